"""New rows as the columns that mechanisms take."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, listing, suggestion
from lowrankdag.findings.tables import Measure
from lowrankdag.model.dataset import Key
from lowrankdag.model.mechanisms import Column
from lowrankdag.model.timeline import Clock, Timeline
from lowrankdag.query.fitted import UNKNOWN, Fitted
from lowrankdag.tables.indicators import REST
from lowrankdag.tables.reading.read import read_columns
from lowrankdag.tables.reading.request import Request
from lowrankdag.tables.stamps import DAY, stamps_of
from lowrankdag.tables.table import UNLABELLED, Labels, Table


class _AnyColumns(Request):
    """Which columns are needed depends on the question, so none is missed while reading."""

    def kept(self, names: Sequence[str]) -> set[str]:
        return set(names)


def read_rows(data: Any, measures: Iterable[Measure]) -> Table:
    """Labels come as they are written, since a few rows cannot show what a column is."""
    if isinstance(data, Table):
        return data
    if hasattr(data, "to_frame") and hasattr(data, "infer_objects"):  # One row of a frame.
        data = data.to_frame().T.infer_objects()
    nominal = [name for it in measures if it.nominal for name in it.parts or [it.name]]
    return read_columns(data, _AnyColumns(nominal=nominal))


def matched(table: Table, measures: Sequence[Measure], closed: Collection[str]) -> Table:
    """These columns, coded as in the fit. A new level is an error in those that are ``closed``."""
    if not table.rows or not table.real_rows:
        raise InputError("There is no row to use.")
    labels, coded, numeric = dict[str, Labels](), dict[str, Floats](), set(table.names)
    for measure in measures:
        name, unit = measure.name, table.units.get(measure.name)
        if unit and measure.unit and unit != measure.unit:
            raise InputError(f"Column {name!r} is in {unit}, but the fit had it in {measure.unit}.")
        if measure.nominal:
            labels[name] = _recoded(_labels_in(table, measure), measure, name in closed)
        elif measure.levels and name in table.labels:
            codes = _recoded(table.labels[name], measure, name in closed).codes
            coded[name] = np.where(codes < 0, np.nan, codes)
        elif name not in numeric or name in table.labels:
            raise _missing(name, table)
    plain = [it.name for it in measures if it.name not in labels and it.name not in coded]
    extra = np.reshape(list(coded.values()), (len(coded), table.rows)).T
    return replace(
        table.only_columns(plain).appending(list(coded), extra.__getitem__), labels=labels
    )


def columns_in(table: Table, rows: slice, block: Floats) -> dict[str, Column]:
    labels = {name: it._replace(codes=it.codes[rows]) for name, it in table.labels.items()}
    return {**dict(zip(table.names, np.ascontiguousarray(block.T), strict=True)), **labels}


class Rows:
    """Some columns of a table in the data's units, and what they tell of each node of a model."""

    def __init__(
        self, model: Fitted, table: Table, needed: Collection[str], runs: Ints | None = None
    ) -> None:
        """Other columns are taken if they are there. ``runs`` numbers unbroken stretches."""
        there = {*table.names, *table.labels}
        measures = [it for name, it in model.measures.items() if name in needed or name in there]
        own = matched(table, measures, set(needed) & model.mechanisms.keys())
        self.model, self.count, self.notices = model, table.rows, list(table.notes)
        self.values = columns_in(own, slice(None), own.values())
        parting = (self.values[it.name] for it in measures if it.site)
        sites: list = [it.codes if isinstance(it, Labels) else np.nan_to_num(it) for it in parting]
        self.timeline, self._ticks = self._placed(table, sites, runs)
        self.in_time = np.lexsort((self.timeline.ticks, self.timeline.series))

    def _placed(
        self, table: Table, sites: list[Ints], runs: Ints | None
    ) -> tuple[Timeline, Floats]:
        """By their stamps, or else as they stand; and each row's tick on the fit's own clock."""
        clock = next(iter(self.model.tables.clocks), Clock())

        def joint(*codes: Ints | None) -> Ints:
            keys = np.column_stack([np.zeros(self.count), *(it for it in codes if it is not None)])
            return np.unique(keys, axis=0, return_inverse=True)[1].ravel()

        if clock.column and clock.unit != "row":
            stamps = stamps_of(table)  # It may join a date and a time of day.
            if clock.column in {*table.names, *table.labels}:
                is_ours = stamps and stamps.column == clock.column
                stamps = stamps if is_ours else stamps_of(table, clock.column)
            if stamps and stamps.dated == (clock.unit != "number"):
                ticks = clock.ticks(stamps.values)
                steps = np.nan_to_num(np.rint(ticks - np.nanmin(ticks)), nan=-1).astype(np.int64)
                return Timeline(steps, joint(*sites)), ticks
            if self.count > 1:
                self.notices.append(f"With no {clock.column!r}, the rows are taken as consecutive.")
        return Timeline.of_order(joint(*sites, runs)), np.full(self.count, np.nan)

    def earlier(self, lag: int) -> Ints:
        """For each row, the one so many steps before it; -1 if that is not given."""
        return self.timeline.earlier(lag) if lag else np.arange(self.count)

    def later(self, steps: int) -> Ints:
        later, earlier = np.full(self.count, -1), self.earlier(steps)
        later[earlier[earlier >= 0]] = np.flatnonzero(earlier >= 0)
        return later

    def node(self, key: Key) -> tuple[Column, Bools]:
        """A node on the model's scale, with its mean where it is not known; and where it is."""
        model, root = self.model, self.model.roots.get(key)
        name = root.column if root else key.name
        typical = model.typical(key, self.count)
        if root and key.role == "time":
            wave, clock = model.waves[key.name], model.tables.clocks[0]
            # Only the calendar's cycles are sure to last, far from the rows of the fit.
            turns = 7 * DAY / (wave.period * clock.step)
            lasts = (
                clock.unit == "second"
                and wave.phase is not None
                and np.isclose(turns, round(turns))
            )
            known = np.abs(self._ticks - root.span / 2) < (np.inf if lasts else root.span)
            return np.where(known, wave(self._ticks), root.mean), known
        if (column := self.values.get(name)) is None:
            return typical, np.zeros(self.count, bool)
        if key.lag:
            column = taken(column, self.earlier(key.lag))
        if not isinstance(column, Labels):
            known = ~np.isnan(column)
            return np.where(known, model.to_model(name, column), np.asarray(typical)), known
        if key.role == "condition":
            holds = np.array([*column.levels, UNLABELLED]) == key.name
            return 1.0 * holds[column.codes], (column.codes >= 0) | holds[-1]
        levels = model.measures[name].levels
        known = (column.codes >= 0) & (column.codes < len(levels))
        codes = np.where(known, column.codes, len(levels))
        return Labels(codes, (*levels, UNKNOWN), "nominal"), known


def taken(column: Column, rows: Ints) -> Column:
    """These rows of it, with a gap for -1."""
    if isinstance(column, Labels):
        return column._replace(codes=np.where(rows < 0, -1, column.codes[rows]))
    return np.where(rows < 0, np.nan, column[rows])


def level_in(measure: Measure, level: Any) -> int:
    """The place of a level that the user has named."""
    labels = Labels(np.zeros(1, np.int64), (str(level).removesuffix(".0"),), "nominal")
    return int(_recoded(labels, measure, True).codes[0])


def _labels_in(table: Table, measure: Measure) -> Labels:
    name, members = measure.name, measure.sources
    if parts := [measure._replace(name=it, parts=()) for it in measure.parts]:
        return Labels.joined([_labels_in(table, it) for it in parts])
    if name in table.labels:
        return table.labels[name]
    if name in table.names:
        return Labels.of_numbers(table.columns([name])[:, 0], "nominal")
    if not members or not set(members) <= set(table.names):
        raise _missing(next((it for it in members if it not in table.names), name), table)
    flags = table.columns(members)
    rest = np.where(np.isnan(flags).any(axis=1) | (REST not in measure.levels), -1, len(members))
    codes = np.where((flags == 1).any(axis=1), (flags == 1).argmax(axis=1), rest)
    return Labels(codes, (*(it for it in measure.levels if it != REST), REST), "nominal")


def _recoded(labels: Labels, measure: Measure, closed: bool) -> Labels:
    """With the fit's levels first. Case counts only where it tells two of those apart."""
    exact = {level: k for k, level in enumerate(measure.levels)}
    place: Mapping[str, int] = {it.casefold(): k for it, k in exact.items()} | exact
    used = [labels.levels[k] for k in np.unique(labels.codes[labels.codes >= 0])]
    new = [level for level in used if level.casefold() not in place]
    if new and closed:
        raise InputError(
            f"Column {measure.name!r} has {listing(new)}, which the fit did not meet. "
            f"Its levels are {listing(measure.levels)}."
        )
    place = {**place, **{level: len(exact) + k for k, level in enumerate(new)}}
    codes = [place.get(it, place.get(it.casefold(), -1)) for it in labels.levels]
    return Labels(np.array([*codes, -1])[labels.codes], (*measure.levels, *new), "nominal")


def _missing(name: str, table: Table) -> InputError:
    if name in table.input_names:
        why = table.set_aside.get(name, "text")
        return InputError(f"The rows have no usable column {name!r}: it was taken for {why}.")
    return InputError(f"The rows have no column {name!r}.{suggestion(name, table.input_names)}")
