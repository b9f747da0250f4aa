"""What the text of one cell means: a number, a gap, a date or a name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "nat", "null", "\\n", "missing", "?", "."}
    | {"*", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}
)
MISSING_AMONG_NUMBERS = MISSING | {"-", "--", "---", "–", "—", "none", "nil"}
LONGEST_NUMBER = 400  # Characters: the largest float, written out.

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u200e\u200f\x1a"))
_SIGNS = str.maketrans("−–", "--", "$€£¥₹")
_GROUPED = r"\d{{0,}}|[1-9]\d{{0,2}}(?:[{mark} '’]\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}}"
_NUMBER = {
    point: re.compile(
        rf"([+-]?) ?({_GROUPED.format(mark=re.escape(mark))})"
        rf"(?:{re.escape(point)}(\d*))?(?:[eEdD]([+-]?\d+))? ?(%?)"
    )
    for point, mark in (".,", ",.")
}
_PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{0,30})?")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}|\d{{1,2}}:\d\d|\d{{4}}-\d\d$"
    rf"|\d{{1,2}}[- ]{_MONTH}\b|{_MONTH}\.?[- ]\d",
    re.IGNORECASE,
)
_UNDETECTED = re.compile(
    r"n\.?d\.?|n/d|b\.?d\.?l?\.?|bl[oq]?[dq]|bql|(?:<|below) ?(?:l?lo[dq]|[mi]?dl|rl|detection.*)"
    r"|lo[dq]|(?:not |un|non-?)detect(?:ed|able)?|traces?",
    re.IGNORECASE,
)
_SYMBOL = (
    r"[kMGcdmµμunp]?(?:m|g|s|l|L|mol|M|Pa|bar|N|J|W|Wh|V|A|Hz|K|S|U|IU|Ω|ohm|cal|eV|T|Bq|Gy|B)"
    r"|°? ?[CF]|deg ?[CF]?|degrees?|°|%|‰|pp[mbt]|[$€£]|USD|EUR|h|hrs?|min|sec|d|days?|y|yrs?"
    r"|years?|rpm|bpm|psi|atm|hPa|mmHg|lbs?|ft|in|t|ha|lux|lx|dB|rad|mph|a\.?u\.?|units?|counts?|cells"
)
_POWER = rf"(?:{_SYMBOL})(?:\^?-?[123²³])?"
_UNIT = rf"\[.*\]|\(.*\)|(?:1/)?(?:{_POWER}(?:[/·* ](?!$)|$))+"  # Compiled only if it is needed.
CODE = re.compile(r"0\d+|\d{16,}")  # Digits that a float would not give back.


class Numeral(str):
    """A cell that its source holds as a number, so that no decimal mark applies to it."""

    __slots__ = ()


def spelled(cell: Any) -> str:
    """A typed cell, as text."""
    if type(cell) in (str, Numeral):
        return cell
    if isinstance(cell, float | np.floating):
        return Numeral(str(cell + 0).removesuffix(".0")) if cell == cell else ""
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    text = str(cell).removesuffix(" 00:00:00" * isinstance(cell, datetime))
    return Numeral(text) if isinstance(cell, Decimal) and cell.is_finite() else text


def tidy(cell: str) -> str:
    if type(cell) is Numeral:
        return cell
    return (cell if cell.isascii() and "\x1a" not in cell else cell.translate(_INVISIBLE)).strip()


def number(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell as spreadsheets show numbers, or None if it is not one."""
    if type(cell) is Numeral or (decimal == "." and _PLAIN.fullmatch(cell)):
        return float(cell)
    if len(cell) > LONGEST_NUMBER or (cell[:1].isalpha() and cell[0] not in "iI"):
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().removeprefix("'")
    if text.lstrip("+-").lower() in ("inf", "infinity", "∞"):
        return float("inf")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    match = _NUMBER[decimal].fullmatch(text)
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent, percent = match.groups("")
    digits = "".join(filter(str.isdigit, whole))
    return float(f"{sign}{digits}.{fraction}e{int(exponent or 0) - 2 * bool(percent)}")


def any_number(cell: str) -> float | None:
    """The value under a decimal point or, failing that, a decimal comma."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


class Bound(NamedTuple):
    """All that is known of a value outside an instrument's range."""

    below: bool
    limit: float | None  # None if the cell does not state it, as in "ND".


def bound(cell: str, decimal: str) -> Bound | None:
    if _UNDETECTED.fullmatch(cell):
        return Bound(True, None)
    if cell.startswith(("<", ">", "≤", "≥")):
        limit = number(cell[1:].lstrip("= "), decimal)
        if limit is not None and abs(limit) < 1e150:
            return Bound(cell[0] in "<≤", limit)
    return None


def is_word(cell: str) -> bool:
    return cell.casefold() not in MISSING_AMONG_NUMBERS and any_number(cell) is None


def are_units(cells: Iterable[str]) -> bool:
    """Whether most of the words are symbols such as "mg/L", or stand in brackets."""
    words = [cell for cell in cells if is_word(cell)]
    units = [cell for cell in words if len(cell) < 40 and re.fullmatch(_UNIT, cell)]
    return 2 * len(units) > len(words)


def shared_unit(cells: Collection[str]) -> str:
    """The unit, as in "12 mg" or "12mg", that nearly all the cells end in."""
    endings: Counter[str] = Counter()
    for cell in cells:
        value, _, unit = cell.rpartition(" ")
        if any_number(value) is not None:
            endings[unit] += 1
        elif joined := re.fullmatch(r"[-+]?[\d.,]*\d(\D{1,12})", cell):
            # One letter may be part of a name, as in class 1A.
            endings[joined[1]] += bool(re.fullmatch(_UNIT, joined[1])) and not joined[1].isupper()
    unit, count = max(endings.items(), key=lambda item: item[1], default=("", 0))
    return unit if count >= 0.9 * len(cells) and len(endings) == 1 else ""


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def decimal_votes(cells: Iterable[str]) -> tuple[int, int, list[str]]:
    """How many cells need a decimal point, how many a comma, and those that read both ways."""
    points, commas, either = 0, 0, []
    for cell in cells:
        with_point, with_comma = number(cell, "."), number(cell, ",")
        points += with_comma is None and with_point is not None
        commas += with_point is None and with_comma is not None
        if None not in (with_point, with_comma) and with_point != with_comma:
            either.append(cell)
        if abs(points - commas) > 200:
            break
    return points, commas, either
