import io

import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg

from mist import InputError
from mist.mesh import make_mesh
from mist.plots import map_panels, plot_density, plot_mesh
from mist.plots.geometry import Frame, rings
from mist.survey import Projection
from tests.mesh.layouts import grid, line, scattered, survey_at

SPECIES = r"cod $\frac$"


@pytest.fixture(scope="module")
def place():
    survey = survey_at(grid(3), years=(2001, 2003), species=SPECIES)
    return {"survey": survey, "mesh": make_mesh(survey)}


@pytest.fixture(scope="module")
def density():
    axes = ("year", "species", "knot")
    x = np.random.default_rng(0).normal(size=(3, 2, 9))
    return xr.Dataset(
        {"log_density": (axes, x), "density": (axes, np.exp(x)), "log_density_se": (axes, np.abs(x))},
        {"year": [2001, 2002, 2003], "species": ["hake", SPECIES], "sampled": ("year", [True, False, True])},
    )


def colours_at(figure, points):
    """The colour drawn at each point of each map."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1] / 255
    pixels = np.array([axes.transData.transform(points) for axes in figure.axes[:-1]]).astype(int)
    return image[pixels[..., 1], pixels[..., 0]]


def viridis(values):
    return colormaps["viridis"]((values - values.min()) / np.ptp(values))


def test_each_knot_shows_its_own_density_on_one_log_scale(density, place):
    figure = plot_density(density, SPECIES, **place)
    expected = viridis(density["log_density"].sel(species=SPECIES).to_numpy())
    np.testing.assert_allclose(colours_at(figure, place["mesh"].knots + 9), expected, atol=0.01)
    assert [axes.get_title() for axes in figure.axes[:-1]] == ["2001", "2002 (unsampled)", "2003"]
    assert "exp(x)" in " ".join(text.get_text() for text in figure.texts)
    assert "catch per unit of effort" in figure.axes[-1].get_xlabel()


def test_standard_errors_are_mapped_on_request(density, place):
    figure = plot_density(density, "hake", years=2003, standard_error=True, **place)
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_array(), density["log_density_se"][2, 0])
    assert "Standard error" in figure.axes[-1].get_xlabel()


@pytest.mark.parametrize(("years", "panels"), [((2001, 2003), 3), ([2001, 2003], 2), (range(2001, 2003), 2)])
def test_years_are_chosen_as_in_read_survey(density, place, years, panels):
    assert len(plot_density(density, "hake", years=years, **place).axes) == panels + 1


@pytest.mark.parametrize(
    ("species", "years", "message"),
    [("hak", None, "Did you mean 'hake'"), ("hake", [2001, 1999], "1999 .* 2001 to 2003"), ("hake", [], "no year")],
)
def test_unknown_species_and_years_are_refused(density, place, species, years, message):
    with pytest.raises(InputError, match=message):
        plot_density(density, species, years=years, **place)


def test_zero_is_the_lowest_colour_and_missing_is_blank(place):
    figure = map_panels([[0, np.nan, *range(1, 8)]], ["a"], title="t", label="l", log=True, **place)
    expected = [colormaps["viridis"](0.0), (1, 1, 1, 1)]
    np.testing.assert_allclose(colours_at(figure, place["mesh"].knots[:2])[0], expected, atol=0.01)


@pytest.mark.parametrize(("values", "message"), [(np.ones((9, 1)), "shape"), (np.full((1, 9), np.nan), "nothing")])
def test_values_that_cannot_be_mapped_are_refused(place, values, message):
    with pytest.raises(InputError, match=message):
        map_panels(values, ["a"], title="t", label="l", **place)


@pytest.mark.parametrize(("stretch", "panels"), [((1, 1), 1), ((10, 1), 7), ((1, 10), 1), ((1, 10), 50)])
def test_panels_keep_apart_and_on_the_page(stretch, panels):
    survey = survey_at(scattered(20) * stretch)
    mesh = make_mesh(survey)
    figure = map_panels(np.ones((panels, 20)), range(panels), survey=survey, mesh=mesh, title="t", label="l")
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [shapely.box(*axes.get_tightbbox(renderer).extents) for axes in figure.axes]
    assert shapely.box(*figure.bbox.extents).contains(shapely.union_all(boxes))
    assert shapely.union_all(boxes).area == pytest.approx(shapely.area(boxes).sum())


def test_ticks_are_true_degrees_across_180():
    projection = Projection.centred_on([179.0], [-44.0])
    frame = Frame((-600, -300, 600, 300), projection)
    (x, east), (y, north) = frame.ticks(0, 3), frame.ticks(1, 3)
    assert (east, north) == (["175°E", "180°", "175°W"], ["46°S", "44°S", "42°S"])
    np.testing.assert_allclose(projection.to_degrees(x, np.full(3, -300))[0] % 360, [175, 180, 185], atol=1e-4)
    np.testing.assert_allclose(projection.to_degrees(np.full(3, -600), y)[1], [-46, -44, -42], atol=1e-4)


def test_holes_turn_against_their_shores():
    outlines = rings(shapely.box(0, 0, 9, 9) - shapely.box(3, 3, 6, 6), tolerance=0.1)
    assert [shapely.LinearRing(outline).is_ccw for outline in outlines] == [True, False]
    assert rings(shapely.Polygon(), tolerance=0.1) == []


def test_land_is_drawn_where_the_survey_has_longitudes():
    survey = survey_at(grid(6) / 100 + [14, 54.3], columns=("longitude", "latitude"))
    figure = map_panels(np.ones((1, 36)), ["a"], survey=survey, mesh=make_mesh(survey), title="t", label="l")
    bornholm, sea = colours_at(figure, np.column_stack(survey.projection.to_km([14.9, 15.5], [55.13, 55.13])))[0]
    np.testing.assert_allclose(sea, colormaps["viridis"](0.5), atol=0.01)
    assert 0.8 < bornholm[:3].min() < 1


@pytest.mark.parametrize("sites", [line(1), line(5) * [1, 0], scattered(30)])
def test_mesh_is_drawn_over_the_sites(sites):
    survey = survey_at(sites)
    mesh = make_mesh(survey, knots=min(len(sites), 4))
    figure = plot_mesh(mesh, survey)
    figure.savefig(io.BytesIO(), format="svg")
    drawn = {layer.get_label(): layer.get_offsets() for layer in figure.axes[0].collections}
    np.testing.assert_array_equal(drawn["Knots"], mesh.knots)
    assert len(drawn["Sampled sites"]) == len(sites)
