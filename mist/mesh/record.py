"""The mesh, its finite-element matrices, and its folder of two CSV files."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, eye_array
from scipy.spatial import KDTree

from mist.base.errors import InputError, whole_number
from mist.mesh.checks import FEW_KNOTS, check_knot_count, checked_nodes, checked_triangles
from mist.mesh.files import read_mesh_tables
from mist.mesh.spectrum import modes


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """A triangulation that carries the spatial correlation. Density is estimated at its knots.

    Attributes:
        nodes: x and y in km, one row a node, the knots first.
        triangles: the three nodes of each triangle, counted from 0.
        n_knots: how many of the nodes are knots. A sample belongs to its nearest knot.
    """

    nodes: np.ndarray
    triangles: np.ndarray
    n_knots: int

    def __post_init__(self) -> None:
        n_knots = whole_number(self.n_knots, "n_knots", minimum=1)
        check_knot_count(n_knots)
        nodes = checked_nodes(self.nodes)
        if n_knots > len(nodes):
            raise InputError(f"n_knots is {n_knots}, but the mesh has only {len(nodes)} nodes.")
        triangles = checked_triangles(self.triangles, nodes)
        self.__setstate__({"nodes": nodes, "triangles": triangles, "n_knots": n_knots})

    def __setstate__(self, state: dict[str, object]) -> None:
        # The cached matrices would go stale if the arrays could be edited, in a pickled copy as in the original.
        self.__dict__.update(state)
        self.nodes.flags.writeable = self.triangles.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mesh)
            and self.n_knots == other.n_knots
            and np.array_equal(self.nodes, other.nodes)
            and np.array_equal(self.triangles, other.triangles)
        )

    def __hash__(self) -> int:
        return hash((self.n_knots, self.triangles.tobytes()))

    def __repr__(self) -> str:
        knots = f"{self.n_knots:,} knots about {self._spacing:.3g} km apart" if self.n_knots > 1 else "1 knot"
        return f"<Mesh: {knots}, {len(self.nodes):,} nodes, {len(self.triangles):,} triangles>"

    @property
    def knots(self) -> np.ndarray:
        """x and y in km, one row a knot."""
        return self.nodes[: self.n_knots]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `nodes.csv` and `triangles.csv` into a folder, from which `read_mesh` gives this mesh exactly."""
        path = Path(folder).expanduser()
        nodes = pd.DataFrame(self.nodes, columns=["x", "y"])
        nodes["is_knot"] = (nodes.index < self.n_knots).astype(int)
        try:
            path.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"A mesh is saved as a folder, but a file stands in the way of {path}.") from None
        for name, table in {"nodes": nodes, "triangles": pd.DataFrame(self.triangles, columns=list("abc"))}.items():
            table.to_csv(path / f"{name}.csv", index=False, lineterminator="\n")

    @cached_property
    def _spacing(self) -> float:
        """The median distance in km from a knot to the next; infinite for a single knot."""
        return float(np.median(KDTree(self.knots).query(self.knots, k=2)[0][:, 1]))

    @cached_property
    def _matrices(self) -> tuple[np.ndarray, csr_array]:
        from skfem import Basis, ElementTriP1, MeshTri
        from skfem.models.poisson import laplace, unit_load

        basis = Basis(MeshTri(self.nodes.T.copy(), self.triangles.T.copy()), ElementTriP1())
        return unit_load.assemble(basis), csr_array(laplace.assemble(basis))

    @property
    def _mass(self) -> np.ndarray:
        """The lumped mass M_i = ∫ φ_i, in km²."""
        return self._matrices[0]

    @property
    def _stiffness(self) -> csr_array:
        """G_ij = ∫ ∇φ_i · ∇φ_j."""
        return self._matrices[1]

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """(Λ, Φ), which give the correlation at the knots for every κ."""
        at_knots = eye_array(self.n_knots, len(self.nodes), format="csr")
        return modes(self._mass, self._stiffness, at_knots, 6_000 if self.n_knots <= FEW_KNOTS else 3_000)

    def _nearest_knot(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The index of each point's nearest knot, and the distance to it in km."""
        distance, index = KDTree(self.knots).query(np.asarray(points, dtype=float))
        return index, distance


def read_mesh(folder: str | PathLike[str]) -> Mesh:
    """Read a mesh from a folder with `nodes.csv` (x, y, is_knot) and `triangles.csv` (a, b, c, counted from 0)."""
    return Mesh(*read_mesh_tables(Path(folder).expanduser()))
