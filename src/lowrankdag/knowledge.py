"""What the user knows of the graph beforehand: by name, and as masks for the methods."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, counted, listing, suggestion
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
    shared : pairs that have a hidden cause in common, and no edge between them.
    """

    forbidden: Sequence[tuple[str, str]] = ()
    required: Sequence[tuple[str, str]] = ()
    tiers: Sequence[Sequence[str]] = ()
    roots: Sequence[str] = ()
    leaves: Sequence[str] = ()
    shared: Sequence[tuple[str, str]] = ()

    def __post_init__(self) -> None:
        frozen = {
            "forbidden": _pairs("forbidden", self.forbidden),
            "required": _pairs("required", self.required),
            "tiers": tuple(_names("each tier", tier) for tier in _items("tiers", self.tiers)),
            "roots": _names("roots", self.roots),
            "leaves": _names("leaves", self.leaves),
            "shared": _pairs("shared", self.shared),
        }
        for field, value in frozen.items():
            object.__setattr__(self, field, value)
        _refuse_contradictions(self)


def joined(parts: Sequence[Knowledge]) -> Knowledge:
    if sum(bool(part.tiers) for part in parts) > 1:
        raise InputError("Only one part of the knowledge may have tiers.")
    names = (field.name for field in fields(Knowledge))
    return Knowledge(**{it: [x for part in parts for x in getattr(part, it)] for it in names})


@dataclass(frozen=True)
class Constraints:
    """Knowledge as two d × d masks, in which [i, j] stands for the edge i → j."""

    allowed: Bools
    required: Bools

    @classmethod
    def of(
        cls,
        knowledge: Knowledge,
        names: Sequence[str],
        set_aside: Mapping[str, str] | None = None,
        columns: Sequence[str] = (),
    ) -> "Constraints":
        """The knowledge may also name any of ``columns``, such as one that groups the rows."""
        rules = Rules(knowledge, names, set_aside, columns)
        return Constraints(rules.allowed, rules.required)

    @property
    def size(self) -> int:
        return len(self.allowed)

    def is_same(self, other: "Constraints") -> bool:
        return not ((self.allowed ^ other.allowed) | (self.required ^ other.required)).any()

    def allows(self, tails: Ints, heads: Ints) -> Bools:
        """``allowed[tails, heads]``, which a wide table can answer without the mask."""
        return self.allowed[tails, heads]

    @property
    def sources(self) -> Ints:
        """The variables that may have children."""
        return np.flatnonzero(self.allowed.any(axis=1))

    @property
    def required_edges(self) -> tuple[Ints, Ints]:
        tails, heads = np.nonzero(self.required)
        return tails, heads

    def order_by(self, depth: Floats) -> Ints:
        """Roots and early tiers first, then by depth (0 to 1); required edges point forward."""
        one_way = self.allowed & ~self.allowed.T
        # A lone forbidden edge says nothing about order; a whole group of them does.
        lead = (one_way.sum(axis=1) - one_way.sum(axis=0)) / len(depth)
        return causal_order(*self.required_edges, depth - 4 * lead)

    @property
    def highest_rank(self) -> int:
        """Theorem 3: the rank is at most the number of non-roots, and of non-leaves."""
        non_roots, non_leaves = self.allowed.any(axis=0).sum(), self.allowed.any(axis=1).sum()
        return int(min(non_roots, non_leaves, len(self.allowed) - 1))


class Rules(Constraints):
    """The same in space that grows only with d; a mask is made if it is asked for."""

    def __init__(
        self,
        knowledge: Knowledge,
        names: Sequence[str],
        set_aside: Mapping[str, str] | None = None,
        columns: Sequence[str] = (),
    ) -> None:
        index = {name: i for i, name in enumerate(names)}
        others = {name: "it is not a variable" for name in columns if name not in index}
        _refuse_unknown_names(knowledge, names, {**others, **(set_aside or {})})
        size = len(names)

        def places(group: Iterable[str]) -> list[int]:
            return [index[name] for name in group if name in index]

        def cells(pairs: Iterable[tuple[str, str]]) -> Ints:
            known = [index[i] * size + index[j] for i, j in pairs if i in index and j in index]
            return np.unique(np.array(known, np.int64))

        # An edge is allowed if its tail's level is at most its head's.
        self.as_tail, self.as_head = np.zeros(size), np.full(size, float(len(knowledge.tiers)))
        for number, group in enumerate(knowledge.tiers):
            self.as_tail[places(group)] = self.as_head[places(group)] = number
        self.as_tail[places(knowledge.leaves)] = np.inf
        self.as_head[places(knowledge.roots)] = -np.inf
        self._required = cells(knowledge.required)
        self._forbidden = cells([*knowledge.forbidden, *((j, i) for i, j in knowledge.required)])

    @property
    def size(self) -> int:
        return len(self.as_tail)

    def allows(self, tails: Ints, heads: Ints) -> Bools:
        allowed = (self.as_tail[tails] <= self.as_head[heads]) & (tails != heads)
        if len(self._forbidden):
            allowed &= ~np.isin(tails * self.size + heads, self._forbidden)
        return allowed

    @property
    def sources(self) -> Ints:
        return np.flatnonzero(self.as_tail < np.inf)

    @property
    def required_edges(self) -> tuple[Ints, Ints]:
        return np.divmod(self._required, self.size)

    @cached_property
    def allowed(self) -> Bools:
        mask = self.as_tail[:, None] <= self.as_head
        mask.ravel()[self._forbidden] = False
        np.fill_diagonal(mask, False)
        return mask

    @cached_property
    def required(self) -> Bools:
        mask = np.zeros((self.size, self.size), bool)
        mask.ravel()[self._required] = True
        return mask


class ColumnFinder:
    """The columns that a gene's name stands for, from the strictest reading to the loosest."""

    def __init__(self, columns: Collection[str], aliases: Mapping[str, Sequence[str]]) -> None:
        present = set(columns)
        self._exact: dict[str, list[str]] = {}
        self._aliased: dict[str, list[str]] = {}
        self._loose: dict[str, list[str]] = {}
        for column in columns:
            # The reader numbers a repeated name as "MAX (2)", and pandas and R as "MAX.1".
            first = re.sub(r" \(\d+\)$|(?<=\w\w)\.[1-9]\d?$", "", column)
            own, others = {column, first if first in present else column}, aliases.get(column, ())
            for index, keys in (
                (self._exact, own),
                (self._aliased, set(others) - {""}),
                (self._loose, set(map(self._loosely, {*own, *others} - {""}))),
            ):
                for key in keys:
                    index.setdefault(key, []).append(column)

    def __call__(self, name: str) -> list[str]:
        found = self._exact.get(name) or self._aliased.get(name)
        return found or self._loose.get(self._loosely(name), [])

    @staticmethod
    def _loosely(name: str) -> str:
        """Without case, and without the version of an Ensembl identifier."""
        name = name.casefold()
        return name.partition(".")[0] if re.fullmatch(r"ens[a-z]*\d+\.\d+", name) else name


def with_regulators(
    knowledge: Knowledge,
    regulators: Sequence[str],
    columns: Sequence[str],
    aliases: Mapping[str, Sequence[str]] = {},
) -> tuple[Knowledge, list[str]]:
    """The knowledge with every other column as a leaf, and notices of names that differ."""
    find, present = ColumnFinder(columns, aliases), set(columns)
    found = {name: find(name) for name in sorted(set(regulators))}
    listed = {column for each in found.values() for column in each}
    absent = [name for name, each in found.items() if not each]
    if not listed:
        raise InputError(
            f"None of the regulators ({listing(absent, 3)}) is among the columns "
            f"({listing(columns, 3)}). If the variables are in rows, set transpose."
        )
    for source, target in knowledge.required:
        if source in present and source not in listed:
            raise InputError(
                f"The edge {source!r} -> {target!r} is required, but {source!r} is not a regulator."
            )
    leaves = dict.fromkeys([*knowledge.leaves, *(name for name in columns if name not in listed)])
    lacking = f"The table lacks {len(absent):,} of {len(found):,} regulators: {listing(absent)}."
    notices = [lacking] * bool(absent)
    if others := [name for name, each in found.items() if each and name not in present]:
        notices.append(
            f"Found {counted(len(others), 'regulator')} in another case or under another name, "
            f"such as {others[0]!r} as {found[others[0]][0]!r}."
        )
    if several := [column for each in found.values() if len(each) > 1 for column in each]:
        notices.append(
            f"Some regulators are repeated, and each may be a parent: {listing(several)}."
        )
    return replace(knowledge, leaves=tuple(leaves)), notices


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

    forbidden, shared = set(knowledge.forbidden), set(map(frozenset, knowledge.shared))
    for name, _ in (pair for pair in knowledge.shared if pair[0] == pair[1]):
        raise InputError(f"A shared cause takes two variables, not {name!r} twice.")
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for source, target in knowledge.required:
        sorter.add(target, source)
        objections = {
            "it is also forbidden": (source, target) in forbidden,
            "the pair has a shared cause, and rows cannot tell the two apart": (
                frozenset((source, target)) in shared
            ),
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
    edges = [*knowledge.forbidden, *knowledge.required, *knowledge.shared]
    for group in [*edges, *knowledge.tiers, knowledge.roots, knowledge.leaves]:
        for name in group:
            if name not in known:
                raise InputError(
                    f"The knowledge names {name!r}, which is not a column.{suggestion(name, names)}"
                )
    for name in (name for edge in knowledge.required for name in edge if name in set_aside):
        raise InputError(f"A required edge needs {name!r}, which was set aside: {set_aside[name]}.")
