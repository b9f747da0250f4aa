"""The best of several graphs, part by part."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from lowrankdag.arrays import Bools
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.methods.hub_search.families import TOLERANCE
from lowrankdag.methods.hub_search.objective import Candidate, Objective, Prices


def merged(objective: Objective, base: Candidate, others: list[Candidate]) -> Candidate:
    """Take from the other graphs each connected patch of families that is cheaper there."""
    prices, best = Prices(base), base
    for other in others:
        differs = best.edges.difference(other.edges)
        if not (changed := differs.parents > 0).any():
            continue
        patch = connected_components(differs.only(changed[differs.tails]).matrix, False)[1]
        saving = objective.family_costs(prices, best) - objective.family_costs(prices, other)
        taken = (np.bincount(patch, saving * changed) > TOLERANCE)[patch]
        while taken.any():
            mixed = _mixed(best, other, taken)
            loop = connected_components(mixed.edges.matrix, connection="strong")[1]
            if not (cyclic := np.bincount(loop)[loop] > 1).any():
                best = mixed
                break
            taken &= ~np.isin(patch, patch[cyclic])
    return (
        base if best is base else objective.judge(best.edges, best.unexplained, best.lr_statistics)
    )


def _mixed(first: Candidate, second: Candidate, taken: Bools) -> Candidate:
    """With these families from the second; its prior and its cost are stale."""
    parts = (first, ~taken[first.edges.heads]), (second, taken[second.edges.heads])
    order = np.argsort(np.concatenate([it.edges.heads[kept] for it, kept in parts]), kind="stable")
    return replace(
        first,
        edges=Edges.union([it.edges.only(kept) for it, kept in parts], len(taken)),
        unexplained=np.where(taken, second.unexplained, first.unexplained),
        lr_statistics=np.concatenate([it.lr_statistics[kept] for it, kept in parts])[order],
    )
