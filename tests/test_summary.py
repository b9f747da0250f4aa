import re
from dataclasses import replace

from support import COLLIDER, draw

import lowrankdag as lrd
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.context import Adjustment, LaggedEdge, Loadings, Target

BESIDE = Annex(
    adjustments=[Adjustment("groups", ["site"], "Centred within site. Undo with group=0.")],
    hidden=[Loadings("a", [0.1, 1.0]), Loadings("b", [-2.0, 0.5]), Loadings("c", [0.5, 0.1])],
    lagged_edges=[LaggedEdge("a", "a", 1, 0.9), LaggedEdge("a", "b", 1, 0.2)],
    targets=[Target("drug", "a", 1.0), Target("drug", "c", -1.0), Target("heat", "b", 2.0)],
)


def test_the_summary_opens_with_distrust_and_shows_what_stands_beside_the_graph():
    plain = lrd.learn(draw(COLLIDER))
    lines = str(replace(plain, _annex=BESIDE, _distrust="no model fits")).splitlines()
    assert lines[0] == "This graph cannot be trusted: no model fits."
    assert lines[2:6] == [
        BESIDE.adjustments[0].reason,
        "2 hidden causes: hidden 1 acts most on b, c, a; hidden 2 acts most on a, b, c.",
        "2 lagged edges from earlier rows, 1 of them from a variable to itself.",
        "Targets of 2 conditions: drug acts on a, c; heat acts on b.",
    ]
    assert "trusted" not in str(plain)


def test_the_summary_names_the_file_the_bases_and_the_drivers(tmp_path):
    draw(COLLIDER | {"cd": -2}).assign(k=1).to_csv(tmp_path / "log.csv", index=False)
    text = str(lrd.learn(tmp_path / "log.csv", focus="d"))
    assert "3 edges among 4 variables, from 1,000 rows of log.csv; it set aside 1 other" in text
    assert "3 on colliders" in text
    assert re.search(r"Drivers of d: c \(−(1\.9|2)", text)


def test_hubs_are_the_variables_with_many_edges_and_not_the_cover():
    pairs = [(f"p{k}", f"q{k}") for k in range(5)] + [("hub", f"r{k}") for k in range(4)]
    _, truth = lrd.simulate_data(lrd.Graph.from_edges(pairs), 5)
    assert len(truth.hubs) == 6
    assert "Largest hubs: hub (4 effects)." in str(truth)
