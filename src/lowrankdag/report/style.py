"""How the page and the pictures draw an edge; the colours stay apart for colour-blind readers."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.findings.edges import EdgeFacts
from lowrankdag.findings.links import Grade, Link

COLOURS = {
    "raises": "#2b6cb0",
    "lowers": "#d1571c",
    "no one sign": "#6b7280",
    "shared hidden cause": "#8250c4",
    "variable": "#eef1f5",
    "hub": "#fbe3a4",
    "focus": "#1c2530",
    "root": "#b3261e",
    "stands out": "#fbd5d0",
    "border": "#8793a1",
    "ink": "#1c2530",
}
SIGNS = ("raises", "lowers", "no one sign", "shared hidden cause")
# The line says how far a link holds, and its head how far the direction does.
DASHES: dict[Grade, tuple[int, ...]] = {"strong": (), "fair": (10, 4), "weak": (2, 3)}


class Stroke(NamedTuple):
    legend: str
    heads: int = 1
    hollow: bool = False
    both: bool = False  # At either end.


STROKES = {
    "outside": Stroke("direction from knowledge, experiment or time", heads=2),
    "data": Stroke("direction from the data"),
    "doubted": Stroke("direction assumed or disputed", hollow=True),
    "open": Stroke("no head: direction open", heads=0),
    "shared": Stroke("", both=True),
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
    shared = [link.kind == "shared" for link in links]
    return [SIGNS[k] for k in np.where(shared, 3, np.where(unsigned, 2, weights < 0))]


def strokes(links: list[Link], facts: EdgeFacts) -> list[str]:
    by_basis = {"collider": "data", "shape": "data", "assumption": "doubted", "none": "open"}
    return [
        "shared"
        if it.kind == "shared"
        else "doubted"
        if disputed
        else by_basis.get(it.basis, "outside")
        for it, disputed in zip(links, facts.disputed, strict=True)
    ]


def widths(facts: EdgeFacts) -> Floats:
    """In pixels, on one scale for every graph."""
    return 1.1 + 3.9 * np.minimum(np.nan_to_num(facts.strength, nan=0.25), 1)
