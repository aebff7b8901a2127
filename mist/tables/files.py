"""A file's bytes, unpacked and within limits, and its format, told from its content."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import Any, Literal

from mist.base.errors import InputError, suggest
from mist.tables.notes import listed

MOST_BYTES = 1_000_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 200_000_000

_BLOCK_BYTES = 1 << 24
_MOST_LAYERS = 3
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_R_SIGNATURES = (b"RDX", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n", b"X\n\0", b"A\n2\n", b"A\n3\n", b"B\n\2", b"B\n\3")


def read_bytes(path: Path) -> bytes:
    """The unpacked content of a file."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file in it.")
        if not path.exists():
            beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"There is no file {path}.{suggest(path.name, beside)}")
        _check_bytes(path.stat().st_size, path.name)
        with path.open("rb") as file:
            return unpack(read_within_limit(file, path.name), path.name)
    except OSError as error:
        raise InputError(f"{str(path)[:200]} cannot be opened: {error.strerror}.") from error


def read_within_limit(stream: Any, name: str) -> bytes:
    """All of a stream, stopping as soon as it passes the limit. Text comes back as UTF-8."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        content.write(block.encode() if isinstance(block, str) else block)
        _check_bytes(content.tell(), name)
    return content.getvalue()


def unpack(content: bytes, name: str) -> bytes:
    """Content without its compression, whatever the file is called."""
    try:
        for _ in range(_MOST_LAYERS):
            stream = _packed_stream(content, name)
            if stream is None:
                break
            with stream:
                content = read_within_limit(stream, name)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy or download it again.") from error
    return content


def format_of(content: bytes) -> Literal["spreadsheet", "parquet", "r", "text"]:
    """The format of unpacked content."""
    if content.startswith((_ZIP, _OLD_EXCEL)):
        return "spreadsheet"
    if content.startswith(b"PAR1"):
        return "parquet"
    return "r" if content.startswith(_R_SIGNATURES) else "text"


def check_shape(rows: int, columns: int, name: str) -> None:
    """Refuse a table too large to read."""
    sizes = ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns"), (rows * columns, MOST_CELLS, "cells"))
    for size, limit, what in sizes:
        if size > limit:
            raise InputError(
                f"{name} has {size:,} {what}, and mist reads at most {limit:,}. "
                "Keep only the survey, years and columns that you need."
            )


def _check_bytes(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds more than {MOST_BYTES / 1e6:,g} MB once unpacked, which is the most that mist reads. "
            "Keep only the survey, years and columns that you need."
        )


def _packed_stream(content: bytes, name: str) -> Any:
    if content.startswith(b"\x1f\x8b"):
        return gzip.open(io.BytesIO(content))
    if content.startswith(b"BZh") and content[3:4].isdigit():
        return bz2.open(io.BytesIO(content))
    if content.startswith(b"\xfd7zXZ\0"):
        return lzma.open(io.BytesIO(content))
    if content.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        return pa.CompressedInputStream(pa.BufferReader(content), "zstd")
    if content.startswith(_ZIP):
        return _zip_member(zipfile.ZipFile(io.BytesIO(content)), name)
    return None


def _zip_member(archive: zipfile.ZipFile, name: str) -> Any:
    """The one file in an archive, or None for a workbook, which is an archive too."""
    _check_bytes(sum(member.file_size for member in archive.infolist()), name)
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return None
    files = [file for file in archive.namelist() if not file.endswith("/") and not Path(file).name.startswith(".")]
    if len(files) != 1:
        raise InputError(f"{name} holds {len(files)} files ({listed(files)}). Unpack it and give the one to read.")
    return archive.open(files[0])
