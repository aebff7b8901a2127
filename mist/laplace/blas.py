"""In-place triangular kernels on C-ordered arrays.

They call SciPy's BLAS through its Cython table, because ctypes releases Python's lock and `scipy.linalg.blas` does
not. Fortran reads a C-ordered array as its transpose, so sides and triangles are swapped below.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_TABLE = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}
_PRECISIONS = {np.dtype(np.float64): ("d", ctypes.c_double), np.dtype(np.float32): ("s", ctypes.c_float)}


def available() -> bool:
    """Whether SciPy's table takes the 32-bit integers that are passed here."""
    return _capsule_name(_TABLE["dpotrf"]).startswith(b"void (char *, int *,")


@cache
def _routine(name: str, n_arguments: int) -> Any:
    pointer = _capsule_pointer(_TABLE[name], _capsule_name(_TABLE[name]))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(pointer)


@cache
def _constant(value: float, kind: Any) -> Any:
    return ctypes.pointer(kind(value))


def _call(name: str, target: np.ndarray, *arguments: Any) -> None:
    """Call the routine for the precision of `target`."""
    prefix, real = _PRECISIONS[target.dtype]
    if any(type(given) is np.ndarray and given.ndim == 2 and given.dtype != target.dtype for given in arguments):
        raise ValueError("BLAS needs matrices of one precision.")
    pointers = [
        given
        if (kind := type(given)) is bytes
        else given.ctypes.data
        if kind is np.ndarray
        else _constant(given, ctypes.c_int if kind is int else real)
        for given in arguments
    ]
    _routine(prefix + name, len(arguments))(*pointers)


def _stride(matrix: np.ndarray) -> int:
    if matrix.strides[1] != matrix.itemsize and matrix.shape[1] > 1:
        raise ValueError("BLAS needs contiguous rows.")
    return matrix.strides[0] // matrix.itemsize


def times_lower(lower: np.ndarray, block: np.ndarray, *, transposed: bool = False, on_right: bool = False) -> None:
    """block ← L block, with L transposed or on the right if asked. Only the lower triangle of `lower` is read."""
    side, operation = b"L" if on_right else b"R", b"T" if transposed else b"N"
    rows, columns = block.shape
    _call("trmm", block, side, b"U", operation, b"N", columns, rows, 1.0, lower, _stride(lower), block, _stride(block))


def subtract_product(target: np.ndarray, left: np.ndarray, right: np.ndarray, *, transposed: bool = False) -> None:
    """target ← target − left right, with `right` transposed if asked."""
    rows, columns = target.shape
    factors = (right, _stride(right), left, _stride(left))
    operation = b"T" if transposed else b"N"
    _call("gemm", target, operation, b"N", columns, rows, left.shape[1], -1.0, *factors, 1.0, target, _stride(target))


def _lapack(name: str, matrix: np.ndarray, *options: bytes) -> None:
    status = np.zeros(1, np.intc)
    _call(name, matrix, b"U", *options, len(matrix), matrix, _stride(matrix), status)
    if status[0]:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")


def _invert_lower(lower: np.ndarray) -> None:
    # By halves, which puts the work in the fast triangular product.
    if len(lower) <= 80:
        _lapack("trtri", lower, b"N")
        return
    half = len(lower) // 2
    first, corner, second = lower[:half, :half], lower[half:, :half], lower[half:, half:]
    _invert_lower(first)
    _invert_lower(second)
    times_lower(first, corner, on_right=True)
    times_lower(second, corner)
    np.negative(corner, out=corner)


def inverse_root(matrix: np.ndarray) -> float:
    """Put L⁻¹ in the lower triangle of matrix = L Lᵀ, and return log|matrix|."""
    _lapack("potrf", matrix)
    log_det = 2 * float(np.log(matrix.diagonal(), dtype=float).sum())
    _invert_lower(matrix)
    return log_det


def gram(lower: np.ndarray) -> None:
    """Put the lower triangle of LᵀL in place of L."""
    _lapack("lauum", lower)
