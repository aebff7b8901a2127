import subprocess
import sys

PROGRAM = """
import jax.numpy as jnp
from mist.laplace.batches import side_by_side
from mist.laplace.kernels import batched_kernel
from mist.laplace.runtime import computing

factor = batched_kernel(lambda stack: jnp.linalg.cholesky(stack @ stack).sum())
with computing():
    stack = jnp.tile(2 * jnp.eye(20), (2000, 1, 1))
    print(*{float(total) for total in side_by_side(factor, [stack] * 100)})
"""


def test_stacks_can_be_factorised_from_every_core_without_a_deadlock():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True, timeout=120)
    assert float(done.stdout) == 2 * 20 * 2000
