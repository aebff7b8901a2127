from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from mist.plots.abundance import plot_index
from mist.plots.eigenvectors import plot_eigenvectors
from mist.plots.matrices import plot_correlations, plot_interactions
from mist.plots.productivity_maps import plot_productivity
from mist.plots.ranks import plot_aic
from mist.plots.residuals import plot_residuals
from tests.plots.made_up import TWENTY, contents_of, eigen_tables, rows

NAMES = ("skate", r"cod $\frac$", "_hake")


@pytest.fixture(scope="module")
def contents():
    return contents_of(NAMES, range(2001, 2007))


def charts(contents):
    found, species = contents.findings, contents.survey.species
    yield plot_aic(contents.ranks)
    yield plot_interactions(found.B, found.B_se)
    yield plot_eigenvectors(found.eigenvalues, found.eigenvectors)
    yield plot_correlations(found.correlations)
    yield plot_productivity(found.productivity, survey=contents.survey, mesh=contents.mesh)
    yield plot_index(found.index, found.forecast, species)
    yield plot_residuals(found.residuals, species)


def drawn_texts(figure, monkeypatch):
    """Each text that drawing puts on the page, with its box."""
    boxes, draw = {}, Text.draw

    def recorded(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            boxes[text] = Text.get_window_extent(text, renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", recorded)
        FigureCanvasAgg(figure).draw()
    return boxes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("species", [TWENTY[:1], NAMES, TWENTY], ids=len)
def test_fifty_years_are_legible(species, monkeypatch):
    for figure in charts(contents_of(species, range(1970, 2020))):
        boxes, page = drawn_texts(figure, monkeypatch), figure.bbox.padded(1)
        assert min(text.get_fontsize() for text in boxes) >= 6
        assert [text for text, box in boxes.items() if page.count_contains(box.corners()) < 4] == []
        # A slanted name's box is mostly empty.
        level = [(text, box.padded(-1).extents.tolist()) for text, box in boxes.items() if not text.get_rotation() % 90]
        collisions = [
            (one, other)
            for (one, a), (other, b) in combinations(level, 2)
            if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
        ]
        assert collisions == [], figure.get_suptitle()


def cells(axes):
    """The texts in each (row, column), and the framed ones."""
    texts = {}
    for text in axes.texts:
        texts.setdefault(tuple(round(place) for place in text.get_position()[::-1]), []).append(text.get_text())
    return texts, {tuple(round(place) for place in frame.get_center()[::-1]) for frame in axes.patches}


def test_interactions_keep_rows_columns_and_errors_by_name():
    B = pd.DataFrame([[-0.5, 0.25], [0.0, -0.1]], ["b", "a"], ["b", "a"])
    errors = pd.DataFrame([[0.052, 0.0], [0.127, np.nan]], ["a", "b"], ["a", "b"])
    axes = plot_interactions(B, errors).axes[0]
    texts, framed = cells(axes)
    assert texts == {(0, 0): ["−0.500"], (0, 1): ["0.250", "(0.127)"], (1, 0): ["0.000"], (1, 1): ["−0.100", "(0.052)"]}
    assert framed == {(0, 1)}
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a"]
    assert axes.get_ylabel() == "Growth of" and axes.yaxis_inverted()
    assert axes.collections[0].get_clim() == (-0.5, 0.5)
    assert axes.collections[0].get_array().mask.tolist() == [[False, False], [True, False]]


def test_correlations_keep_the_order_of_species():
    estimate = np.array([[1, 0.5, -0.1], [0.5, 1, -0.7], [-0.1, -0.7, 1]]).ravel()
    table = rows(species=list("cab"), other=list("cab")).assign(estimate=estimate)
    texts, framed = cells(plot_correlations(table.assign(lower=estimate - 0.2, upper=estimate + 0.25)).axes[0])
    assert texts[0, 2] == ["−0.10", "(−0.30, 0.15)"] and texts[1, 1] == ["1.00"]
    assert framed == {(0, 1), (1, 0), (1, 2), (2, 1)}


def test_aic_marks_only_converged_models(contents):
    axes = plot_aic(contents.ranks).axes[0]
    expected = np.column_stack([contents.ranks["delta_aic"], range(5)])[1:]
    np.testing.assert_allclose(axes.collections[-1].get_offsets(), expected)
    assert axes.texts[0].get_text() == "did not converge"
    nothing = plot_aic(contents.ranks.assign(converged=False, delta_aic=np.nan, weight=0.0))
    assert nothing.texts[0].get_text() == "No model converged."


def test_eigenvectors_show_both_parts_of_a_cycle():
    C = np.array([[1, 0, 0], [0, 0.3, -0.4], [0, 0.4, 0.3]])
    drifting, cycling, _ = plot_eigenvectors(*eigen_tables(C, NAMES)).axes
    assert drifting.get_title() == "1. Drifting\nλ = 1.000"
    assert [bar.get_width() for bar in drifting.patches] == [1, 0, 0]
    assert cycling.get_title() == "2. Regulated\nλ = 0.300 + 0.400i\nModulus (0.450, 0.550)\nReturn time 1.4 years"
    real, imaginary = np.reshape([bar.get_width() for bar in cycling.patches], (2, 3))
    np.testing.assert_allclose(C @ (real + 1j * imaginary), (0.3 + 0.4j) * (real + 1j * imaginary), atol=1e-12)
    assert np.abs(imaginary).max() > 0.5


def test_the_index_draws_the_species_asked_for(contents):
    found = contents.findings
    figure = plot_index(found.index[::-1], found.forecast, ["_hake", "skate"], log=False)
    past, ahead = (table[table["species"] == "_hake"] for table in (found.index, found.forecast))
    axes = figure.axes[0]
    assert [axes.get_title() for axes in figure.axes] == ["_hake", "skate"]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), past[["year", "estimate"]])
    np.testing.assert_allclose(axes.lines[1].get_xydata()[1:], ahead[["year", "estimate"]])
    band, points, _ = axes.collections
    assert set(band.get_paths()[0].vertices[:, 1]) == {*past["lower"], *past["upper"]}
    assert (points.get_facecolors() == 1).all(1).tolist() == [False, True, False, False, False, False]
    assert axes.get_ylim()[0] == 0 and figure.get_supylabel() == "Index (kg)"


def test_productivity_is_white_at_each_species_mean(contents):
    field, place = contents.findings.productivity, {"survey": contents.survey, "mesh": contents.mesh}
    figure, values = plot_productivity(field, **place), field["productivity"].to_numpy()
    departures = values - values.mean(1, keepdims=True)
    for axes, expected in zip(figure.axes[:-1], departures, strict=True):
        np.testing.assert_allclose(axes.collections[0].get_array(), expected)
        assert axes.collections[0].norm(0.0) == pytest.approx(0.5)
    np.testing.assert_allclose(figure.axes[-1].get_xlim(), np.abs(departures).max() * np.array([-1, 1]))
    flat = plot_productivity(1e-9 * field, **place).axes[0].collections[0]
    np.testing.assert_allclose(flat.norm(flat.get_array()), 0.5, atol=1e-4)


def outside_the_bands(residuals):
    table = pd.DataFrame({"species": "cod", "year": np.arange(len(residuals)) % 2000, "residual": residuals})
    quantiles, years = plot_residuals(table, ["cod"]).axes
    band, points = quantiles.collections
    inside = band.get_paths()[0].contains_points(points.get_offsets()[1:-1])
    reach = np.array(years.collections[0].get_segments())[:, 1, 1]
    return 1 - inside.mean(), np.mean(np.abs(years.collections[1].get_offsets()[:, 1]) > reach)


def test_residual_bands_hold_normal_values_and_no_others():
    rng = np.random.default_rng(0)
    true = np.mean([outside_the_bands(rng.normal(size=6000)) for _ in range(20)], axis=0)
    assert 0.02 < true[0] < 0.09 and 0.045 < true[1] < 0.055
    assert min(outside_the_bands(rng.normal(0.5, 1.3, size=6000))) > 0.15
