"""The file itself: NetCDF-4 with a format version, sealed by a checksum, and replaced in one step."""

import hashlib
import io
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from mist.base.errors import InputError

FORMAT_VERSION = 1
_FORMAT = "mist-ecology"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LEAST_COMPRESSED = 1000  # values

Group = Any


class NewerFile(Exception):
    """The file holds something, named in the message, that this version does not know."""


def put(group: Group, name: str, dimensions: tuple[str, ...], values: Any) -> None:
    """Add an array of numbers or of text, and any dimension that is new."""
    array = np.asarray(values)
    for dimension, size in zip(dimensions, array.shape, strict=True):
        if not _has_dimension(group, dimension):
            group.dimensions[dimension] = size
    if array.dtype.kind in "OU":
        group.create_variable(name, dimensions, h5py.string_dtype(), data=array.astype(object))
    else:
        packing = {"compression": "gzip", "shuffle": True} if array.size >= _LEAST_COMPRESSED else {}
        group.create_variable(name, dimensions, data=array, **packing)


def get(group: Group, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """An array as `put` took it, with text as objects."""
    variable = group.variables[name]
    if shape is not None and variable.shape != shape:
        raise ValueError(f"{name} has shape {variable.shape}, not {shape}")
    array = np.asarray(variable[...])
    return np.array([text.decode() for text in array], dtype=object) if array.dtype.kind == "O" else array


def _has_dimension(group: Group, name: str) -> bool:
    return group is not None and (name in group.dimensions or _has_dimension(group.parent, name))


def seal(content: bytes) -> bytes:
    """The line that ends a file. NetCDF readers ignore what follows the end of their data."""
    return f"\n{_FORMAT} sha256 {hashlib.sha256(content).hexdigest()}\n".encode()


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, such as 'fit.nc', not {type(path).__name__}.")
    return Path(path).expanduser()


@contextmanager
def writing(path: Any) -> Iterator[Group]:
    """A new file's root. The file is built in memory, and takes the path only once it is whole on the disk."""
    target = _as_path(path).resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name, such as {Path(path) / 'fit.nc'}.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent} to save {target.name} in. Make it first.")
    buffer = io.BytesIO()
    # From 1.8 on, HDF5's own headers have checksums, so the version can be read safely before the seal is checked.
    with h5netcdf.File(buffer, "w", libver=("v108", "v108")) as root:
        root.attrs.update(format=_FORMAT, format_version=FORMAT_VERSION, mist_version=version(_FORMAT))
        yield root
    content = buffer.getvalue()
    draft = target.with_name(f".mist-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.writelines([content, seal(content)])
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"Nothing was saved ({error.strerror or error})", str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def reading(path: Any) -> Iterator[Group]:
    """The root of a file that is whole and of a known format. Whatever is wrong inside it becomes an InputError."""
    content = _checked_content(_as_path(path))
    try:
        with h5netcdf.File(io.BytesIO(content), "r", decode_vlen_strings=False) as root:
            yield root
    except NewerFile as error:
        raise _newer(path, str(error)) from None
    except (OSError, LookupError, ValueError, TypeError, AttributeError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {problem}. Restore it from a copy, or fit again.") from error


def _newer(path: Any, what: str) -> InputError:
    return InputError(f"{path} comes from a newer mist: it has {what}. Upgrade mist ({version(_FORMAT)}) to load it.")


def _checked_content(path: Path) -> bytes:
    if not path.is_file():
        hint = "It is a folder: name the .nc file in it." if path.is_dir() else "Check the name and the folder."
        raise InputError(f"There is no file {path}. {hint}")
    foreign = InputError(
        f"{path} is not a fit or selection saved by mist, or is damaged. Those are made by fit.save(), "
        "selection.save(), `mist fit` and `mist select`."
    )
    with path.open("rb") as file:
        if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise foreign
    found = _format_version(path)
    if found == 0:
        raise foreign
    if found is not None and found > FORMAT_VERSION:
        raise _newer(path, f"format {found}, and this one reads up to format {FORMAT_VERSION}")
    whole, length = path.read_bytes(), len(seal(b""))
    content = whole[:-length]
    if whole[-length:] != seal(content):
        raise InputError(
            f"{path} is damaged: its checksum does not match, so it was cut short or changed after it was saved. "
            "Restore it from a copy, or fit again."
        )
    return content


def _format_version(path: Path) -> int | None:
    """0 where the file has none, and None where its header cannot be read."""
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            return int(np.asarray(file.attrs["format_version"]).item()) if "format_version" in file.attrs else 0
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError):
        return None
