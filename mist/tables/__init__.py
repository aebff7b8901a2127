"""Any file or data frame as a plain table. Nothing here knows of surveys."""

from mist.tables.notes import Notes, count_of, listed
from mist.tables.sources import load_table, read_table
from mist.tables.table import Table

__all__ = ["Notes", "Table", "count_of", "listed", "load_table", "read_table"]
