"""One table reads the same from every container, on both sides of a block."""

import datetime
import decimal
import gzip
import zipfile

import dask.dataframe as dd
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet
from support import CHAIN, draw, mentions

import lowrankdag as lrd
from lowrankdag import files, limits
from lowrankdag.tables import stores
from lowrankdag.tables.reading import delimited

BLOCK = 16  # Rows of a file; a frame is cut at ten times as many.
DATA = draw(CHAIN, 40).round(3)
LABELS = {
    "plot": ["007", "07", "1.10", "1.1", "2e3"],
    "batch": [2**60 + 1, 2**60 + 2, 2**60 + 3],
    "dose": [0.0, 0.1, 2.5],
    "treated": [False, True],
    "day": [datetime.date(2031, 5, day) for day in (1, 2, 30)],
}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(stores, "BLOCK_CELLS", 1)
    monkeypatch.setattr(stores, "LEAST_BLOCK_ROWS", BLOCK)
    monkeypatch.setattr(files, "CHUNK", 2000)
    monkeypatch.setattr(delimited, "LEAST_LINES", 4)


def spelled(labels):
    return [labels.levels[code] if code >= 0 else None for code in labels.codes]


def mixed_columns(rng, rows):
    """Lists of Python values. A column has no gap, one, or a run of them from the top."""

    def chosen(values):
        return [values[k % len(values)] for k in rng.permutation(rows)]

    columns = {name: chosen(values) for name, values in LABELS.items()} | {
        "level": rng.normal(size=rows).round(6).tolist(),
        "late": [float(k % 7) + 0.5 * (k > rows - 4) for k in range(rows)],
        "tally": rng.integers(20, 60, rows).tolist(),
        "price": [decimal.Decimal(int(x)) / 1000 for x in rng.integers(1001, 9999, rows)],
        "sick": chosen([True, False]),
        "soil": chosen(["clay", "loam, wet", "sand"]),
    }
    for name in sorted(columns.keys() - {"level"}):
        start = int(rng.integers(rows))
        for k in [[], [start], range(rows // 3)][rng.integers(3)]:
            columns[name][k] = None
    return {name: columns[name] for name in rng.permutation(list(columns)).tolist()}


def containers(columns, folder):
    arrow = pa.table(columns | {"dose": pa.array(columns["dose"], pa.float32())})
    objects = pd.DataFrame(columns, dtype=object)
    objects.to_csv(folder / "t.csv", index=False)
    parquet.write_table(arrow, folder / "t.parquet", row_group_size=50)
    feather.write_feather(arrow, folder / "t.feather", chunksize=50)
    pl.from_arrow(arrow).write_parquet(folder / "polars.parquet")
    pl.from_arrow(arrow).write_ipc(folder / "polars.feather", compression="zstd")
    backed = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    backed.to_parquet(folder / "pandas.parquet")
    book = openpyxl.Workbook()
    # A workbook holds so long a number only as text.
    cells = columns | {"batch": [x and str(x) for x in columns["batch"]]}
    for row in [list(cells), *zip(*cells.values(), strict=True)]:
        book.active.append(row)
    book.save(folder / "t.xlsx")
    nullable = objects.astype({"batch": "Int64", "sick": "boolean", "dose": "Float32"})
    return [*sorted(folder.iterdir()), objects, nullable, backed, arrow, pl.from_arrow(arrow)]


@pytest.mark.parametrize("rows", [BLOCK - 1, BLOCK + 1, 10 * BLOCK - 1, 10 * BLOCK + 1])
@pytest.mark.parametrize("seed", range(4))
def test_a_mixed_table_is_the_same_in_every_container(
    tmp_path, monkeypatch, small_blocks, rows, seed
):
    monkeypatch.setattr(delimited, "BULK_FROM", seed % 2 * 10**6)
    columns = mixed_columns(np.random.default_rng([seed, rows]), rows)
    numeric = [name for name in columns if name not in (*LABELS, "soil")]
    expected = np.array([columns[name] for name in numeric], float).T
    for data in containers(columns, tmp_path):
        table = lrd.read_table(data, labels=list(LABELS))
        assert table.names == tuple(numeric)
        assert np.array_equal(table.values(), expected, equal_nan=True)
        for name in (*LABELS, "soil"):
            read = spelled(table.labels[name])
            assert read == [None if x is None else str(x).removesuffix(".0") for x in columns[name]]


@pytest.mark.parametrize("bulk_from", [0, 10**6])
def test_labels_and_names_in_a_turned_file_stay_as_written(tmp_path, monkeypatch, bulk_from):
    monkeypatch.setattr(delimited, "BULK_FROM", bulk_from)
    data = DATA.set_axis(["0012", "1e3", "4.10"], axis=1).assign(**{"9": ["01", "1.50"] * 20})
    data.rename(index="s{}".format).T.rename_axis("gene").to_csv(path := tmp_path / "t.csv")
    table = lrd.read_table(path, transpose=True, labels=["9"])
    assert (table.names, table.labels["9"].levels) == (("0012", "1e3", "4.10"), ("01", "1.50"))


@pytest.mark.parametrize("subjects", [[f"{k:03}" for k in range(8)], [2**60 + k for k in range(8)]])
def test_subjects_that_are_not_asked_for_keep_their_digits(tmp_path, subjects):
    data = DATA.assign(subject=subjects * 5)
    data.to_csv(path := tmp_path / "t.csv", index=False)
    for table in map(lrd.read_table, (data, path)):
        assert spelled(table.labels["subject"]) == list(map(str, data.subject))
        assert table.set_aside == {"subject": "identifiers"}


def test_a_typed_number_ignores_the_decimal_mark_of_text(tmp_path):
    typed = [1.125, 2.375, 3.625, 4.875] * 10
    data = pd.DataFrame({"typed": typed, "text": ["1,5", "2,25", "7,75", "0,5"] * 10})
    data["both"] = [*typed[:-1], "6,5"]
    data.to_excel(path := tmp_path / "t.xlsx", index=False)
    data.rename(index="s{}".format).T.to_excel(turned := tmp_path / "turned.xlsx")
    exact = data.assign(typed=[decimal.Decimal(x) for x in typed])
    for table in (*map(lrd.read_table, (exact, path)), lrd.read_table(turned, transpose=True)):
        assert table.values()[-2:].tolist() == [[3.625, 7.75, 3.625], [4.875, 0.5, 6.5]]


def test_declared_categories_survive_arrow(tmp_path):
    order = ["seed", "leaf", "fruit"]
    stage = pl.Series(["fruit", None, "seed", "leaf"] * 10, dtype=pl.Enum(order))
    ward = pl.Series(["3", "1", "NA", None] * 10, dtype=pl.Categorical)
    frame = pl.DataFrame({"a": DATA.a.to_numpy(), "stage": stage, "ward": ward})
    frame.write_ipc(tmp_path / "t.feather")
    frame.write_parquet(tmp_path / "t.parquet")
    backed = pd.read_parquet(tmp_path / "t.parquet", dtype_backend="pyarrow")
    for table in map(lrd.read_table, (frame, backed, *tmp_path.iterdir())):
        assert table.labels["stage"][1:] == (tuple(order), "ordinal")
        assert spelled(table.labels["ward"]) == ward.to_list()


def test_a_feather_file_with_an_index_past_its_dictionary_is_an_error(tmp_path):
    codes = pa.array([0, 1, 2**30, 0], pa.int32())
    column = pa.DictionaryArray.from_arrays(codes, ["x", "y"], safe=False)
    feather.write_feather(pa.table({"g": column}), path := tmp_path / "t.feather")
    with pytest.raises(lrd.InputError, match="as Feather"):
        lrd.read_table(path)


def test_types_that_python_lacks_do_not_stop_the_read(tmp_path):
    odd = {
        "clock": pa.array(range(1, 41)).cast(pa.time64("ns")),
        "era": pa.array([5_000_000] * 40, pa.int32()).cast(pa.date32()),
        "list": [[k] for k in range(40)],
        "record": [{"x": str(k), "y": k} for k in range(40)],
        "bytes": [bytes([200 + k]) for k in range(40)],
    }
    arrow = pa.table(DATA.to_dict("list") | odd)
    parquet.write_table(arrow, path := tmp_path / "t.parquet")
    for data in (path, arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype)):
        assert lrd.read_table(data).names == lrd.read_table(data, exclude=odd).names == tuple("abc")


@pytest.mark.filterwarnings("ignore:.*Feather")
def test_other_containers(tmp_path):
    DATA.to_feather(old := tmp_path / "old.feather", version=1)
    for data in (old, dd.from_pandas(DATA, npartitions=3)):
        table = lrd.read_table(data)
        assert (table.names, table.values().tolist()) == (tuple(DATA), DATA.values.tolist())


def test_a_folder_of_parquet_files(tmp_path):
    for k in range(10):
        (folder := tmp_path / f"site=0{k // 5}%2Fx").mkdir(exist_ok=True)
        part = DATA[4 * k : 4 * k + 4].reset_index(drop=True)
        part.iloc[:, :: (-1) ** k].to_parquet(folder / f"part.{k + 7}.parquet")
    (tmp_path / "_SUCCESS").touch()
    table = lrd.read_table(tmp_path, labels=["site"])
    assert np.array_equal(table.values(), DATA)
    assert spelled(table.labels["site"]) == ["00/x"] * 20 + ["01/x"] * 20
    DATA[["a"]].to_parquet(tmp_path / "stray.parquet")
    with pytest.raises(lrd.InputError, match=r"stray\.parquet has other columns"):
        lrd.read_table(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(lrd.InputError, match="Delta"):
        lrd.read_table(tmp_path)


@pytest.mark.parametrize(
    "name", ["PAR1", "FEA1", "$FL2", "MATLAB 5", "FCS3.0", "BZh91AY", "%PDF-x", "[[a]]", "<tables>"]
)
def test_a_name_is_not_a_signature(tmp_path, name):
    DATA.rename(columns={"a": name}).to_csv(path := tmp_path / "t.csv", index=False)
    assert lrd.read_table(path).names == (name, "b", "c")


def test_a_compressed_file_is_unpacked_once(tmp_path, monkeypatch, small_blocks):
    def unpack(stream):
        content = gzip.open(stream)  # noqa: SIM115
        content.seek = None
        return content

    monkeypatch.setattr(files, "UNPACKERS", {rb"\x1f\x8b": unpack})
    monkeypatch.setattr(files, "UNPACKED_IN_MEMORY", 100)
    with gzip.open(path := tmp_path / "t.npy.gz", "wb") as file:
        np.save(file, np.asfortranarray(DATA))
    assert np.array_equal(lrd.read_table(path).values(), DATA)


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_a_merged_cell_counts_for_all_that_it_spans(tmp_path, engine):
    arms = ["sham"] * 25 + ["drug"] * 15
    data = DATA.set_index(pd.MultiIndex.from_arrays([arms, range(40)], names=["arm", "row"]))
    data.to_excel(path := tmp_path / "book", startrow=2, startcol=1, engine=engine)
    table = lrd.read_table(path, labels=["arm"])
    assert spelled(table.labels["arm"]) == arms
    assert mentions(table, "merged")


def test_a_merged_title_stays_a_title_and_a_turned_cell_fills_its_samples(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["Spring trial"])
    sheet.append(["gene", *(f"s{k}" for k in range(6))])
    sheet.append(["arm", "sham", None, None, "drug"])
    for name in DATA:
        sheet.append([name, *DATA[name][:6]])
    for span in ("A1:G1", "B3:D3", "E3:G3"):
        sheet.merge_cells(span)
    book.save(path := tmp_path / "t.xlsx")
    table = lrd.read_table(path, transpose=True, labels=["arm"])
    assert (table.names, table.labels["arm"].codes.tolist()) == (tuple(DATA), [1, 1, 1, 0, 0, 0])


def with_ods_sheet(path, rows):
    """DATA, then a sheet named "more" with these rows."""
    DATA.to_excel(path, index=False, sheet_name="data", engine="odf")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    more = f'</table:table><table:table table:name="more">{rows}</table:table>'.encode()
    parts["content.xml"] = parts["content.xml"].replace(b"</table:table>", more)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def ods_row(times, skipped=0, repeats=1, text="x"):
    cell = '<table:table-cell table:number-columns-repeated="{}"'.format
    filled = (
        f'{cell(repeats)} office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
    )
    cells = f"{cell(skipped)}/>" * bool(skipped) + filled * bool(text) + f"{cell(900)}/>"
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


@pytest.mark.parametrize(
    ("rows", "limit"),
    [
        (ods_row(1) + ods_row(900_000, text="") + ods_row(1, skipped=70), "extent"),
        (ods_row(2000, repeats=100, text="y" * 1000), "expansion"),
        (ods_row(1, text='<text:s text:c="200000000"/>'), "expansion"),
    ],
    ids=["far", "repeated", "spaces"],
)
def test_an_ods_sheet_past_a_limit_matters_only_if_it_is_read(tmp_path, rows, limit):
    path = with_ods_sheet(tmp_path / "t.ods", rows)
    assert np.array_equal(lrd.read_table(path).values(), DATA)
    with pytest.raises(lrd.InputError, match=f"{limit}.* is past the limit"):
        lrd.read_table(path, sheet="more")


def test_an_xlsx_sheet_past_the_limit_matters_only_if_it_is_read(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "t.xlsx") as writer:
        writer.book.create_sheet("R&D")["ZZ900000"] = 1
        DATA.to_excel(writer, index=False, sheet_name="data")
    assert np.array_equal(lrd.read_table(path, sheet=2).values(), DATA)
    with pytest.raises(lrd.InputError, match="extent of the sheet 'R&D' is past the limit"):
        lrd.read_table(path, sheet=1)


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
@pytest.mark.parametrize(
    ("column", "limit"),
    [
        (lambda: np.zeros(400_000, bool), "expansion"),
        (lambda: ["z" * 10_000] * 300, "expansion"),
        (lambda: [[0] * 1000] * 400, "expansion"),
        (lambda: ["z" * 140_000, "y"], "cell of 'x'"),
    ],
    ids=["rows", "strings", "lists", "cell"],
)
def test_the_limits_hold_for_what_arrow_files_expand_to(
    tmp_path, monkeypatch, write, column, limit
):
    monkeypatch.setattr(limits, "ALWAYS_EXPANDED", 2**20)
    write(pa.table({"x": column()}), path := tmp_path / "t.bin", compression="zstd")
    with pytest.raises(lrd.InputError, match=f"{limit}.* is past the limit"):
        lrd.read_table(path)


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("length", [299, 300, 301, 360])
@pytest.mark.parametrize("before", [0, 35, 36, 62])
def test_the_limit_on_a_line_is_exact(tmp_path, monkeypatch, end, length, before):
    monkeypatch.setattr(files, "CHUNK", 64)
    monkeypatch.setattr(limits, "LINE_BYTES", 300)
    lines = [b"a" * before, b"b" * length, b"c" * 290, b"d"]
    (path := tmp_path / "t.txt").write_bytes(end.join(lines))
    with files.open_bytes(path) as stream:
        if length <= 300:
            assert files.text_of(stream, []).encode() == b"\n".join(lines)
        else:
            with pytest.raises(lrd.InputError, match="A line is past the limit"):
                files.text_of(stream, [])
