"""The figures, report and notebook tables of real fits."""

import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import mist
from mist.derive.fitted import Fitted
from mist.plots.page import writing
from mist.plots.page.methods import methods_paragraph, references, reminder
from mist.survey.fishglob import CITATION
from tests.cases import TRUTH, toy_selection, toy_survey
from tests.plots.made_up import contents_of
from tests.shared_data import shared


def altered(fit, **changes):
    return mist.Fit(Fitted(fit._fitted.problem, replace(fit._fitted.estimate, **changes)))


def stopped(fit):
    return altered(fit, largest_gradient=3.0, covariance=None)


def words(html):
    """What a reader sees."""
    visible = re.sub(r"<(script|style).*?</\1>", "", html, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", visible)).split())


def is_marked(figure):
    return any(text.get_text() == "Not converged" for text in figure.texts)


@pytest.fixture
def figures(monkeypatch):
    """The figures of a report, kept and not rendered, which takes most of its time."""
    kept = []
    monkeypatch.setattr(
        writing, "_image", lambda figure: kept.append(figure) or {"source": "", "width": 1, "height": 1}
    )
    return kept


def test_a_selections_report_holds_its_numbers(tmp_path):
    selection, file = toy_selection(), tmp_path / "new" / "report.html"
    assert selection.report(str(file)) == file
    html, best = file.read_text(encoding="utf-8"), selection.best
    text = words(html)
    assert f"Rank {best.rank} (best)" in text and "not proof of cause" in text
    assert all(f"{aic:,.2f}" in text for aic in selection.table["aic"])
    assert all(verdict.finding in text for fit in selection.fits.values() for verdict in fit.check())
    assert "simulated catches of cod and hake in 576 tows from 2001 to 2016" in text and "10.1002/ecy.1760" in text
    assert html.count("<img") == 8
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', html))
    layers = json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', html)[1])
    hake = best.density().sel(species="hake")
    np.testing.assert_allclose(layers["density"]["species"][1]["values"], hake["log_density"], atol=1e-4)
    np.testing.assert_allclose(layers["error"]["species"][1]["values"], hake["log_density_se"], atol=1e-4)


@pytest.mark.parametrize(("rank", "phrase"), [(0, "depends on no species' density"), ("independent", "are diagonal")])
def test_models_with_fixed_entries(rank, phrase, tmp_path, figures):
    text = words(toy_selection().fits[rank].report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    assert phrase in text and "the density of" not in text and "Akaike" not in text
    assert len(figures) == (6 if rank == "independent" else 7) and not any(map(is_marked, figures))


def test_a_fit_that_did_not_converge_says_so_everywhere(tmp_path, figures):
    fit = stopped(toy_selection().best)
    with pytest.warns(UserWarning, match="did not converge") as caught:
        text = words(fit.report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    assert "Do not publish" in text and "goes with" not in text and "understate the uncertainty" in text
    assert sum("did not converge" in str(warning.message) for warning in caught) == 1
    assert sum(map(is_marked, figures)) == 6
    assert is_marked(fit.plot_interactions()) and not is_marked(toy_selection().best.plot_interactions())


def test_given_parameters_are_not_called_estimates(tmp_path):
    explosive = mist.evaluate(toy_survey(), replace(TRUTH, B=[[0.1, -0.3], [0.3, 0.0]]))
    with pytest.warns(UserWarning, match="given, not estimated"):
        text = words(explosive.report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    assert "given and not estimated" in text and "(no interval)" in text
    assert "maximum likelihood" not in text and "did not converge" not in text


def test_without_an_estimate_a_report_says_why(tmp_path, figures):
    fits = toy_selection().fits
    failed = altered(stopped(fits[1]), failure="the mode was not found", log_likelihood=np.nan)
    for nothing in (failed, mist.RankSelection({0: stopped(fits[0]), 1: failed})):
        html = nothing.report(tmp_path / "none.html").read_text(encoding="utf-8")
        assert "No model converged" in html and "the mode was not found" in html
        assert "<script" not in html and "Interactions" not in html
        assert "nan" not in words(nothing._repr_html_()).split()


def test_a_report_overwrites_nothing_but_a_page(tmp_path):
    fit, data = toy_selection().best, tmp_path / "tows.csv"
    data.write_text("kept")
    for path, message in [(data, "end in .html"), (tmp_path, "is a folder"), (data / "a.html", "in the way"), (3, "3")]:
        with pytest.raises(mist.InputError, match=message):
            fit.report(path)
    assert data.read_text() == "kept"


def test_methods_credit_the_data_and_name_each_family():
    contents = contents_of(("cod", "seal"), range(2001, 2005))
    assert "Maureaud" not in methods_paragraph(contents) and CITATION not in references(contents)
    alike = replace(contents, survey=replace(contents.survey, notes=("This is FishGlob's layout.",)))
    assert CITATION in reminder(alike) and CITATION not in reminder(contents) and CITATION not in references(alike)
    survey = replace(contents.survey, notes=(f"Cite: {CITATION}",))
    contents = replace(contents, survey=survey, families={"cod": "delta_lognormal", "seal": "poisson"})
    text = methods_paragraph(contents)
    assert "Maureaud et al. 2024" in text and CITATION in references(contents)
    assert "delta-lognormal for cod; Poisson for seal" in text and "without samples (2002)" in text


def test_every_figure_of_a_fit():
    fit = toy_selection().best
    figure = fit.plot_index("hake", horizon=3, seed=4, statistic="median")
    for line, table in zip(
        figure.axes[0].lines, (fit.index(statistic="median"), fit.forecast(3, seed=4, statistic="median")), strict=True
    ):
        expected = table.loc[table["species"] == "hake", "estimate"]
        np.testing.assert_allclose(line.get_ydata()[-len(expected) :], expected)
    errors = fit.plot_density("cod", years=(2003, 2004), standard_error=True).axes[0].collections[0].get_array()
    np.testing.assert_allclose(errors, fit.density()["log_density_se"].sel(species="cod", year=2003))
    errors = fit.plot_productivity("hake", standard_error=True).axes[0].collections[0].get_array()
    np.testing.assert_allclose(errors, fit.productivity()["productivity_se"].sel(species="hake"))
    assert [axes.get_title(loc="left") for axes in fit.plot_residuals(["hake", "cod"]).axes[::2]] == ["hake", "cod"]
    assert "Drifting" in toy_selection().fits[1].plot_eigenvectors().axes[0].get_title()
    correlation = fit.process_correlations()["estimate"][1]
    assert fit.plot_process_correlations().axes[0].collections[0].get_array()[0, 1] == correlation
    assert "12 knots" in fit.plot_mesh().get_suptitle()
    assert len(toy_selection().plot_aic().axes[0].get_yticks()) == 4


@pytest.mark.parametrize("plot", ["plot_index", "plot_productivity", "plot_residuals", "plot_density"])
def test_a_misspelt_species_gets_a_hint(plot):
    with pytest.raises(mist.InputError, match="Did you mean 'hake'"):
        getattr(toy_selection().best, plot)("hak")


def test_figures_show_in_a_notebook_without_pyplot():
    fit = toy_selection().best
    for figure in (fit.plot_interactions(), fit.plot_mesh(), fit.plot_density("cod", years=2001)):
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_notebook_tables():
    selection = toy_selection()
    fit = selection.best
    assert f"cod {fit.B.iloc[0, 0]:.3f} ({fit.B_se.iloc[0, 0]:.3f}) {fit.B.iloc[0, 1]:.3f}".replace("-", "−") in words(
        fit._repr_html_()
    )
    assert "0 (fixed)" in selection.fits["independent"]._repr_html_()
    assert "stopped short" in stopped(fit)._repr_html_()
    assert selection._repr_html_().count("<tr>") == 5 and f"{fit.aic:,.2f}" in selection._repr_html_()
    hostile = replace(TRUTH, species=["<script>", "hake"])
    html = mist.evaluate(toy_survey(parameters=hostile), hostile)._repr_html_()
    assert "&lt;script&gt;" in html and "<script>" not in html


@pytest.mark.slow
def test_the_gulf_report_is_under_ten_megabytes(tmp_path):
    species = ["Gadus morhua", "Urophycis tenuis", "Amblyraja radiata", "Hippoglossoides platessoides"]
    survey = mist.read_survey(shared("data/surveys/gulf_st_lawrence.csv.gz"), species=species)
    fit = mist.fit(survey, "independent", progress=False)
    file = fit.report(tmp_path / "gulf.html")
    assert fit.converged and file.read_text(encoding="utf-8").count("<img") == 6
    assert file.stat().st_size < 10e6
