"""Kernels that improve a causal order by moving one node at a time."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.methods.hub_search.families import (
    MOVER,
    TOLERANCE,
    TRIAL,
    Families,
    Score,
    build_trial,
    copy_family,
    gain,
    has_parent,
    parent_lr_statistic,
    refit_trial,
    start_trial,
)
from lowrankdag.running.kernels import entry, kernel

REPAIR_WORK = 300_000  # For each node of the graph, after one perturbation.


class Walk(NamedTuple):
    """An order, the nodes that may want to move in it, and what is needed to step back."""

    order: Ints
    position: Ints
    unsettled: Bools
    saved_order: Ints
    saved: Bools  # Whether the node's family has changed since the order was saved.
    version: Ints  # A fingerprint of each row of Families.
    # [v, u] remembers how u's cost changes when v passes it, and for which version of u.
    passing_cost: Floats
    passing_version: Ints


def empty_walk(nodes: int) -> Walk:
    return Walk(
        order=np.arange(nodes),
        position=np.arange(nodes),
        unsettled=np.zeros(nodes, bool),
        saved_order=np.arange(nodes),
        saved=np.zeros(nodes, bool),
        version=np.zeros(2 * nodes, np.int64),
        passing_cost=np.zeros((nodes, nodes)),
        passing_version=np.zeros((nodes, nodes), np.int64),
    )


@entry
def load_families(score: Score, families: Families, walk: Walk, is_parent: Bools) -> None:
    """Take over a graph; ``is_parent`` is indexed by child, then parent."""
    for node in range(len(walk.order)):
        build_trial(score, families, node, is_parent[node])
        _adopt(families, walk, TRIAL, node)


@entry
def improve_families(
    score: Score, families: Families, walk: Walk, first: int, bonus: float, until: int
) -> int:
    """Refit families in the present order, from node ``first`` on; return the next one to do."""
    for node in range(first, len(walk.order)):
        if families.work[0] >= until:
            return node
        start_trial(score, families, node, node)
        refit_trial(score, families, node, walk.position, walk.position[node], 0.0)
        _adopt(families, walk, TRIAL, node)
        if bonus:
            refit_trial(score, families, node, walk.position, walk.position[node], bonus)
            if families.cost[TRIAL] < families.cost[node] - TOLERANCE:
                _adopt(families, walk, TRIAL, node)
    return len(walk.order)


@entry
def descend(
    score: Score, families: Families, walk: Walk, queue: Ints, barrier: float, until: int
) -> bool:
    """Move unsettled nodes until none is left (True) or the work count reaches ``until``."""
    moved = True
    while moved:
        moved = False
        for node in queue:
            if walk.unsettled[node]:
                if families.work[0] >= until:
                    return False
                _reinsert(score, families, walk, node, barrier)
                walk.unsettled[node] = False
                moved = True
    return True


@entry
def perturb(
    score: Score,
    families: Families,
    walk: Walk,
    queue: Ints,
    draws: Floats,
    barrier: float,
    until: int,
) -> int:
    """Reverse random edges, one at a time: repair what that upsets, and undo it if it is worse.

    Each row of ``draws`` holds three uniform numbers. Returns how many rows were used.
    """
    nodes = len(walk.order)
    for done in range(len(draws)):
        if families.work[0] >= until:
            return done
        child = int(draws[done, 0] * nodes)
        if not families.size[child]:
            continue
        parent = families.parents[child, int(draws[done, 1] * families.size[child])]
        mover, other = (child, parent) if draws[done, 2] < 0.5 else (parent, child)
        before, patience = _save(families, walk), families.work[0] + REPAIR_WORK * nodes
        _move(score, families, walk, mover, walk.position[other])
        walk.unsettled[mover] = False  # Its neighbours go first, or it would only move back.
        descend(score, families, walk, queue, barrier, patience)
        walk.unsettled[mover] = True
        settled = descend(score, families, walk, queue, barrier, patience)
        if not settled or _total_cost(families, nodes) > before + TOLERANCE:
            _restore(families, walk)
        families.work[0] += 20 * nodes
    return len(draws)


@entry
def measure_lr_statistics(score: Score, families: Families, lr_statistics: Floats) -> None:
    for node in range(len(lr_statistics)):
        for k in range(families.size[node]):
            lr_statistics[families.parents[node, k], node] = parent_lr_statistic(
                score, families, node, node, k
            )


@kernel
def _reinsert(score: Score, families: Families, walk: Walk, node: int, barrier: float) -> None:
    """Move a node to its cheapest position, looking each way until costs rise by ``barrier``."""
    home = walk.position[node]
    target, lowest = home, -TOLERANCE
    for step in (-1, 1):
        copy_family(families, node, MOVER)
        change, trial_is_ours, place = 0.0, False, home + step
        while 0 <= place < len(walk.order) and change < lowest + barrier:
            other = walk.order[place]
            if _is_affected(score, families, other, other, node, step < 0):
                if walk.passing_version[node, other] != walk.version[other]:
                    _refit_passed(score, families, walk, other, node)
                    trial_is_ours = False
                change += walk.passing_cost[node, other]
            if _is_affected(score, families, MOVER, node, other, step > 0):
                if not trial_is_ours:
                    start_trial(score, families, MOVER, node)
                refit_trial(score, families, node, walk.position, place + (step > 0), 0.0)
                change += families.cost[TRIAL] - families.cost[MOVER]
                copy_family(families, TRIAL, MOVER)
                trial_is_ours = True
            if change < lowest - TOLERANCE:
                target, lowest = place, change
            place += step
        families.work[0] += 60 * abs(place - home)
    if target != home:
        _move(score, families, walk, node, target)


@kernel
def _move(score: Score, families: Families, walk: Walk, node: int, target: int) -> None:
    home = walk.position[node]
    step = 1 if target > home else -1
    start_trial(score, families, node, node)
    for place in range(home + step, target + step, step):
        if _is_affected(score, families, TRIAL, node, walk.order[place], step > 0):
            refit_trial(score, families, node, walk.position, place + (step > 0), 0.0)
    _adopt(families, walk, TRIAL, node)
    for place in range(home + step, target + step, step):
        other = walk.order[place]
        if _is_affected(score, families, other, other, node, step < 0):
            _refit_passed(score, families, walk, other, node)
            _adopt(families, walk, TRIAL, other)
    for place in range(home, target, step):
        walk.order[place] = walk.order[place + step]
        walk.position[walk.order[place]] = place
    walk.order[target], walk.position[node] = node, target


@kernel
def _is_affected(
    score: Score, families: Families, row: int, node: int, other: int, other_arrives: bool
) -> bool:
    """Whether the node's family changes when ``other`` arrives before it, or leaves."""
    if other_arrives:
        return gain(score, families, row, node, other) > TOLERANCE
    return has_parent(families, row, other)


@kernel
def _refit_passed(score: Score, families: Families, walk: Walk, node: int, mover: int) -> None:
    """Make TRIAL the node's family once ``mover`` is on its other side."""
    home, limit = walk.position[mover], walk.position[node]
    walk.position[mover] = -1 if home > limit else len(walk.order)
    start_trial(score, families, node, node)
    refit_trial(score, families, node, walk.position, limit, 0.0)
    walk.position[mover] = home
    walk.passing_cost[mover, node] = families.cost[TRIAL] - families.cost[node]
    walk.passing_version[mover, node] = walk.version[node]


@kernel
def _adopt(families: Families, walk: Walk, row: int, node: int) -> None:
    """Make ``row`` the node's family, and unsettle both ends of each edge that changes."""
    if not walk.saved[node]:
        copy_family(families, node, len(walk.order) + node)
        walk.version[len(walk.order) + node] = walk.version[node]
        walk.saved[node] = True
    for ours, theirs in ((row, node), (node, row)):
        for parent in families.parents[ours, : families.size[ours]]:
            if not has_parent(families, theirs, parent):
                walk.unsettled[parent] = walk.unsettled[node] = True
    copy_family(families, row, node)
    version = 1
    for parent in families.parents[node, : families.size[node]]:
        mixed = (parent + 1) * 0x2545F4914F6CDD1D
        version += (mixed ^ (mixed >> 29)) * 0x5851F42D4C957F2D
    walk.version[node] = version


@kernel
def _save(families: Families, walk: Walk) -> float:
    for node in range(len(walk.order)):
        walk.saved_order[node], walk.saved[node] = walk.order[node], False
    return _total_cost(families, len(walk.order))


@kernel
def _restore(families: Families, walk: Walk) -> None:
    nodes = len(walk.order)
    for place, node in enumerate(walk.saved_order):
        walk.order[place], walk.position[node], walk.unsettled[node] = node, place, False
        if walk.saved[node]:
            copy_family(families, nodes + node, node)
            walk.version[node] = walk.version[nodes + node]


@kernel
def _total_cost(families: Families, nodes: int) -> float:
    total = 0.0
    for node in range(nodes):
        total += families.cost[node]
    return total
