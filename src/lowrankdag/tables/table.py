"""A table of numbers, read in blocks of rows so that a long one need not fit in memory."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from itertools import starmap
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, counted, listing, suggestion
from lowrankdag.tables.sampling import Design, subsample_rows
from lowrankdag.tables.stores import MatrixRows, RowStore, in_even_blocks

SAMPLE_CELLS = 2_000_000
ON_REQUEST = "left out on request"  # The one reason that needs no notice.
JOINT, UNLABELLED = " / ", "(no label)"  # Between the parts of a label; and a part that is missing.

Kind = Literal["nominal", "ordinal", "identifier", "time"]


class Derived(str):
    """A reason to set a column aside: these other columns give it."""

    sources: tuple[str, ...]

    def __new__(cls, text: str, sources: Iterable[str] = ()) -> Self:
        reason = super().__new__(cls, text)
        reason.sources = tuple(sources)
        return reason


class Summary(NamedTuple):
    """For each column, over the cells that are not missing."""

    observed: Ints
    lowest: Floats
    highest: Floats
    whole: Bools


class Labels(NamedTuple):
    """A column that names things, where the others measure them."""

    codes: Ints  # For each row, its place among the levels; -1 for a gap.
    levels: tuple[str, ...]  # Sorted, unless an order was declared.
    kind: Kind

    @classmethod
    def of(cls, codes: Floats | Ints, levels: Sequence[str], kind: Kind) -> Self:
        """With codes in the smallest type that holds them: widen it before any arithmetic."""
        compact = np.min_scalar_type(-len(levels) - 1)
        return cls(np.nan_to_num(codes, nan=-1).astype(compact), tuple(levels), kind)

    @classmethod
    def of_numbers(cls, values: Floats, kind: Kind) -> Self:
        distinct = np.unique(values[~np.isnan(values)])
        codes = np.where(np.isnan(values), -1, np.searchsorted(distinct, values))
        return cls.of(codes, [numeral(x) for x in distinct.tolist()], kind)

    @classmethod
    def joined(cls, parts: Sequence["Labels"]) -> "Labels":
        """A level for each combination that occurs."""
        if len(parts) == 1:
            return parts[0]
        found, codes = np.unique([it.codes for it in parts], axis=1, return_inverse=True)
        texts = (
            np.array([*it.levels, UNLABELLED])[at] for it, at in zip(parts, found, strict=True)
        )
        levels, gap = list(map(JOINT.join, zip(*texts, strict=True))), int((found[:, 0] < 0).all())
        return cls.of(codes.ravel() - gap, levels[gap:], "identifier")

    @property
    def coding(self) -> str:
        pairs = [f"{level} = {k}" for k, level in enumerate(self.levels)]
        return ", ".join(pairs if len(pairs) < 9 else [*pairs[:3], "...", pairs[-1]])

    @property
    def repeats(self) -> bool:
        """Whether it groups the rows, and does not just tell them apart."""
        return len(self.levels) <= 0.9 * int((self.codes >= 0).sum())


def numeral(value: float) -> str:
    return str(value + 0.0).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class Table:
    """Named numeric columns, with NaN for a missing cell, and what happened on the way in."""

    names: tuple[str, ...]
    rows: int
    blocks: Callable[[], Iterator[Floats]] = field(repr=False)
    input_names: tuple[str, ...] = field(repr=False)  # Including those set aside.
    set_aside: Mapping[str, str] = field(default_factory=dict)  # Name → reason.
    notes: tuple[str, ...] = ()  # The notices, but for those that follow from other fields.
    labels: Mapping[str, Labels] = field(default_factory=dict, repr=False)
    categorical: bool = True  # Whether nominal labels may become variables.
    units: Mapping[str, str] = field(default_factory=dict)
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)  # Of genes.
    parts: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Of joined labels.
    real_rows: bool = True  # False if the rows were made to have a given covariance.
    sparse: bool = False  # Dense blocks are made when asked for, and must not be kept.
    as_read: "Table | None" = field(default=None, repr=False)  # With the columns set aside since.
    transform: str | None = None  # What ``read_table`` did to those numbers.

    @property
    def notices(self) -> tuple[str, ...]:
        grouped: dict[str, list[str]] = {}
        for name, reason in self.set_aside.items():
            grouped.setdefault(reason, []).append(name)
        coded = [
            f"{name!r} ({self.labels[name].coding})"
            for name in self.input_names
            if name in self.labels and name in self.names
        ]
        more = f" and {len(coded) - 30} more" * (len(coded) > 30)
        codings = [f"Coded as numbers: {', '.join(coded[:30])}{more}."] if coded else []
        set_aside = [
            f"Set aside {counted(len(names), 'column')} ({reason}): {listing(names, 30)}."
            for reason, names in grouped.items()
            if reason != ON_REQUEST
        ]
        return (*self.notes, *codings, *set_aside)

    def changed(self, **others: Any) -> Self:
        """The same numbers, so their summary need not be taken again."""
        table = replace(self, **others)
        if "summary" in vars(self):
            vars(table)["summary"] = self.summary
        return table

    def mapped(self, function: Callable[[Floats], Floats]) -> Self:
        source = self.blocks
        return replace(self, blocks=lambda: map(function, source()))

    def placed_blocks(self) -> Iterator[tuple[slice, Floats]]:
        """Each block, with the rows of the table that it holds."""
        start = 0
        for block in self.blocks():
            yield slice(start, start + len(block)), block
            start += len(block)

    def mapped_by_row(self, function: Callable[[slice, Floats], Floats]) -> Self:
        """As ``mapped``, for a function that must know which rows it is given."""
        return replace(self, blocks=lambda: starmap(function, self.placed_blocks()))

    def appending(self, names: Sequence[str], columns: Callable[[slice], Floats]) -> Self:
        """With more numeric columns, which the function gives for any stretch of rows."""
        if not names:
            return self
        wider = self.mapped_by_row(lambda rows, block: np.hstack([block, columns(rows)]))
        return replace(wider, names=(*self.names, *names))

    def stored(self) -> Self:
        """The same table, with costly mappings done once."""
        if self.sparse or isinstance(self.blocks, RowStore):
            return self
        store = RowStore()
        for block in self.blocks():
            store.append(block)
        return self.changed(blocks=store)

    def noting(self, *notices: str) -> Self:
        return self.changed(notes=self.notes + notices)

    def knowing(self, reasons: Mapping[str, str]) -> Self:
        """The same table, with the reasons why these columns are not in it."""
        return self.changed(set_aside={**self.set_aside, **reasons})

    def without(self, reasons: Mapping[str, str]) -> Self:
        """The table with these columns set aside."""
        kept = np.flatnonzero([name not in reasons for name in self.names])
        table = self if len(kept) == len(self.names) else self.in_order(kept)
        return table.knowing(reasons) if reasons else table

    def using(self, names: Collection[str]) -> Self:
        """These columns have found a use: they leave ``set_aside``, and so its notices."""
        left = {name: reason for name, reason in self.set_aside.items() if name not in names}
        return self.changed(set_aside=left)

    def labelling(self, names: Collection[str], kind: Kind, reason: str) -> Self:
        """These columns as labels of this kind, set aside and no longer among the numbers."""
        if not names:
            return self
        labels = dict(self.labels)
        for name in names:
            if name in labels:
                labels[name] = labels[name]._replace(kind=kind)
            elif name in self.names:
                labels[name] = Labels.of_numbers(self.columns([name])[:, 0], kind)
            elif name in self.set_aside:
                raise InputError(
                    f"Column {name!r} was set aside ({self.set_aside[name]}) when the table was "
                    "read. Name it in the labels of read_table."
                )
            else:
                raise InputError(
                    f"There is no column {name!r}.{suggestion(name, self.input_names)}"
                )
        return self.changed(labels=labels).without(dict.fromkeys(names, reason))

    def only_columns(self, names: Sequence[str]) -> Self:
        """These numeric columns, in this order."""
        place = {name: j for j, name in enumerate(self.names)}
        return self.in_order(np.array([place[name] for name in names], int))

    def columns(self, names: Sequence[str]) -> Floats:
        return self.only_columns(names).values()

    def subsample(self, most: int, design: Design | None = None) -> Self:
        """About so many rows at the most, with their labels and in their order."""
        return (
            self if self.rows <= most else self.only_rows(subsample_rows(self.rows, most, design))
        )

    def sample(self, most: int) -> Floats:
        """Rows for a check: fewer than ``most`` if the table is very wide."""
        most = min(most, max(SAMPLE_CELLS // max(len(self.names), 1), 100))
        return self.subsample(most).values()

    def only_rows(self, chosen: Bools) -> Self:
        if chosen.all():
            return self

        def blocks() -> Iterator[Floats]:
            return (block[chosen[rows]] for rows, block in self.placed_blocks())

        labels = {name: it._replace(codes=it.codes[chosen]) for name, it in self.labels.items()}
        source = self.blocks
        fewer = source.of_rows(chosen) if isinstance(source, MatrixRows) else blocks
        return replace(self, rows=int(chosen.sum()), blocks=fewer, labels=labels)

    def rows_in_order(self, order: Ints) -> Self:
        """All of its rows, which must then fit in memory."""
        values = self.values()[order]
        labels = {name: it._replace(codes=it.codes[order]) for name, it in self.labels.items()}
        return self.changed(blocks=lambda: in_even_blocks([values]), labels=labels)

    def in_order(self, order: Ints) -> Self:
        """The columns at these places, which need not be all of them."""
        names, source = tuple(self.names[j] for j in order), self.blocks
        if isinstance(source, MatrixRows):
            table = replace(self, blocks=source.of_columns(order), names=names)
        else:
            table = replace(self.mapped(lambda block: block.take(order, axis=1)), names=names)
        if "summary" in vars(self):
            vars(table)["summary"] = Summary._make(part[order] for part in self.summary)
        return table

    @cached_property
    def summary(self) -> Summary:
        width = len(self.names)
        observed, whole = np.zeros(width, np.int64), np.ones(width, bool)
        lowest, highest = np.full(width, np.inf), np.full(width, -np.inf)
        for block in filter(len, self.blocks()):
            gaps = np.isnan(block)
            observed += len(block) - (gaps.sum(axis=0) if gaps.any() else 0)
            if whole.any():
                whole &= ((block == np.rint(block)) | gaps).all(axis=0)
            lowest = np.fmin(lowest, np.fmin.reduce(block))
            highest = np.fmax(highest, np.fmax.reduce(block))
        return Summary(observed, lowest, highest, whole)

    @property
    def has_missing(self) -> bool:
        return bool((self.summary.observed < self.rows).any())

    @property
    def complete(self) -> Bools:
        """Which rows have no missing cell."""
        return np.concatenate([~np.isnan(block).any(axis=1) for block in self.blocks()])

    def values(self) -> Floats:
        return self.first_rows(self.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the rows themselves: it cannot see our temporary file."""
        kept = {each.name: getattr(self, each.name) for each in fields(self)}
        kept["as_read"] = None
        if not self.sparse:
            kept["blocks"] = partial(iter, list(self.blocks()))
        return partial(Table, **kept), ()

    def first_rows(self, most: int) -> Floats:
        taken: list[Floats] = [np.empty((0, len(self.names)))]
        for block in self.blocks():
            taken.append(block[:most])
            most -= len(block)
            if most <= 0:
                break
        return np.concatenate(taken)
