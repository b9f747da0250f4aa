"""How the page and the pictures draw an edge; the colours stay apart for colour-blind readers."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.findings.edges import EdgeFacts
from lowrankdag.findings.links import Link

COLOURS = {
    "raises": "#2b6cb0",
    "lowers": "#d1571c",
    "no one sign": "#6b7280",
    "variable": "#eef1f5",
    "hub": "#fbe3a4",
    "focus": "#1c2530",
    "border": "#8793a1",
    "ink": "#1c2530",
}
SIGNS = ("raises", "lowers", "no one sign")


class Stroke(NamedTuple):
    legend: str
    dashes: tuple[float, ...] = ()
    heads: int = 1
    hollow: bool = False


STROKES = {
    "outside": Stroke("direction from knowledge, experiment or time", heads=2),
    "collider": Stroke("direction from a collider"),
    "shape": Stroke("direction from the data's shape", dashes=(11, 3)),
    "assumption": Stroke("direction from the method's assumption", hollow=True),
    "disputed": Stroke("direction disputed by resampling", dashes=(5, 4), hollow=True),
    "none": Stroke("direction open", dashes=(2, 3), heads=0),
}
BASES = {
    "knowledge": "follows from the knowledge given",
    "experiment": "follows from what the experiment's conditions act on",
    "time": "follows from the effects of earlier rows",
    "collider": "follows from a collider: two causes that depend on each other more once their "
    "common effect is known",
    "shape": "follows from the data's shape: curvature, or noise that is not bell-shaped",
    "assumption": "follows from what the method assumes",
    "none": "is open: the data do not tell which way it points",
}


def signs(links: list[Link], facts: EdgeFacts) -> list[str]:
    """Categories have no sign, and nor has a curve that goes up about as much as down."""
    weights = np.array([link.weight or 0 for link in links], float)
    unsigned = facts.categorical | (np.abs(facts.slope) < np.abs(weights) / 2) | (weights == 0)
    return [SIGNS[k] for k in np.where(unsigned, 2, weights < 0)]


def strokes(facts: EdgeFacts) -> list[str]:
    return [
        "disputed" if disputed else basis if basis in STROKES else "outside"
        for basis, disputed in zip(facts.basis, facts.disputed, strict=True)
    ]


def widths(facts: EdgeFacts) -> Floats:
    """In pixels, on one scale for every graph."""
    return 0.8 + 4.2 * np.minimum(np.nan_to_num(facts.strength, nan=0.25), 1)
