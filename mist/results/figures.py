"""The figures that a `Fit` draws."""

from typing import TYPE_CHECKING

from mist.results.inference import Inference

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Figures(Inference):
    def plot_density(self, species: str) -> "Figure":
        """A map of one species for every year, on one colour scale."""
        from mist.plots.density_maps import plot_density

        return plot_density(self.density(), species, survey=self.survey, mesh=self.mesh)


class SelectionFigures:
    """The figures that a `RankSelection` draws."""
