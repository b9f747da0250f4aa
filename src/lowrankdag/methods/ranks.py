"""Reading the ``rank`` and ``nuclear`` options into settings to choose among."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from lowrankdag.errors import InputError, check_number
from lowrankdag.graph.rank import max_rank
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Setting
from lowrankdag.methods.pruning import warm_start
from lowrankdag.stats.moments import Moments

Rank: TypeAlias = int | str | Sequence[int | str]
Nuclear: TypeAlias = float | str | Sequence[float] | None

SPREAD = (1.0, 1.2, 0.8, 1.5, 2.0, 0.6)  # Too high a rank costs less than too low a one.
MIN_CANDIDATES = 5


def given_ranks(rank: Any, size: int | None = None) -> list[Setting] | None:
    """The user's ranks, lowest first; None for "auto"."""
    if isinstance(rank, str) and rank == "auto":
        return None
    listed = list(rank) if isinstance(rank, Iterable) and not isinstance(rank, str) else [rank]
    for each in listed or [rank]:
        whole = isinstance(each, numbers.Integral) and not isinstance(each, bool)
        if not (whole and each >= 1) and not (isinstance(each, str) and each == "full"):
            raise InputError(
                'rank must be a whole number from 1, a list of them, "auto" or "full", '
                f"not {each!r}."
            )
        if whole and size is not None and each > size:
            raise InputError(f"rank is {each}, but there are only {size} variables.")
    ranks = sorted({int(each) for each in listed if each != "full"})
    return [Setting(each) for each in ranks] + [Setting()] * ("full" in listed)


def factor_widths(
    rank: Any, moments: Moments, threshold: float, constraints: Constraints
) -> list[Setting]:
    """The user's ranks or, for "auto", those around the maximum rank of the warm start."""
    if given := given_ranks(rank, len(moments.mean)):
        return given
    pilot, _ = warm_start(moments, threshold, constraints)
    return ranks_around(max_rank(pilot), constraints.highest_rank)


def ranks_around(guess: int, highest: int) -> list[Setting]:
    """Five or six ranks near a guess (fewer only if ``highest`` is below five), then full rank."""
    highest = max(highest, 1)
    ranks = {int(np.clip(round(guess * factor), 1, highest)) for factor in SPREAD}
    for rank in sorted(range(1, highest + 1), key=lambda rank: abs(rank - guess)):
        if len(ranks) < MIN_CANDIDATES:
            ranks.add(rank)
    return [*(Setting(rank) for rank in sorted(ranks)), Setting()]


def nuclear_weights(nuclear: Any, rank: Any, usual: Sequence[float]) -> list[Setting]:
    """The weights of the nuclear norm, highest first; "auto" tries ``usual`` and zero."""
    if given_ranks(rank) is not None:
        raise InputError("nuclear is an alternative to rank: give one of them.")
    if isinstance(nuclear, str) and nuclear == "auto":
        nuclear = [*usual, 0]
    listed = isinstance(nuclear, Iterable) and not isinstance(nuclear, str)
    weights = list(nuclear) if listed else [nuclear]
    for weight in weights or [nuclear]:
        check_number("nuclear", weight)
    return [Setting(nuclear=weight) for weight in sorted(set(map(float, weights)), reverse=True)]
