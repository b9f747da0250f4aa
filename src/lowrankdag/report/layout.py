"""Named boxes in rows, causes above effects, with edges that pass between the boxes.

No two names can collide, and nothing covers an arrowhead. The page lays out each view that a reader
asks for, so ``layout.js`` does the same in the browser. Lengths are in pixels.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from lowrankdag.graph.core import dag_heights, pattern
from lowrankdag.graph.cpdag import Arrow

BOX_HEIGHT, GAP, LANE, PORT, SWEEPS = 26, 26, 7, 12, 8
LABEL_HEIGHT, HEADROOM = 13, 20
GOLDEN = 0.618  # Its multiples fall evenly between whole numbers.


class Layout(NamedTuple):
    x: list[float]  # The middle of each box.
    y: list[float]
    widths: list[float]
    routes: list[list[tuple[float, float]]]  # Where each edge leaves a row, and meets the next.
    height: float


def lay_out(text_widths: Sequence[float], edges: Sequence[Arrow], width: float) -> Layout:
    size = len(text_widths)
    near: list[list[int]] = [[] for _ in range(size)]
    ports = np.zeros((2, size))
    for tail, head in edges:
        near[tail].append(head)
        near[head].append(tail)
        ports[[0, 1], [tail, head]] += 1
    widths = np.maximum(np.add(text_widths, 16), np.minimum(ports[1] * PORT + 6, 200)).tolist()
    rows, x = _rows(_layers(edges, widths, width), near, widths, width)
    for sweep in range(SWEEPS):
        for row in rows[:: 1 if sweep % 2 else -1]:
            wish = {j: _mean([x[k] for k in near[j]], x[j]) for j in row}
            row.sort(key=wish.__getitem__)
            sizes = [widths[j] for j in row]
            gap = min(max(0.8 * (width - sum(sizes)) / (len(row) + 1), GAP), 90)
            places = _spread([wish[j] for j in row], sizes, gap, GAP, width - GAP)
            for j, place in zip(row, places, strict=True):
                x[j] = place
    row_of = {j: r for r, row in enumerate(rows) for j in row}
    for r, row in enumerate(rows):
        # A deep graph would hang in one rope, so a short row that many edges pass steps aside.
        if len(row) < 3 and sum(row_of[a] < r < row_of[b] for a, b in edges) > 3:
            left, right = x[row[0]] - widths[row[0]] / 2, x[row[-1]] + widths[row[-1]] / 2
            shift = GAP + r * GOLDEN % 1 * (width - 2 * GAP - right + left) - left
            for j in row:
                x[j] += shift
    sides = [x[j] + side * widths[j] / 2 for j in range(size) for side in (-1, 1)]
    x = np.add(x, (width - min(sides, default=0) - max(sides, default=0)) / 2).tolist()

    crossing = np.zeros(max(len(rows), 1))
    for tail, head in edges:
        crossing[row_of[tail] + 1 : row_of[head] + 1] += 1
    tops = np.cumsum(BOX_HEIGHT + np.where(crossing, np.minimum(44 + 2 * crossing, 100), 16))
    tops = (tops - tops[0] + 4).tolist()
    lanes = _lanes(edges, rows, row_of, x, widths, near, width)
    routes = [
        [
            (lane[end], tops[row_of[tail] + r + end] + BOX_HEIGHT * (1 - end))
            for r, lane in enumerate(pairwise(along))
            for end in (0, 1)
        ]
        for (tail, _), along in zip(edges, lanes, strict=True)
    ]
    y = [tops[row_of[j]] + BOX_HEIGHT / 2 for j in range(size)]
    return Layout(x, y, widths, routes, tops[-1] + BOX_HEIGHT + 4)


def label_places(
    layout: Layout, sizes: Sequence[float], width: float
) -> dict[int, tuple[float, float]]:
    """For each edge whose label has a width, a point on it that is clear of the other labels.

    The first edges choose first, and one that finds no room goes without.
    """
    places: dict[int, tuple[float, float]] = {}
    for k, (route, size) in enumerate(zip(layout.routes, sizes, strict=True)):
        stretches = list(zip(route[::2], route[1::2], strict=True)) * bool(size)
        for t, ((x0, y0), (x1, y1)) in product((0.5, 0.35, 0.65, 0.2, 0.8), stretches):
            x = min(max(x0 + (x1 - x0) * t * t * (3 - 2 * t), size / 2), width - size / 2)
            y = y0 + (y1 - y0) * t * (1.5 - 1.5 * t + t * t)
            if y0 + HEADROOM <= y <= y1 - HEADROOM and all(
                abs(x - u) > (size + sizes[j]) / 2 + 3 or abs(y - v) > LABEL_HEIGHT
                for j, (u, v) in places.items()
            ):
                places[k] = x, y
                break
    return places


def _layers(edges: Sequence[Arrow], widths: list[float], width: float) -> list[list[int]]:
    """A node with more effects than causes sits just above them; one with no edges, at the foot.

    Parts that no edge joins stand side by side while they fit, and then go below.
    """
    size, (tails, heads) = len(widths), np.array(edges, np.int64).reshape(-1, 2).T
    depth = dag_heights(size, heads, tails)
    for node in np.argsort(-depth, kind="stable"):
        if (tails == node).sum() > (heads == node).sum():
            depth[node] = depth[heads[tails == node]].min() - 1
    _, part = csgraph.connected_components(pattern(size, tails, heads), directed=False)
    level, band, used = np.full(size, size * (size + 1)), 0, np.zeros(size)
    for each in np.unique(part[tails]):
        needed = np.bincount(depth, np.add(widths, GAP) * (part == each), size)
        if used.any() and (used + needed).max() + GAP > width:
            band, used = band + 1, np.zeros(size)
        used += needed
        level[part == each] = band * size + depth[part == each]
    return [np.flatnonzero(level == each).tolist() for each in np.unique(level)]


def _rows(
    layers: list[list[int]], near: list[list[int]], widths: list[float], width: float
) -> tuple[list[list[int]], list[float]]:
    """Each layer in the order of its neighbours, dealt into as many rows as it needs."""
    x = [width / 2] * len(near)
    for sweep in range(SWEEPS):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            layer.sort(key=lambda j: _mean([x[k] for k in near[j]], x[j]))
            for place, j in enumerate(layer):
                x[j] = (place + 0.5) / len(layer) * width
    rows = []
    for layer in layers:
        for count in range(1, len(layer) + 1):
            dealt = [layer[k::count] for k in range(count)]
            if all(sum(widths[j] + GAP for j in row) + GAP <= width for row in dealt):
                break
        rows += dealt
    return rows, x


def _lanes(
    edges: Sequence[Arrow],
    rows: list[list[int]],
    row_of: dict[int, int],
    x: list[float],
    widths: list[float],
    near: list[list[int]],
    width: float,
) -> list[list[float]]:
    """Each edge's place in every row from its tail's to its head's."""
    gaps = []
    for row in rows:
        sides = [0, *(x[j] + side * widths[j] / 2 for j in row for side in (-1, 1)), width]
        gaps.append([(a + LANE, b - LANE) for a, b in zip(sides[::2], sides[1::2], strict=True)])
    lanes, slots = [], defaultdict(list)
    for k, (tail, head) in enumerate(edges):
        # Edges fan out at the busier end, and then run straight.
        wish = x[head] if len(near[tail]) >= len(near[head]) else x[tail]
        lane = [x[tail]]
        for r in range(row_of[tail] + 1, row_of[head]):
            low, high = min(gaps[r], key=lambda gap: max(gap[0] - wish, wish - gap[1]))
            slots[r, 0, low, high].append((min(max(wish, low), high), x[head], k, len(lane)))
            lane.append(min(max(wish, low), high))
        lane.append(x[head])
        for side, node, place, towards in ((1, tail, 0, lane[1]), (-1, head, -1, lane[-2])):
            low, high = x[node] - widths[node] / 2 + LANE, x[node] + widths[node] / 2 - LANE
            slots[row_of[node], side, low, high].append((x[node], towards, k, place))
        lanes.append(lane)
    for (_, side, low, high), users in slots.items():
        users.sort()
        gap = min(PORT if side else LANE, (high - low) / max(len(users) - 1, 1))
        places = _spread([user[0] for user in users], [0] * len(users), gap, low, high)
        for (*_, k, place), value in zip(users, places, strict=True):
            lanes[k][place] = value
    return lanes


def _spread(
    wishes: Sequence[float], sizes: Sequence[float], gap: float, low: float, high: float
) -> list[float]:
    """Middles near the wishes, in their order, within the bounds and a gap apart."""
    packed = np.cumsum(np.add(sizes, gap)) - gap - np.divide(sizes, 2)
    shifts = np.subtract(wishes, packed)
    rising = np.maximum.accumulate(shifts) + np.minimum.accumulate(shifts[::-1])[::-1]
    return (packed + np.clip(rising / 2, low, high - packed[-1] - sizes[-1] / 2)).tolist()


def _mean(values: Sequence[float], default: float) -> float:
    return sum(values) / len(values) if values else default
