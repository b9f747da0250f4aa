"""What the page shows of the rank: the matrix's order, and a curve."""

from typing import Any

import numpy as np

from lowrankdag.arrays import Ints
from lowrankdag.findings.core import Findings, cover_of, edges_of
from lowrankdag.report.view import WHOLE_UP_TO, degrees


def rank_curve(found: Findings) -> dict[str, Any] | None:
    return _selection_curve(found) or _coverage_curve(found)


def cover_first(found: Findings) -> Ints:
    """The cover's tails, then its heads, then the rest, grouped by the first that they touch."""
    graph = found.graph
    index = {name: i for i, name in enumerate(graph.names)}
    cover = sorted(cover_of(found), key=lambda hub: hub.role == "head")
    first = list(dict.fromkeys(index[hub.name] for hub in cover))
    place = np.full(len(index), len(index))
    place[first] = np.arange(len(first))
    nearest = np.full(len(index), len(index))
    np.minimum.at(nearest, graph.tails, place[graph.heads])
    np.minimum.at(nearest, graph.heads, place[graph.tails])
    order = np.lexsort((nearest, place))
    # In a large matrix, variables with no edges would crowd out the rest.
    return order[degrees(graph)[order] > 0] if len(order) > WHOLE_UP_TO else order


def _selection_curve(found: Findings) -> dict[str, Any] | None:
    candidates = found.candidates
    if not candidates:
        return None
    by_weight = any(each["nuclear"] for each in candidates)
    scores = np.array([each["score"] for each in candidates])
    shortfall = scores.max() - scores
    # One poor candidate must not flatten the differences among the good ones.
    unit = max(np.median(shortfall) / 10, 1e-4)
    depth = np.log1p(shortfall / unit)
    return {
        "title": "Rank selection",
        "text": "Each setting's log-likelihood per row, as a shortfall from the best, on a log "
        "scale. The filled point, if any, was refitted on all rows.",
        "x_label": "weight of the nuclear norm" if by_weight else "rank",
        "points": [
            {
                "x": (k + 0.5) / len(candidates),
                "y": 1 - depth[k] / max(depth.max(), 1),
                "tick": f"{each['nuclear']:g}" if by_weight else each["rank"],
                "note": f"−{shortfall[k]:.3g}" if shortfall[k] > 5e-4 else "0",
                "chosen": each["chosen"],
            }
            for k, each in enumerate(candidates)
        ],
    }


def _coverage_curve(found: Findings) -> dict[str, Any] | None:
    hubs, edges = cover_of(found), edges_of(found)
    if not hubs:
        return None
    place = {(hub.name, hub.role): k for k, hub in enumerate(hubs)}
    first_cover = [
        min(place.get((e.source, "tail"), len(hubs)), place.get((e.target, "head"), len(hubs)))
        for e in edges
    ]
    covered = np.cumsum(np.bincount(first_cover, minlength=len(hubs))) / len(edges)
    shown = np.unique(np.linspace(0, len(hubs) - 1, 10).round().astype(int))
    return {
        "title": "How the rank comes about",
        "text": "This is the share of the edges that the busiest of them touch.",
        "x_label": "causes and effects",
        "points": [
            {
                "x": (k + 0.5) / len(hubs) if len(hubs) < 10 else 0.05 + 0.9 * k / (len(hubs) - 1),
                "y": covered[k],
                "tick": k + 1,
                "note": f"{covered[k]:.0%}",
                "chosen": k == len(hubs) - 1,
            }
            for k in shown
        ],
    }
