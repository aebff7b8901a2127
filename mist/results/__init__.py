"""The objects that users hold. They are thin: the work is in `derive/` and `plots/`."""

from mist.results.selection import RankSelection
from mist.results.single import Fit

__all__ = ["Fit", "RankSelection"]
