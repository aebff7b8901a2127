"""Users' text stays text, whether it goes into a file name, a figure or a spreadsheet."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_STEM_BYTES = 120
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A distinct file stem for each name, harmless on every system, case-insensitive ones included."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        base = re.sub(r"[^\w-]+", "_", name).strip("_-").encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
        base = f"{base}_" if _WINDOWS_DEVICE.fullmatch(base) else base or "species"
        stem, copy = base, 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{base}_{copy}"
        taken.add(stem.casefold())
        stems[name] = stem
    return stems


def figure_label(text: object) -> str:
    """Text that matplotlib draws as it is, not as mathematics."""
    return str(text).replace("$", r"\$")


def _spreadsheet_cell(value: object) -> object:
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def write_csv(table: "pd.DataFrame", path: Path, *, index: bool = False) -> None:
    """Write a table in which no cell, row name or column name can run as a spreadsheet formula."""
    safe = table.map(_spreadsheet_cell).rename(index=_spreadsheet_cell, columns=_spreadsheet_cell)
    safe.to_csv(path, index=index, encoding="utf-8")


def joined(names: Iterable[str], word: str = "and") -> str:
    *others, last = names
    return f"{', '.join(others)} {word} {last}" if others else last
