"""All that a result knows of each edge, as arrays in the order of its edges."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.findings.core import Findings, annex_of, edges_of, evidence_of
from lowrankdag.findings.evidence import Basis

AGREED = 0.75  # The share of the resampled fits that join a pair which must draw its arrow.


class EdgeFacts(NamedTuple):
    strength: Floats  # NaN if the result does not hold it.
    basis: list[Basis]
    slope: Floats  # Of the best straight line; NaN if there is none.
    curved: Bools
    categorical: Bools
    disputed: Bools  # An arrow that resampling does not bear out.


def edge_facts(found: Findings) -> EdgeFacts:
    annex, edges, evidence = annex_of(found), edges_of(found), evidence_of(found)
    lines = {(source, target): slope for source, target, slope in annex.curves}
    if not annex.variables and _is_nonlinear(found):
        lines = {edge[:2]: np.nan for edge in edges}
    named = {variable.name for variable in annex.variables if variable.categorical}
    categorical = np.array([not named.isdisjoint(edge[:2]) for edge in edges], bool)
    slope = np.array([lines.get(edge[:2], edge.weight) for edge in edges], float)
    disputed = [
        e.directed
        and e.confidence is not None
        and basis != "knowledge"
        and (e.direction_confidence or 0) < max(AGREED * e.confidence, 0.5)
        for e, (*_, basis) in zip(edges, evidence, strict=True)
    ]
    return EdgeFacts(
        np.array([each.strength for each in evidence], float),
        [each.basis for each in evidence],
        np.where(categorical, np.nan, slope),
        np.array([edge[:2] in lines for edge in edges], bool),
        categorical,
        np.array(disputed, bool),
    )


def _is_nonlinear(found: Findings) -> bool:
    """For a result that does not list its curves."""
    by_option = found.options.get("mechanism") not in (None, "auto", "linear")
    return by_option or found.method in ("cam", "grandag", "notears-mlp", "dag-gnn")
