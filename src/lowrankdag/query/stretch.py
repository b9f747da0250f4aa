"""A log parted into a stretch that is to be explained, and the rest to learn from."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import InputError
from lowrankdag.findings.core import Findings
from lowrankdag.query.fitted import Fitted
from lowrankdag.tables.reading.non_variables import without_non_variables
from lowrankdag.tables.stamps import seconds_of, stamps_of
from lowrankdag.tables.table import Table


class Stretch(NamedTuple):
    table: Table
    times: Floats
    chosen: Bools

    @classmethod
    def of(cls, table: Table, start: str | None, end: str | None, time: str) -> "Stretch":
        """Both ends are included. In a table with no stamps, they are rows, counted from 1."""
        stamps = None if time == "none" else stamps_of(table, time)
        times = stamps.values if stamps else np.arange(table.rows) + 1.0
        what = f"a value like those of {stamps.column!r}" if stamps else "the number of a row"

        def place(option: str, text: str) -> float:
            (value,), dated = seconds_of([text], option)
            if np.isnan(value) or dated != bool(stamps and stamps.dated):
                raise InputError(f"{option} must be {what}, not {text!r}.")
            return float(value)

        chosen = times >= (-np.inf if start is None else place("--from", start))
        chosen &= times <= (np.inf if end is None else place("--to", end))
        if not chosen.any() or chosen.all():
            count = "every row, and leave none to learn from" if chosen.any() else "no row"
            raise InputError(f"--from and --to, each {what}, take in {count}.")
        return cls(table, times, chosen)

    def rest(self) -> Table:
        """Screened anew, since a column may move only within the stretch."""
        read = (self.table.as_read or self.table).only_rows(~self.chosen)
        return without_non_variables(self.table.only_rows(~self.chosen).changed(as_read=read), ())

    def with_past(self, found: Findings) -> tuple[Table, Bools]:
        """The stretch with the rows that its lags reach, and which of those are its own."""
        before = np.unique(self.times[self.times < self.times[self.chosen].min()])[::-1]
        kept = self.chosen | np.isin(self.times, before[: Fitted.of(found).longest_lag])
        table = (self.table.as_read or self.table).only_rows(kept)
        return table.changed(notes=()), self.chosen[kept]
