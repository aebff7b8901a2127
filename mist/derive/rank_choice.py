"""What must be said of an AIC table whose values have Monte Carlo error."""

import pandas as pd

from mist.base.text import joined
from mist.estimate.constraints import rank_name

_DECISIVE_ERRORS = 2.0


def undecided_sentences(table: pd.DataFrame) -> list[str]:
    if "delta_aic_error" not in table:
        return []
    close = table.index[table["delta_aic"] < _DECISIVE_ERRORS * table["delta_aic_error"]]
    if close.empty:
        return []
    return [
        f"The order is undecided between the best model and {joined(map(rank_name, close))}: ΔAIC is less than "
        "twice its Monte Carlo error. More probes would sharpen it."
    ]
