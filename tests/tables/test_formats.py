"""Workbooks, Parquet, R files and data frames."""

import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

from mist.base.errors import InputError
from mist.tables import load_table, read_table
from tests.shared_data import shared

TABLE = pd.DataFrame({"year": [2001, 2002, 2003], "name": ["Églefin", "cod", "cod"], "catch": [1.234, np.nan, 0.0]})
FOR_R = TABLE.astype({"name": object})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


WRITERS = {
    "excel": lambda path: TABLE.to_excel(path, index=False, startrow=2, startcol=1, engine="openpyxl"),
    "parquet": lambda path: TABLE.to_parquet(path),
    "parquet with an index": lambda path: TABLE.set_index("year").to_parquet(path),
    "rds": lambda path: rdata.write_rds(path, FOR_R),
    "rds as text": lambda path: rdata.write_rds(path, FOR_R, file_format="ascii"),
    "rds with a factor": lambda path: rdata.write_rds(path, FOR_R.astype({"name": "category"}), compression=None),
    "rda": lambda path: rdata.write_rda(path, {"tows": FOR_R, "note": "text"}, compression="xz"),
    "rda with a list": lambda path: rdata.write_rda(path, {"example": {"n": np.arange(3.0), "tows": FOR_R}}),
}


@pytest.mark.parametrize("form", WRITERS)
def test_formats_are_told_by_content_and_give_the_same_table(tmp_path, form):
    WRITERS[form](tmp_path / "tows.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "tows.xlsx"), TABLE)


@pytest.mark.parametrize("form", ["excel", "parquet", "rds with a factor", "rda"])
def test_a_file_cut_short_is_refused(tmp_path, form):
    path = tmp_path / "tows.xlsx"
    WRITERS[form](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_a_true_number_beside_typed_ones_keeps_its_value(tmp_path):
    rows = [["day", "catch"], [datetime.date(2001, 2, 3), 1.234], [datetime.date(2002, 2, 3), "0,5"]]
    table = read_table(workbook(tmp_path / "tows.xlsx", tows=rows))
    assert table.to_dict("list") == {"day": ["2001-02-03", "2002-02-03"], "catch": [1.234, 0.5]}


def test_of_several_tables_one_is_recognised_or_asked_for(tmp_path, capsys):
    tows = [["year", "catch"], [2001, 1], [2002, 2]]
    path = workbook(tmp_path / "tows.xlsx", about=[["Read me"], ["Weights are in kg"]], autumn=tows)
    assert len(load_table(path, recognise=lambda names: len({"year", "catch"} & set(names)))) == 2
    assert "Took the table 'autumn'" in capsys.readouterr().err

    rdata.write_rda(tmp_path / "tows.rda", {"spring": FOR_R, "autumn": FOR_R.head(2)})
    for source in (path, tmp_path / "tows.rda"):
        with pytest.raises(InputError, match=r"several tables.*table="):
            read_table(source)
        with pytest.raises(InputError, match="Did you mean 'autumn'"):
            read_table(source, table="autum")
        assert len(read_table(source, table="Autumn")) == 2


def test_a_stray_cell_in_a_far_corner_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ400000"] = "year", "x"
    book.save(tmp_path / "tows.xlsx")
    with pytest.raises(InputError, match="up to cell ZZ400000"):
        read_table(tmp_path / "tows.xlsx")


def test_an_r_file_without_a_table_says_what_to_do(tmp_path):
    rdata.write_rds(tmp_path / "vector.rds", np.arange(3.0))
    with pytest.raises(InputError, match=r"as\.data\.frame"):
        read_table(tmp_path / "vector.rds")


def test_r_dates_and_missing_values(tmp_path):
    def whole(*values):
        return np.array(values, dtype=">i4").tobytes()

    def string(text):
        return whole(9, -1) if text is None else whole(0x40009, len(text)) + text.encode()

    def strings(*texts):
        return whole(16, len(texts)) + b"".join(map(string, texts))

    def attributes(**pairs):
        return b"".join(whole(0x402, 1) + string(name) + value for name, value in pairs.items()) + whole(254)

    missing = -(2**31)
    dates = whole(0x30E, 2) + np.array([11322, 11323], dtype=">f8").tobytes() + attributes(**{"class": strings("Date")})
    gear = whole(0x30D, 2, missing, 2) + attributes(levels=strings("GOV", "TVL"), **{"class": strings("factor")})
    columns = dates + gear + whole(13, 2, 7, missing) + strings(None, "cod")
    about = attributes(names=strings("date", "gear", "n", "name"), **{"class": strings("tbl_df", "data.frame")})
    (tmp_path / "tows.rds").write_bytes(gzip.compress(b"X\n" + whole(2, 0x40000, 0x20300, 0x313, 4) + columns + about))
    table = read_table(tmp_path / "tows.rds")
    assert list(table["date"].astype(str)) == ["2000-12-31", "2001-01-01"]
    assert table[["gear", "n", "name"]].astype(object).fillna("?").to_numpy().tolist() == [
        ["?", 7, "?"],
        ["TVL", "?", "cod"],
    ]


def test_an_r_file_agrees_with_the_library_s_own_conversion():
    path = shared("data/surveys/goa_mice_example.rda")
    expected = rdata.read_rda(path)["goa_mice_example"]["Data_Geostat"]
    assert read_table(path).to_dict("list") == expected.to_dict("list")


def test_a_frame_is_tidied_and_left_as_it_was():
    frame = TABLE.rename(columns={"catch": " catch "}).astype({" catch ": str}).set_index("year")
    before = frame.copy()
    pd.testing.assert_frame_equal(read_table(frame), TABLE)
    pd.testing.assert_frame_equal(frame, before)
