"""Kernels that move one node at a time among its neighbours, on short lists of candidates.

Each node's family is worked on in the small correlation matrix of its own list, by the kernels
of ``families``. There the node is variable 0. The order is a key for each node, so a move
changes one number.
"""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.methods.hub_search.families import (
    NOBODY,
    TOLERANCE,
    TRIAL,
    Families,
    Score,
    build_trial,
    factorise_trial,
    gain,
    has_parent,
    refit_trial,
)
from lowrankdag.running.kernels import entry, kernel

# Numba would compile a kernel anew for each plain constant.
SELF, BEFORE, AFTER = map(np.int64, (0, 0, 1))
REPAIR_WORK = 3 * 10**7  # After one perturbation.


class Lists(NamedTuple):
    """Node j has the slots from ``start[j]``: itself, and then its candidates."""

    rows: float
    size_cost: Floats
    no_scale: Floats
    start: Ints
    member: Ints
    penalty: Floats
    gram_start: Ints
    gram: Floats
    # For each source, those that list it or that it lists. A row holds the neighbour, its place
    # in the source's list, and the source's slot in its list; −1 for none.
    near_start: Ints
    near: Ints


class State(NamedTuple):
    """The second half of the arrays from ``key`` on holds what ``journal``'s nodes were before."""

    unsettled: Bools
    saved: Bools
    journal: Ints  # Its last entry counts them.
    key: Floats
    size: Ints
    cost: Floats
    # For each slot.
    is_parent: Bools
    is_wanted: Bools  # Whether it would be added if it came before the node.
    passing_cost: Floats  # How the node's cost changes when it passes; NaN if not known.
    parents: Ints
    numbers: Floats  # Covariance, variance, slope and inflation, as in Families.


def empty_state(nodes: int, slots: int) -> State:
    return State(
        unsettled=np.zeros(nodes, bool),
        saved=np.ones(nodes, bool),  # Nothing is saved before the first perturbation.
        journal=np.zeros(nodes + 1, np.int64),
        key=np.zeros(2 * nodes),
        size=np.zeros(2 * nodes, np.int64),
        cost=np.zeros(2 * nodes),
        is_parent=np.zeros(2 * slots, bool),
        is_wanted=np.zeros(2 * slots, bool),
        passing_cost=np.zeros(2 * slots),
        parents=np.zeros(2 * slots, np.int64),
        numbers=np.zeros((2 * slots, 4)),
    )


class Bench(NamedTuple):
    """Room to work on one family."""

    families: Families
    side: Ints  # Of the node, for each of its candidates.


@entry
def gather(correlation: Floats, lists: Lists, first: int, last: int) -> None:
    for node in range(first, last):
        members, place = lists.member[lists.start[node] : lists.start[node + 1]], 0
        width, gram = len(members), lists.gram[lists.gram_start[node] :]
        gram[0] = 1.0
        for a in range(1, width):
            row, place = correlation[members[a]], place + width
            for b in range(a + 1):
                gram[place + b] = gram[b * width + a] = row[members[b]]


@entry
def load(
    lists: Lists, state: State, bench: Bench, active: Bools, first: int, bonus: float, until: int
) -> int:
    """Build and refit the families from ``first`` on; return the next one to do."""
    for node in range(first, len(active)):
        if bench.families.work[0] >= until:
            return node
        score, families = _view(lists, bench, node)
        build_trial(
            score, families, SELF, state.is_parent[lists.start[node] : lists.start[node + 1]]
        )
        _mark_sides(lists, state, bench, node)
        for again in range(1 + (active[node] and bonus > 0)):
            refit_trial(score, families, SELF, bench.side, AFTER, again * bonus)
            if not again or families.cost[TRIAL] < state.cost[node] - TOLERANCE:
                _adopt(lists, state, score, families, node)
    return len(active)


@kernel
def _descend(
    lists: Lists, state: State, own: Bench, bench: Bench, queue: Ints, barrier: float, until: int
) -> bool:
    """Move unsettled nodes until none is left (True) or the work count reaches ``until``."""
    moved = True
    while moved:
        moved = False
        for node in queue:
            if state.unsettled[node]:
                if bench.families.work[0] >= until:
                    return False
                _reinsert(lists, state, own, bench, node, barrier, NOBODY)
                state.unsettled[node] = False
                moved = True
    return True


@entry
def improve(
    lists: Lists,
    state: State,
    own: Bench,
    bench: Bench,
    queue: Ints,
    pairs: Ints,
    barrier: float,
    until: int,
) -> int:
    """As ``moves.improve`` does among all candidates."""
    nodes, clock, journal = len(state.saved), bench.families.work, state.journal
    if not _descend(lists, state, own, bench, queue, barrier, until):
        return -1
    for node in range(nodes):
        state.saved[node] = False
    journal[-1] = 0
    for done in range(len(pairs)):
        if clock[0] >= until:
            return done
        mover, other = pairs[done, 0], pairs[done, 1]
        _reinsert(lists, state, own, bench, mover, np.inf, other)
        settled, patience, change = True, clock[0] + REPAIR_WORK, 0.0
        for turn in (False, True):  # Its neighbours go first, or it would only move back.
            state.unsettled[mover] = turn
            settled = _descend(lists, state, own, bench, queue, barrier, patience)
        for node in journal[: journal[-1]]:
            change += state.cost[node] - state.cost[nodes + node]
        for node in journal[: journal[-1]]:
            if not settled or change > TOLERANCE:
                _copy_node(lists, state, node, AFTER)
            state.saved[node] = False
        for node in range(0 if settled else nodes):
            state.unsettled[node] = False
        journal[-1] = 0
        clock[0] += 4 * nodes
    return len(pairs)


@kernel
def _copy_node(lists: Lists, state: State, node: int, half: int) -> None:
    """From this half of the state to the other."""
    a, b = node + half * len(state.saved), node + (1 - half) * len(state.saved)
    state.key[b], state.size[b], state.cost[b] = state.key[a], state.size[a], state.cost[a]
    for slot in range(lists.start[node], lists.start[node + 1]):
        a, b = slot + half * len(lists.member), slot + (1 - half) * len(lists.member)
        state.is_parent[b], state.is_wanted[b] = state.is_parent[a], state.is_wanted[a]
        state.passing_cost[b], state.parents[b] = state.passing_cost[a], state.parents[a]
        for k in range(4):
            state.numbers[b, k] = state.numbers[a, k]


@kernel
def _reinsert(
    lists: Lists, state: State, own: Bench, bench: Bench, node: int, barrier: float, past: int
) -> None:
    """Move a node to its cheapest place, looking each way until costs rise by ``barrier``; or
    just beyond the neighbour ``past``."""
    near = lists.near[lists.near_start[node] : lists.near_start[node + 1]]
    home = _sort(near, state.key, node)
    best_step, best_place, best_key, lowest = 0, 0, 0.0, -TOLERANCE
    for step in (-1, 1):
        if past != NOBODY and (state.key[past] < state.key[node]) != (step < 0):
            continue
        score, families = _open(lists, state, own, node)
        passed, place = 0.0, home - (step < 0)
        change = 0.0
        while 0 <= place < len(near) and change < lowest + barrier:
            other, slot = near[place, 0], near[place, 2]
            if past == NOBODY and _is_affected(state, slot, step < 0):
                if np.isnan(state.passing_cost[slot]):
                    cost = _refit_passed(lists, state, bench, other, slot)[1].cost[TRIAL]
                    state.passing_cost[slot] = cost - state.cost[other]
                passed += state.passing_cost[slot]
            if past == NOBODY:
                _pass(score, families, own, near[place, 1])
            change = passed + families.cost[TRIAL] - state.cost[node]
            if change < lowest - TOLERANCE if past == NOBODY else other == past:
                here, inside = state.key[other], 0 <= place + step < len(near)
                beyond = state.key[near[place + step, 0]] if inside else here + step
                key = here + (beyond - here) * _fraction(node)
                if key != here and key != beyond:  # The keys may have run out of digits.
                    best_step, best_place, best_key, lowest = step, place, key, change
            place += step
    bench.families.work[0] += 100 * len(near)
    if best_step:
        score, families = _open(lists, state, own, node)
        for place in range(home - (best_step < 0), best_place + best_step, best_step):
            other, slot = near[place, 0], near[place, 2]
            if _is_affected(state, slot, best_step < 0):
                their_score, theirs = _refit_passed(lists, state, bench, other, slot)
                _adopt(lists, state, their_score, theirs, other)
            _pass(score, families, own, near[place, 1])
        _adopt(lists, state, score, families, node)
        state.key[node] = best_key


@kernel
def _fraction(node: int) -> float:
    """Different for each node, so that two that move into one gap do not tie."""
    return 0.25 + 0.5 * (node * 0.6180339887498949 % 1.0)


@kernel
def _sort(near: Ints, key: Floats, node: int) -> int:
    """By insertion, as little has moved since the last time. Return how many precede the node."""
    before = 0
    for k in range(len(near)):
        other, ours, theirs = near[k, 0], near[k, 1], near[k, 2]
        before += key[other] < key[node]
        while k and key[near[k - 1, 0]] > key[other]:
            near[k, 0], near[k, 1], near[k, 2] = near[k - 1, 0], near[k - 1, 1], near[k - 1, 2]
            k -= 1
        near[k, 0], near[k, 1], near[k, 2] = other, ours, theirs
    return before


@kernel
def _is_affected(state: State, slot: int, arrives: bool) -> bool:
    return slot >= 0 and (state.is_wanted[slot] if arrives else state.is_parent[slot])


@kernel
def _pass(score: Score, families: Families, bench: Bench, place: int) -> None:
    """Put a candidate on the node's other side, and refit if that matters."""
    if place >= 0:
        bench.side[place] = AFTER - bench.side[place]
        if (
            has_parent(families, TRIAL, place)
            if bench.side[place] == AFTER
            else gain(score, families, TRIAL, SELF, place) > TOLERANCE
        ):
            refit_trial(score, families, SELF, bench.side, AFTER, 0.0)


@kernel
def _refit_passed(
    lists: Lists, state: State, bench: Bench, node: int, slot: int
) -> tuple[Score, Families]:
    score, families = _open(lists, state, bench, node)
    bench.side[slot - lists.start[node]] = AFTER if state.is_parent[slot] else BEFORE
    refit_trial(score, families, SELF, bench.side, AFTER, 0.0)
    return score, families


@kernel
def _view(lists: Lists, bench: Bench, node: int) -> tuple[Score, Families]:
    first, last, f = lists.start[node], lists.start[node + 1], bench.families
    width = last - first
    gram = lists.gram[lists.gram_start[node] : lists.gram_start[node + 1]]
    penalties = lists.penalty[first:last].reshape(1, width)
    score = Score(
        gram.reshape(1, width, width), lists.rows, penalties, lists.size_cost, lists.no_scale
    )
    return score, Families(
        f.size,
        f.parents,
        f.cost,
        f.slope,
        f.inflation,
        f.covariance,
        f.variance,
        f.factor,
        f.solution,
        f.residual[:width],
        f.work,
    )


@kernel
def _mark_sides(lists: Lists, state: State, bench: Bench, node: int) -> None:
    for k, member in enumerate(lists.member[lists.start[node] : lists.start[node + 1]]):
        bench.side[k] = BEFORE if state.key[member] < state.key[node] else AFTER


@kernel
def _open(lists: Lists, state: State, bench: Bench, node: int) -> tuple[Score, Families]:
    """Put the node's family on the bench."""
    score, families = _view(lists, bench, node)
    first, numbers = lists.start[node], state.numbers
    families.size[TRIAL], families.cost[TRIAL] = state.size[node], state.cost[node]
    for k in range(len(families.residual)):
        families.covariance[TRIAL, k] = numbers[first + k, 0]
        families.variance[TRIAL, k] = numbers[first + k, 1]
    for k in range(state.size[node]):
        families.parents[TRIAL, k] = state.parents[first + k]
        families.slope[TRIAL, k] = numbers[first + k, 2]
        families.inflation[TRIAL, k] = numbers[first + k, 3]
    factorise_trial(score, families, SELF)
    _mark_sides(lists, state, bench, node)
    return score, families


@kernel
def _adopt(lists: Lists, state: State, score: Score, families: Families, node: int) -> None:
    """Keep the family on the bench, and unsettle both ends of each edge that changes."""
    first, numbers = lists.start[node], state.numbers
    if not state.saved[node]:
        _copy_node(lists, state, node, BEFORE)
        state.saved[node], state.journal[state.journal[-1]] = True, node
        state.journal[-1] += 1
    state.size[node], state.cost[node] = families.size[TRIAL], families.cost[TRIAL]
    for k in range(len(families.residual)):
        is_parent = has_parent(families, TRIAL, k)
        if is_parent != state.is_parent[first + k]:
            state.unsettled[lists.member[first + k]] = state.unsettled[node] = True
        state.is_parent[first + k] = is_parent
        state.is_wanted[first + k] = gain(score, families, TRIAL, SELF, k) > TOLERANCE
        state.passing_cost[first + k] = np.nan
        numbers[first + k, 0] = families.covariance[TRIAL, k]
        numbers[first + k, 1] = families.variance[TRIAL, k]
    for k in range(state.size[node]):
        state.parents[first + k] = families.parents[TRIAL, k]
        numbers[first + k, 2] = families.slope[TRIAL, k]
        numbers[first + k, 3] = families.inflation[TRIAL, k]
