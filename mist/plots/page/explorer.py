"""What the report's map needs in order to redraw itself in a browser: outlines, values and colour scales."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import LogLocator, MaxNLocator
from shapely.geometry.base import BaseGeometry

from mist.mesh import Mesh
from mist.model.options import Model
from mist.plots.geometry import MapGeometry, rings
from mist.plots.wording import units_label
from mist.survey import Survey

if TYPE_CHECKING:
    import xarray as xr

_WIDEST, _TALLEST = 800, 540  # In the drawing's own units, which are about pixels.
_DECADES_SHOWN = 6


def outlines(survey: Survey, mesh: Mesh, model: Model) -> dict[str, Any]:
    """The map's size, ticks, land and one region a knot, as SVG draws them: from the top left, with y downward."""
    geometry = MapGeometry.of(survey, mesh, model)
    frame = geometry.frame
    west, _, _, north = frame.bounds
    scale = min(_WIDEST / frame.width, _TALLEST / frame.height)

    def path(shape: BaseGeometry) -> str:
        drawn = [(ring[:-1] - (west, north)) * (scale, -scale) for ring in rings(shape, tolerance=0.3 / scale)]
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in ring) + "Z" for ring in drawn)

    (across, across_labels), (up, up_labels) = frame.ticks(0, 6), frame.ticks(1, 5)
    return {
        "width": round(frame.width * scale),
        "height": round(frame.height * scale),
        "land": path(frame.land),
        "regions": [path(region) for region in geometry.regions],
        "bottom_ticks": list(zip(np.round((across - west) * scale, 1), across_labels, strict=True)),
        "left_ticks": list(zip(np.round((north - up) * scale, 1), up_labels, strict=True)),
    }


def layers(density: "xr.Dataset") -> dict[str, Any]:
    """Log-density and its standard error by species, year and knot. A species keeps one colour scale in all years."""
    x, se = (
        density[name].transpose("species", "year", "knot").to_numpy() for name in ("log_density", "log_density_se")
    )
    units = units_label(density["density"].attrs["units"])
    return {
        "years": density["year"].to_numpy().tolist(),
        "sampled": density["sampled"].to_numpy().tolist(),
        "units": units,
        "density": {
            "label": f"Density ({units}), log scale",
            "colours": _colours("viridis"),
            "species": [_log_scale(values) | {"values": _listed(values)} for values in x],
        },
        "error": {
            "label": "Standard error of log-density",
            "colours": _colours("cividis"),
            "species": [_linear_scale(values) | {"values": _listed(values)} for values in se],
        },
    }


def _colours(name: str) -> list[str]:
    return [to_hex(colour) for colour in colormaps[name](np.arange(256))]


def _listed(values: np.ndarray) -> list[Any]:
    """Nested lists, with None where JSON could not hold the number."""
    return np.where(np.isfinite(values), values.round(4).astype(object), None).tolist()  # type: ignore[call-overload]


def _limits(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    return (low, high) if high - low > 1e-3 else (low - 0.01, high + 0.01)


def _log_scale(logarithms: np.ndarray) -> dict[str, Any]:
    least, high = _limits(logarithms)
    low = max(least, high - _DECADES_SHOWN * np.log(10))
    ratio = np.exp(high - low)
    locator = LogLocator(subs=(1,) if ratio > 1000 else (1, 2, 5)) if ratio > 10 else MaxNLocator(5)
    ticks = [(np.log(tick), f"{tick:,.7g}") for tick in locator.tick_values(np.exp(low), np.exp(high)) if tick > 0]
    return _scale(low, high, ticks) | {"clipped": bool(least < low)}


def _linear_scale(values: np.ndarray) -> dict[str, Any]:
    low, high = _limits(values)
    return _scale(low, high, [(tick, f"{tick:.7g}") for tick in MaxNLocator(6).tick_values(low, high)])


def _scale(low: float, high: float, ticks: list[tuple[float, str]]) -> dict[str, Any]:
    """A colour scale's ends, and its labels by their share of the way along it."""
    shares = [(float((value - low) / (high - low)), label) for value, label in ticks if low <= value <= high]
    return {"low": float(low), "high": high, "ticks": shares}
