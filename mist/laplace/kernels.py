"""`jax.jit` for the engine's kernels."""

import threading
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, Generic, ParamSpec, TypeVar

import jax
import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CPU_OPTIONS = {
    # These two cut compilation by a third, and the kernels run no slower.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    # The products are too small to share out, and a cluster's workers have one core each.
    "xla_cpu_multi_thread_eigen": False,
}


@cache
def _compiler_options() -> dict[str, Any] | None:
    if jax.default_backend() != "cpu":
        return None
    try:
        jax.jit(lambda x: x, compiler_options=_CPU_OPTIONS).lower(np.float32(0)).compile()
    except jax.errors.JaxRuntimeError:  # XLA retires its options from time to time.
        return None
    return _CPU_OPTIONS


class kernel(Generic[Arguments, Result]):
    """A function that is compiled on first use. One kernel cannot call another."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self.function = function

    @cached_property
    def compiled(self) -> Any:
        return jax.jit(self.function, compiler_options=_compiler_options())

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return self.compiled(*arguments, **keywords)


_TURN = threading.Lock()


class batched_kernel(kernel[Arguments, Result]):
    """A kernel that factorises a stack of matrices. These run one at a time.

    On the CPU such a kernel holds one of XLA's threads while it waits for the others, so as many at once as there are
    cores would wait for ever.
    """

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with _TURN:
            return jax.block_until_ready(super().__call__(*arguments, **keywords))
