"""Files and data frames to a `Survey` or a `Grid`: reading, column guessing, checks and projection."""

from mist.survey.extent import describe_mismatch
from mist.survey.grids import Grid, read_grid
from mist.survey.projections import Projection
from mist.survey.reading import as_survey, read_survey
from mist.survey.record import Survey

__all__ = ["Grid", "Projection", "Survey", "as_survey", "describe_mismatch", "read_grid", "read_survey"]
