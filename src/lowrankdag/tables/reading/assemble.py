"""From a source's blocks to a table of the columns that were asked for."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lowrankdag import limits
from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, listing, suggestion
from lowrankdag.tables.reading.blocks import Reading, Source
from lowrankdag.tables.reading.censoring import Censored, with_bounds_filled
from lowrankdag.tables.reading.columns import Column, Columns
from lowrankdag.tables.reading.gap_codes import with_codes_as_gaps, with_likely_codes_as_gaps
from lowrankdag.tables.stores import RowStore, block_rows, in_even_blocks
from lowrankdag.tables.table import ON_REQUEST, Kind, Labels, Table, numeral

BOUNDS = "\0bounds of "  # Under this prefix, the places of censored cells travel as labels.


@dataclass(frozen=True)
class Request:
    """What the user says of the columns."""

    chosen: Sequence[str] | None = None
    excluded: Sequence[str] = ()
    labels: Sequence[str] = ()
    nominal: Sequence[str] = ()
    counts: str | None = None
    gap_numbers: Sequence[float] = ()
    gap_words: Sequence[str] = ()
    guess_gaps: bool = True

    def kept(self, names: Sequence[str]) -> set[str]:
        """The columns to read, once every name that was given has proved to be a column."""
        known = set(names)
        given = {"columns": self.chosen or (), "exclude": self.excluded, "labels": self.labels}
        given |= {"categorical": self.nominal, "counts": [self.counts] if self.counts else ()}
        for option, listed in given.items():
            for name in listed:
                if name not in known:
                    raise InputError(
                        f"{option} names {name!r}, which is not a column.{suggestion(name, names)}"
                    )
        kept = (known if self.chosen is None else set(self.chosen)) - set(self.excluded)
        if not kept:
            raise InputError("No column is left to read.")
        return kept | {*self.labels, *given["counts"]}


def assemble(source: Source, request: Request, reading: Reading) -> Table:
    names = unique_names(source.names, reading.notices)
    kept = request.kept(names)
    wanted = [j for j, name in enumerate(names) if name in kept]
    kinds: dict[str, Kind] = dict.fromkeys(request.nominal, "nominal")
    kinds |= dict.fromkeys(request.labels, "identifier")
    asked = {j: kinds[name] for j, name in enumerate(names) if name in kinds}
    gaps = [*request.gap_words, *map(numeral, request.gap_numbers)]
    columns, store = Columns(source.names, names, wanted, asked, gaps, reading), RowStore()
    for block in in_even_blocks(map(columns.read, source.blocks)):
        store.append(block)

    seen = {names[j]: column for j, column in sorted(columns.seen.items()) if names[j] in kept}
    texts = {name: column for name, column in seen.items() if column.numeric is False}
    units = {name: column.unit for name, column in seen.items() if column.unit} | columns.units
    table = Table(tuple(names[j] for j in wanted), columns.rows, store, tuple(names), units=units)
    table = _carrying_bounds(table, seen)
    unnamed = len(names) > 1 and not source.names[0] and request.chosen is None
    if unnamed and names[0] in kept - kinds.keys():
        table = table.without({names[0]: "row names"})
        texts.pop(names[0], None)
    table = with_codes_as_gaps(table, request.gap_numbers, texts)
    measured = np.flatnonzero([name not in texts for name in table.names])
    if not (observations := columns.summaries.observations(table, measured, reading)).all():
        table = _evened(table.only_rows(observations))
    if request.counts in texts:
        raise InputError(f"counts names {request.counts!r}, which does not hold numbers.")
    table = _with_labels(counted_out(table, request.counts), texts)
    if request.guess_gaps:
        table = with_likely_codes_as_gaps(table)
    table = _without_bounds(table, reading.decimal or ".")
    return table.knowing({name: ON_REQUEST for name in names if name not in kept})


def unique_names(names: Sequence[str], notices: list[str]) -> list[str]:
    limits.check_columns(len(names))
    limits.check_names(names)
    taken, unique, renamed = set(names), dict[str, None](), []
    numbers: dict[str, Iterator[int]] = {}
    for j, name in enumerate(names, 1):
        if not name or name in unique:
            suffixes = numbers.setdefault(name, itertools.count(2))
            options = (f"{name} ({k})" for k in suffixes) if name else [f"column {j}"]
            name = next((new for new in options if new not in taken), f"unnamed column {j}")
            renamed += [name] * bool(names[j - 1])
        taken.add(name)
        unique[name] = None
    notices += [f"Numbered the repeated names: {listing(renamed)}."] * bool(renamed)
    return list(unique)


def counted_out(table: Table, name: str | None) -> Table:
    """Each row as many times as the column of counts says."""
    if name is None:
        return table
    times = table.columns([name])[:, 0]
    if (wrong := ~((times >= 0) & (times == np.rint(times)))).any():
        row = int(wrong.argmax())
        raise InputError(
            f"counts must be whole numbers of 0 or more, but {name!r} has "
            f"{'a gap' if np.isnan(times[row]) else numeral(times[row])} in data row {row + 1}."
        )
    if times.sum() * len(table.names) > limits.MADE_CELLS:
        raise limits.past("The table that counts stands for", limits.MADE_CELLS, "cells")
    repeats, rest = times.astype(np.int64), table.without({name: ON_REQUEST})
    step = block_rows(len(rest.names))

    def repeated() -> Iterator[Floats]:
        for place, block in rest.placed_blocks():
            ends, total = repeats[place].cumsum(), repeats[place].sum()
            for first in range(0, total, step):
                rows = np.arange(first, min(first + step, total))
                yield block[np.searchsorted(ends, rows, "right")]

    labels = {key: it._replace(codes=it.codes.repeat(repeats)) for key, it in rest.labels.items()}
    rows = int(repeats.sum())
    return _evened(replace(rest, rows=rows, blocks=repeated, labels=labels)).noting(
        f"The {table.rows:,} rows stand for {rows:,}, as {name!r} counts them."
    )


def _evened(table: Table) -> Table:
    return replace(table, blocks=lambda: in_even_blocks(table.blocks()))


def _carrying_bounds(table: Table, seen: dict[str, Column]) -> Table:
    labels = {}
    for name, column in seen.items():
        if column.censored:
            codes = np.full(table.rows, -1)
            for rows, found in column.censored:
                codes[rows] = found
            labels[BOUNDS + name] = Labels.of(codes, list(column.bounds), "nominal")
    return replace(table, labels=labels)


def _without_bounds(table: Table, decimal: str) -> Table:
    labels = {name: it for name, it in table.labels.items() if not name.startswith(BOUNDS)}
    censored = [
        Censored(name, table.labels[BOUNDS + name], decimal)
        for name in table.names
        if BOUNDS + name in table.labels
    ]
    return with_bounds_filled(table.changed(labels=labels), censored)


def _with_labels(table: Table, texts: dict[str, Column]) -> Table:
    """Give text its final codes, which the order of the rows does not decide."""
    places = {name: j for j, name in enumerate(table.names) if name in texts}
    found: dict[str, list[Ints]] = {name: [] for name in places if not texts[name].levels.unusable}
    for block in table.blocks() if found else ():
        for name, parts in found.items():
            parts.append(texts[name].levels.compact(block[:, places[name]]))
    labels, reasons, recodings = dict(table.labels), {}, {}
    for name, j in places.items():
        codes = np.concatenate([np.empty(0, np.int8), *found.pop(name, [])])
        settled, reason, values = texts[name].levels.settle(name, codes)
        if settled:
            labels[name] = settled
        if reason:
            reasons[name] = reason
        elif settled:
            recodings[j] = values

    def recoded(block: Floats) -> Floats:
        block = block.copy()
        for j, values in recodings.items():
            block[:, j] = values[np.nan_to_num(block[:, j], nan=-1).astype(int)]
        return block

    return (table.mapped(recoded) if recodings else table).changed(labels=labels).without(reasons)
