"""Fits and selections as NetCDF files of plain arrays. docs/file-format.md describes them."""

from mist.storage.loading import load

__all__ = ["load"]
