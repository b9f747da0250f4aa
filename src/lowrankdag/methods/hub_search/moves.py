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
    given: Bools  # [child, parent]: the graph to start from.
    bonus: Floats  # What each node's first new parents are cheaper by.
    loaded: Ints  # How many of those families have been taken over and refitted.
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
        given=np.zeros((nodes, nodes), bool),
        bonus=np.zeros(nodes),
        loaded=np.zeros(1, np.int64),
        saved_order=np.arange(nodes),
        saved=np.zeros(nodes, bool),
        version=np.zeros(2 * nodes, np.int64),
        passing_cost=np.zeros((nodes, nodes)),
        passing_version=np.zeros((nodes, nodes), np.int64),
    )


@kernel
def _load(score: Score, families: Families, walk: Walk, node: int) -> None:
    build_trial(score, families, node, walk.given[node])
    for again in range(1 + (walk.bonus[node] > 0)):
        refit_trial(
            score, families, node, walk.position, walk.position[node], again * walk.bonus[node]
        )
        if not again or families.cost[TRIAL] < families.cost[node] - TOLERANCE:
            _adopt(families, walk, TRIAL, node)


@kernel
def _descend(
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
def improve(
    score: Score,
    families: Families,
    walk: Walk,
    queue: Ints,
    pairs: Ints,
    barrier: float,
    until: int,
) -> int:
    """Load, and descend. Then move the first of each pair past the second, repair what that upsets,
    and undo it if it is worse. Returns how many pairs were tried, or −1 if it did not get so far.

    Every entry compiles its own copy of the kernels below it, so there is only this one.
    """
    nodes = len(walk.order)
    for node in range(walk.loaded[0], nodes):
        if families.work[0] >= until:
            return -1
        _load(score, families, walk, node)
        walk.loaded[0] += 1
    if not _descend(score, families, walk, queue, barrier, until):
        return -1
    for done in range(len(pairs)):
        if families.work[0] >= until:
            return done
        mover, other = pairs[done, 0], pairs[done, 1]
        before, patience = _save(families, walk), families.work[0] + REPAIR_WORK * nodes
        _move(score, families, walk, mover, walk.position[other])
        settled = True
        for turn in (False, True):  # Its neighbours go first, or it would only move back.
            walk.unsettled[mover] = turn
            settled = _descend(score, families, walk, queue, barrier, patience)
        if not settled or _total_cost(families, nodes) > before + TOLERANCE:
            _restore(families, walk)
        families.work[0] += 20 * nodes
    return len(pairs)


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
