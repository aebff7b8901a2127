import numpy as np
import pandas as pd
import pytest

import mist
from tests.estimate.drivers.made_up import drivers, future

WIDE = pd.DataFrame({"Year": [2002, 2001], "Hake": [0.4, 0.3], "cod": [0.2, 0.1]})
LONG = WIDE.melt("Year", var_name="Species", value_name="Fishing mortality")


@pytest.mark.parametrize(
    "table",
    [
        WIDE,
        LONG,
        WIDE.set_index("Year").assign(sprat=np.nan),
        {"hake": {2001: 0.3, 2002: 0.4, 2003: None}, "cod": {1990: -1, 2001: 0.1, 2002: 0.2}},
    ],
    ids=["wide", "long", "indexed", "mapping"],
)
def test_rates_go_by_the_names_of_species_and_years(table):
    np.testing.assert_array_equal(drivers(harvest=table).harvest[:-1], [[[0.1], [0.3]], [[0.2], [0.4]]])


def test_rates_by_place_are_averaged_not_summed():
    table = pd.DataFrame({"x": [-1, 1, 20], "y": 0, "cod": [0.1, 0.3, 0.0], "hake": 0.5})
    np.testing.assert_allclose(drivers(harvest=table).harvest[1], [[0.2, 0.3, 0], [0.5, 0.5, 0.5]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (WIDE[:1], "no F for 'cod' in 2001, nor for 'hake' in 2001"),
        (LONG.replace("Hake", "HAKE2016"), "no F for 'hake' in 2001-2002.*'HAKE2016', which the survey lacks"),
        (WIDE.assign(cod=[0.2, np.nan]), r"no F for 'cod' in 2001\."),
        (WIDE.assign(cod=[0.2, -0.1]), "'cod' is not from 0 to 10"),
        (WIDE.assign(cod=[12_000, 9_000]), "not the catch"),
        (LONG.rename(columns={"Fishing mortality": "harvest rate"}), "must be called F"),
        (
            pd.concat([LONG, LONG.assign(**{"Fishing mortality": 1})]),
            "For 'cod': There are different values for one year",
        ),
        ("no such file.csv", "harvest: There is no file"),
    ],
)
def test_what_is_missing_or_wrong_is_named(table, message):
    with pytest.raises(mist.InputError, match=message):
        drivers(harvest=table)


def test_a_scenario_goes_before_the_models_own_rates():
    model = mist.Model(harvest=pd.concat([WIDE, WIDE[:1].assign(Year=2003)]))
    np.testing.assert_array_equal(future(model, 1).harvest[..., 0], [[0.2, 0.4]])
    planned = {"cod": {2004: 0.7}, "hake": {2004: 0.8}}
    np.testing.assert_array_equal(future(model, harvest=planned).harvest[..., 0], [[0.2, 0.4], [0.7, 0.8]])
    np.testing.assert_array_equal(future(model, harvest=0.5).harvest, np.full((2, 2, 1), 0.5))
    with pytest.raises(mist.InputError, match=r"no F for 'hake' in 2004\..*scenario"):
        future(model, harvest={"cod": 0})


def test_a_scenario_adds_to_a_model_without_harvest():
    found = future(mist.Model(), harvest={"hake": 0.1})
    np.testing.assert_array_equal(found.harvest[..., 0], [[0, 0.1], [0, 0.1]])
    assert "added to" in found.notes[-1]
    for scenario, message in (({"hakke": 0.1}, "Did you mean 'hake'"), ({"hake": {2040: 0.1}}, "no F in 2003-2004")):
        with pytest.raises(mist.InputError, match=message):
            future(mist.Model(), harvest=scenario)
