"""A survey, ready to fit."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from mist.survey.description import as_html, as_text
from mist.survey.projections import Projection


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """Catches of some species in tows at known places and years. `read_survey` makes one.

    Attributes:
        samples: One row for each tow and species, zeros included: `year`, `species`, `catch`, `effort`, `x` and `y` in
            km, `tow`, `longitude` and `latitude` where known, and the source's other columns that describe tows.
        species: The species' names, in the order of every result.
        projection: The link between degrees and km, if there is one.
        columns: The source's column for each role.
        units: The units of catch ÷ effort, if known.
        catch_kind: What the name of the catch column says it holds; "log" if it was read with `log_catch=True`.
        notes: Everything that was said while reading.
    """

    samples: pd.DataFrame
    species: tuple[str, ...]
    projection: Projection | None = None
    columns: dict[str, str] = field(default_factory=dict)
    units: str | None = None
    catch_kind: Literal["weight", "count", "log"] | None = None
    notes: tuple[str, ...] = ()

    @property
    def sampled_years(self) -> tuple[int, ...]:
        """The years with at least one sample."""
        return tuple(np.unique(self.samples["year"]).tolist())

    @property
    def years(self) -> tuple[int, ...]:
        """Every year from the first sampled to the last: the years that are modelled."""
        return tuple(range(int(self.samples["year"].min()), int(self.samples["year"].max()) + 1))

    @property
    def unsampled_years(self) -> tuple[int, ...]:
        """The modelled years that have no sample."""
        return tuple(sorted(set(self.years) - set(self.sampled_years)))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)
