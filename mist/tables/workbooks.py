"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from typing import Any

import pandas as pd

from mist.base.errors import InputError
from mist.tables.files import check_shape


def read_sheets(content: bytes, name: str) -> dict[str, list[list[Any]]]:
    """The rows of each sheet that is not blank, from cell A1 on."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = {}
    try:
        _check_declared_sizes(content, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            if sheet.end is not None:
                check_shape(sheet.end[0], sheet.end[1] + 1, name)
                sheets[title] = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{name} cannot be read as a workbook ({error}). Save it again, with no password.") from error
    return {title: rows for title, rows in sheets.items() if any(str(cell).strip() for row in rows for cell in row)}


def sheet_cells(rows: list[list[Any]]) -> pd.DataFrame:
    """A sheet's cells, indexed by the row numbers that the spreadsheet shows."""
    return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)


def _check_declared_sizes(content: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner could exhaust the memory."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, archive.namelist()):
            with archive.open(member) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
            if corner:
                columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(corner[1][::-1]))
                check_shape(int(corner[2]) - 1, columns, f"{name}, up to cell {(corner[1] + corner[2]).decode()},")
