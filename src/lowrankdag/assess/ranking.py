"""Candidate links, best first: from a ridge regression, the graph, and any experiments."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Floats, Ints
from lowrankdag.assess.responses import Experiments, responses
from lowrankdag.findings.tables import Candidate, Ranking
from lowrankdag.graph.core import Graph, among
from lowrankdag.knowledge import Constraints
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.ridge import ridge_shares
from lowrankdag.tables.table import Table

LINKS_PER_TARGET = 100
MAX_LINKS = 500_000
SURE_STATISTIC = 200.0  # Twice the log-likelihood at which an edge ranks with the best of the rest.
RESPONSE_WEIGHT = 10.0


def ranking(
    table: Table,
    moments: Moments,
    constraints: Constraints,
    graph: Graph,
    experiments: Experiments | None = None,
    measured: Table | None = None,
) -> Sequence[Candidate]:
    """The first three share an order of the columns. The graph may have other nodes too.

    ``measured`` has the rows before any remedy. What straightens the relations for the search can
    blur a switch from off to on, so the shares are the mean of both.
    """
    size, sources = len(table.names), constraints.sources
    if not len(sources):
        return []
    tables = [table, measured] if measured and measured.names == table.names else [table]
    parts = zip(*(ridge_shares(each, sources) for each in tables), strict=True)
    means = ((part[0][0], np.mean([shares for _, shares in part], axis=0)) for part in parts)
    shares = _strongest(means, sources, constraints, size)
    # A source that explains much elsewhere is the likelier cause. A short list of regulators
    # says that better, so the guess fades as the list shrinks.
    listed = len(sources) / size
    reach = (shares.sum(axis=1) * listed) ** (2 * listed)
    scores = sparse.diags_array(reach) @ shares

    edges, sureness = _edges(graph, table, moments, constraints)
    scores = scores + scores * edges + edges / len(sources) + sureness
    if experiments is not None:
        disturbed, squares = responses(experiments, table.names)
        # A source that was not disturbed counts as chance would have it.
        squares /= squares.sum(axis=0) + max(len(sources) - len(disturbed), 1)
        moved = _strongest(iter([(np.arange(size), squares)]), disturbed, constraints, size)
        scores = scores + RESPONSE_WEIGHT * moved
    return _listed(scores.tocoo(), table.names)


def _strongest(
    parts: Iterator[tuple[Ints, Floats]], sources: Ints, constraints: Constraints, size: int
) -> sparse.csr_array:
    """Of scores for sources × targets, the best that are allowed for each target."""
    tails, heads, values = [], [], []
    for targets, scores in parts:
        scores = (scores * constraints.allows(sources[:, None], targets)).T.copy()
        skipped = max(len(sources) - LINKS_PER_TARGET, 0)
        best = np.argpartition(scores, skipped)[:, skipped:] if len(sources) else scores.astype(int)
        tails.append(sources[best].ravel())
        heads.append(np.repeat(targets, best.shape[1]))
        values.append(np.take_along_axis(scores, best, axis=1).ravel())
    cells = np.concatenate(tails), np.concatenate(heads)
    return sparse.csr_array((np.concatenate(values), cells), shape=(size, size), dtype=float)


def _edges(
    graph: Graph, table: Table, moments: Moments, constraints: Constraints
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The graph's edges, an open one both ways; and a score for those beyond doubt."""
    numeric = among(graph, table.names)
    tails, heads = numeric.tails, numeric.heads
    slopes = moments.slopes(tails, heads)
    trust = SURE_STATISTIC * moments.residual_inflation(tails, heads, slopes) ** 2
    sureness = (moments.lr_statistics(tails, heads, slopes) / trust) ** 2

    back = ~numeric.directed & constraints.allows(heads, tails)
    cells = np.concatenate([tails, heads[back]]), np.concatenate([heads, tails[back]])
    sureness = np.concatenate([sureness, sureness[back]])
    shape = len(table.names), len(table.names)
    edges = sparse.csr_array((np.ones(len(sureness)), cells), shape=shape)
    return edges, sparse.csr_array((sureness, cells), shape=shape)


def _listed(scores: sparse.coo_array, names: tuple[str, ...]) -> Ranking:
    order = np.lexsort((scores.col, scores.row, -scores.data))[:MAX_LINKS]
    order = order[scores.data[order] > 1e-15]
    unit = 10 ** (4 - np.floor(np.log10(scores.data[order])))  # Five digits: the sums had seven.
    rounded = np.round(scores.data[order] * unit) / unit
    labels = np.array(names, object)
    sources, targets = (labels[it[order]].tolist() for it in (scores.row, scores.col))
    return Ranking(sources, targets, rounded.tolist())
