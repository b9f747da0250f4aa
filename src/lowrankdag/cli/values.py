"""Turning the text of options into the values that ``learn`` takes."""

import csv
import os
import re
from collections.abc import Callable
from typing import Any


def _ranks(text: str) -> Any:
    ranks: list[int | str] = []
    for item in map(str.strip, text.split(",")):
        low, dash, high = item.replace("..", "-").replace(":", "-").partition("-")
        if dash and low.isdecimal() and high.isdecimal() and int(low) <= int(high) < 10**5:
            ranks += range(int(low), int(high) + 1)
        else:
            ranks.append(int(item) if item.isdecimal() else item)
    return ranks[0] if len(ranks) == 1 else ranks


def _weights(text: str) -> Any:
    try:
        weights = [float(item) for item in text.split(",")]
    except ValueError:
        return text
    return weights[0] if len(weights) == 1 else weights


def _names(groups: list[str]) -> list[str]:
    """A name with a comma in it is quoted, as in CSV."""
    return [name.strip() for row in csv.reader(groups, skipinitialspace=True) for name in row]


def _regulators(text: str) -> Any:
    is_file = os.path.exists(text) or re.fullmatch(r"[^,]*(/.*|\.(txt|csv|tsv|gz))", text)  # noqa: PTH110
    return text if is_file else _names([text])


PARSERS: dict[str, Callable[[Any], Any]] = {
    "rank": _ranks,
    "nuclear": _weights,
    "regulators": _regulators,
    "columns": _names,
    "exclude": _names,
    "pivot": _names,
    "missing": _names,
    "categorical": lambda names: names[0] if list(names) in (["auto"], ["none"]) else _names(names),
    "group": lambda names: 0 if list(names) == ["0"] else list(names),
}
