"""The data frames in R's .rds, .rda and .RData files. Nothing in a file is run, and other objects are passed over."""

import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from mist.base.errors import InputError
from mist.tables.cells import TEXT

_STRING_START = struct.Struct(">3xBi")
_SAVED_WORKSPACE = (b"RDX2\n", b"RDX3\n")
_XDR = b"X\n"


class _SharedStringParser(ParserXDR):
    """Parses each distinct string of a column once. A survey repeats a few names in every row."""

    def __init__(self, content: bytes) -> None:
        super().__init__(memoryview(content), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        self._content = content

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> list[RObject]:
        length = self.parse_int()
        position = self.file.tell()
        if length == 0 or self._content[position + 3] != RObjectType.CHAR.value:
            return [self.parse_R_object(reference_list, bytecode_rep_list) for _ in range(length)]
        strings = []
        seen: dict[bytes, RObject] = {}
        for _ in range(length):
            _, size = _STRING_START.unpack_from(self._content, position)
            end = position + _STRING_START.size + max(size, 0)
            written = self._content[position:end]
            if written not in seen:
                self.file.seek(position)
                seen[written] = self.parse_R_object(reference_list, bytecode_rep_list)
            strings.append(seen[written])
            position = end
        self.file.seek(position)
        return strings


def read_r_frames(content: bytes, name: str, stem: str) -> dict[str, pd.DataFrame]:
    """Every data frame in unpacked content, named as in R (`list$element`); an unnamed one is called `stem`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            bare = content[len(_SAVED_WORKSPACE[0]) :] if content.startswith(_SAVED_WORKSPACE) else content
            parsed = (
                _SharedStringParser(bare[len(_XDR) :]).parse_all() if bare.startswith(_XDR) else parse_data(content)
            )
        frames = dict(_frames(parsed.object, ""))
    except Exception as error:  # The parser has no error class of its own.
        raise InputError(
            f"{name} is damaged, or holds an R object that cannot be read ({error!r}). "
            "In R, save the table alone: saveRDS(as.data.frame(table), 'table.rds')."
        ) from error
    if not frames:
        raise InputError(f"{name} holds no data frame. In R, convert the table with as.data.frame() and save it again.")
    return {path or stem: frame for path, frame in frames.items()}


def _frames(item: RObject, path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if item.info.type is RObjectType.LIST:
        members = list(_pairs(item).items())
    elif item.info.type is RObjectType.VEC:
        names = _strings(_pairs(item.attributes).get("names")) or [None] * len(item.value)
        members = [
            (name or str(place), member) for place, (name, member) in enumerate(zip(names, item.value, strict=True), 1)
        ]
    else:
        return
    if "data.frame" in _strings(_pairs(item.attributes).get("class")):
        columns = [pd.Series(values, name=name) for name, member in members if (values := _column(member)) is not None]
        if columns:
            frame = pd.concat(columns, axis=1)
            yield path, frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
        return
    for name, member in members:
        yield from _frames(member, f"{path}${name}" if path else name)


def _pairs(node: RObject | None) -> dict[str, RObject]:
    """The members of a pairlist, in which R keeps a workspace and an object's attributes."""
    members = {}
    while node is not None and node.info.type is RObjectType.LIST:
        if node.tag is not None:
            members[str(_text((node.tag.referenced_object or node.tag).value))] = node.value[0]
        node = node.value[1]
    return members


def _text(string: RObject) -> str | None:
    text = convert_char(string, default_encoding="utf-8") if _is_utf8(string) else string.value
    return text.decode("cp1252", errors="replace") if isinstance(text, bytes) else text


def _is_utf8(string: RObject) -> bool:
    return string.value is None or "\ufffd" not in string.value.decode(errors="replace")


def _strings(vector: RObject | None) -> list[str | None]:
    if vector is None or vector.info.type is not RObjectType.STR:
        return []
    decoded = {key: _text(string) for key, string in {id(string): string for string in vector.value}.items()}
    return [decoded[id(string)] for string in vector.value]


def _column(vector: RObject) -> Any:
    """A column's values, or None for a list or a matrix."""
    attributes = _pairs(vector.attributes)
    classes = _strings(attributes.get("class"))
    if "dim" in attributes and np.prod(attributes["dim"].value[1:]) > 1:
        return None
    if vector.info.type is RObjectType.STR:
        return pd.array(_strings(vector), dtype=TEXT)
    if vector.info.type not in (RObjectType.LGL, RObjectType.INT, RObjectType.REAL):
        return None
    if "factor" in classes:
        levels = pd.array([None, *_strings(attributes["levels"])], dtype=TEXT)
        return levels.take(np.ma.filled(vector.value, 0))
    if "integer64" in classes:
        whole = np.ascontiguousarray(vector.value).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if vector.info.type is RObjectType.LGL:
        return pd.arrays.BooleanArray(np.ma.getdata(vector.value), np.ma.getmaskarray(vector.value))
    numbers: np.ndarray = np.ma.filled(np.ma.asarray(vector.value, dtype=float), np.nan)
    # R's NA is a signalling NaN, which makes numpy warn.
    numbers = np.where(np.isnan(numbers), np.nan, numbers)
    if "Date" in classes:
        return pd.to_datetime(numbers, unit="D")
    if "POSIXct" in classes:
        zone = next(iter(_strings(attributes.get("tzone"))), None) or "UTC"
        return pd.to_datetime(numbers, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    return numbers.astype(np.int64) if vector.info.type is RObjectType.INT and not np.isnan(numbers).any() else numbers
