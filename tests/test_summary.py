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
