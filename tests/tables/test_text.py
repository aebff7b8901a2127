"""Text as people save or type it gives the same table as clean text."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from mist.base.errors import InputError
from mist.tables import files, load_table, read_table

CLEAN = "year,name,depth,catch\n2001,Églefin,-12.5,1234.5\n2002,white hake,30.25,0\n2003,cod,7,\n"
EXPECTED = pd.DataFrame(
    {
        "year": [2001, 2002, 2003],
        "name": ["Églefin", "white hake", "cod"],
        "depth": [-12.5, 30.25, 7.0],
        "catch": [1234.5, 0.0, np.nan],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def read(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("É", "E\u0301"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace("white hake", '"white hake"').replace(",\n", ",NA\n").replace(",", "  "),
    "decimal commas": EUROPEAN,
    "points between thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "spaces between thousands": EUROPEAN.replace("1234,5", "1\u202f234,5"),
    "commas between thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "true minus and exponent": CLEAN.replace("-12.5", "−1.25E+01"),
    "excel's hint": "sep=;\n" + EUROPEAN,
    "titles": "Gulf survey, autumn\nShip:,Teleost,,\n\n" + CLEAN,
    "title as wide as the table": "Gulf, autumn, 2001, draft\n\n" + CLEAN,
    "units": CLEAN.replace("catch\n", "catch\n,,m,kg\n"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "footer": CLEAN + "\nTotal,,,1234.5\nSource: the logbook\n",
    "joined files": CLEAN.replace("2003", "\ufeffyear,name,depth,catch\n# second cruise\n2003"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "short last row": CLEAN.removesuffix(",\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"a/tows.csv": CLEAN, "__MACOSX/a/._tows.csv": "x"}),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_table(form):
    pd.testing.assert_frame_equal(read(SAVED[form]), EXPECTED)


def test_r_row_names_do_not_shift_the_columns():
    table = read('"year","catch"\n"1",2001,3.5\n"2",2002,4.5\n')
    assert table[["year", "catch"]].to_numpy().tolist() == [[2001, 3.5], [2002, 4.5]]


def test_a_header_of_species_codes_is_a_header():
    assert list(read("year,101,102\n2001,1,2\n2002,3,4\n2003,5,6\n")) == ["year", "101", "102"]


def test_a_table_that_is_mostly_gaps_keeps_its_header_and_its_last_rows():
    table = read("Counts, by year\nyear,a,b,c,d,e\n2001,1,,,,\n2002,,2,,,\n2003,1,2,3,4,5\n2004,,,,,\n")
    assert (list(table), list(table["year"])) == (["year", *"abcde"], [2001, 2002, 2003, 2004])


def test_a_guessed_code_page_is_said_and_can_be_overruled(capsys):
    content = "name,catch\nśledź,1\n".encode("cp1250")
    read(content)
    assert "encoding=" in capsys.readouterr().err
    assert read(content, encoding="cp1250")["name"][0] == "śledź"


def test_another_script_is_detected():
    names = ["Треска атлантическая", "Минтай дальневосточный", "Камбала желтоперая"]
    content = "name,catch\n" + "".join(f"{name},1\n" for name in names)
    assert list(read(content.encode("cp1251"))["name"]) == names


def test_a_name_is_the_same_in_both_halves_of_a_mixed_file():
    assert set(read("name,n\nÉglefin,1\n".encode() + "Églefin,2\n".encode("cp1252"))["name"]) == {"Églefin"}


@pytest.mark.parametrize(
    ("content", "point", "comma"), [("a;b\n1;1,234\n", 1234, 1.234), ("a;b\n1;1.234\n", 1.234, 1234)]
)
def test_an_ambiguous_number_needs_the_decimal_mark(content, point, comma):
    with pytest.raises(InputError, match=r"'b'.*row 2: '1.234'.*decimal="):
        read(content)
    assert read(content, decimal=".")["b"][0] == point
    assert read(content, decimal=",")["b"][0] == comma


def test_other_columns_settle_an_ambiguous_number(capsys):
    assert read("a;b\n0,5;1,234\n")["b"][0] == 1.234
    assert read('a,b\n0.5,"1,234"\n')["b"][0] == 1234
    assert "'1,234' was read as 1234" in capsys.readouterr().err


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", ","), ("\t", ".")])
def test_numbers_come_back_exactly(separator, decimal):
    random = np.random.default_rng(1)
    table = pd.DataFrame(random.normal(size=(200, 3)) * 10.0 ** random.integers(-20, 12, (200, 3)), columns=list("abc"))
    assert read(table.to_csv(sep=separator, decimal=decimal, index=False)).equals(table)


def test_long_identifiers_are_not_rounded():
    assert read("id,n\n12345678901234567891,1\n12345678901234567892,1\n")["id"].nunique() == 2


def test_rows_are_numbered_as_in_a_spreadsheet():
    table = load_table(io.StringIO("Title\n\nyear,catch\n2001,1\n\n2002,<0.1\n2003,3\n"))
    with pytest.raises(InputError, match=r"'catch' is not a number in 1 row \(row 6: '<0.1'\)"):
        table.numbers("catch")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("year,catch\n", "no rows"),
        ("year,catch\n2001,1\n2002,2,5\n2003,1\n", "Row 3 .* more cells"),
        ("year,catch\n2001,1,5\n2002,2,5\n", "Row 2 .* more cells"),
        ("year,catch\n" + "2001,1\n" * 400 + "2002,2,5,6,7\n", "Row 402 .* more cells"),
        ('year,name,n\n2001,cod,1\n2002,"cod,1\n2003,cod,1\n', "Row 3 .* quote"),
        ('year,name,n\n2001,"cod,1\n2002,cod,1\n2003,cod",1\n2004,cod,1\n', "Row 2 .* quote"),
        ("catch,catch\n1,2\n", "Two columns are named 'catch'"),
        ("<!DOCTYPE html>\n<html>", "not a table"),
        (bytes(range(256)), "not a table"),
        (gzip.compress(CLEAN.encode())[:-10], "cut short"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "holds 2 files"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else value[:25],  # archives hold the time of writing
)
def test_broken_text_is_refused_with_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_wrong_arguments_are_refused(tmp_path):
    (tmp_path / "tows.csv").write_text(CLEAN, encoding="utf-8")
    for source, options, message in [
        (tmp_path / "tow.csv", {}, "Did you mean 'tows.csv'"),
        (tmp_path, {}, "is a folder"),
        (42, {}, "path of a file"),
        (tmp_path / "tows.csv", {"encoding": "klingon"}, "not a known encoding"),
        (tmp_path / "tows.csv", {"encoding": "ascii"}, "not ascii text"),
        (tmp_path / "tows.csv", {"table": "autumn"}, "single table"),
        (tmp_path / "tows.csv", {"decimal": ";"}, "decimal must be"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(source, **options)


@pytest.mark.parametrize(("limit", "value"), [("MOST_ROWS", 2), ("MOST_COLUMNS", 3), ("MOST_CELLS", 11)])
def test_limits_on_shape(monkeypatch, limit, value):
    monkeypatch.setattr(files, limit, value + 1)
    assert len(read(CLEAN)) == 3
    monkeypatch.setattr(files, limit, value)
    for source in (io.StringIO(CLEAN), EXPECTED, io.BytesIO(EXPECTED.to_parquet())):
        with pytest.raises(InputError, match=f"at most {value}. Keep only"):
            read_table(source)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.csv": content})])
def test_the_limit_on_size_is_on_unpacked_content(monkeypatch, tmp_path, pack):
    monkeypatch.setattr(files, "MOST_BYTES", 10_000)
    (tmp_path / "tows").write_bytes(pack(b"a,b\n" + b"1,2\n" * 5000))
    with pytest.raises(InputError, match="once unpacked"):
        read_table(tmp_path / "tows")
