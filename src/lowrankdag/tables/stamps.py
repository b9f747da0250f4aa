"""The column that times the rows, in the spellings that people use."""

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError
from lowrankdag.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

DAY = 86_400.0
EPOCHS = (3e8, 4e9)  # In seconds: from 1979 to 2096.
_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_DAY_AND_MONTH = r"^(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)\b,?"


class Stamps(NamedTuple):
    column: str
    values: Floats  # For each row; NaN if it has none.
    dated: bool  # Seconds since 1970 if so; otherwise numbers in the column's own unit.


def stamps_of(table: Table, column: str = "auto") -> Stamps | None:
    """Those of the named column, or else of the one that tells the most rows apart."""
    if column != "auto":
        if (stamps := _read(table.labelling([column], "time", "dates"), column)) is None:
            raise InputError(f"time names {column!r}, which holds no dates, times or numbers.")
        return stamps
    names = [name for name, labels in table.labels.items() if labels.kind == "time"]
    found = [stamps for name in names if (stamps := _read(table, name))]
    hours = [it for it in found if _OF_DAY.fullmatch(table.labels[it.column].levels[0])]
    days = [it for it in found if it.dated and not np.nansum(it.values % DAY)]
    if days and hours:  # One stamp in two columns.
        return days[0]._replace(values=days[0].values + hours[0].values % DAY)
    return max(found, key=lambda it: len(np.unique(it.values)), default=None)


def seconds_of(texts: Sequence[str], column: str) -> tuple[Floats, bool]:
    """NaN for what is no time; and whether they are dates."""
    import pandas as pd

    cells = pd.Series(texts, dtype=object).str.strip()
    if not np.isnan(pd.to_numeric(cells[:1], errors="coerce")).any():
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        for layout, digits in (("%Y%m%d", 8), ("%Y%m%d%H%M", 12), ("%Y%m%d%H%M%S", 14)):
            if cells.str.fullmatch(rf"(19|20)\d{{{digits - 2}}}").all():
                dates = _parsed(cells, layout)
                return (numbers, False) if np.isnan(dates).any() else (dates, True)
        for unit in (1, 1e3, 1e6, 1e9):
            if EPOCHS[0] < np.nanmin(numbers) / unit and np.nanmax(numbers) / unit < EPOCHS[1]:
                return numbers / unit, True
        return numbers, False
    if _OF_DAY.fullmatch(cells[0]):
        return _parsed("1970-01-01 " + cells), True
    if re.match(r"\d+ days?\b", cells[0]):
        return pd.to_timedelta(cells, errors="coerce").dt.total_seconds().to_numpy(), True
    if not (match := re.match(_DAY_AND_MONTH, cells[0])):
        return _parsed(cells), True

    def read(day: int, month: int) -> Floats:
        def iso(it: re.Match[str]) -> str:
            century = "" if len(it[4]) == 4 else "19" if it[4] >= "69" else "20"
            return f"{century}{it[4]}-{it[month]:0>2}-{it[day]:0>2}"

        return _parsed(cells.str.replace(_DAY_AND_MONTH, iso, regex=True))

    parts = cells.str.extract(_DAY_AND_MONTH)[[0, 2]].astype(float)
    if match[2] == "." or parts[0].max() > 12 or parts[0].equals(parts[2]):
        return read(1, 3), True
    if parts[2].max() > 12:
        return read(3, 1), True
    raise InputError(
        f"In column {column!r}, the day and the month cannot be told apart, as in {cells[0]!r}. "
        "Write its dates as year-month-day, or set time to none."
    )


def _read(table: Table, column: str) -> Stamps | None:
    codes, levels, _ = table.labels[column]
    if not levels:
        return None
    seconds, dated = seconds_of(levels, column)
    values = np.append(seconds, np.nan)[codes]
    if np.isnan(values).mean() > 0.5:
        return None
    if _OF_DAY.fullmatch(levels[0]):  # A time of day goes on past midnight.
        known = ~np.isnan(values)
        values[known] = np.unwrap(values[known], period=DAY)
    return Stamps(column, values, dated)


def _parsed(cells: "pd.Series", layout: str | None = None) -> Floats:
    """A stamp with no time zone is taken as it reads."""
    import pandas as pd

    seconds = np.full(len(cells), np.nan)
    for each in [layout] if layout else ["ISO8601", None, "mixed"]:
        left = np.isnan(seconds)
        with warnings.catch_warnings(action="ignore"):  # Of formats that pandas had to guess.
            dates = pd.to_datetime(cells[left], format=each, errors="coerce", utc=True)
        seconds[left] = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    return seconds
