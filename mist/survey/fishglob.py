"""FishGlob's surveys: their layout, and a download that is made once."""

import logging
import os
import re
from pathlib import Path
from typing import Any

from mist.base.cache import cache_folder
from mist.base.errors import InputError
from mist.base.messages import Tracker, say, track
from mist.survey.headings import plain
from mist.tables import Notes, Table
from mist.tables.files import MOST_BYTES, format_of, read_bytes

PREFIX = "fishglob:"
CITATION = (
    "Maureaud, A.A., Palacios-Abrantes, J., Kitchel, Z. et al. (2024). FISHGLOB_data: an integrated dataset of fish "
    "biodiversity sampled with scientific bottom-trawl surveys. Scientific Data 11, 24. "
    "https://doi.org/10.1038/s41597-023-02866-w"
)

_ADDRESS = "https://github.com/fishglob/FishGlob_data/raw/main/outputs/Cleaned_data/"
_SURVEY_CODE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_EXAMPLES = "FishGlob's codes are case-sensitive, such as 'fishglob:GSL-S', 'fishglob:EBS' or 'fishglob:NS-IBTS'."
_TIMEOUT_SECONDS = 30
_BLOCK_BYTES = 1 << 16
# FishGlob leaves the units out of its columns' names.
_UNITS = {
    ("wgtcpua", ""): "kg/km2",
    ("numcpua", ""): "number/km2",
    ("wgtcpue", ""): "kg/h",
    ("numcpue", ""): "number/h",
    ("wgt", "areaswept"): "kg/km2",
    ("num", "areaswept"): "number/km2",
    ("wgt", "hauldur"): "kg/h",
    ("num", "hauldur"): "number/h",
}


def has_fishglob_layout(table: Table) -> bool:
    """Whether a table is FishGlob's, in which a species has a row only in the tows that caught it."""
    return {"haul_id", "wgt_cpua"} <= {column.casefold().replace(" ", "_") for column in table.columns}


def fishglob_units(catch: str, effort: str | None) -> str | None:
    """The units of catch ÷ effort for FishGlob's columns."""
    return _UNITS.get((plain(catch), plain(effort or "")))


def fetch_fishglob(code: str, notes: Notes) -> Path:
    """The cached file of one survey, downloaded if need be. MIST_FISHGLOB_URL names a mirror of FishGlob's folder."""
    if not _SURVEY_CODE.fullmatch(code):
        raise InputError(f"{code!r} is not the code of a survey. {_EXAMPLES}")
    path = cache_folder("fishglob") / f"{code}_clean.RData"
    if path.exists() and not _is_whole(path):
        say(f"The cached {path} is damaged, and will be replaced.")
        path.unlink()
    if not path.exists():
        _download(f"{os.environ.get('MIST_FISHGLOB_URL', _ADDRESS).rstrip('/')}/{path.name}", path, code)
    notes.say(f"FishGlob's data are under CC BY 4.0. Cite the survey's own source and: {CITATION}")
    return path


def _download(address: str, path: Path, code: str) -> None:
    import pooch

    def download_whole(url: str, partial: str, _: Any) -> None:
        with track(f"Downloading {code}") as tracker:
            progress = _Progress(tracker)
            downloader = pooch.HTTPDownloader(progressbar=progress, chunk_size=_BLOCK_BYTES, timeout=_TIMEOUT_SECONDS)
            downloader(url, partial, None)
        if not _is_whole(Path(partial)):
            raise OSError("what came is not a whole R data file")

    say(f"Downloading {address} to {path.parent}, once.")
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        # pooch moves the file into the cache only once the downloader has returned.
        pooch.retrieve(address, known_hash=None, fname=path.name, path=path.parent, downloader=download_whole)
    except OSError as error:
        if getattr(getattr(error, "response", None), "status_code", None) == 404:
            raise InputError(f"FishGlob has no survey {code!r} at {address}. {_EXAMPLES}") from error
        raise InputError(
            f"The download of {address} failed ({error}), and nothing was kept. "
            "Try again, or download it by hand and give its path."
        ) from error
    finally:
        logger.setLevel(level)


def _is_whole(path: Path) -> bool:
    """FishGlob publishes no checksums, but its files are compressed, and unpacking checks their own."""
    try:
        return format_of(read_bytes(path)) == "r"
    except InputError:
        return False


class _Progress:
    """The part of a tqdm bar that pooch uses."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._received = 0
        self.total = 0

    def update(self, size: int) -> None:
        self._received += size
        if self._received > MOST_BYTES:
            raise OSError(f"it is larger than {MOST_BYTES / 1e6:,g} MB")
        share = f"{min(self._received / self.total, 1):.0%} of {self.total / 1e6:.1f} MB" if self.total else None
        self._tracker.status(share or f"{self._received / 1e6:.1f} MB")

    def reset(self) -> None:
        self._received = 0

    def close(self) -> None:
        """`track` takes the bar down."""
