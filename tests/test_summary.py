import re
from dataclasses import replace

from support import COLLIDER, draw

import lowrankdag as lrd
from lowrankdag.findings.core import tables_of
from lowrankdag.findings.links import Link
from lowrankdag.findings.tables import Adjustment

GROUPED = Adjustment("groups", ["site"], "Centred within site. Undo with group=0.")
CONTEXT = {
    ("lagged", 1, "time"): {("a", "a"): 0.9, ("a", "b"): 0.2},
    ("target", 0, "experiment"): {("drug", "a"): 1.0, ("drug", "c"): -1.0, ("heat", "b"): 2.0},
    ("hidden", 0, "assumption"): {
        (f"hidden {k + 1}", name): weight
        for k, weights in enumerate([[0.1, -2.0, 0.5], [1.0, 0.5, 0.1]])
        for name, weight in zip("abc", weights, strict=True)
    },
}


def with_context(result):
    links = tables_of(result).links + [
        Link(*ends, kind, lag, weight, abs(weight), basis)
        for (kind, lag, basis), weights in CONTEXT.items()
        for ends, weight in weights.items()
    ]
    return replace(result, _tables=replace(tables_of(result), links=links, adjustments=[GROUPED]))


def test_the_summary_opens_with_distrust_and_shows_what_stands_beside_the_graph():
    plain = lrd.learn(draw(COLLIDER))
    lines = str(replace(with_context(plain), _distrust="no model fits")).splitlines()
    assert lines[0] == "This graph cannot be trusted: no model fits."
    assert lines[1].startswith("Links: ")
    assert lines[4:9] == [
        GROUPED.reason,
        "2 hidden causes: hidden 1 acts most on b, c, a; hidden 2 acts most on a, b, c.",
        "1 delayed effect: a → b after 1 row.",
        "Depending on their own past: 1 variable.",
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
