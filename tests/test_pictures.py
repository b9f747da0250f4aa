from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from support import COLLIDER, dags, draw, low_rank_problem

import lowrankdag as lrd
from lowrankdag.findings.core import tables_of
from lowrankdag.report.layout import BOX_HEIGHT, lay_out


@given(dags(most=12), st.integers(0, 999), st.sampled_from([400, 960]))
def test_boxes_stay_apart_and_edges_pass_between_them(dag, seed, width):
    edges = np.argwhere(dag).tolist()
    layout = lay_out(np.random.default_rng(seed).uniform(5, 200, len(dag)), edges, width)
    x, y, half = np.array(layout.x), np.array(layout.y), np.array(layout.widths) / 2
    assert 0 <= (x - half).min() < (x + half).max() <= width
    for a, b in combinations(range(len(dag)), 2):
        assert y[a] != y[b] or abs(x[a] - x[b]) > half[a] + half[b]
    for (tail, head), route in zip(edges, layout.routes, strict=True):
        touched = [
            np.flatnonzero((abs(x - u) <= half) & (abs(y - v) <= BOX_HEIGHT / 2)).tolist()
            for u, v in route
        ]
        assert touched == [[tail], *[[]] * (len(route) - 2), [head]]


def test_width_shows_strength_and_colour_shows_sign():
    data = draw({"ac": 2, "bc": -0.5}) * [1000, 1, 1]
    (axes,) = lrd.learn(data).plot().axes
    strong, weak = (each for each in axes.patches if isinstance(each, PathPatch))
    assert strong.get_linewidth() > 2 * weak.get_linewidth()
    assert np.argmax(strong.get_edgecolor()[:3]) == 2
    assert np.argmax(weak.get_edgecolor()[:3]) == 0
    assert sum(isinstance(each, Polygon) for each in axes.patches) == 2


@pytest.mark.parametrize("axes", [None, Figure((4, 3)).subplots()])
def test_a_large_graph_is_drawn_from_its_hubs_with_names_apart(axes):
    _, truth = low_rank_problem(300, 10, 4, rows=5)
    figure = truth.plot(axes)
    texts = figure.axes[0].texts
    assert max(truth.to_networkx().degree, key=lambda pair: pair[1])[0] in [
        text.get_text() for text in texts
    ]
    assert f"{len(texts)} of 300 variables" in figure.axes[0].get_legend().get_title().get_text()
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_profile_is_the_effect_in_bins_of_the_cause_with_other_causes_held():
    data = draw(COLLIDER)
    result = lrd.learn(data)
    profile = next(each for each in tables_of(result).profiles if each.source == "a")
    held = data.c - result.weights[1, 2] * (data.b - data.b.mean())
    bins = held.groupby((data.a.rank() - 1) // 100)
    spread = data.c.std(ddof=0)
    assert profile.counts == [100] * 10
    assert np.allclose(profile.means, (bins.mean() - data.c.mean()) / spread, atol=1e-3)
    assert np.allclose(profile.stds, bins.std(ddof=0) / spread, atol=1e-3)


def test_a_large_graph_with_no_edges_has_a_picture():
    nothing = lrd.Graph.from_matrix(np.zeros((70, 70)))
    figure = lrd.simulate_data(nothing, 10)[1].plot()
    assert "Showing 0 of 70 variables" in figure.axes[0].get_legend().get_title().get_text()


def test_an_svg_is_xml_whatever_the_names_and_the_title(tmp_path):
    graph = lrd.Graph.from_edges([("bell\a", "half\udc80")])
    result = lrd.Result(graph, "drawn", {}, "", True, True, 0)
    result.save(path := tmp_path / "g.svg", title="red\x1b[31m")
    assert ElementTree.parse(path).getroot().tag.endswith("svg")
    assert all(text in path.read_text() for text in (r"bell\x07", r"half\udc80", r"red\x1b"))


def test_a_picture_shows_grades_shared_causes_and_delays_apart():
    data = draw({"ha": 1, "hb": 1, "de": 0.4, "fg": 0.15}, 4000).drop(columns="h")
    for k, name in enumerate("pqrstu"):
        data[name] = draw(COLLIDER, 4000, seed=k + 1).a + data.a.shift(1, fill_value=0)
    figure = lrd.learn(data, lags=1, knowledge=lrd.Knowledge(shared=[("a", "b")])).plot()
    (axes,) = figure.axes
    assert len({it.get_linestyle() == "-" for it in axes.patches if isinstance(it, PathPatch)}) == 2
    keys = {text.get_text() for text in axes.get_legend().get_texts()}
    assert {"shared hidden cause", "strong evidence", "fair evidence", "weak evidence"} <= keys
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts if text.get_text() == "1 row"]
    assert len(boxes) > 3
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
