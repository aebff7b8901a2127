import numpy as np
import pandas as pd
import pytest

from mist import InputError
from mist.series import from_index

INDEX = pd.DataFrame(
    {
        "year": [2000, 2001, 2002] * 2,
        "species": ["skate"] * 3 + ["cod"] * 3,
        "estimate": [1.0, 2, 3, 40, 50, 60],
        "se": [0.1, 0.2, 0.3, 4, 5, 6],
        "sampled": [True, False, True] * 2,
    }
)


def test_years_that_the_model_filled_in_are_not_data(capsys):
    frame = from_index(INDEX)
    assert frame.columns.tolist() == ["skate", "cod"]
    np.testing.assert_array_equal(frame, [[1, 40], [np.nan, np.nan], [3, 60]])
    assert "2001" in capsys.readouterr().err
    assert from_index(INDEX, filled=True).loc[2001, "cod"] == 50


def test_logs_other_columns_and_saved_tables(tmp_path):
    INDEX.to_csv(tmp_path / "index.csv", index=False)
    pd.testing.assert_frame_equal(from_index(tmp_path / "index.csv", log=True), np.log(from_index(INDEX)))
    assert from_index(INDEX, column="se").loc[2002, "cod"] == 6


def test_a_split_index_needs_a_stratum():
    split = pd.concat([INDEX.assign(stratum="north"), INDEX.assign(stratum="south", estimate=INDEX.estimate * 2)])
    with pytest.raises(InputError, match="'north' and 'south'"):
        from_index(split)
    assert from_index(split, stratum="south").loc[2000, "cod"] == 80


def test_repeated_rows_are_not_averaged():
    with pytest.raises(InputError, match="'skate' has several rows for 2000"):
        from_index(pd.concat([INDEX, INDEX]))
