"""A species' density, year by year."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mist.base.errors import InputError, suggest
from mist.mesh import Mesh
from mist.model.options import Model
from mist.plots.panels import map_panels
from mist.survey import Survey

if TYPE_CHECKING:
    import xarray as xr


def plot_density(
    density: "xr.Dataset",
    species: str,
    *,
    survey: Survey,
    mesh: Mesh,
    model: Model | None = None,
    years: int | Iterable[int] | None = None,
    standard_error: bool = False,
) -> Figure:
    """One map a year of a species' density, or of the standard error of its logarithm, on one colour scale.

    `years` is one year, a list or range of years, or a tuple (first, last) as in `read_survey`.
    """
    known = density["species"].to_numpy().tolist()
    if not isinstance(species, str) or species not in known:
        raise InputError(f"There is no species {species!r} among {known}.{suggest(species, known)}")
    chosen = density.sel(species=species, year=_chosen_years(years, density["year"].to_numpy().tolist()))
    sampled = chosen["sampled"].to_numpy()
    titles = [
        str(year) if has_samples else f"{year} (unsampled)"
        for year, has_samples in zip(chosen["year"].to_numpy(), sampled, strict=True)
    ]
    if standard_error:
        variable, subject, label = "log_density_se", "uncertainty of density", "Standard error of log-density x"
        note = "A standard error of 0.5 means a 95% interval from 0.38 to 2.7 times the density, exp(x)."
    else:
        units = (survey.units or "catch per unit of effort").replace("m2", "m²")
        variable, subject, label = "density", "density", f"Density ({units}), log scale"
        note = "Density is exp(x), where x is the estimated log-density at the nearest knot."
    if not sampled.all():
        note += " Years in dashed frames have no samples: the model fills them in."
    return map_panels(
        chosen[variable].transpose("year", "knot").to_numpy(),
        titles,
        survey=survey,
        mesh=mesh,
        model=model,
        title=f"{species}: {subject}",
        label=label,
        log=not standard_error,
        colours="cividis" if standard_error else "viridis",
        flagged=~sampled,
        note=note,
    )


def _chosen_years(years: int | Iterable[int] | None, modelled: list[int]) -> list[int]:
    if years is None:
        return modelled
    asked = list(years) if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    span = f"The model covers {modelled[0]} to {modelled[-1]}."
    if unknown := [year for year in asked if year not in modelled]:
        raise InputError(f"There is no year {', '.join(map(repr, unknown[:5]))} to map. {span}")
    positions = [modelled.index(year) for year in asked]
    if isinstance(years, tuple) and len(years) == 2:
        positions = list(range(positions[0], positions[1] + 1))
    if not positions:
        raise InputError(f"years={years!r} holds no year. {span}")
    return [modelled[position] for position in positions]
