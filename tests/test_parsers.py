"""Other tools' files, the limits, and whatever bytes come in."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlwt
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite
from support import CHAIN, dags, draw

import lowrankdag as lrd
from lowrankdag import files, limits
from lowrankdag.exchange.knowledge_files import read_knowledge
from lowrankdag.tables.reading import delimited

DATA = draw(CHAIN, 12).round(3)
quickly = settings(
    max_examples=60,
    phases=[Phase.generate],
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def rezipped(content, change):
    def write(stream):
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w", 8) as new:
            for name in old.namelist():
                new.writestr(name, change(name, old.read(name)))

    return written(write)


def xls(stream):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for i, row in enumerate([list(DATA), *DATA.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(stream)


def strict(_, xml):
    old = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
    return re.sub(old, rb"http://purl.oclc.org/ooxml/\1/", xml)


CSV = DATA.to_csv(index=False).encode()
XLSX = written(lambda stream: DATA.to_excel(stream, index=False))
TABLES = {
    "csv": CSV,
    "xlsx": XLSX,
    "strict xlsx": rezipped(XLSX, strict),
    "xls": written(xls),
    "ods": written(lambda stream: DATA.to_excel(stream, index=False, engine="odf")),
    "parquet": written(DATA.to_parquet),
    "feather": written(DATA.to_feather),
    "npz": written(lambda stream: np.savez(stream, **DATA)),
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "gzipped parquet": gzip.compress(written(DATA.to_parquet)),
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_format_gives_the_same_table(saved, kind):
    table = lrd.read_table(saved(TABLES[kind]))
    assert (table.names, table.values().tolist()) == (tuple(DATA), DATA.to_numpy().tolist())


def test_arrow_keeps_its_names_and_polars_its_types():
    assert lrd.read_table(pa.table(DATA)).names == tuple(DATA)
    grade = pl.Series(["low", "high", "mid"] * 4, dtype=pl.Enum(["low", "mid", "high"]))
    frame = pl.DataFrame({"big": pl.Series([2**70, 5] * 6, dtype=pl.Int128), "grade": grade})
    assert lrd.read_table(frame).values()[:3].tolist() == [[2.0**70, 0], [5, 2], [2.0**70, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XLSX[:-200], "cut short"),
        (rezipped(XLSX, lambda name, xml: xml[:-300] if "sheet1" in name else xml), "workbook"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data"),
        (b"$FL2@(#) IBM SPSS", "SPSS"),
        (written(DATA.to_stata), "Stata"),
        (written(DATA.to_pickle), "pickle"),
        (DATA.to_json(), "JSON"),
        (written(lambda stream: DATA.to_csv(stream, compression="zip")), "zip archive"),
        (written(lambda stream: np.savez(stream, x=DATA, y=DATA)), "several arrays"),
    ],
    ids=lambda value: value if len(value) < 16 else "",
)
def test_what_is_not_read_is_refused_by_name(saved, content, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.read_table(saved(content))


CELLS = {
    "number": st.sampled_from(["1.5", "-2", "3e-4", ".25", " 7.5", "NA", "", "-", "8.", '"4.5"']),
    "odd": st.sampled_from(["1.5", "2.25", "<0.5", "12%", "−3.5", "$4.25", "nAn", "0.75", "6.5"]),
    "text": st.sampled_from(["x", '"y, z"', "007", "é", '"a ""b"""', "None", "", '"p\nq"', "5;t"]),
}


@quickly
@given(st.data(), st.sampled_from(",;\t|"), st.booleans(), st.integers(20, 400))
def test_the_compiled_reader_agrees_with_the_plain_one(saved, data, separator, comma, chunk):
    kinds = data.draw(st.lists(st.sampled_from(list(CELLS)), min_size=2, max_size=4))
    rows = data.draw(st.lists(st.tuples(*(CELLS[kind] for kind in kinds)), min_size=2, max_size=25))
    lines = [[f"v{j}" for j in range(len(kinds))]] + [
        ["x" if k == "text" else "0.5" for k in kinds]
    ] * 3
    text = "".join(separator.join([*row, "1"]) + "\n" for row in (*lines, *rows))
    path = saved(text.replace(".", ",") if comma and separator != "," else text)

    def outcome():
        try:
            table = lrd.read_table(path, separator=separator, header=True)
        except lrd.InputError as error:
            return str(error)
        labels = {name: (it.codes.tolist(), it.levels) for name, it in table.labels.items()}
        return table.names, str(table.values().tolist()), labels, table.notices

    expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BULK_FROM", 0)
        assert outcome() == expected
        patch.setattr(files, "CHUNK", chunk)
        patch.setattr(delimited, "LEAST_LINES", 4)
        patch.setattr(delimited, "START_LINES", 6)
        assert outcome() == expected


def test_a_long_file_is_read_as_pandas_reads_it_and_shows_progress(saved):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(30_000, 12)).round(9)).add_prefix("x")
    data = data.mask(rng.random(data.shape) < 0.01).assign(site=rng.choice(["a, b", "c"], 30_000))
    text, shares = data.to_csv(index=False, na_rep="NA"), []
    with files.reporting(lambda _, done: shares.append(done)):
        table = lrd.read_table(saved(text))
    assert np.array_equal(table.values(), data.assign(site=(data.site == "c") * 1), equal_nan=True)
    assert 0 < shares[0] < shares[-1] == 1
    with pytest.raises(lrd.InputError, match="'x1' holds numbers, but line 30003 has 'oops'"):
        lrd.read_table(saved(text + "\n1,oops" + ",1" * 11))


DEEP = 50_000
GRAPHML = "<graphml xmlns='http://graphml.graphdrawing.org/xmlns'>{}</graphml>"


@pytest.mark.parametrize(
    ("read", "name", "content"),
    [
        (read_knowledge, "k.toml", "roots = " + "[" * DEEP + "]" * DEEP),
        (read_knowledge, "k.toml", "roots = " + "{a = " * DEEP + "1" + "}" * DEEP),
        (read_knowledge, "k.toml", "roots" + ".a" * DEEP + " = 1"),
        (lrd.read_graph, "g.gml", "graph [ " + "a [ " * DEEP + "]" * (DEEP + 1)),
        (
            lrd.read_graph,
            "g.graphml",
            GRAPHML.format("<graph><node>" * DEEP + "</node></graph>" * DEEP),
        ),
        (lrd.read_graph, "g.json", '{"a":' * DEEP + "1" + "}" * DEEP),
    ],
    ids=["arrays", "tables", "keys", "gml", "graphml", "json"],
)
def test_the_limit_on_nesting(saved, read, name, content):
    with pytest.raises(lrd.InputError, match="nesting is past the limit of 100 levels"):
        read(saved(content, name))


def test_the_limits_on_size(saved, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 3 * 2**20)
    monkeypatch.setattr(limits, "ALWAYS_EXPANDED", 2**23)
    wide = rezipped(XLSX, lambda _, xml: xml.replace(b'r="C13"', b'r="CL1000000"'))
    for content, what in [
        (gzip.compress(b"1," * 2**22), "A line"),
        (gzip.compress(b"1,1\n" * 2**22), "expansion"),
        (rezipped(XLSX, lambda _, xml: xml + b" " * 2**21), "expansion"),
        (wide, "extent"),
        (b"a,b\n1,2\n" + b"x" * 200_000 + b",3\n", "cell in line 3"),
        (b"a" * 20_000 + CSV, "name"),
        (b"1," * 1_100_000, "width"),
    ]:
        with pytest.raises(lrd.InputError, match=f"{what}.* is past the limit of"):
            lrd.read_table(saved(content))


def edges_in(graph):
    ends = [(graph.names[i], graph.names[j]) for i, j in zip(graph.tails, graph.heads, strict=True)]
    marks = zip(ends, graph.directed, strict=True)
    return {(*(pair if directed else sorted(pair)), directed) for pair, directed in marks}


def test_gml_weights_without_a_point(saved):
    nodes = 'node [ id 0 label "2e5" ] node [ id 1 label "b" ]'
    graph = lrd.read_graph(
        saved(f"graph [ directed 1 {nodes} edge [ source 0 target 1 weight -2e-05 ] ]")
    )
    assert (graph.names, graph.edge_weights.tolist()) == (["2e5", "b"], [-2e-5])


def test_graphml_with_both_kinds_of_edge_and_a_default_weight(saved):
    key = "<key id='w' for='edge' attr.name='weight'><default>1.5</default></key>"
    edges = "<edge source='a' target='b'><data key='w'>-2</data></edge>"
    edges += "<edge source='b' target='c' directed='false'/>"
    graph = lrd.read_graph(
        saved(GRAPHML.format(f"{key}<graph edgedefault='directed'>{edges}</graph>"))
    )
    assert edges_in(graph) == {("a", "b", True), ("b", "c", False)}
    assert graph.edge_weights.tolist() == [-2, 1.5]


@pytest.mark.parametrize("nodes", ["x;y;(L1)", "x y (L1)", "x, y, (L1)"])
def test_tetrad_nodes(saved, nodes):
    graph = lrd.read_graph(saved(f"Graph Nodes:\n{nodes}\n\nGraph Edges:\n1. L1 --> x\n"))
    assert graph.names == ["x", "y", "L1"]


def test_tetrad_groups(saved):
    text = "/knowledge\nforbiddengroup\na b\nc d\n\nrequiredgroup\nc\na b\n"
    knowledge = read_knowledge(saved(text))
    assert {i + j for i, j in knowledge.forbidden} == {"ac", "ad", "bc", "bd"}
    assert knowledge.required == (("c", "a"), ("c", "b"))
    with pytest.raises(lrd.InputError, match="none of effects"):
        read_knowledge(saved(text + "d\n"))


def test_dagitty_gets_names_that_its_grammar_allows(tmp_path, caplog):
    graph = lrd.Graph.from_edges([("node", "node_"), ("graph", "a\nb"), ("c\\d", "e\\")])
    lrd.simulate_data(graph, 5)[1].save(path := tmp_path / "g.dagitty")
    assert path.read_text().startswith(
        'dag {\nnode__ [label="node"]\nnode_\ngraph_ [label="graph"]\n"a b"\n"c\\d"\n"e\\\\\n"\n'
    )
    assert "written as 'node__'" in caplog.text


@quickly
@given(dags(), st.sampled_from(", \t"))
def test_an_adjacency_matrix_needs_no_header(saved, matrix, separator):
    text = "".join(separator.join(str(int(x)) for x in row) + "\n" for row in matrix)
    assert np.array_equal(lrd.read_graph(saved(text)).weights != 0, matrix)


ENDINGS = [".json", ".csv", ".tsv", ".adj.csv", ".graphml", ".gml", ".tetrad"]
NAMES = st.text("ab01 ,;\"'#=(%)<&é\\-.", min_size=1, max_size=5).filter(lambda x: x == x.strip())


@quickly
@given(dags(6), st.lists(NAMES, min_size=6, max_size=6, unique=True), st.floats(1e-9, 1e9))
def test_every_graph_format_reads_back_what_it_wrote(tmp_path, matrix, names, weight):
    graph = lrd.Graph.from_matrix(matrix * -weight, names[: len(matrix)])
    result = lrd.Result(graph, "drawn", {}, "", True, True, 0)
    for ending in ENDINGS:
        result.save(path := tmp_path / f"graph{ending}")
        read = lrd.read_graph(path)
        assert edges_in(read) == edges_in(graph), ending
        assert ending in (".csv", ".tsv") or read.names == graph.names, ending
        assert ending == ".tetrad" or (read.edge_weights == -weight).all(), ending


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    truth = lrd.simulate_data(lrd.Graph.from_edges([("a", "b"), ("b", "c")]), 5)[1]
    for ending in ENDINGS:
        truth.save(folder / f"graph{ending}")
    npy = written(lambda stream: np.save(stream, np.eye(3, k=1)))
    tables = [
        *(TABLES[kind] for kind in ("csv", "xlsx", "parquet", "npz", "xz")),
        npy,
        written(lambda stream: mmwrite(stream, sparse.coo_array(DATA))),
        b"id;x;y;n\n;kg;m;\ns1;1,5;<2;1\ns2;2,5;3;2\ns3;-999;4;1\ns4;7;5;3\nMean;1;2;\n",
        b"9\na b c\n1\n.5 1\n.2 .3 1\n",
        b"!Sample_title\tx\ty\n!series_matrix_table_begin\nID_REF\ta\tb\ng\t1\t2\nh\t3\t5\n!series_matrix_table_end\n",
    ]
    graphs = [npy, b"variable a { } variable b { } probability ( a | b ) { }"]
    return {
        lrd.read_table: tables,
        lrd.read_graph: graphs + [path.read_bytes() for path in sorted(folder.iterdir())],
        read_knowledge: [
            b'tiers = [["a"], ["b"]]\nrequired = [["a", "b"]]',
            b"/knowledge\naddtemporal\n1* a\n2 b\nforbiddengroup\nb\na\nrequiredirect\na b",
        ],
    }


PIECES = st.sampled_from(
    [*(bytes([x]) for x in b'\n\r",;.-# 09[]{}<>e\0\xff'), b"", b"1e999", b"nan"]
)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES | st.binary(max_size=4)), max_size=4
)


@pytest.mark.parametrize("read", [lrd.read_table, lrd.read_graph, read_knowledge])
@settings(quickly, max_examples=150)
@given(st.integers(0, 100), EDITS, st.booleans())
def test_any_bytes_give_a_value_or_an_input_error(saved, samples, read, which, edits, turned):
    content = samples[read][which % len(samples[read])]
    for share, length, piece in edits:
        start = int(share * len(content))
        content = content[:start] + piece + content[start + length :]
    with suppress(lrd.InputError):
        value = read(saved(content), **{"transpose": turned} if read is lrd.read_table else {})
        if read is lrd.read_table:
            assert value.values().shape == (value.rows, len(value.names))
            assert not np.isinf(value.values()).any()
        elif read is lrd.read_graph:
            assert np.isfinite(value.weights).all()
