"""Any file or data frame as a plain table. Nothing here knows of surveys."""

from mist.tables.sources import read_table

__all__ = ["read_table"]
