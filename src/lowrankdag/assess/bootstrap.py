"""Confidence in a graph, from fits to random halves of the rows.

Halves are drawn without replacement. Repeated rows would look like dependence to a BIC-like
score, and an estimate from half the rows varies about the whole one as that does about the truth.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.assess.describe import resamples
from lowrankdag.errors import counted
from lowrankdag.findings.core import Findings, annex_of, plain_edges
from lowrankdag.findings.stability import INTERVAL, Confidence, Pair, Stability
from lowrankdag.running.budget import Budget
from lowrankdag.running.checkpoint import Checkpoint
from lowrankdag.running.parallel import run_all

ENOUGH = 20  # Fits.

Found = TypeVar("Found", bound=Findings)


class Refitter(NamedTuple):
    """All that resampling needs of a fit. Its functions take a mask of the rows to use."""

    half: Callable[[np.random.Generator], Bools]
    learn: Callable[[Bools, Budget], Findings]
    weigh: Callable[[Bools], Floats]  # The weights of the result's own edges.


class Replicate(NamedTuple):
    edges: list[tuple[str, str, float, bool]]
    weights: list[float]
    rank: int
    hubs: list[str]
    converged: bool


def with_confidence(
    result: Found, refitter: Refitter, count: int, checkpoint: Checkpoint, budget: Budget
) -> Found:
    if not result.finished:
        return replace(result, notices=[*result.notices, "No time was left for the bootstrap."])
    replicates = [Replicate(**record) for record in checkpoint.read()[:count]]
    notices = [f"Resumed after {len(replicates):,} resampled fits."] * bool(replicates)
    shared = refitter, result.options["seed"], budget.for_one_task()
    budget.report("Resampling", len(replicates) / count)
    with closing(run_all(_replicate, shared, range(len(replicates), count), budget)) as fits:
        for replicate in fits:
            if replicate is None:
                break
            replicates.append(replicate)
            checkpoint.append(replicate._asdict())
            budget.report("Resampling", len(replicates) / count)

    if len(replicates) == count:
        checkpoint.remove()
    else:
        notices.append(f"Only {len(replicates):,} of {count:,} resampled fits were done in time.")
    if 0 < len(replicates) < ENOUGH:
        notices.append(
            f"Confidences from {counted(len(replicates), 'resampled fit')} say little. "
            f"Use {ENOUGH} at the least, and 100 if you can."
        )
    if unconverged := sum(not replicate.converged for replicate in replicates):
        notices.append(f"{unconverged:,} of the resampled fits did not converge.")
    finished, notices = len(replicates) == count, result.notices + notices
    result = replace(
        result, finished=finished, converged=result.converged and finished, notices=notices
    )
    return _tally(result, replicates) if replicates else result


def _replicate(shared: tuple[Refitter, int, Budget], number: int) -> Replicate | None:
    """One fit, or None if time ran out."""
    refitter, seed, budget = shared
    if budget.expired:
        return None
    half = refitter.half(np.random.default_rng([seed, 3, number]))
    fit = refitter.learn(half, budget)
    if not fit.finished:
        return None
    edges = [(e.source, e.target, e.weight or 0.0, e.directed) for e in plain_edges(fit.graph)]
    return Replicate(edges, refitter.weigh(half).tolist(), fit.rank, fit.hubs, fit.converged)


def _tally(result: Found, replicates: list[Replicate]) -> Found:
    count = len(replicates)
    weights: dict[tuple[str, str], list[float]] = defaultdict(list)
    arrows: Counter[tuple[str, str]] = Counter()
    for source, target, weight, directed in (e for each in replicates for e in each.edges):
        weights[source, target].append(weight)
        arrows[source, target] += directed

    def seen(source: str, target: str) -> int:
        return len(weights.get((source, target), ()))

    def shares(source: str, target: str) -> tuple[float, float]:
        return (seen(source, target) + seen(target, source)) / count, arrows[source, target] / count

    pairs = [
        Pair(i, j, *shares(i, j), float(np.mean(weights[i, j])))
        for i, j in sorted(weights)
        if (arrows[i, j], seen(i, j), j) > (arrows[j, i], seen(j, i), i)
    ]
    pairs.sort(key=lambda pair: -pair.confidence)
    hubs = Counter(hub for each in replicates for hub in each.hubs)
    stability = Stability(
        result.names,
        [each.rank for each in replicates],
        {hub: times / count for hub, times in hubs.most_common()},
        pairs,
    )
    lows, highs = np.quantile([each.weights for each in replicates], INTERVAL, axis=0).tolist()
    confidences = [
        Confidence(*shares(edge.source, edge.target), low, high)
        for edge, low, high in zip(plain_edges(result.graph), lows, highs, strict=True)
    ]
    annex = replace(annex_of(result), resamples=resamples([each.weights for each in replicates]))
    return replace(result, bootstrap=stability, _confidences=confidences, _annex=annex)
