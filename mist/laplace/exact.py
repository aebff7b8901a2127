"""log|H| and the parts of V = H⁻¹ that the gradient needs, exactly, on any device.

H is block tridiagonal with one border, in blocks of n = species × knots. With D_t on the diagonal, E ⊗ I below it,
b_t ⊗ I in the border and c ⊗ I in the corner:

    forward     S_t = D_t − E J_{t−1} = L_t L_tᵀ     J_t = S_t⁻¹ Eᵀ     G_t = S_t⁻¹ (b_t − E G_{t−1})
    backward    Y_t = G_t − J_t Y_{t+1}              S_a = c − Σ b_tᵀ Y_t = L_a L_aᵀ
    given a     U_{t,t+1} = −J_t U_{t+1}             U_t = S_t⁻¹ − U_{t,t+1} J_tᵀ
    in all      V_{t,s} = U_{t,s} + Z_t Z_sᵀ         V_{t,a} = −Z_t L_a⁻¹     with Z_t = Y_t L_a⁻ᵀ

S_t⁻¹ is always applied as L_t⁻ᵀ (L_t⁻¹ ·): near a singular Σ, a product with the formed inverse loses the gradient to
rounding. A product with a Kronecker block costs n² × species, not n³.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from mist.laplace.determinant import Determinant
from mist.laplace.kernels import kernel
from mist.laplace.prior import Prior
from mist.model.process import Precision


def _inverse_root(matrix: Array) -> tuple[Array, Array]:
    lower = jnp.linalg.cholesky(matrix)
    return solve_triangular(lower, jnp.eye(len(matrix)), lower=True), 2 * jnp.log(jnp.diag(lower)).sum()


@kernel
def exact_determinant(prior: Prior, w: Array) -> Determinant:
    blocks, F = prior.precision, prior.basis.factor
    _, P, S = w.shape
    n = P * S
    nothing = jnp.zeros((n, n))

    def widen(small: Array) -> Array:
        return jnp.kron(small, jnp.eye(S))

    def apart(by_species: Array) -> Array:
        return jnp.einsum("pq,pij->piqj", jnp.eye(P), by_species).reshape(n, n)

    def kronecker(small: Array, block: Array) -> Array:
        return (small @ block.reshape(P, -1)).reshape(n, n)

    def trace(block: Array) -> Array:
        return jnp.einsum("pkqk->pq", block.reshape(P, S, P, S))

    def trace_of_product(left: Array, right: Array) -> Array:
        return left.reshape(P, -1) @ right.reshape(P, -1).T

    def forward(carried: tuple[Array, Array], year: tuple[Array, Array, Array]) -> tuple[tuple, tuple]:
        diagonal, border, curvature = year
        observed = apart(F.T @ (curvature[..., None] * F))
        root, log_det = _inverse_root(widen(diagonal) + observed - kronecker(blocks.below, carried[0]))
        gain = root.T @ kronecker(blocks.below, root.T).T
        partial = root.T @ (root @ (widen(border) - kronecker(blocks.below, carried[1])))
        return (gain, partial), (root, gain, partial, log_det)

    def respond(following: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        response = year[1] - year[0] @ following
        return response, response

    root, gain, partial, log_dets = jax.lax.scan(forward, (nothing, nothing), (blocks.diagonal, blocks.border, w))[1]
    response = jax.lax.scan(respond, nothing, (gain, partial), reverse=True)[1]
    absorbed = blocks.border.reshape(-1, P).T @ response.reshape(-1, S * n)
    corner = widen(blocks.corner) - absorbed.reshape(n, n)
    corner_root, corner_log_det = _inverse_root(corner if blocks.own is None else corner + apart(blocks.own))

    def backward(carried: tuple[Array, Array], year: tuple[Array, ...]) -> tuple[tuple, tuple]:
        root, gain, response, curvature = year
        across = -gain @ carried[0]
        given_a = root.T @ root - across @ gain.T
        Z = response @ corner_root.T
        rows = Z.reshape(P, S, n)
        by_species = jnp.einsum("pipj->pij", given_a.reshape(P, S, P, S)) + rows @ rows.swapaxes(1, 2)
        at_knots = F @ by_species
        return (given_a, Z), (
            trace(given_a) + trace_of_product(Z, Z),
            trace(across).T + trace_of_product(carried[1], Z),
            -trace_of_product(Z, corner_root.T),
            (curvature[..., None] * at_knots).sum(0),
            (at_knots * F).sum(-1),
        )

    years = jax.lax.scan(backward, (nothing, nothing), (root, gain, response, w), reverse=True)[1]
    diagonal, below, border, by_factor, variance = years
    traces = Precision(diagonal, 2 * below.sum(0), 2 * border, trace_of_product(corner_root.T, corner_root.T))
    if blocks.own is not None:
        rows = corner_root.T.reshape(P, S, n)
        traces = traces._replace(own=rows @ rows.swapaxes(1, 2))
    return Determinant(log_dets.sum() + corner_log_det, traces, by_factor.sum(0) @ prior.basis.inverse, variance)
