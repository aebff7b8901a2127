"""The settings that hold during mist's own calls, and are put back after them."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import jax
import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the thread pools are counted.
from jax.experimental.compilation_cache import compilation_cache
from threadpoolctl import ThreadpoolController

from mist.base.cache import cache_folder
from mist.base.errors import InputError

_thread_pools = cache(ThreadpoolController)


def find_device(device: str | None) -> Any:
    """The JAX device for "cpu", "gpu" or "gpu:1"; None is JAX's default."""
    if device is None:
        return jax.config.values["jax_default_device"]
    kind, _, number = str(device).lower().replace("cuda", "gpu").partition(":")
    if kind not in ("cpu", "gpu") or not (number or "0").isdigit():
        raise InputError(f'device must be "cpu", "gpu" or a numbered one such as "gpu:1", not {device!r}.')
    try:
        return jax.devices(kind)[int(number or 0)]
    except (RuntimeError, IndexError):
        present = ", ".join(f"{found.platform}:{found.id}" for found in jax.devices())
        raise InputError(
            f"There is no device {device!r} here; JAX sees {present}. Leave device= out, or, for an NVIDIA GPU, "
            'run pip install ".[cuda]" in mist\'s folder.'
        ) from None


@contextmanager
def _disk_cache() -> Iterator[None]:
    """Keep compiled kernels on disk, unless the user has a cache of their own or the folder cannot be made."""
    folder = cache_folder("compiled")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        usable = jax.config.values["jax_compilation_cache_dir"] is None
    except OSError:
        usable = False
    if not usable:
        yield
        return
    settings = {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0.05}
    before = {name: getattr(jax.config, name) for name in settings}
    try:
        _configure(settings)
        yield
    finally:
        _configure(before)


def _configure(settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


class _ProcessSettings:
    """Settings that belong to the whole process: made by the first thread in, and undone by the last one out."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                # BLAS's own threads gain little on these blocks, and stall a hundredfold when a core is busy.
                self._undo.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
                self._undo.enter_context(_disk_cache())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo.close()


_PROCESS_SETTINGS = _ProcessSettings()


@contextmanager
def computing(device: str | None = None) -> Iterator[None]:
    """64-bit floats on the chosen device, single-threaded BLAS, and compilations cached on disk."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_device(find_device(device)),
        _PROCESS_SETTINGS,
    ):
        yield
