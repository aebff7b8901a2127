import numpy as np
import pandas as pd
import pytest
from arch.unitroot import ADF, PhillipsPerron

from mist import InputError
from mist.series import unit_roots
from tests.series.made_up import autoregression, expected, gyrfalcon_logs
from tests.shared_data import shared

ROWS = {
    "denmark_LRM": ("LRM", "level"),
    "denmark_LRM_first_difference": ("LRM", "difference"),
    "denmark_IBO": ("IBO", "level"),
    "log_ptarmigan": ("log_ptarmigan", "level"),
    "log_occupancy": ("log_occupancy", "level"),
}


@pytest.mark.parametrize("name", ROWS)
def test_every_statistic_of_urca(name):
    species, form = ROWS[name]
    series = pd.read_csv(shared("data/series/denmark.csv")) if "denmark" in name else gyrfalcon_logs()

    def table(trend, **options):
        return unit_roots(series, species=species, trend=trend, **options).table.sort_index().loc[species, form]

    found = {"n": len(series) - (form == "difference")}
    for trend, adf, other in [("none", "none", None), ("constant", "drift", "constant"), ("linear", "trend", "trend")]:
        fixed = [table(trend, lags=lags, bandwidth=2)["statistic"] for lags in range(3)]
        found |= {f"adf_{adf}_lags{lags}": fixed[lags]["ADF"] for lags in range(3)}
        chosen = table(trend)
        value, lags = chosen["statistic"], chosen["lags"]
        if other is None:
            found["adf_none_BIC_max4"] = {"stat": value["ADF"], "lags_chosen": lags["ADF"]}
            found["kpss_level_short"] = {"stat": value["KPSS"], "lag": lags["KPSS"]}
            continue
        found[f"kpss_{other.replace('constant', 'level')}_lag2"] = fixed[0]["KPSS"]
        found[f"pp_{other}_short"] = {"Z_tau": value["PP"], "Z_alpha": value["PP-alpha"], "lag": lags["PP"]}
        found[f"ers_dfgls_{other}_lags1"] = fixed[1]["DF-GLS"]
        found[f"ers_P_{other}_max4"] = {"stat": value["ERS"], "lag": lags["ERS"]}
    assert found == {key: pytest.approx(v, rel=1e-7) for key, v in expected("unit_root")["series"][name].items()}


@pytest.mark.parametrize(("level", "place"), [(0.01, 0), (0.05, 1), (0.1, 2)])
def test_critical_values(level, place):
    reference = expected("unit_root")["critical_values_percent"]
    table = unit_roots(gyrfalcon_logs(), trend="none", lags=0, level=level).table
    critical = table["critical"].sort_index().loc["log_ptarmigan", "level"]
    assert critical["ERS"] == reference["ers_P_constant_n34_1_5_10"][place]
    assert critical["KPSS"] == reference["kpss_level_10_5_2.5_1"][(3, 1, 0)[place]]
    # arch's response surfaces, where urca has Fuller's table and MacKinnon's surfaces of 1991.
    for test, library, trend in [("ADF", ADF, "n"), ("PP", PhillipsPerron, "c")]:
        assert critical[test] == library(gyrfalcon_logs()["log_ptarmigan"], 0, trend).critical_values[f"{level:.0%}"]
    for test, key in [("ADF", "adf_none_n34_1_5_10"), ("PP", "pp_constant_n34_1_5_10")]:
        assert critical[test] == pytest.approx(reference[key][place], abs=0.02)


def test_verdicts_on_a_random_walk_and_a_stationary_series():
    roots = unit_roots(autoregression([[1, 0], [0, 0.2]], length=400, seed=1, names=("walk", "steady")))
    assert roots.verdicts.to_dict("list") == {"level": ["unit root", "stationary"], "difference": ["stationary"] * 2}
    assert roots.table["stationary"].xs("level", level="form").groupby("species").sum().to_dict() == {
        "walk": 0,
        "steady": 6,
    }


@pytest.mark.parametrize(("trend", "code"), [("constant", "c"), ("linear", "ct")])
def test_phillips_perron_meets_the_textbook_form_in_a_long_series(trend, code):
    series = autoregression([[0.9]], length=3000)
    ours = unit_roots(series, trend=trend, bandwidth=5).table.loc[("hare", "level", "PP"), "statistic"]
    assert ours == pytest.approx(PhillipsPerron(series["hare"], lags=5, trend=code).stat, rel=1e-3)


def test_units_do_not_matter_at_a_given_lag():
    series = autoregression()
    pd.testing.assert_frame_equal(unit_roots(series * [1e12, 1e-9], lags=1).table, unit_roots(series, lags=1).table)


@pytest.mark.parametrize("length", range(12, 18))
def test_the_shortest_series_work_with_every_trend(length):
    assert np.isfinite(unit_roots(autoregression([[0.5]], length), trend="linear").table["statistic"]).all()


def test_too_many_lags_and_untabulated_levels_are_refused():
    with pytest.raises(InputError, match="too short"):
        unit_roots(autoregression(), lags=18)
    with pytest.raises(InputError, match="level must be"):
        unit_roots(autoregression(), level=0.2)
