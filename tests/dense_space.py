"""The spatial options written the slow, obvious way: scikit-fem's assembly on triangles that follow the shore."""

import numpy as np
import shapely
from skfem import Basis, BilinearForm, ElementTriP1, MeshTri
from skfem.models.poisson import laplace, unit_load

import mist


def _basis(mesh, **options):
    return Basis(MeshTri(mesh.nodes.T.copy(), mesh.triangles.T.copy()), ElementTriP1(), **options)


def _stiffness(basis, H):
    return BilinearForm(lambda u, v, _: np.einsum("i...,ij,j...", u.grad, H, v.grad)).assemble(basis).toarray()


def stretched_correlation(mesh, H, spatial_range):
    kappa_squared, M = 8 / spatial_range**2, np.diag(mesh._mass)
    X = np.linalg.inv(kappa_squared * M + _stiffness(_basis(mesh), H))[:, : mesh.n_knots]
    return 4 * np.pi * kappa_squared * X.T @ M @ X


def bakka_correlation(mesh, land, spatial_range, fraction=1e-9, H=None):
    """u − ∇·(r²/8)∇u = r √(π/2) W, where r is this fraction of the range in the triangles whose middle is on land."""
    is_land = shapely.contains_xy(land, *mesh.nodes[mesh.triangles].mean(1).T)
    operator, noise = 0, 0
    for where, r in ((~is_land, spatial_range), (is_land, fraction * spatial_range)):
        basis = _basis(mesh, elements=np.flatnonzero(where))
        mass, stiffness = unit_load.assemble(basis), laplace.assemble(basis) if H is None else _stiffness(basis, H)
        # The land's field fades within r of the shore. Where no triangle resolves that, its mass must fade instead.
        operator = operator + np.diag(mass) * (1 if fraction > 1e-3 else r / spatial_range) + r**2 / 8 * stiffness
        noise = noise + np.pi / 2 * r**2 * mass
    X = np.linalg.solve(np.asarray(operator), np.eye(len(noise), mesh.n_knots))
    covariance = X.T @ (noise[:, None] * X)
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))


def square_mesh(knots, x, y):
    """Right triangles on the lines x and y, whose crossings must include the knots."""
    grid = MeshTri.init_tensor(np.asarray(x, float), np.asarray(y, float))
    first = [np.flatnonzero(np.isclose(grid.p.T, knot).all(1))[0] for knot in knots]
    order = np.concatenate([first, np.setdiff1d(np.arange(grid.nvertices), first)])
    return mist.Mesh(grid.p.T[order], np.argsort(order)[grid.t.T], len(knots))
