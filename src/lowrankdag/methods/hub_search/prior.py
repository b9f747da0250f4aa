"""The prior on graphs, learned from the graph in hand.

By Theorem 2, low rank means that a few tails and heads cover the edges. So each node has a rate
of edges as a tail, a, and as a head, b, and i → j is present with probability
1 − (1 − a_i)(1 − b_j). The rates are drawn from two beta distributions whose shapes are fitted:
very uneven if the graph has hubs, and all but constant if it has none.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaln, entr

from lowrankdag.arrays import Floats, Ints
from lowrankdag.methods.hub_search.edges import Edges

SHAPES = np.geomspace(0.01, 300, 20)  # From a few hubs that hold every edge, to no hubs.
GRID = 4
TILTS = np.linspace(0, 4, 17)
TILT_STD = 2.0
MAX_HUBS = 400
HUB_SIZES = (2, 8)  # A node counts as a hub from this many edges above the median, up to fully.


@dataclass(frozen=True)
class _Rates:
    """One side's beta distribution, fitted to the edges that each node is credited with."""

    shape: float
    exposure: float
    log_evidence: float

    @classmethod
    def fit(cls, credit: Floats | Ints, others: int, shapes: Floats) -> Self:
        mean = min(max(credit.mean(), 0.05) / others, 0.99)
        alpha = shapes[:, None]
        beta = alpha * (1 - mean) / mean
        # Credits are pooled on a fine grid of their roots, which many nodes share.
        step = np.rint(GRID * np.sqrt(credit)).astype(np.int64)
        counts = np.bincount(step)
        pooled, counts = (
            np.bincount(step, credit)[counts > 0] / counts[counts > 0],
            counts[counts > 0],
        )
        evidence = (betaln(alpha + pooled, beta + others - pooled) - betaln(alpha, beta)) @ counts
        shapes, alpha, beta = (it[[evidence.argmax()]] for it in (shapes, alpha, beta))
        evidence = (betaln(alpha + credit, beta + others - credit) - betaln(alpha, beta)).sum(1)
        return cls(shapes[0], shapes[0] / mean + others - 1, evidence[0])

    def rate(self, credit: Floats | Ints) -> Floats:
        return (self.shape + np.maximum(credit, 0)) / self.exposure


class HubPrior:
    """The prior that best explains one graph. With ``uniform_prior``, all nodes share their rates.

    Only the first ``sources`` nodes can be tails.
    """

    def __init__(self, edges: Edges, sources: int, uniform_prior: bool) -> None:
        self._edges, (tails, heads, size) = edges, edges
        shapes = SHAPES[-1:] * 1e3 if uniform_prior else SHAPES

        # Each edge is shared out between its tail and its head, by their rates without it.
        children, parents = np.bincount(tails)[tails] ** 2.0, np.bincount(heads)[heads] ** 2.0
        share = children / (children + parents)
        for step in range(16):
            as_tail = np.bincount(tails, share, sources)
            as_head = np.bincount(heads, 1 - share, size)
            if step % 5 == 0:
                out = _Rates.fit(as_tail, size - 1, shapes)
                into = _Rates.fit(as_head, min(sources, size - 1), shapes)
            a, b = out.rate(as_tail[tails] - share), into.rate(as_head[heads] - (1 - share))
            share = a / (a + b)
        self._without_itself = _either(a, b)
        self._out, self._in = np.pad(out.rate(as_tail), (0, size - sources)), into.rate(as_head)

        # How many more children than parents a node has, beyond what is usual.
        net = (self._out[:sources] - self._in[:sources] * (sources / size)) * size
        self._level = np.pad(net - np.median(net), (0, size - sources))
        self._hubness = np.interp(np.abs(self._level), HUB_SIZES, (0, 1))
        self._tilt, tilt_evidence = self._fit_tilt()
        sharing = (entr(share) + entr(1 - share)).sum()
        self.cost = -2 * float(out.log_evidence + into.log_evidence + sharing + tilt_evidence)

    def costs(self, edges: Edges, correlation: Floats | None = None) -> Floats:
        """Twice the log odds against each of these edges, given the rest of the graph.

        With ``correlation``, a node borrows a share of each neighbour's rates. A hub and its near
        copy then compete on equal terms for the hub's edges.
        """
        out, into = (self._out, self._in) if correlation is None else self._borrowed(correlation)
        probability = _either(out[edges.tails], into[edges.heads])
        if correlation is None:
            own, places = self._edges.among(edges)
            probability[places] = self._without_itself[own]
        log_odds = _log_odds(probability)
        if self._tilt:
            at = np.nonzero(self._hubness[edges.tails] * self._hubness[edges.heads])
            tails, heads = (it[at] for it in np.broadcast_arrays(edges.tails, edges.heads))
            log_odds[at] += self._tilt * self._downhill(tails, heads)
        return -2 * log_odds

    @property
    def tail_costs(self) -> Floats:
        """For each node, the cost of an edge from it to a typical other."""
        return -2 * _log_odds(_either(self._out, self._in.mean(keepdims=True)))

    def _borrowed(self, correlation: Floats) -> tuple[Floats, Floats]:
        tails, heads, _ = self._edges
        out, into, likeness = self._out.copy(), self._in.copy(), correlation[tails, heads] ** 2
        for near, far in ((tails, heads), (heads, tails)):
            np.maximum.at(out, near, likeness * self._out[far])
            np.maximum.at(into, near, likeness * self._in[far])
        return out, into

    def _downhill(self, tails: Ints, heads: Ints) -> Floats:
        """From −1 to 1 between hubs, and 0 unless both ends are hubs."""
        high, low = self._level[tails], self._level[heads]
        drop = (high - low) / np.sqrt(np.maximum(np.abs(high) + np.abs(low), 1))
        return self._hubness[tails] * self._hubness[heads] * np.tanh(2 * drop)

    def _fit_tilt(self) -> tuple[float, float]:
        """How much likelier an edge between hubs is when it runs down from the greater source.

        One such edge can decide the direction of a whole star, and the data often barely do.
        """
        hubs = np.flatnonzero(self._hubness)
        stride = len(hubs) // MAX_HUBS + 1  # Many hubs are summed over by an even sample of them.
        hubs = hubs[np.argsort(self._level[hubs], kind="stable")][stride // 2 :: stride]
        downhill = self._downhill(hubs[:, None], hubs)
        log_odds = _log_odds(_either(self._out[hubs, None], self._in[hubs]))
        observed = self._downhill(*self._edges[:2]).sum()
        best, highest = 0.0, 0.0
        untilted = np.logaddexp(0, log_odds).sum()
        for tilt in TILTS[1:]:
            expected = (np.logaddexp(0, log_odds + tilt * downhill).sum() - untilted) * stride**2
            evidence = tilt * observed - expected - (tilt / TILT_STD) ** 2 / 2
            if evidence <= highest:  # It is concave in the tilt.
                break
            best, highest = tilt, evidence
        return best, highest


def weight_cost(lr_statistics: Floats, rows: float) -> float:
    """The penalty of fitting a weight, given what each edge found adds to twice the log-likelihood.

    BIC's log n supposes that true effects are as often weak as strong. If hardly any edge is
    only a little above the noise, an edge at the noise level is less likely to be true.
    """
    low, high, pseudo_count = 4.5, 8.5, 0.5
    weak = np.count_nonzero((lr_statistics > low**2) & (lr_statistics < high**2))
    exposure = len(lr_statistics) * 2 * (high - low) / np.sqrt(2 * np.pi)
    density = (weak + pseudo_count) / (exposure + pseudo_count * np.sqrt(rows))
    return float(-2 * np.log(density))


def _either(first: Floats, second: Floats) -> Floats:
    return np.minimum(first + second - first * second, 0.99)


def _log_odds(probability: Floats) -> Floats:
    return np.log(probability / (1 - probability))
