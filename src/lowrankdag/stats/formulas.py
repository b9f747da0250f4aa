"""Columns that were calculated from others: ratios, products and totals."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.stats.descriptive import standardised
from lowrankdag.stats.rounding import Rounded

MAX_LEFT = 0.02  # Of a logarithm's variance; with less left, a column's formula is sought.
MAX_PARTS, MAX_POWER = 4, 3
EXACT = 1e-12  # A relative error that floating point explains.
CLEARLY = 1.4  # As a ratio.


class Monomial(NamedTuple):
    """Columns whose product, with these powers, is constant to within their rounding."""

    powers: dict[int, int]
    derived: int | None  # The one that was calculated, if the rounding tells.


def monomials(values: Floats) -> list[Monomial]:
    """``values`` are positive and complete. Monomials are linear in the logarithms."""
    logs = np.log(values)
    z, std, found = standardised(logs), logs.std(axis=0), []
    correlation = z.T @ z / len(z) + EXACT * np.eye(len(std))
    precision, free = np.linalg.inv(correlation), std > 0
    for j in np.flatnonzero(precision.diagonal() > 1 / MAX_LEFT).tolist():
        if not free[j]:
            continue
        # In a regression on all the others, the parts have slopes far larger than the rest.
        slopes = np.abs(precision[j]) * (free & (np.arange(len(std)) != j))
        for count in range(2, min(MAX_PARTS, int(np.count_nonzero(slopes))) + 1):
            members = np.r_[j, np.argsort(-slopes)[:count]]
            direction = np.linalg.eigh(correlation[np.ix_(members, members)])[1][:, 0]
            powers = direction / std[members]
            powers = np.rint(powers / max(np.abs(powers).min(), EXACT))
            if 1 <= np.abs(powers).min() <= np.abs(powers).max() <= MAX_POWER and (
                monomial := _within_rounding(values, dict(zip(members, powers, strict=True)))
            ):
                found.append(monomial)
                free[j if monomial.derived is None else monomial.derived] = False
                break
    return list({frozenset(it.powers): it for it in found}.values())


def _within_rounding(values: Floats, powers: dict[int, float]) -> Monomial | None:
    members, exponents = list(powers), np.array(list(powers.values()))
    errors = np.log(own := values[:, members]) @ exponents
    steps = np.abs(exponents) * np.array([Rounded.of(it).steps for it in own.T]).T / own
    errors -= np.median(errors)
    slack = 4 * errors.std() / np.sqrt(len(errors)) + EXACT
    if (np.abs(errors) > 0.6 * steps.sum(axis=1) + slack).any():
        return None
    if errors.std() < EXACT:  # Rounded parts repeat their values more often than the result does.
        distinct = np.array([len(np.unique(it)) for it in own.T])
        likely = distinct > distinct.max() - np.sqrt(len(own))
    else:  # The errors are chiefly those of the result's own rounding.
        shares = (steps**2).mean(axis=0) / 12 / errors.var()
        likely = (shares > 1 / CLEARLY) & (shares < CLEARLY)
    fits = np.flatnonzero(likely & (np.abs(exponents) == 1))
    derived = int(members[fits[0]]) if len(fits) == 1 else None
    return Monomial({int(j): int(power) for j, power in powers.items()}, derived)
