"""What the text of one cell means: a number, a gap, a date or a name."""

import re
import unicodedata
from collections.abc import Collection, Iterable

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "nat", "null", "\\n", "missing", "?", "."}
    | {"*", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}
)
MISSING_AMONG_NUMBERS = MISSING | {"-", "--", "---", "–", "—", "none", "nil"}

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
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}|\d{{1,2}}:\d\d|\d{{4}}-\d\d$"
    rf"|\d{{1,2}}[- ]{_MONTH}\b|{_MONTH}\.?[- ]\d",
    re.IGNORECASE,
)
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def tidy(cell: str) -> str:
    plain = cell.isascii() and "\x1a" not in cell
    return (cell if plain else cell.translate(_INVISIBLE)).strip()


def number(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell as spreadsheets show numbers, or None if it is not one."""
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


def is_word(cell: str) -> bool:
    return cell.casefold() not in MISSING_AMONG_NUMBERS and any_number(cell) is None


def shared_unit(cells: Collection[str]) -> str:
    """The unit, as in "12 mg", if all the cells end in the same one after a space."""
    values, _, units = zip(*(cell.rpartition(" ") for cell in cells), strict=True)
    is_unit = len(set(units)) == 1 and all(any_number(value) is not None for value in values)
    return f" {units[0]}" if is_unit else ""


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


def guard(name: str) -> str:
    """The name as a spreadsheet will show it as text, never run it as a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def read_name(cell: str) -> str:
    """A name from a file: undoes ``guard``, and spells each accent one way."""
    name = unicodedata.normalize("NFC", cell)
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name
