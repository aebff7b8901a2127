"""A first look at some series, as the command line prints it."""

from collections.abc import Callable

from mist.base.errors import InputError, whole_number
from mist.series._index_table import INDEX_COLUMNS, from_index
from mist.series._input import Names, Source, Years, as_series, as_table, span, take_logs
from mist.series.linear.cointegration import johansen
from mist.series.linear.comparison import compare_mar
from mist.series.linear.stationarity import unit_roots


def overview(
    source: Source, *, species: Names = None, years: Years = None, log: bool = False, lags: int | None = None
) -> str:
    """The unit-root table, the comparison of autoregressions and the cointegration rank.

    `lags` is the highest order compared and the order of Johansen's test: by default 2, though short series are
    compared at 1. A part that these series cannot take gives its reason instead; if none can, that is an error.
    """
    lags = None if lags is None else whole_number(lags, "lags", 1)
    table = as_table(source)
    if set(INDEX_COLUMNS) <= set(table.columns):
        table = from_index(table)
    frame = as_series(table, species=species, years=years, method="mist series", gaps=True)
    frame = take_logs(frame) if log else frame
    parts: dict[str, Callable[[], str]] = {
        "Unit-root tests": lambda: unit_roots(frame).summary(),
        "Autoregressions": lambda: compare_mar(frame, max_lags=lags).summary(),
        "Cointegration": lambda: johansen(frame, lags or 2)._rank_summary(),
    }
    scale = "natural logarithms" if log else "as given, with no logarithm taken"
    texts, refusals = [f"{frame.shape[1]} series, {span(frame)}, {scale}: {', '.join(frame.columns)}"], []
    for title, part in parts.items():
        try:
            texts.append(part())
        except InputError as error:
            refusals.append(f"{title}: not done. {error}")
            texts.append(refusals[-1])
    if len(refusals) == len(parts):
        raise InputError("\n".join(refusals))
    return "\n\n\n".join(texts)
