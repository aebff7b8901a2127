import pandas as pd

from mist.base.text import file_stems, write_csv


def test_file_stems_are_distinct_and_stay_in_the_folder():
    names = ["../x", "x", "X", "a/b", "a\\b", "CON", "..", "é" * 300]
    stems = file_stems(names)
    assert list(stems.values())[:7] == ["x", "x_2", "X_3", "a_b", "a_b_2", "CON_", "species"]
    assert len(stems[names[-1]].encode()) <= 120


def test_no_cell_of_a_csv_is_a_formula(tmp_path):
    write_csv(pd.DataFrame({"=1+1": [-0.5], "name": ["@x"]}, index=["-a"]), tmp_path / "out.csv", index=True)
    assert (tmp_path / "out.csv").read_text().splitlines() == [",'=1+1,name", "'-a,-0.5,'@x"]
