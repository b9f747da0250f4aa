"""What a result keeps of the rows: scales, strengths, and binned summaries of the edges."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Floats, Ints
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.evidence import Curve, Profile, Resample, Variable
from lowrankdag.graph.core import Graph
from lowrankdag.stats.em import moments_of_array
from lowrankdag.stats.subsample import Subsample
from lowrankdag.tables.table import Labels, Table

STRAIGHT = 0.98  # A term is a line if its slope is this much of its strength.
MOST_PROFILES, MOST_BINS, FEWEST_IN_BIN, BINNED_ROWS = 2000, 10, 5, 5000
MOST_CELLS = 150_000  # Of a longer table, evenly spread rows are described.
MOST_WEIGHTS, FEWEST_RESAMPLES = 200_000, 20


def described(annex: Annex, graph: Graph, table: Table, linear: bool) -> Annex:
    """``annex`` has the bases; ``table`` has the rows in the units of the graph's weights."""
    assert graph.edge_weights is not None
    names, tails, heads = graph.names, graph.tails, graph.heads
    subsample = Subsample(table, names, most=max(MOST_CELLS // len(names), BINNED_ROWS))
    mean, std = _mean_and_spread(subsample.values)
    std[std == 0] = 1
    scale = std[tails] / std[heads]
    numeric = subsample.numeric[tails] & subsample.numeric[heads]
    # The weight of an edge that touches categories has no unit as it is.
    strength = np.abs(graph.edge_weights) * np.where(numeric, scale, 1)
    slopes = (graph.edge_weights if linear else _slopes(graph, subsample)) * numeric
    curved = numeric & (np.abs(slopes) < STRAIGHT * np.abs(graph.edge_weights))

    standard = (subsample.values - mean[:, None]) / std[:, None]
    lines = sparse.csr_array((slopes * scale, (heads, tails)), shape=(len(names),) * 2)
    noises = standard - lines @ standard
    left = _mean_and_spread(noises)[1]
    noise = np.where(left > 0, left, 1) * std
    scales = zip(names, np.transpose([mean, std, noise]).tolist(), subsample.numeric, strict=True)

    strengths = zip(annex.evidence, strength.tolist(), strict=True)
    strongest = np.sort(np.argsort(-strength.round(9), kind="stable")[:MOST_PROFILES])
    profiles = []
    if table.real_rows:
        profiles = _profiles(graph, strongest, subsample, standard, noises, slopes * scale)
    return replace(
        annex,
        evidence=[edge._replace(strength=each) for edge, each in strengths],
        variables=[
            Variable(
                name, own_mean, own_spread, own_noise, table.units.get(name, ""), not is_numeric
            )
            for name, (own_mean, own_spread, own_noise), is_numeric in scales
        ],
        curves=[
            Curve(names[tails[k]], names[heads[k]], float(slopes[k]))
            for k in np.flatnonzero(curved)
        ],
        profiles=profiles,
    )


def resamples(weights: Sequence[Sequence[float]]) -> list[Resample]:
    """As many of the bootstrap's refitted weights as a saved result can afford."""
    kept = max(MOST_WEIGHTS // max(len(weights[0]), 1), FEWEST_RESAMPLES)
    return [Resample([float(f"{weight:.6g}") for weight in each]) for each in weights[:kept]]


def _mean_and_spread(rows: Floats) -> tuple[Floats, Floats]:
    seen = ~np.isnan(rows)
    count = np.maximum(seen.sum(axis=1), 1)
    mean = rows.sum(axis=1, where=seen) / count
    return mean, np.sqrt(np.square(rows - mean[:, None]).sum(axis=1, where=seen) / count)


def _slopes(graph: Graph, subsample: Subsample) -> Floats:
    edges = np.zeros((len(graph.names),) * 2, bool)
    edges[graph.tails, graph.heads] = subsample.numeric[graph.tails]
    return moments_of_array(subsample.values.T).regress(edges)[graph.tails, graph.heads]


def _profiles(
    graph: Graph,
    edges: Ints,
    subsample: Subsample,
    standard: Floats,
    noises: Floats,
    slopes: Floats,
) -> list[Profile]:
    rows = np.unique(np.linspace(0, subsample.table.rows - 1, BINNED_ROWS).astype(int))
    labels = {
        name: it._replace(codes=it.codes[rows]) for name, it in subsample.table.labels.items()
    }

    @cache
    def bins_of(j: int) -> tuple[Ints, list[float] | list[str]]:
        name = graph.names[j]
        return _by_level(labels[name]) if name in labels else _by_quantile(standard[j, rows])

    profiles = []
    for k in edges.tolist():
        i, j = int(graph.tails[k]), int(graph.heads[k])
        (places, bins), level = bins_of(i), None
        values = noises[j, rows] + (slopes[k] * standard[i, rows] if slopes[k] else 0)
        target = labels.get(graph.names[j])
        if target and (not subsample.numeric[j] or len(target.levels) == 2):
            code = _telling_level(places, target) if len(target.levels) > 2 else 1
            values = np.where(target.codes < 0, np.nan, target.codes == code)
            level = target.levels[code]
        seen = (places >= 0) & ~np.isnan(values)
        places, values = places[seen], values[seen]
        counts, sums, squares = (
            np.bincount(places, weights, len(bins)) for weights in (None, values, values**2)
        )
        # A bin of a few rows would give those rows away.
        if len(kept := np.flatnonzero(counts >= FEWEST_IN_BIN)) > 1:
            means = sums[kept] / counts[kept]
            spreads = np.sqrt(np.maximum(squares[kept] / counts[kept] - means**2, 0))
            figures = counts[kept].tolist(), means.round(3).tolist(), spreads.round(3).tolist()
            shown: list = [bins[b] for b in kept]
            profiles.append(Profile(graph.names[i], graph.names[j], shown, *figures, level))
    return profiles


def _by_quantile(values: Floats) -> tuple[Ints, list[float]]:
    """Each row's bin, or -1, and each bin's mean."""
    seen = ~np.isnan(values)
    ordered = np.sort(values[seen])
    count = int(np.clip(len(ordered) // (2 * FEWEST_IN_BIN), 2, MOST_BINS))
    edges = np.unique(ordered)
    if len(edges) > count:
        edges = np.unique(ordered[np.arange(1, count) * len(ordered) // count])
        edges = np.union1d(edges, ordered[ordered > edges[0]][:1] if len(edges) == 1 else edges)
    places = np.where(seen, np.searchsorted(edges, values, "right"), -1)
    sizes = np.maximum(np.bincount(places[seen]), 1)
    return places, (np.bincount(places[seen], values[seen]) / sizes).round(3).tolist()


def _by_level(labels: Labels) -> tuple[Ints, list[str]]:
    """The commonest levels, in their own order."""
    codes = labels.codes.astype(np.int64)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels.levels))
    common = np.sort(np.argsort(-counts, kind="stable")[:MOST_BINS])
    place = np.full(len(counts) + 1, -1)
    place[common] = np.arange(len(common))
    return place[codes], [labels.levels[code] for code in common]


def _telling_level(places: Ints, labels: Labels) -> int:
    """The level whose share differs most between the bins."""
    seen = (places >= 0) & (labels.codes >= 0)
    counts = np.zeros((MOST_BINS + 2, len(labels.levels)))
    np.add.at(counts, (places[seen], labels.codes[seen]), 1)
    expected = counts.sum(axis=1, keepdims=True) * counts.sum(axis=0) / max(counts.sum(), 1)
    return int(np.abs(counts - expected).sum(axis=0).argmax())
