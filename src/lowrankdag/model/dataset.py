"""The variables and their context as the nodes of one graph, with the rows that they come from.

As in Joint Causal Inference (Mooij, Magliacane and Claassen 2020), context adds roots: a group, a
condition, an earlier value, a trend, a hidden cause. A dense root is a covariate of every family,
and a sparse one competes to be a parent.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.model.timeline import Timeline
from lowrankdag.model.transforms import Transform
from lowrankdag.stats.covariates import codes_of
from lowrankdag.stats.mixed import nominal_names
from lowrankdag.tables.sampling import Design, subsample_rows
from lowrankdag.tables.table import Labels, Table

Role: TypeAlias = Literal["variable", "group", "condition", "lag", "time", "hidden"]

CHECKED_CELLS, CHECKED_ROWS = 2_000_000, (500, 5000)


class Key(NamedTuple):
    """What a node is known by. An earlier value has its variable's name; a condition, its label."""

    name: str
    role: Role = "variable"
    lag: int = 0


@dataclass(frozen=True, eq=False)
class Node:
    key: Key
    column: str  # Among the table's numbers, or its labels.
    nominal: bool = False
    dense: bool = False
    transform: Transform | None = None  # Already applied to the column.
    hermite: Floats | None = None  # Of an ordinal column that was cut from a Gaussian variable.
    censored: bool = False  # Whether only its lowest level is wide.
    level: int = 0  # A condition's code in its column.
    targets: tuple[str, ...] = ()  # What a condition is known to act on.
    log_odds: float = 0.0  # Against an earlier value's acting on any one variable.
    total: bool = False  # A running total, whose steps a change of scale would bend.
    drawn: bool = False  # Whether a group is a variable of the result too.

    @property
    def name(self) -> str:
        return self.key.name

    @property
    def role(self) -> Role:
        return self.key.role


def column_for(key: Key) -> str:
    """A name for a column of context, which no header can have."""
    return f"\0{key.role} {key.lag} {key.name}"


@dataclass(frozen=True, eq=False)
class Dataset:
    nodes: tuple[Node, ...]  # The numeric variables in the table's order, the nominal, the roots.
    table: Table
    measured: Table  # The same rows of the variables, as they were read.
    index: Ints  # Each row's place in the input.
    design: Design = Design()  # noqa: RUF009  It is a tuple.
    timeline: Timeline | None = None
    efficiency: float = 1.0  # The share of an independent row that each counts as.
    tabular: bool = False  # The numbers all have few levels, and are fitted as categories.
    curved: bool = False  # Effects between numbers may bend.
    # What curves are of, if there is context: see ``PartialRows``.
    persistence: float = 0.0  # The share of its last value that noise keeps.
    offsets: bool = False  # Hidden causes add to the measurements, after any curve, as groups do.
    shared: tuple[tuple[str, str], ...] = ()  # Forbidden pairs that still depend on each other.
    sources: int | None = None  # In a wide table, only so many first columns may be parents.

    @classmethod
    def of(cls, table: Table, sources: int | None = None) -> Self:
        nodes = [Node(Key(name), name) for name in table.names]
        nodes += [Node(Key(name), name, nominal=True) for name in nominal_names(table)]
        return cls(tuple(nodes), table, table, np.arange(table.rows), sources=sources)

    @property
    def rows(self) -> int:
        return self.table.rows

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the variables."""
        return tuple(node.name for node in self.nodes if node.role == "variable")

    @property
    def numeric(self) -> tuple[str, ...]:
        return self.measured.names

    @property
    def has_categories(self) -> bool:
        return self.tabular or len(self.names) > len(self.numeric)

    @property
    def roots(self) -> range:
        return range(len(self.names), len(self.nodes))

    def having(self, *roles: Role) -> list[int]:
        return [k for k in self.roots if self.nodes[k].role in roles]

    def codes(self, role: Role) -> list[Ints]:
        """Of each column of labels that has this role."""
        columns = dict.fromkeys(self.nodes[k].column for k in self.having(role))
        return [codes_of(self.table.labels[column]) for column in columns]

    def subsample(self, most: int | None = None, design: Design | None = None) -> Bools:
        """About so many rows; by default, enough to judge the table by."""
        most = most or int(np.clip(CHECKED_CELLS // max(len(self.numeric), 1), *CHECKED_ROWS))
        return subsample_rows(self.rows, most, design or self.design)

    def columns(self, chosen: Bools) -> dict[Key, Floats | Labels]:
        """Each node's values in these rows. A condition is true or false."""
        table = self.table.only_rows(chosen)
        numbers = dict(zip(table.names, np.ascontiguousarray(table.values().T), strict=True))

        def column(node: Node) -> Any:
            if node.role == "condition":
                return table.labels[node.column].codes == node.level - 1
            return table.labels[node.column] if node.nominal else numbers[node.column]

        return {node.key: column(node) for node in self.nodes}

    def with_rows(self, chosen: Bools) -> Self:
        if chosen.all():
            return self
        table = self.table.only_rows(chosen).stored()
        measured = table if self.measured is self.table else self.measured.only_rows(chosen)
        return self._with(table, measured, chosen)

    def in_order(self, order: Ints) -> Self:
        """Of its rows."""
        if (np.diff(order) > 0).all():
            return self
        table = self.table.rows_in_order(order)
        measured = table if self.measured is self.table else self.measured.rows_in_order(order)
        return self._with(table, measured, order)

    def _with(self, table: Table, measured: Table, rows: Bools | Ints) -> Self:
        design, timeline = self.design.of_rows(rows), self.timeline and self.timeline.of_rows(rows)
        parts: dict[str, Any] = {"index": self.index[rows], "design": design, "timeline": timeline}
        return replace(self, table=table, measured=measured, **parts)

    def with_roots(self, roots: Iterable[Node], table: Table, **changes: Any) -> Self:
        """``table`` has their columns too. A variable that becomes a group is no longer one."""
        added = tuple(roots)
        taken = {node.column for node in added}
        kept = (node for node in self.nodes if node.column not in taken)
        return replace(self, nodes=(*kept, *added), table=table, **changes)

    def without(self, reasons: Mapping[str, str]) -> Self:
        """With these numeric variables set aside."""
        nodes = tuple(node for node in self.nodes if node.column not in reasons)
        table, measured = self.table.without(reasons), self.measured.without(reasons)
        return replace(self, nodes=nodes, table=table, measured=measured) if reasons else self

    def with_nodes(self, changes: Mapping[int, dict[str, Any]]) -> Self:
        if not changes:
            return self
        nodes = (
            replace(it, **changes[k]) if k in changes else it for k, it in enumerate(self.nodes)
        )
        return replace(self, nodes=tuple(nodes))

    def transformed(self, transforms: Mapping[int, Transform]) -> Self:
        dataset = self.with_nodes({j: {"transform": each} for j, each in transforms.items()})
        return replace(dataset, table=self.table.mapped(applying(transforms)).stored())


def applying(transforms: Mapping[int, Transform]) -> Callable[[Floats], Floats]:
    """A function of a block of rows, given the transforms of some of its columns."""

    def transformed(block: Floats) -> Floats:
        block = block.copy()
        for j, transform in transforms.items():
            block[:, j] = transform(block[:, j])
        return block

    return transformed
