"""Changes of a variable's scale.

Each keeps the median where it is, with derivative 1 there. So a slope between two transformed
variables is also the slope in the data's units, at their medians.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr

from lowrankdag.arrays import Floats
from lowrankdag.tables.transforms import normal_scores

KNOTS = ndtr(np.linspace(-3.2, 3.2, 65))  # The quantiles at which normal scores are kept.
STRAY_ZEROS = 5e-4  # Fewer are no part of the distribution, and have no logarithm.
MIDDLE = 0.4  # In normal scores each way; the derivative of ranks needs some width.


class Log(NamedTuple):
    median: float
    shift: float  # Makes room for zeros.

    @classmethod
    def of(cls, ordered: Floats) -> "Log":
        shift = ordered[ordered > 0][0] / 2 if np.mean(ordered == 0) > STRAY_ZEROS else 0.0
        return cls(float(ordered[len(ordered) // 2]), float(shift))

    def __call__(self, values: Floats) -> Floats:
        defined = (values >= 0) & (values + self.shift > 0)
        ratio = np.where(defined, values + self.shift, np.nan) / self._unit
        return self.median + self._unit * np.log(ratio)

    def inverse(self, values: Floats) -> Floats:
        return self._unit * np.exp((values - self.median) / self._unit) - self.shift

    @property
    def _unit(self) -> float:
        return self.median + self.shift


class Scores(NamedTuple):
    """A rising broken line, which is level beyond its knots, as ranks are."""

    knots: list[float]
    scores: list[float]

    @classmethod
    def of(cls, ordered: Floats) -> "Scores":
        """Normal scores."""
        knots = np.unique(ordered[np.rint(KNOTS * (len(ordered) - 1)).astype(int)])
        knots = knots if len(knots) > 1 else ordered[[0, -1]]
        scores, median = normal_scores(knots, ordered), ordered[len(ordered) // 2]
        centre = np.interp(median, knots, scores)
        ends = np.clip([centre - MIDDLE, centre + MIDDLE], scores[0], scores[-1])
        slope = np.ptp(np.interp(ends, scores, knots)) / np.ptp(ends)
        return cls(knots.tolist(), (median + slope * (scores - centre)).tolist())

    def __call__(self, values: Floats) -> Floats:
        return np.interp(values, self.knots, self.scores)

    def inverse(self, values: Floats) -> Floats:
        return np.interp(values, self.scores, self.knots)


Transform: TypeAlias = Log | Scores


def transform_from(fields: dict[str, Any] | None) -> Transform | None:
    return None if fields is None else Scores(**fields) if "knots" in fields else Log(**fields)
