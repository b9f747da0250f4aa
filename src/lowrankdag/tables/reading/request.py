"""What the user says of a table's columns."""

import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from lowrankdag.errors import InputError, suggestion
from lowrankdag.tables.reading.cells import MISSING, number, tidy
from lowrankdag.tables.table import Kind, numeral


@dataclass(frozen=True)
class Request:
    chosen: Sequence[str] | None = None
    excluded: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)  # With the option that named each.
    nominal: Sequence[str] = ()
    counts: str | None = None
    gap_numbers: Sequence[float] = ()
    gap_words: Sequence[str] = ()
    guess_gaps: bool = True
    facts: Collection[str] = ()  # What else a label could have named.

    @property
    def kinds(self) -> dict[str, Kind]:
        kinds: dict[str, Kind] = dict.fromkeys(self.nominal, "nominal")
        return kinds | dict.fromkeys(self.labels, "identifier")

    @property
    def gaps_in_text(self) -> set[str | float]:
        named = map(str.casefold, [*self.gap_words, *map(numeral, self.gap_numbers)])
        return {"", *named, *self.gap_numbers, *(MISSING if self.guess_gaps else ())}

    def less(self, samples: Collection[str], facts: Collection[str]) -> Self:
        """What it says of the table's own columns."""
        labels = {name: option for name, option in self.labels.items() if name not in facts}
        excluded = [name for name in self.excluded if name not in samples and name not in facts]
        return replace(self, labels=labels, excluded=excluded, facts=facts)

    def kept(self, names: Sequence[str]) -> set[str]:
        """The columns to read, once every name that was given has proved to be a column."""
        known = set(names)
        given = {"columns": self.chosen or (), "exclude": self.excluded}
        given |= {"categorical": self.nominal, "counts": [self.counts] if self.counts else ()}
        options = {name: option for option, listed in given.items() for name in listed}
        for name, option in {**options, **self.labels}.items():
            if name not in known:
                nearest = suggestion(name, [*names, *self.facts])
                raise InputError(f"{option} names {name!r}, which is not a column.{nearest}")
        kept = (known if self.chosen is None else set(self.chosen)) - set(self.excluded)
        if not kept:
            raise InputError("No column is left to read.")
        return kept | {*self.labels, *given["counts"]}


def names_in(option: str, names: Any) -> list[str]:
    if not isinstance(names, Iterable):
        raise InputError(f"{option} must be a list of names, not {names!r}.")
    return [names] if isinstance(names, str) else [str(name) for name in names]


def gap_codes(missing: Any) -> tuple[list[float], list[str], bool]:
    """Those that are numbers, those that are words, and whether to guess more."""
    values, words = [], []
    single = isinstance(missing, str) or not isinstance(missing, Iterable)
    for code in [missing] if single else missing:
        if isinstance(code, bool) or not isinstance(code, str | numbers.Real | None):
            raise InputError(f"missing must be a list of numbers or words, not {missing!r}.")
        if isinstance(code, str):
            words.append(tidy(code))
            code = number(tidy(code), ".")
        if code is not None and code == code:
            values.append(float(code))
    return values, [word for word in words if word != "none"], "none" not in words
