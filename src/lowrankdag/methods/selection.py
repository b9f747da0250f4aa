"""Choosing among a method's settings by the likelihood of held-out rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lowrankdag.arrays import Bools
from lowrankdag.errors import InputError
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.models import Sample
from lowrankdag.running.budget import Budget
from lowrankdag.running.parallel import run_all

CROSS_VALIDATE_BELOW = 500  # Rows.
FOLDS = 3  # So a single split holds out a third, as the paper does.
SELECTION_SHARE = 0.7  # Of a time limit; the rest is for the winner's refit.
TIE = 2.0  # In the log-likelihood of all the held-out rows.


def select(
    method: Method[Sample],
    settings: Sequence[Setting],
    whole: Sample,
    part: Callable[[Bools], Sample],
    rows: int,
    constraints: Constraints,
    budget: Budget,
) -> Fit:
    """Refit the best setting on all rows. Of settings that tie, the earliest wins.

    ``part`` gives the statistics of some of the rows.
    """
    folds = [(part(~held), part(held)) for held in _held_out(rows, method.seed)]
    trials = [(setting, k) for setting in settings for k in range(len(folds))]
    shared = method, folds, constraints, budget.share(SELECTION_SHARE).for_one_task()
    outcomes = []
    budget.report("Choosing the rank", 0)
    for outcome in run_all(_try, shared, trials, budget):
        outcomes.append(outcome)
        budget.report("Choosing the rank", len(outcomes) / len(trials))

    score, edges, converged, finished = np.reshape(outcomes, (len(settings), -1, 4)).mean(axis=1).T
    best = int(np.argmax(score >= score.max() - TIE * FOLDS / (len(folds) * rows)))
    fit = method.fit(whole, settings[best], budget, constraints)
    candidates = tuple(
        record(setting, score[k], round(edges[k]), converged[k] == 1, k == best)
        for k, setting in enumerate(settings)
    )
    all_finished = fit.finished and bool(finished.min() == 1)
    return replace(fit, candidates=candidates, finished=all_finished)


def record(
    setting: Setting, score: float, edges: int, converged: bool, chosen: bool
) -> dict[str, Any]:
    return {
        "rank": "full" if setting.rank is None else setting.rank,
        "nuclear": setting.nuclear,
        "score": float(score),
        "edges": int(edges),
        "converged": bool(converged),
        "chosen": chosen,
    }


def _held_out(rows: int, seed: int) -> list[Bools]:
    if rows < 2 * FOLDS:
        raise InputError(f"Choosing a rank takes {2 * FOLDS} rows or more. Give one rank.")
    fold = np.random.default_rng([seed, 2]).permutation(rows) % FOLDS
    return [fold == k for k in range(FOLDS if rows < CROSS_VALIDATE_BELOW else 1)]


def _try(
    shared: tuple[Method[Sample], list[tuple[Sample, Sample]], Constraints, Budget],
    trial: tuple[Setting, int],
) -> tuple[float, int, bool, bool]:
    (method, folds, constraints, budget), (setting, k) = shared, trial
    training, held_out = folds[k]
    fit = method.fit(training, setting, budget, constraints)
    score = method.model(fit.weights, training).log_likelihood(held_out)
    return score, int(np.count_nonzero(fit.weights)), fit.converged, fit.finished
