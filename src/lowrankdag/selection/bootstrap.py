"""Confidence in a graph, from fits to random halves of the rows.

Halves are drawn without replacement. Repeated rows would look like dependence to a BIC-like
score, and an estimate from half the rows varies about the whole one as that does about the truth.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.data.table import Table
from lowrankdag.errors import InputError
from lowrankdag.fitting import Budget
from lowrankdag.formats.saved import edge_records
from lowrankdag.result import Result
from lowrankdag.selection.checkpoint import Checkpoint
from lowrankdag.selection.parallel import run_all
from lowrankdag.stability import Stability

LEAST_ROWS = 20
INTERVAL = (0.025, 0.975)

Replicate: TypeAlias = dict[str, Any]


class Refitter(NamedTuple):
    """All that resampling needs of a method."""

    learn: Callable[[Table, Budget], Result]
    weigh: Callable[[Table, Bools], Floats]  # The weights of a given graph.


def with_confidence(
    result: Result,
    refitter: Refitter,
    table: Table,
    count: int,
    checkpoint: Checkpoint,
    budget: Budget,
) -> Result:
    replicates = checkpoint.read()[:count]
    notices = [f"Resumed after {len(replicates):,} resampled fits."] * bool(replicates)
    edges = np.zeros((len(table.names), len(table.names)), bool)
    edges[result.graph.tails, result.graph.heads] = True
    shared = refitter, table, edges, result.options["seed"], budget.for_one_task()
    budget.report("Resampling", len(replicates) / count)
    with closing(run_all(_replicate, shared, range(len(replicates), count), budget)) as fits:
        for replicate in fits:
            if replicate is None:
                break
            replicates.append(replicate)
            checkpoint.append(replicate)
            budget.report("Resampling", len(replicates) / count)

    if len(replicates) == count:
        checkpoint.remove()
    else:
        notices.append(f"Only {len(replicates):,} of {count:,} resampled fits were done in time.")
    if unconverged := sum(not replicate["converged"] for replicate in replicates):
        notices.append(f"{unconverged:,} of the resampled fits did not converge.")
    finished, notices = len(replicates) == count, result.notices + notices
    result = replace(
        result, finished=finished, converged=result.converged and finished, notices=notices
    )
    return _tally(result, replicates) if replicates else result


def check_rows(table: Table) -> None:
    if table.rows < LEAST_ROWS:
        raise InputError(f"bootstrap takes at least {LEAST_ROWS} rows; there are {table.rows}.")


def _replicate(shared: tuple[Refitter, Table, Bools, int, Budget], number: int) -> Replicate | None:
    """One fit, or None if time ran out."""
    refitter, table, edges, seed, budget = shared
    if budget.expired:
        return None
    draw = np.random.default_rng([seed, 3, number]).permutation(table.rows)
    half = table.only_rows(draw < table.rows // 2).stored()
    fit = refitter.learn(half, budget)
    if not fit.finished:
        return None
    return {
        "edges": [list(edge.values()) for edge in edge_records(fit.graph)],
        "weights": refitter.weigh(half, edges)[edges].tolist(),
        "rank": fit.rank,
        "hubs": fit.hubs,
        "converged": fit.converged,
    }


def _tally(result: Result, replicates: list[Replicate]) -> Result:
    count = len(replicates)
    weights: dict[tuple[str, str], list[float]] = defaultdict(list)
    arrows: Counter[tuple[str, str]] = Counter()
    for source, target, weight, directed in (e for each in replicates for e in each["edges"]):
        weights[source, target].append(weight)
        arrows[source, target] += directed

    def seen(source: str, target: str) -> int:
        return len(weights.get((source, target), ()))

    def shares(source: str, target: str) -> dict[str, float]:
        return {
            "confidence": (seen(source, target) + seen(target, source)) / count,
            "direction_confidence": arrows[source, target] / count,
        }

    pairs = [
        {"source": i, "target": j, **shares(i, j), "weight": float(np.mean(weights[i, j]))}
        for i, j in sorted(weights)
        if (arrows[i, j], seen(i, j), j) > (arrows[j, i], seen(j, i), i)
    ]
    pairs.sort(key=lambda pair: -pair["confidence"])  # type: ignore[operator]
    hubs = Counter(hub for each in replicates for hub in each["hubs"])
    stability = Stability(
        result.names,
        [each["rank"] for each in replicates],
        {hub: times / count for hub, times in hubs.most_common()},
        pairs,
    )
    lows, highs = np.quantile([each["weights"] for each in replicates], INTERVAL, axis=0).tolist()
    confidences = [
        {**shares(edge["source"], edge["target"]), "weight_low": low, "weight_high": high}
        for edge, low, high in zip(edge_records(result.graph), lows, highs, strict=True)
    ]
    return replace(result, bootstrap=stability, _confidences=confidences)
