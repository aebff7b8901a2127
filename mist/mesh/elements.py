"""Linear finite elements on triangles, or on the parts of them that are water."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array


class Elements(NamedTuple):
    """The finite-element matrices of a field."""

    mass: np.ndarray
    """M_i = ∫ φ_i, in km²."""
    stiffness: tuple[csr_array, ...]
    """The parts of ∫ ∇φ_iᵀ H ∇φ_j that go with H_xx, H_xy and H_yy."""
    at_knots: csr_array
    """The field at the knots, from its values at the nodes."""


def _affine(corners: np.ndarray) -> np.ndarray:
    """For each triangle, the matrix that takes (x − x₀, y − y₀, 1) to its three φ."""
    return np.linalg.inv(np.insert((corners - corners[:, :1]).mT, 2, 1, axis=1))


def shares_at(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The three φ of each triangle, at a point for each."""
    return np.einsum("tij,tj->ti", _affine(corners), np.insert(points - corners[:, 0], 2, 1, axis=1))


def stiffness_parts(corners: np.ndarray, nodes: np.ndarray, area: np.ndarray) -> tuple[csr_array, ...]:
    """`Elements.stiffness`, given the corners and nodes of each triangle, and the area over which to integrate."""
    along_x, along_y = np.moveaxis(_affine(corners)[..., :2], -1, 0)
    places = np.repeat(nodes, 3, axis=1).ravel(), np.tile(nodes, 3).ravel()

    def assembled(first: np.ndarray, second: np.ndarray) -> csr_array:
        return coo_array(((area[:, None, None] * first[:, :, None] * second[:, None]).ravel(), places)).tocsr()

    mixed = assembled(along_x, along_y)
    return assembled(along_x, along_x), csr_array(mixed + mixed.T), assembled(along_y, along_y)
