"""Notices for the methods whose arrows follow the columns' scales."""

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.stats.moments import Moments

UNIT_FREE = "Hub search (hub-search, with unequal noise) does not depend on units."


def standardised_notices(moments: Moments, weights: Floats) -> list[str]:
    """For a method whose arrows follow the columns' scales."""
    if moments.std.max() > 1.01 * moments.std.min() or not weights.any():
        return []
    return [
        "The columns are standardised, which erases the variances that this method takes "
        f"its arrows from: they may be artefacts of units. {UNIT_FREE}"
    ]


def unit_notices(moments: Moments, weights: Floats, equal_noise: bool) -> list[str]:
    """For a linear method whose arrows follow the columns' scales."""
    if notices := standardised_notices(moments, weights):
        return notices
    noise = moments.squared_errors(weights, moments.mean)
    low, high = np.quantile(noise, [0.05, 0.95], method="nearest")
    if high / low > (3 if equal_noise else 10) * np.exp(6 / np.sqrt(moments.rows)):
        return [
            f"The noise variances differ by a factor of {high / low:.2g}, so the arrows may "
            f"reflect the columns' units, not causes. {UNIT_FREE}"
        ]
    return []
