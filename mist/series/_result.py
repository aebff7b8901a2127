"""What every result of mist.series offers: a summary to read and a figure to look at."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"


class Result(ABC):
    """Subclass as `@dataclass(frozen=True, repr=False, eq=False)`, so that printing gives the summary."""

    @abstractmethod
    def summary(self) -> str:
        """The result as text."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The result as a matplotlib figure."""

    def __repr__(self) -> str:
        return self.summary()


def panels(
    count: int = 1, *, columns: int = 3, size: tuple[float, float] = (4.2, 3.2), share: bool = False
) -> tuple["Figure", list["Axes"]]:
    """A figure of `count` panels, each `size` inches, made without pyplot's global state."""
    from matplotlib.figure import Figure

    columns = min(columns, 2 if count == 4 else count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes: list[Axes] = []
    for position in range(count):
        first = axes[0] if share and axes else None
        axes.append(figure.add_subplot(rows, columns, position + 1, sharex=first, sharey=first))
        axes[-1].spines[["top", "right"]].set_visible(False)
    return figure, axes


def table_text(table: pd.DataFrame, *, decimals: int = 3, index: bool = True) -> str:
    """A whole table as text. Numbers too small for the decimals keep two significant figures."""

    def number(value: float) -> str:
        return f"{value:.2g}" if 0 < np.abs(value) < 10.0**-decimals else f"{value:.{decimals}f}"

    return table.to_string(float_format=number, na_rep="-", index=index)
