"""Algorithm 1: a random DAG of a given rank. Nodes are numbered in causal order."""

from collections.abc import Callable

import numpy as np

from lowrankdag.errors import InputError, counted

ATTEMPTS = 500
DRAWS_PER_BATCH = 2048


def low_rank_edges(
    nodes: int, rank: int, expected: float, draw_count: Callable[[], int], rng: np.random.Generator
) -> list[tuple[int, int]]:
    """Run Algorithm 1, with a new number of edges each time that it returns FAIL."""
    if rank >= nodes:
        raise InputError(f"rank must be below {nodes}: a DAG on {nodes} nodes has no higher rank.")
    most = rank * nodes - rank * (rank + 1) // 2  # The hubs, joined to everything.
    if not rank <= expected <= most:
        raise InputError(
            f"A DAG with {nodes} nodes and rank {rank} has from {rank} to {most} edges, "
            f"but about {expected:g} were asked for. Change the rank or the degree."
        )
    for _ in range(ATTEMPTS):
        count = draw_count()
        if count >= rank and (edges := _attempt(nodes, rank, count, rng)):
            return edges
    raise InputError(
        f"Algorithm 1 ran out of edges in each of {counted(ATTEMPTS, 'attempt')}: randomly placed "
        f"hubs rarely leave room for {expected:g} edges. Raise the rank or lower the degree."
    )


class _Side:
    """The rows (or the columns) of the matrix, and which a maximum matching can leave free."""

    def __init__(self, nodes: int, matching: dict[int, int]) -> None:
        self.mate_of = {far: near for near, far in matching.items()}
        self.neighbours: list[list[int]] = [[] for _ in range(nodes)]
        self.can_be_free = np.ones(nodes, bool)
        self.can_be_free[list(matching)] = False

    def join(self, near: int, far: int) -> None:
        """Add an edge. A free node can take over ``far``, which frees the mate of ``far``."""
        self.neighbours[near].append(far)
        waiting = [far] if self.can_be_free[near] else []
        while waiting:
            mate = self.mate_of[waiting.pop()]
            if not self.can_be_free[mate]:
                self.can_be_free[mate] = True
                waiting += self.neighbours[mate]


def _attempt(nodes: int, rank: int, count: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    matching: dict[int, int] = {}
    unused = np.ones(nodes, bool)
    for tail in sorted(rng.choice(nodes - 1, rank, replace=False).tolist(), reverse=True):
        # The paper's step 8 omits this, but the heads must differ for the rank to be reached.
        matching[tail] = tail + 1 + int(rng.choice(np.flatnonzero(unused[tail + 1 :])))
        unused[matching[tail]] = False
    rows = _Side(nodes, matching)
    columns = _Side(nodes, {head: tail for tail, head in matching.items()})

    # An edge raises the rank exactly when its row and its column can both be free. It then
    # always will, so drawing with replacement equals the paper's drawing without.
    edges = set(matching.items())
    while len(edges) < count:
        free_rows_before = np.cumsum(rows.can_be_free) - rows.can_be_free
        if nodes * (nodes - 1) // 2 - free_rows_before[columns.can_be_free].sum() < count:
            return []
        tails, heads = np.sort(rng.integers(nodes, size=(2, DRAWS_PER_BATCH)), axis=0)
        hopeful = (tails < heads) & ~(rows.can_be_free[tails] & columns.can_be_free[heads])
        for tail, head in zip(tails[hopeful].tolist(), heads[hopeful].tolist(), strict=True):
            raises_rank = rows.can_be_free[tail] and columns.can_be_free[head]
            if len(edges) < count and not raises_rank and (tail, head) not in edges:
                edges.add((tail, head))
                rows.join(tail, head)
                columns.join(head, tail)
    return sorted(edges)
