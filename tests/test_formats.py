import csv
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pydot
import pytest
from causallearn.utils.TXT2GeneralGraph import txt2generalgraph
from support import AWKWARD_NAMES, COLLIDER, draw, marked

import lowrankdag as lrd
from lowrankdag.exchange.tables_out import write_data
from lowrankdag.files import replacing

EDGES = COLLIDER | {"cd": -2, "de": 1, "ef": 1, "xy": 1}


@pytest.fixture(scope="module")
def result():
    """Directed and undirected edges, a negative weight, an isolated node, awkward names."""
    data = draw(EDGES).assign(alone=np.random.default_rng(1).normal(size=1000))
    return lrd.learn(data.set_axis(AWKWARD_NAMES, axis=1), bootstrap=4, n_jobs=1)


@pytest.mark.parametrize(
    "ending", [".json", ".json.gz", ".csv", ".tsv", ".adj.csv", ".graphml", ".gml", ".tetrad"]
)
def test_our_readers_give_back_what_was_written(result, tmp_path, ending):
    result.save(path := tmp_path / f"graph{ending}")
    graph = lrd.read_graph(path)
    assert lrd.compare(result, graph).shd == 0
    assert graph.directed.sum() == 5 == len(graph.directed) - 1
    if ending in (".csv", ".tsv"):
        assert sorted(graph.names) == sorted(AWKWARD_NAMES[:-1])
    else:
        assert graph.names == AWKWARD_NAMES
    if ending != ".tetrad":
        assert sorted(graph.edge_weights) == sorted(result.edges.weight)


@pytest.mark.parametrize("ending", [".csv", ".adj.csv"])
def test_no_cell_is_a_formula(result, tmp_path, ending):
    result.save(path := tmp_path / f"graph{ending}")
    cells = [cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


@pytest.mark.parametrize("name", ["a\r=1+1", "a\n=1+1"])
def test_a_line_break_in_a_name_starts_no_row(tmp_path, name):
    _, truth = lrd.simulate_data(lrd.Graph.from_edges([(name, "b")]), 10)
    truth.save(path := tmp_path / "graph.csv")
    with path.open(encoding="utf-8", newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["source", name]


@pytest.mark.parametrize(("ending", "read"), [(".graphml", nx.read_graphml), (".gml", nx.read_gml)])
def test_networkx_reads_the_exports(result, tmp_path, ending, read):
    result.save(path := tmp_path / f"graph{ending}")
    network = read(path)
    assert list(network) == AWKWARD_NAMES
    assert dict(network.edges) == dict(result.to_networkx().edges)
    assert np.array_equal(nx.to_numpy_array(network), result.weights)


def test_pydot_reads_dot(result, tmp_path):
    result.save(path := tmp_path / "graph.dot")
    (graph,) = pydot.graph_from_dot_file(path, "utf-8")
    assert [json.loads(node.get_name()) for node in graph.get_nodes()] == AWKWARD_NAMES
    edges = [
        [json.loads(edge.get_source()), json.loads(edge.get_destination()), edge.get("dir") is None]
        for edge in graph.get_edges()
    ]
    assert edges == result.edges[["source", "target", "directed"]].to_numpy().tolist()


def test_causal_learn_reads_tetrad_text(result, tmp_path):
    result.save(path := tmp_path / "graph.tetrad")
    marks, graph = txt2generalgraph(str(path)).graph, result.graph
    assert (marks[graph.tails, graph.heads] == -1).all()
    assert np.array_equal(marks[graph.heads, graph.tails] == 1, graph.directed)
    assert np.count_nonzero(marks) == 2 * len(graph.tails)


def test_dagitty_text(tmp_path):
    lrd.learn(draw(COLLIDER).rename(columns={"c": 'c "1"'})).save(path := tmp_path / "g.dagitty")
    assert path.read_text() == 'dag {\na\nb\n"c \\"1\\""\na -> "c \\"1\\""\nb -> "c \\"1\\""\n}\n'


@pytest.mark.parametrize(
    "text",
    [
        "source,target\n01,b\nb,NA\n",
        "01\tb\nb\tNA\n",
        "Edges found\n\nTo;From;Weight\nb;01;0,5\nNA;b;-2\n",
        '"source","target"\n"1","01","b"\n"2","b","NA"\n',
        "01 b 1\nb NA 1\n01 NA 0\n",
        ",01,b,NA\n01,0,1,0\nb,0,0,1\nNA,0,0,0\n",
        ",01,b,NA,\nNA,0,0,0,\n01,0,1,0,\nb,0,0,1,\nTotal,0,1,1,\n",
        "Graph Nodes:\n01;b;NA\n\nGraph Edges:\n1. 01 --> b dd nl\n2. b --> NA\n",
    ],
)
def test_graphs_as_others_write_them(tmp_path, text):
    (path := tmp_path / "graph.txt").write_text(text)
    graph = lrd.read_graph(path)
    assert (graph.names, graph.tails.tolist(), graph.heads.tolist()) == (
        ["01", "b", "NA"],
        [0, 1],
        [1, 2],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target\na,b\nc,\nd,e\n", "line 3 has no target"),
        ("source,target,weight\na,b,heavy\n", "line 2 has 'heavy'"),
        ("left,right\na,b\nb,c\n", "a header or an edge"),
        ("Graph Nodes:\na;b\n\nGraph Edges:\n1. a o-> b\n", "Line 5"),
        ('{"nodes": []}', "not a result"),
        ("<?xml version='1.0'?><graphml>", "not valid graphml"),
    ],
)
def test_a_bad_graph_file_is_refused_with_the_place(tmp_path, text, message):
    (path := tmp_path / "graph.txt").write_text(text)
    with pytest.raises(lrd.InputError, match=message):
        lrd.read_graph(path)


def test_bif_gives_the_published_edges(public_data):
    folder = public_data / "networks"
    scores = lrd.compare(folder / "alarm.edges.csv", folder / "alarm.bif")
    assert (scores.shd, scores.estimated_edges) == (0, 46)


def test_a_saved_result_opens_whole(result, tmp_path):
    result.save(tmp_path / "first.json")
    loaded = lrd.load(tmp_path / "first.json")
    loaded.save(tmp_path / "second.json")
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()
    for name in ("names", "rank", "hubs", "converged", "options", "notices", "assumption"):
        assert getattr(loaded, name) == getattr(result, name)
    assert loaded.bootstrap.edges.equals(result.bootstrap.edges)


def test_format_version_2_opens_whole(tmp_path):
    sample = Path(__file__).with_name("saved") / "version-2.json"
    lrd.load(sample).save(tmp_path / "again.json")
    result, old = lrd.load(tmp_path / "again.json"), json.loads(sample.read_bytes())
    for view in ("edges", "evidence", "adjustments", "lagged_edges", "targets", "ranking"):
        assert getattr(result, view).to_dict("records") == old.pop(view)
    text = (tmp_path / "again.json").read_text("utf-8").replace('"std', '"spread')
    new = json.loads(text) | {"format_version": 2, "hidden": []}
    assert {key: new[key] for key in old} == old
    assert result.drivers("b").source.tolist() == ["c", "a"]


def test_format_version_1_still_opens():
    result = lrd.load(Path(__file__).with_name("saved") / "version-1.json")
    assert marked(result) == {"a>c", "b>c"}
    assert result.edges.confidence.tolist() == [1, 1]
    assert (result.method, result.rank, result.hubs) == ("notears", 1, ["c"])
    assert result.set_aside == {"k": "constant"}
    assert [candidate["rank"] for candidate in result.candidates] == [1, 2, "full"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "Upgrade"),
        ({"names": ["a"]}, "damaged"),
        ({"rows": None}, "damaged"),
        ({"edges": []}, "damaged"),
    ],
)
def test_a_later_or_damaged_result_is_refused(result, tmp_path, change, message):
    result.save(path := tmp_path / "graph.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change))
    with pytest.raises(lrd.InputError, match=message):
        lrd.load(path)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "graph.json").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_pictures(result, tmp_path):
    result.save(tmp_path / "graph.png")
    result.save(tmp_path / "graph.svg", title="<script>$")
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")
    assert not [
        tag for tag in ("<b>", "<script") if tag in (tmp_path / "graph.svg").read_text("utf-8")
    ]
    assert sorted(text.get_text() for text in result.plot().axes[0].texts) == sorted(AWKWARD_NAMES)


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".adj.csv"])
def test_no_cell_is_a_formula_under_another_separator(tmp_path, ending):
    names = ["x;=1+1", "y,@SUM(1)", 'z;"+1', "w\t-1", "v;'=1", "u\n=1"]
    graph = lrd.Graph.from_edges([("hub", name) for name in names])
    lrd.Result(graph, "drawn", {}, "", True, True, 0).save(path := tmp_path / f"g{ending}")
    for separator in ",;\t":
        with path.open(newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert set(lrd.read_graph(path).names) == {"hub", *names}


def test_simulated_levels_stay_text(tmp_path):
    data = pd.DataFrame({"sign": pd.Categorical(["=A1", "+", "b;@c"] * 5), "x": range(-7, 8)})
    write_data(path := tmp_path / "data.csv", data)
    assert path.read_text().split()[1:4] == ["'=A1,-7", "'+,-6", "b;'@c,-5"]
    assert set(lrd.read_table(path).labels["sign"].levels) == set(data.sign)
