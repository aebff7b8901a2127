"""A survey, ready to fit."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from mist.survey.projections import Projection


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """Catches of some species in tows at known places and years. `read_survey` makes one."""

    samples: pd.DataFrame
    species: tuple[str, ...]
    projection: Projection | None = None
    columns: dict[str, str] = field(default_factory=dict)
    units: str | None = None
    catch_kind: Literal["weight", "count"] | None = None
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
