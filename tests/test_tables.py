import gzip
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CHAIN, draw, marked, mentions

import lowrankdag as lrd
from lowrankdag.tables import stores
from lowrankdag.tables.reading.cells import number

CLEAN = pd.DataFrame(
    {
        "Größe": [1234.5, -0.25, 17.0, 3.125, 8.5],
        "b": [2.0, 1.5, 2500.75, -4.0, 0.5],
        "c": [0.1, 0.7, 0.3, 0.9, 0.2],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)


def read(tmp_path, content, **options):
    path = tmp_path / "data.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return lrd.read_table(path, **options)


def assert_is_clean(table):
    assert table.names == tuple(CLEAN)
    assert np.array_equal(table.values(), CLEAN.to_numpy())


SAME_TABLE = {
    "UTF-8 with a mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "Windows code page": TEXT.encode("cp1252"),
    "gzip": gzip.compress(TEXT.encode()),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "aligned by spaces": CLEAN.to_string(index=False),
    "decimal comma": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": CLEAN.to_csv(index=False, decimal=","),
    "thousands": CLEAN.to_csv(index=False, float_format="{:,}".format),
    "both marks": TEXT.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "declared separator": "sep=|\n" + TEXT.replace(",", "|"),
    "padding": TEXT.replace(",", " , "),
    "empty rows": f"\n{HEADER}\n,,\n{BODY}\n\n",
    "title": f"Results of March\n\n{TEXT}",
    "padded title": f"Results,,\n,,\n{TEXT}",
    "comments": f"# made by a spectrometer, v2\n{TEXT}# end\n",
    "NumPy's header": f"# {TEXT}",
    "footnote": f"{TEXT}\nSource: the lab\n",
    "R's row names": HEADER + "\n" + "".join(f"{k},{x}\n" for k, x in enumerate(BODY.split())),
    "pandas' index": CLEAN.to_csv(),
    "trailing separators": TEXT.replace("\n", ",\n"),
    "totals": CLEAN.rename(index="s{}".format).to_csv() + "Total,1,2,3\n",
    "units in cells": CLEAN.assign(b=CLEAN.b.map("{} mg".format)).to_csv(index=False, sep="\t"),
    "typographic minus": TEXT.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_another_way_of_saving_gives_the_same_table(tmp_path, form):
    assert_is_clean(read(tmp_path, SAME_TABLE[form]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("1.5", "oops"), "'b' holds numbers, but line 3 has 'oops'"),
        (TEXT.replace("1.5", "1_5"), "line 3 has '1_5'"),
        (TEXT.replace("1.5", "-inf"), "column 'b', line 3, is infinite"),
        (TEXT.replace("1.5", "1,5"), "4 cells in line 3"),
        (TEXT.replace(",1.5", ""), "2 cells in line 3"),
        (TEXT.replace("1.5", '"1.5'), "line 3"),
        ("a;b\n1,234;7\n5,678;9\n2,000;1\n", "'1,234'.*decimal or a thousands"),
        ("1,2,3,4\n7,3,9,1\n5,8,2,2\n", "names or data"),
        (TEXT.encode().replace(b"b", b"\xff"), "stray byte"),
        (TEXT.replace("Größe", "температура").encode("cp1251"), "which code page"),
        ("", "no table"),
        (b"\x89PNG\x00\x00\x01", "not text"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(lrd.InputError, match=message):
        read(tmp_path, content)


def test_overrides_settle_what_is_ambiguous(tmp_path):
    ambiguous = "a;b\n1,234;7\n5,678;9\n2,000;1\n"
    assert read(tmp_path, ambiguous, decimal=",").values()[0, 0] == 1.234
    assert read(tmp_path, ambiguous, decimal=".").values()[0, 0] == 1234
    assert read(tmp_path, "1,2,3,4\n7,3,9,1\n5,8,2,2\n", header=False).rows == 3
    cyrillic = TEXT.replace("Größe", "да").encode("cp1251")
    assert read(tmp_path, cyrillic, encoding="cp1251").names[0] == "да"
    assert_is_clean(read(tmp_path, "x:y:z\n" + TEXT.replace(",", ":"), separator=":", skip_rows=1))


def test_without_a_header_the_first_row_is_data(tmp_path):
    table = read(tmp_path, BODY)
    assert table.names == ("0", "1", "2")
    assert np.array_equal(table.values(), CLEAN.to_numpy())


def test_numerals_can_be_names(tmp_path):
    body = draw(CHAIN, 20).to_csv(index=False, header=False)
    assert read(tmp_path, "20,573,4\n" + body).names == ("20", "573", "4")


@given(st.floats(-1e12, 1e12), st.sampled_from([",", " ", "\u00a0", "'"]))
def test_numbers_as_spreadsheets_group_them(value, mark):
    text, expected = f"{value:,.4f}", float(f"{value:.4f}")
    assert number(text.replace(",", mark), ".") == expected
    assert number(text.translate(str.maketrans(",.", ".,")), ",") == expected


def test_every_container_gives_the_same_table(tmp_path):
    CLEAN.to_parquet(tmp_path / "data.parquet")
    CLEAN.to_excel(tmp_path / "data.xlsx", index=False, startrow=2, startcol=1)
    for data in (CLEAN, pl.from_pandas(CLEAN), CLEAN.astype(str), *tmp_path.iterdir()):
        assert_is_clean(lrd.read_table(data))


@pytest.mark.parametrize("order", "CF")
def test_npy_is_read_in_blocks_in_either_memory_order(tmp_path, order):
    values = np.random.default_rng(0).normal(size=(700, 400)).astype("f4", order=order)
    np.save(tmp_path / "data.npy", values)
    assert np.array_equal(lrd.read_table(tmp_path / "data.npy").values(), values)


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Run 2")
    for row in [list(CLEAN), *CLEAN.to_numpy().tolist()]:
        sheet.append(row)
    book.save(path := tmp_path / "data.xlsx")
    for options in ({}, {"sheet": "Run 2"}, {"sheet": 2}):
        assert_is_clean(lrd.read_table(path, **options))
    assert mentions(lrd.read_table(path), "'Run 2'", "'Sheet'")
    with pytest.raises(lrd.InputError, match="nearest is 'Run 2'"):
        lrd.read_table(path, sheet="run2")
    with pytest.raises(lrd.InputError, match="sheet does not apply"):
        lrd.read_table(CLEAN, sheet="Run 2")


def test_variables_in_rows(tmp_path):
    genes = CLEAN.rename(index="sample {}".format).T.rename_axis("gene")
    assert_is_clean(read(tmp_path, genes.to_csv(), transpose=True))
    assert_is_clean(lrd.read_table(genes, transpose=True))


def test_choosing_columns(tmp_path):
    assert read(tmp_path, TEXT.replace("1.5", "oops"), exclude=["b"]).names == ("Größe", "c")
    assert lrd.read_table(CLEAN, columns=["c", "b"]).names == ("b", "c")
    with pytest.raises(lrd.InputError, match="nearest is 'Größe'"):
        lrd.read_table(CLEAN, columns=["Grösse"])


def test_labels_are_set_aside_and_two_valued_text_is_coded(tmp_path):
    data = draw(CHAIN, 40).assign(
        patient_id=np.random.default_rng(0).permutation(40) * 3,
        dose=range(40),
        visit=pd.date_range("2024-01-01", periods=40),
        note=[f"seen by {k}" for k in range(40)],
        smoker=["Yes", "no", "NA", "yes"] * 10,
    )
    for table in (lrd.read_table(data), read(tmp_path, data.to_csv(index=False))):
        reasons = {name: reason[:4] for name, reason in table.set_aside.items()}
        assert reasons == {"patient_id": "iden", "visit": "date", "note": "text"}
        assert np.array_equal(table.values()[:4, -1], [1, 0, np.nan, 1], equal_nan=True)
    assert lrd.read_table(data, columns=["dose", "a"]).names == ("a", "dose")


@pytest.mark.parametrize("gap", ["", "NA", "NaN", "#N/A", "null", "?", "-", "n/a"])
def test_the_spellings_of_a_gap(tmp_path, gap):
    assert np.argwhere(np.isnan(read(tmp_path, TEXT.replace("1.5", gap)).values())).tolist() == [
        [1, 1]
    ]


def test_a_sum_of_other_columns_is_named_with_them_even_among_gaps():
    data = draw(CHAIN).assign(total=lambda frame: frame.a + frame.c)
    data.loc[::9, "b"] = np.nan
    assert lrd.learn(data).set_aside == {"total": "determined exactly by 'a', 'c'"}


def test_transforms_undo_skew():
    data = draw({"ac": 1, "bc": 1, "cd": 1})
    assert mentions(lrd.learn(np.exp(data), adjust="none"), "skewed", "transform")
    assert np.allclose(lrd.learn(np.exp(data), transform="log").weights, lrd.learn(data).weights)
    assert marked(lrd.learn(data**3, transform="normal-scores")) == {"a>c", "b>c", "c>d"}
    with pytest.raises(lrd.InputError, match="negative ones in 'a'"):
        lrd.learn(data, transform="log")


def test_a_time_series_is_noticed():
    assert mentions(lrd.learn(draw(CHAIN).cumsum(), adjust="none"), "time series")


def test_a_long_file_is_never_in_memory_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "BYTES_IN_MEMORY", 2**20)
    values = np.random.default_rng(0).normal(size=(250_000, 20)).cumsum(axis=1)
    np.save(tmp_path / "long.npy", values)
    expected = lrd.learn(values)
    tracemalloc.start()
    result = lrd.learn(tmp_path / "long.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 2
    assert np.array_equal(result.weights, expected.weights)
