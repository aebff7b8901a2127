import re

import numpy as np
import pandas as pd
import pytest

import mist
from mist.results.summaries import with_error
from tests.cases import TRUTH, reference, toy_selection, toy_survey
from tests.results.altered import altered, failed, renamed


def flowed(text):
    return " ".join(text.split())


def row_of(text, label):
    return next(line for line in text.splitlines() if line.startswith(f"  {label} "))


def numbers_in(line):
    return [float(number) for number in re.findall(r"-?\d+\.\d+", line)]


def test_a_summary_prints_each_row_of_B_with_its_errors_and_says_how_it_reads():
    fit = toy_selection().fits[1]
    text = fit.summary()
    assert "effect of the column's log-density on the row's yearly growth" in flowed(text)
    for name in fit.species:
        expected = np.column_stack([fit.B.loc[name], fit.B_se.loc[name]]).ravel()
        assert numbers_in(row_of(text, name)) == pytest.approx(expected, abs=5e-4)
    assert numbers_in(row_of(text, "Likelihood")) == pytest.approx([fit.log_likelihood, fit.aic], abs=5e-3)
    assert "2 species, 16 years, 12 knots, 1,152 samples" in text
    assert "delta_lognormal" in row_of(text, "Family")
    assert text.splitlines()[0].endswith("rank 1: converged")
    assert text.endswith("Every check passed.")


def test_a_summary_marks_unsampled_years():
    samples = toy_survey().samples
    text = altered(samples=samples[~samples["year"].isin([2004, 2005, 2009])]).summary()
    assert re.search("unsampled.*2004-2005, 2009", row_of(text, "Years"))
    assert "unsampled" not in altered().summary()


def test_a_summary_shows_bounds_fixed_entries_and_failed_checks():
    fits = toy_selection().fits
    assert "converged on the bound" in fits[2].summary()
    assert "0 (fixed)" in row_of(fits["independent"].summary(), "cod")
    assert "at zero" in fits[0].summary()
    stalled = altered(largest_gradient=3.0)
    assert "did not converge" in stalled.summary().splitlines()[0]
    assert str(stalled.check()["gradient"]) in stalled.summary()


def test_an_evaluated_fit_says_that_it_is_not_optimised():
    fit = mist.evaluate(toy_survey(), TRUTH)
    assert "not optimised" in fit.summary().splitlines()[0]
    assert "not optimised" in repr(fit)
    assert row_of(fit.summary(), "cod").split() == ["cod", "-0.5", "0.25"]


def test_a_failed_fit_shows_its_reason_and_no_estimate():
    fit = failed()
    assert "the mode was not found" in flowed(fit.summary())
    assert not numbers_in(fit.summary())
    assert repr(fit) == "<Fit of rank 1 to 2 species, 16 years, 12 knots: failed>"


def test_long_names_are_never_cut_and_wide_tables_go_on_below():
    names = ["Hippoglossoides platessoides (juveniles)", "Myoxocephalus octodecemspinosus (adults)"]
    lines = renamed(names).best.summary().splitlines()
    assert max(map(len, lines)) <= 120
    assert sum(line.startswith(f"  {names[1]}") for line in lines) > 3


def test_a_selection_prints_its_whole_table_whatever_pandas_would_show():
    selection = toy_selection()
    with pd.option_context("display.max_rows", 2, "display.max_columns", 2):
        text = str(selection)
    for rank, row in selection.table.iterrows():
        expected = row[["log_likelihood", "aic", "delta_aic", "weight"]].to_numpy(float)
        assert numbers_in(row_of(text, rank)) == pytest.approx(expected, abs=5e-3)
        assert ("<- best" in row_of(text, rank)) == (rank == selection.best.rank)


def test_fits_that_failed_are_marked_and_never_chosen():
    selection = mist.RankSelection({0: altered(0), 1: altered(1, largest_gradient=3.0), 2: failed(2)})
    text = str(selection)
    assert selection.table["aic"].idxmin() == 1
    assert row_of(text, 0).endswith("<- best")
    assert row_of(text, 1).endswith("did not converge")
    assert row_of(text, 2).endswith("failed")
    assert selection.table["weight"].tolist() == [1, 0, 0]


def test_a_selection_with_nothing_converged_still_prints():
    selection = mist.RankSelection({1: failed()})
    assert "No model converged" in str(selection)
    with pytest.raises(RuntimeError, match="No model converged"):
        _ = selection.best


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-0.51234, 0.0432, "-0.512 (0.043)"),
        (0.0012345, 0.00021, "0.00123 (0.00021)"),
        (147.26, 13.04, "147.3 (13.0)"),
        (2.5e-9, 1.1e-9, "2.5e-09 (1.1e-09)"),
        (-0.0, 0.0, "0 (fixed)"),
        (0.25, np.nan, "0.25"),
    ],
)
def test_an_error_keeps_two_figures(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.slow
def test_the_small_case_at_rank_3_says_that_it_converged_on_the_bound():
    survey, mesh, expected = reference("small")
    fit = mist.fit(survey, 3, mesh=mesh, model=mist.Model(family=expected["family"]), progress=False)
    assert "converged on the bound" in fit.summary().splitlines()[0]
