"""All that a result knows of some of its links, as arrays in their order."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.findings.core import Findings, links_of, tables_of
from lowrankdag.findings.links import Basis, Kind

AGREED = 0.75  # The share of the resampled fits that join a pair which must draw its arrow.


class EdgeFacts(NamedTuple):
    strength: Floats  # NaN if the result does not hold it.
    basis: list[Basis]
    slope: Floats  # Of the best straight line; NaN if there is none.
    curved: Bools
    categorical: Bools
    disputed: Bools  # An arrow that resampling does not bear out.


def edge_facts(found: Findings, *kinds: Kind) -> EdgeFacts:
    """Of the graph's edges, followed by any links of these kinds."""
    tables, links = tables_of(found), links_of(found, "instant", *kinds)
    keys = [(link.source, link.target, link.lag) for link in links]
    lines = {(it.source, it.target, it.lag): it.slope for it in tables.curves}
    if not tables.variables and _is_nonlinear(found):
        lines = dict.fromkeys(keys, np.nan)
    named = {variable.name for variable in tables.variables if variable.categorical}
    categorical = np.array([not named.isdisjoint(link[:2]) for link in links], bool)
    slope = np.array(
        [lines.get(key, it.weight) for key, it in zip(keys, links, strict=True)], float
    )
    disputed = [
        it.basis not in ("none", "knowledge")
        and it.kind == "instant"
        and it.confidence is not None
        and (it.direction_confidence or 0) < max(AGREED * it.confidence, 0.5)
        for it in links
    ]
    return EdgeFacts(
        np.array([link.strength for link in links], float),
        [link.basis for link in links],
        np.where(categorical, np.nan, slope),
        np.array([key in lines for key in keys], bool),
        categorical,
        np.array(disputed, bool),
    )


def _is_nonlinear(found: Findings) -> bool:
    """For a result that does not list its curves."""
    by_option = found.options.get("mechanism") not in (None, "auto", "linear")
    return by_option or found.method in ("cam", "grandag", "notears-mlp", "dag-gnn")
