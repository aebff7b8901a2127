import numpy as np
import pytest

from mist import InputError
from mist.series import compare_mar, johansen, unit_roots
from mist.series._overview import overview
from tests.series.made_up import autoregression

SERIES = autoregression()


def test_the_three_parts_are_those_of_the_functions(tmp_path):
    np.exp(SERIES).assign(note="x").to_csv(tmp_path / "counts.csv")
    text = overview(tmp_path / "counts.csv", species=["hare", "lynx"], log=True)
    assert unit_roots(SERIES).summary() in text
    assert compare_mar(SERIES).summary() in text
    assert f"{johansen(SERIES).trace[0]:.3f}" in text


def test_a_saved_index_is_understood():
    index = SERIES.reset_index().melt("year", var_name="species", value_name="estimate")
    assert overview(index, lags=1) == overview(SERIES, lags=1)


def test_a_part_that_cannot_be_done_says_why():
    text = overview(SERIES.drop(1960), lags=1)
    assert "Cointegration: not done. 'hare' has no value for 1960" in text
    assert "MAR(1) full" in text


def test_it_is_an_error_if_no_part_can_be_done():
    with pytest.raises(InputError, match="too short"):
        overview(SERIES.iloc[:4])
