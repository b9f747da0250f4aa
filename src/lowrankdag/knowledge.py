"""What the user knows of the graph beforehand: by name, and as masks for the methods."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any, Self

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, suggestion
from lowrankdag.graph.core import causal_order


@dataclass(frozen=True)
class Knowledge:
    """Background knowledge, by variable name. Every statement is about edges, not paths.

    Parameters
    ----------
    forbidden : (source, target) pairs that must not be edges. The reverse edge stays allowed.
    required : (source, target) pairs that must be edges.
    tiers : groups of names, earliest first. No edge runs from a later group to an earlier one.
    roots : variables with no parents.
    leaves : variables with no children.
    """

    forbidden: Sequence[tuple[str, str]] = ()
    required: Sequence[tuple[str, str]] = ()
    tiers: Sequence[Sequence[str]] = ()
    roots: Sequence[str] = ()
    leaves: Sequence[str] = ()

    def __post_init__(self) -> None:
        frozen = {
            "forbidden": _pairs("forbidden", self.forbidden),
            "required": _pairs("required", self.required),
            "tiers": tuple(_names("each tier", tier) for tier in _items("tiers", self.tiers)),
            "roots": _names("roots", self.roots),
            "leaves": _names("leaves", self.leaves),
        }
        for field, value in frozen.items():
            object.__setattr__(self, field, value)
        _refuse_contradictions(self)


@dataclass(frozen=True)
class Constraints:
    """Knowledge as two d × d masks, in which [i, j] stands for the edge i → j."""

    allowed: Bools
    required: Bools

    @classmethod
    def of(
        cls, knowledge: Knowledge, names: Sequence[str], set_aside: Mapping[str, str] | None = None
    ) -> Self:
        _refuse_unknown_names(knowledge, names, set_aside or {})
        index = {name: i for i, name in enumerate(names)}

        def places(group: Iterable[str]) -> list[int]:
            return [index[name] for name in group if name in index]

        def mask(pairs: Iterable[tuple[str, str]]) -> Bools:
            marked = np.zeros((len(names), len(names)), bool)
            for source, target in pairs:
                if source in index and target in index:
                    marked[index[source], index[target]] = True
            return marked

        tier = np.full(len(names), np.nan)
        for number, group in enumerate(knowledge.tiers):
            tier[places(group)] = number
        allowed = ~(mask(knowledge.forbidden) | (tier[:, None] > tier))
        allowed[:, places(knowledge.roots)] = False
        allowed[places(knowledge.leaves), :] = False
        np.fill_diagonal(allowed, False)
        required = mask(knowledge.required)
        return cls(allowed & ~required.T, required)

    def order_by(self, depth: Floats) -> Ints:
        """Roots and early tiers first, then by depth (0 to 1); required edges point forward."""
        one_way = self.allowed & ~self.allowed.T
        # A lone forbidden edge says nothing about order; a whole group of them does.
        lead = (one_way.sum(axis=1) - one_way.sum(axis=0)) / len(depth)
        return causal_order(self.required, depth - 4 * lead)

    @property
    def highest_rank(self) -> int:
        """Theorem 3: the rank is at most the number of non-roots, and of non-leaves."""
        non_roots, non_leaves = self.allowed.any(axis=0).sum(), self.allowed.any(axis=1).sum()
        return int(min(non_roots, non_leaves, len(self.allowed) - 1))


def _items(field: str, value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"In the knowledge, {field} must be a list, not {value!r}.")
    return sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)


def _names(field: str, value: Any) -> tuple[str, ...]:
    names = _items(field, value)
    for name in names:
        if not isinstance(name, str | int | np.integer):
            raise InputError(f"In the knowledge, {field} must hold names, not {name!r}.")
    return tuple(map(str, names))


def _pairs(field: str, value: Any) -> tuple[tuple[str, ...], ...]:
    pairs = _items(field, value)
    for pair in pairs:
        if isinstance(pair, str | set) or not isinstance(pair, Collection) or len(pair) != 2:
            raise InputError(f"Each {field} edge must be a (source, target) pair, not {pair!r}.")
    return tuple(_names(f"each {field} edge", pair) for pair in pairs)


def _refuse_contradictions(knowledge: Knowledge) -> None:
    tier_of: dict[str, int] = {}
    for number, group in enumerate(knowledge.tiers, 1):
        for name in group:
            if tier_of.setdefault(name, number) != number:
                raise InputError(f"{name!r} is in two tiers, {tier_of[name]} and {number}.")

    forbidden = set(knowledge.forbidden)
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for source, target in knowledge.required:
        sorter.add(target, source)
        objections = {
            "it is also forbidden": (source, target) in forbidden,
            f"{target!r} is a root": target in knowledge.roots,
            f"{source!r} is a leaf": source in knowledge.leaves,
            f"{source!r} is in a later tier": tier_of.get(source, 0) > tier_of.get(target, np.inf),
        }
        for objection, holds in objections.items():
            if holds:
                raise InputError(f"The edge {source!r} -> {target!r} is required, but {objection}.")
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = " -> ".join(map(repr, error.args[1]))
        raise InputError(f"The required edges form a cycle: {cycle}.") from None


def _refuse_unknown_names(
    knowledge: Knowledge, names: Sequence[str], set_aside: Mapping[str, str]
) -> None:
    known = {*names, *set_aside}
    edges = [*knowledge.forbidden, *knowledge.required]
    for group in [*edges, *knowledge.tiers, knowledge.roots, knowledge.leaves]:
        for name in group:
            if name not in known:
                raise InputError(
                    f"The knowledge names {name!r}, which is not a column.{suggestion(name, names)}"
                )
    for name in (name for edge in knowledge.required for name in edge if name in set_aside):
        raise InputError(f"A required edge needs {name!r}, which was set aside: {set_aside[name]}.")
