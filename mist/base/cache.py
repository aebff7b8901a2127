"""Where downloads and compiled code are kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder(kind: str) -> Path:
    """The folder for one kind of cached file, under MIST_CACHE_DIR or the system's place for caches."""
    return Path(os.environ.get("MIST_CACHE_DIR") or user_cache_path("mist-ecology", appauthor=False)) / kind
