"""Where to draw each node, and in which order to list them, so that the hubs show."""

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.findings.core import Findings, cover_of
from lowrankdag.graph.core import Graph, heights

LAYERED_UP_TO = 30  # Nodes with edges.
WIDTH = 1.5  # Of the picture, whose height is 1.


def positions(graph: Graph) -> Floats:
    """x from 0 to WIDTH and y from 0 to 1, downwards. Isolated nodes get rows at the foot."""
    joined, ends = np.unique([graph.tails, graph.heads], return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    places = np.zeros((len(graph.names), 2))
    isolated = np.setdiff1d(np.arange(len(places)), joined)
    across = max(6, int(np.sqrt(len(places)) * 2.2))
    rows = -(-len(isolated) // across)
    foot = min(rows * WIDTH / across * 0.5, 0.4) if len(joined) else 1
    if len(joined):
        arrange = _in_layers if len(joined) <= LAYERED_UP_TO else _by_forces
        places[joined] = arrange(len(joined), tails, heads) * [WIDTH, 1 - foot]
    row, column = np.divmod(np.arange(len(isolated)), across)
    places[isolated, 0] = (column + 0.5) / min(across, max(len(isolated), 1)) * WIDTH
    places[isolated, 1] = 1 - foot + (row + 1) / max(rows, 1) * foot
    return places


def hubs_first(found: Findings, graph: Graph) -> Ints:
    """Tail hubs, then head hubs, then the rest, grouped by the largest hub that they touch."""
    index = {name: i for i, name in enumerate(graph.names)}
    hubs = sorted(cover_of(found), key=lambda hub: hub.role == "head")
    first = list(dict.fromkeys(index[hub.name] for hub in hubs))
    place = np.full(len(index), len(index))
    place[first] = np.arange(len(first))
    nearest = np.full(len(index), len(index))
    np.minimum.at(nearest, graph.tails, place[graph.heads])
    np.minimum.at(nearest, graph.heads, place[graph.tails])
    return np.lexsort((nearest, place))


def roles(found: Findings) -> list[str]:
    """For each node: "tail" or "head" if it covers at least three edges, or else ""."""
    role = {hub.name: hub.role for hub in reversed(cover_of(found)) if hub.edges >= 3}
    return [role.get(name, "") for name in found.names]


def _in_layers(size: int, tails: Ints, heads: Ints) -> Floats:
    """Causes above effects; nodes are then nudged sideways until edges run clear of them."""
    depth = heights(size, heads, tails)
    if depth is None:
        return _by_forces(size, tails, heads)
    for root in np.flatnonzero(depth == 0):
        depth[root] = depth[heads[tails == root]].min() - 1
    rng, same_layer = np.random.default_rng(0), np.triu(depth[:, None] == depth, 1)
    room = 1 / max(np.bincount(depth).max(), 4)
    bystanders = (np.arange(size) != tails[:, None]) & (np.arange(size) != heads[:, None])

    def untidiness(x: Floats) -> float:
        places = x * WIDTH + 1j * depth / depth.max()
        edges = places[heads] - places[tails]
        seen = (places - places[tails, None]) / edges[:, None]  # Along the edge, and across it.
        beside = bystanders & (seen.real > 0) & (seen.real < 1)
        grazing = np.maximum(1 - np.abs(seen.imag * edges[:, None]) / 0.06, 0)[beside].sum()
        crowding = np.maximum(1 - np.abs(x[:, None] - x) / room, 0)[same_layer].sum()
        return float(np.abs(edges.real).sum() + 2 * grazing + 8 * crowding)

    x = rng.random(size)
    cost = untidiness(x)
    for heat in np.geomspace(1, 0.01, 150 * size):
        trial, (i, j) = x.copy(), rng.integers(size, size=2)
        if depth[i] == depth[j] and i != j:
            trial[[i, j]] = x[[j, i]]
        else:
            trial[i] = np.clip(x[i] + rng.normal(0, 0.05 + heat / 2), 0, 1)
        if (trial_cost := untidiness(trial)) < cost + heat * rng.exponential():
            x, cost = trial, trial_cost
    return _stretched(np.column_stack([x, depth]))


def _by_forces(size: int, tails: Ints, heads: Ints) -> Floats:
    """Edges pull, and nodes repel by their degrees, so that each hub clears a space."""
    degree = np.bincount(np.concatenate([tails, heads]), minlength=size)
    mass = (1 + degree).astype(np.float32) ** 0.7
    places = np.random.default_rng(0).normal(size=(size, 2)).astype(np.float32) * np.sqrt(size)
    steps = int(np.clip(1.5e8 / size**2, 15, 300))
    for stride in np.geomspace(np.sqrt(size), 0.05, steps):
        squares = (places**2).sum(axis=1)
        push = mass / np.maximum(squares[:, None] + squares - places @ (2 * places.T), 0.01)
        np.fill_diagonal(push, 0)
        force = mass[:, None] * (push.sum(axis=1)[:, None] * places - push @ places - 0.5 * places)
        pull = places[heads] - places[tails]
        np.add.at(force, tails, pull)
        np.subtract.at(force, heads, pull)
        length = np.linalg.norm(force, axis=1, keepdims=True) + 1e-9
        places += (force / length * np.minimum(length / mass[:, None], stride)).astype(np.float32)
    return _stretched(places)


def _stretched(places: Floats) -> Floats:
    span = np.ptp(places, axis=0)
    return np.where(span > 0, (places - places.min(axis=0)) / np.where(span > 0, span, 1), 0.5)
