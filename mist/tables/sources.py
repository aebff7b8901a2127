"""From a path or a data frame to a table."""

from typing import Any

import pandas as pd


def read_table(source: Any) -> pd.DataFrame:
    """The table in a file or data frame."""
    return source.copy() if isinstance(source, pd.DataFrame) else pd.read_csv(source)
