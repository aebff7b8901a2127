"""Group species that forecast the community alike, with support from the multiscale bootstrap (Shimodaira 2004)."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mist.base.errors import InputError, whole_number
from mist.base.parallel import run_tasks
from mist.base.text import figure_label
from mist.series._input import quoted
from mist.series._result import GREY, ORANGE, Result, panels
from mist.series.linear.guards import one_of
from mist.series.nonlinear.edm.pairs import CoPrediction

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RELATIVE_SIZES = np.arange(5, 15) / 10
_LINKAGES = ("average", "complete", "single", "ward")
_WELL_SUPPORTED = 0.95


@dataclass(frozen=True, repr=False, eq=False)
class SpeciesTree(Result):
    """`clusters` has a row for each merge: its `species`, `height`, and support `au` (approximately unbiased) and
    `bp` (the plain bootstrap's). `linkage` is SciPy's matrix, over `species` in order."""

    species: tuple[str, ...]
    clusters: pd.DataFrame
    linkage: np.ndarray

    def groups(self, count: int) -> pd.Series:
        """Each species' group when the tree is cut into `count`, numbered from the top of the plot."""
        from scipy.cluster.hierarchy import cut_tree, leaves_list

        if whole_number(count, "The number of groups", 1) > len(self.species):
            raise InputError(f"{len(self.species)} species cannot form {count} groups.")
        order = leaves_list(self.linkage)
        labels = pd.factorize(cut_tree(self.linkage, count)[order, 0])[0] + 1
        return pd.Series(labels, index=pd.Index(np.array(self.species)[order], name="species"), name="group")

    def summary(self) -> str:
        # The last merge holds every species in every resample, so its support says nothing.
        inner = self.clusters.iloc[:-1]
        firm = inner[inner["au"] >= _WELL_SUPPORTED]
        title = (
            f"Tree of {len(self.species)} species: {len(firm)} of {len(inner)} clusters have AU support of 0.95 or more"
        )
        lines = [f"  AU {row.au:.2f}, BP {row.bp:.2f}: {', '.join(row.species)}" for row in firm.itertuples()]
        return "\n".join([title, *lines])

    def plot(self) -> "Figure":
        figure, (axes,) = panels(size=(7.5, 1.5 + 0.25 * len(self.species)))
        self._draw(axes)
        return figure

    def _draw(self, axes: "Axes") -> None:
        """Draw the tree with its leaves on the right, the first at height 0."""
        from scipy.cluster.hierarchy import leaves_list

        order = leaves_list(self.linkage)
        nodes = [(0.0, float(row)) for row in np.argsort(order)]
        for (first, second, height, _), support in zip(self.linkage, self.clusters["au"], strict=True):
            (x1, y1), (x2, y2) = nodes[int(first)], nodes[int(second)]
            nodes.append((height, (y1 + y2) / 2))
            axes.plot([x1, height, height, x2], [y1, y1, y2, y2], color="black", linewidth=1)
            if len(nodes) < 2 * len(order) - 1:
                colour = ORANGE if support >= _WELL_SUPPORTED else GREY
                style: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "fontsize": 7, "color": colour}
                axes.annotate(str(int(100 * support)), nodes[-1], (-2, 2), **style)
        axes.set_yticks(range(len(order)), [figure_label(self.species[leaf]) for leaf in order], fontsize=8)
        axes.yaxis.tick_right()
        axes.spines["left"].set_visible(False)
        axes.set(xlim=(1.05 * nodes[-1][0] or 1, 0), ylim=(len(order) - 0.5, -0.5))
        axes.set(xlabel="distance", title="Clusters, with AU support (%)")


def cluster_species(
    skill: CoPrediction | pd.DataFrame,
    *,
    linkage: str = "average",
    draws: int = 1000,
    seed: int = 0,
    executor: Any = None,
    progress: bool = True,
) -> SpeciesTree:
    """Cluster species by the Euclidean distance between their rows of a co-prediction's ρ (or of any labelled matrix).

    The columns are resampled `draws` times at each of ten sizes, from 0.5 to 1.4 times their number.
    """
    from scipy.cluster import hierarchy

    one_of(linkage, "linkage", _LINKAGES)
    draws, seed = whole_number(draws, "draws", 10), whole_number(seed, "seed")
    names, matrix = _checked_matrix(skill)
    first, second = np.triu_indices(len(matrix), 1)
    squares = (matrix[first] - matrix[second]) ** 2
    merges = hierarchy.linkage(np.sqrt(squares.sum(axis=1)), linkage)
    members = _members(merges)

    columns = matrix.shape[1]
    sizes = np.unique(np.maximum(np.round(_RELATIVE_SIZES * columns), 1).astype(int))
    generator = np.random.default_rng(seed)
    counts = [generator.multinomial(size, np.full(columns, 1 / columns), draws) for size in sizes]
    recount = partial(_recurrence, squares, members, linkage)
    shares = np.array(run_tasks(recount, counts, title="Resampling the tree", executor=executor, progress=progress))
    clusters = {
        "species": [tuple(name for bit, name in enumerate(names) if cluster >> bit & 1) for cluster in members],
        "height": merges[:, 2],
        "au": [unbiased_support(share, sizes / columns, draws) for share in shares.T],
        "bp": shares[sizes == columns][0],
    }
    return SpeciesTree(names, pd.DataFrame(clusters), merges)


def unbiased_support(shares: np.ndarray, sizes: np.ndarray, draws: int) -> float:
    """Fit Φ⁻¹(1 − BP_τ) = v√τ + c/√τ by weighted least squares; then AU = 1 − Φ(v − c)."""
    from scipy.special import ndtr, ndtri

    informative = (shares > 0) & (shares < 1)
    if informative.sum() < 3:
        # The cluster came back nearly always or nearly never, which leaves no curve to fit.
        return float(shares.mean() > 0.5)
    shares, root = shares[informative], np.sqrt(sizes[informative])
    z = -ndtri(shares)
    precision = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi * shares * (1 - shares) / draws)
    v, c = np.linalg.lstsq(np.column_stack([root, 1 / root]) * precision[:, None], z * precision)[0]
    return float(ndtr(c - v))


def _checked_matrix(skill: CoPrediction | pd.DataFrame) -> tuple[tuple[str, ...], np.ndarray]:
    table = skill.rho if isinstance(skill, CoPrediction) else skill
    if not isinstance(table, pd.DataFrame) or min(table.shape) < 3:
        raise InputError("Clustering needs the result of co_predict, or a data frame, for at least 3 species.")
    names = tuple(map(str, table.index))
    if len(set(names)) < len(names):
        raise InputError("Each row needs a species name of its own.")
    matrix = table.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    for name, row in zip(names, matrix, strict=True):
        if not np.isfinite(row).all():
            raise InputError(
                f"The row of {name!r} has no number for {quoted(table.columns[~np.isfinite(row)])}, as happens when "
                "forecasts are constant. Leave that species out."
            )
    return names, matrix


def _members(merges: np.ndarray) -> list[int]:
    """The species under each merge, as the bits of an integer."""
    nodes = [1 << leaf for leaf in range(len(merges) + 1)]
    for first, second in merges[:, :2].astype(int).tolist():
        nodes.append(nodes[first] | nodes[second])
    return nodes[len(merges) + 1 :]


def _recurrence(squares: np.ndarray, members: list[int], linkage: str, counts: np.ndarray) -> np.ndarray:
    """The share of the resamples, given as counts of each column, in which each cluster comes back."""
    from scipy.cluster import hierarchy

    trees = [set(_members(hierarchy.linkage(np.sqrt(squares @ count), linkage))) for count in counts]
    return np.mean([[cluster in tree for cluster in members] for tree in trees], axis=0)
