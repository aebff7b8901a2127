import numpy as np
import pandas as pd
import pytest

from mist import InputError
from mist.series import compare_mar, fit_mar, johansen, pairwise_control, trophic_control, unit_roots
from mist.series._input import as_series, take_logs
from tests.series.made_up import autoregression

METHODS = {
    "fit_mar": fit_mar,
    "compare_mar": compare_mar,
    "unit_roots": unit_roots,
    "johansen": johansen,
    "pairwise_control": lambda series: pairwise_control(series, resource="hare", consumer="lynx", draws=19),
    "trophic_control": lambda series: trophic_control(series, resource="hare", consumers="lynx", draws=19),
}
GOOD = autoregression()
FAULTS = {
    "short": (GOOD.iloc[:4], "'hare' is too short.*195.-1953"),
    "constant": (GOOD.assign(lynx=2.0), "'lynx' is constant.*1950-1989"),
    "collinear": (GOOD.assign(lynx=3 - 1e6 * GOOD.hare), "'hare' and 'lynx' are collinear in 1950-1989"),
    "shifted copy": (GOOD.assign(lynx=GOOD.hare.shift()).dropna(), "'lynx'.* collinear.*1951-1989"),
    "straight line": (GOOD.assign(lynx=np.arange(40.0)), "'lynx' is collinear.*1950-1989"),
    "uneven": (GOOD.rename(index={1960: 1960.37}), "unevenly spaced.*1960.37"),
    "missing year": (GOOD.drop([1960, 1961, 1970]), "no row for year 1960-1961, 1970.*'hare'"),
    "missing value": (GOOD.assign(lynx=GOOD.lynx.drop(1975)), "'lynx' has no value for 1975"),
    "log of zero": (GOOD.assign(lynx=GOOD.lynx.mask(GOOD.index == 1975, -np.inf)), "'lynx'.*1975.*zero"),
}
TAKEN = {(method, fault) for method in ("fit_mar", "compare_mar") for fault in ("missing year", "missing value")}
TAKEN |= {("unit_roots", "collinear"), ("unit_roots", "shifted copy")}


@pytest.mark.parametrize(("method", "fault"), [(m, f) for m in METHODS for f in FAULTS if (m, f) not in TAKEN])
def test_a_series_that_a_method_cannot_take_is_refused_by_column_and_years(method, fault):
    series, message = FAULTS[fault]
    with pytest.raises(InputError, match=message):
        METHODS[method](series)


@pytest.mark.parametrize(
    "layout",
    [
        GOOD.reset_index(),
        GOOD.reset_index().rename(columns={"year": " YEAR "}).iloc[::-1],
        GOOD.rename_axis(None),
        GOOD.reset_index().astype(str),
        GOOD.set_axis(pd.date_range("1950-09-01", periods=40, freq="365D")),
        GOOD.set_axis(pd.period_range("1950", periods=40, freq="Y")),
        GOOD.astype("Float64"),
    ],
)
def test_layouts_give_the_same_frame(layout):
    before = layout.copy()
    pd.testing.assert_frame_equal(as_series(layout), GOOD)
    pd.testing.assert_frame_equal(layout, before)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (GOOD, {"sep": ";", "decimal": ",", "encoding": "utf-16"}),
        (GOOD, {"sep": "\t"}),
        (GOOD.rename_axis(None), {}),
        (GOOD.reset_index(), {}),
    ],
)
def test_files_give_the_same_frame(tmp_path, table, options):
    table.to_csv(tmp_path / "series.csv", **options)
    pd.testing.assert_frame_equal(as_series(tmp_path / "series.csv"), GOOD)


@pytest.mark.parametrize(
    "times",
    [
        {"quarter": ["1974:03", "1974:04", "1975:01", "1975:02"]},
        {"quarter": ["1974Q3", "1974-Q4", "1975 q1", "1975Q2"]},
        {"year": [1974, 1974, 1975, 1975], "quarter": [3, 4, 1, 2]},
        {"date": ["1974-07-01", "1974-10-01", "1975-01-01", "1975-04-01"]},
        {"date": ["1974-07-15", "1974-10-15", "1975-01-15", "1975-04-15"]},
    ],
)
def test_quarters_become_fractions_of_a_year(times):
    frame = as_series(pd.DataFrame({**times, "cod": [1, 3, 2, 5]}))
    assert frame.index.tolist() == [1974.5, 1974.75, 1975, 1975.25]
    assert frame.columns.tolist() == ["cod"]


def test_months_written_with_a_colon_are_not_taken_for_quarters():
    frame = as_series(pd.DataFrame({"month": [f"1974:{month:02}" for month in range(1, 7)], "cod": range(6)}))
    np.testing.assert_allclose(frame.index, 1974 + np.arange(6) / 12)


def test_species_and_years_are_chosen_before_the_checks():
    table = GOOD.assign(note="counted").drop(1955)
    frame = as_series(table, species=["lynx", "hare"], years=(1960, 1970))
    pd.testing.assert_frame_equal(frame, GOOD.loc[1960:1970, ["lynx", "hare"]])


def test_missing_years_become_empty_rows_where_gaps_are_allowed():
    frame = as_series(GOOD.drop([1960, 1961]), gaps=True)
    assert frame.index.equals(GOOD.index)
    assert frame.index[frame.isna().all(axis=1)].tolist() == [1960, 1961]


def test_a_longer_step_is_announced(capsys):
    assert len(as_series(GOOD.iloc[::2])) == 20
    assert "2 years apart" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (GOOD.to_numpy(), {}, "data frame"),
        (GOOD.iloc[:0], {}, "empty"),
        (GOOD, {"species": ["linx"]}, "Did you mean 'lynx'"),
        (GOOD, {"species": ["lynx", "lynx"]}, "twice"),
        (GOOD, {"years": 1960}, r"\(first, last\)"),
        (GOOD, {"years": (1800, 1810)}, "cover 1950-1989"),
        (pd.concat([GOOD, GOOD.loc[[1960]]]), {}, "several rows for year 1960"),
        (pd.concat([GOOD, GOOD], axis=1), {}, "Several columns are named 'hare'"),
        (GOOD.astype(object).mask(GOOD.loc[1961, "hare"] == GOOD, "<5"), {}, "'hare'.*1961.*'<5'"),
        (GOOD.rename(index={1989: "Total"}), {}, "'Total'"),
        (GOOD.rename(index={1989: 19890}), {"gaps": True}, "1988 by 19890"),
    ],
)
def test_bad_tables_say_what_is_wrong(source, options, message):
    with pytest.raises(InputError, match=message):
        as_series(source, **options)


def test_zero_has_no_logarithm():
    with pytest.raises(InputError, match="'cod' is zero or negative in 2001"):
        take_logs(pd.DataFrame({"cod": [1.0, 0.0, np.nan]}, [2000, 2001, 2002]))
