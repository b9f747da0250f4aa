"""How a graph holds up when it is learned again from resampled rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lowrankdag.graph.core import Graph, without_cycles

if TYPE_CHECKING:
    import pandas as pd

INTERVAL = (0.025, 0.975)  # The quantiles of resampled weights and effects that are given.


class Pair(NamedTuple):
    """Two variables that some resampled fit joined."""

    source: str
    target: str
    confidence: float
    direction_confidence: float
    weight: float


@dataclass(frozen=True, eq=False)
class Stability:
    """What the resampled fits agree on.

    Attributes
    ----------
    ranks : the rank of each fit.
    hubs : for each variable, the share of fits in which it was a hub; the highest first.
    """

    _names: list[str]
    ranks: list[int]
    hubs: dict[str, float]
    _pairs: list[Pair]

    @property
    def resamples(self) -> int:
        """The number of fits."""
        return len(self.ranks)

    @property
    def edges(self) -> "pd.DataFrame":
        """Every pair that any fit joined, in its commoner direction, with its mean weight."""
        import pandas as pd

        return pd.DataFrame(self._pairs, columns=Pair._fields)

    @cached_property
    def consensus(self) -> Graph:
        """The pairs that most fits joined, less the least certain edge of any cycle.

        An edge is directed if more than half of the fits that had it gave it that arrow.
        """
        index = {name: i for i, name in enumerate(self._names)}
        confidence, weights, agreement = np.zeros((3, len(index), len(index)))
        for pair in self._pairs:
            at = index[pair.source], index[pair.target]
            confidence[at], weights[at] = pair.confidence, pair.weight
            agreement[at] = pair.direction_confidence / pair.confidence
        kept = without_cycles((confidence > 0.5) * (confidence + agreement))
        tails, heads = np.nonzero(kept)
        return Graph(list(self._names), tails, heads, agreement[kept] > 0.5, weights[kept])
