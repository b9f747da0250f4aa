"""Confidence in a graph, from fits to random halves of the rows.

Halves are drawn without replacement. Repeated rows would look like dependence to a BIC-like
score, and an estimate from half the rows varies about the whole one as that does about the truth.
"""

from collections import Counter, defaultdict
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from lowrankdag.assess.candidates import needed
from lowrankdag.errors import counted
from lowrankdag.findings.core import Findings, links_of, tables_of
from lowrankdag.findings.links import Kind
from lowrankdag.findings.stability import INTERVAL, Pair, Stability
from lowrankdag.findings.tables import Resample
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.model import Model
from lowrankdag.fitting.roots import Family, Roots
from lowrankdag.fitting.structure import Orienting, structure_of
from lowrankdag.graph.rank import find_hubs
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Dataset
from lowrankdag.running.budget import Budget
from lowrankdag.running.checkpoint import Checkpoint
from lowrankdag.running.parallel import run_all
from lowrankdag.tables.sampling import sample_rows

MAX_WEIGHTS = 200_000  # That a saved result can afford.
ENOUGH = 20  # Fits.

Found = TypeVar("Found", bound=Findings)


class Refitter(NamedTuple):
    """All that another process needs to learn a result again, and to reweigh its links."""

    dataset: Dataset
    method: Method
    knowledge: Knowledge
    orienting: Orienting
    families: list[Family]
    ends: list[tuple[int, int]]


class Replicate(NamedTuple):
    links: list[tuple[str, str, Kind, int, float, bool]]  # The first five of a link, and its mark.
    weights: list[float]  # Of the result's own links.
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
    dataset, rng = refitter.dataset, np.random.default_rng([seed, 3, number])
    half = dataset.with_rows(sample_rows(dataset.rows, 0.5, dataset.design, rng))
    learner = Learner(half, refitter.method, refitter.knowledge, budget)
    found, fit = structure_of(learner, refitter.orienting._replace(given=None)), learner.fit
    if not fit.finished or budget.expired:
        return None
    estimates, size = found.model.estimates, len(dataset.names)
    if found.families != refitter.families or found.ends != refitter.ends:
        pairs = [(k, j) for k, j in refitter.ends if k < size and k not in refitter.families[j]]
        estimates = Model(Roots(learner), refitter.families, pairs).estimates
    kept = found.links
    if refitter.orienting.given is not None:  # Its edges are always there, but not always needed.
        useful = needed(found, learner.n_effective)
        kept = [it for it in kept if it.kind != "instant" or it[:2] in useful]
    links = [(*it[:4], it.weight or 0.0, it.directed) for it in kept]
    weights, cover = [estimates[end].weight for end in refitter.ends], find_hubs(found.graph)
    hubs = list(dict.fromkeys(hub.name for hub in cover))
    return Replicate(
        links, weights, len(cover) if fit.rank is None else fit.rank, hubs, bool(fit.converged)
    )


def _tally(result: Found, replicates: list[Replicate]) -> Found:
    count = len(replicates)
    weights: dict[tuple[str, str], list[float]] = defaultdict(list)
    arrows, context = Counter[tuple[str, str]](), Counter[tuple]()
    for source, target, kind, lag, weight, directed in (
        it for each in replicates for it in each.links
    ):
        if kind == "instant":
            weights[source, target].append(weight)
            arrows[source, target] += directed
        else:
            context[source, target, kind, lag] += 1
            context[target, source, kind, lag] += kind == "shared"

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
    links = []
    for link, low, high in zip_longest(links_of(result), lows, highs):  # Candidates have none.
        own = shares(*link[:2]) if link.kind == "instant" else (context[link[:4]] / count,) * 2
        links.append(
            link._replace(
                confidence=own[0], direction_confidence=own[1], weight_low=low, weight_high=high
            )
        )
    effects = len(links_of(result, "instant", "lagged"))
    resamples = [
        Resample([float(f"{weight:.6g}") for weight in each.weights[:effects]])
        for each in replicates[: max(MAX_WEIGHTS // max(effects, 1), ENOUGH)]
    ]
    tables = replace(tables_of(result), links=links, resamples=resamples)
    return replace(result, bootstrap=stability, _tables=tables)
