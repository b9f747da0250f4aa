"""What the spelling of labels says: which are the same, and in what order they come."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable

from lowrankdag.errors import listing
from lowrankdag.tables.names import names_an_identifier
from lowrankdag.tables.reading.cells import any_number, is_date

SHOWN = 5
ZERO_WORDS = ("false", "no", "n", "f", "off", "-", "absent", "negative", "none", "low")


def folded(label: str) -> str:
    """What is left of a label without case, extra spaces, a last full stop or a last ".0"."""
    text = " ".join(unicodedata.normalize("NFKC", label.casefold()).split())
    return re.sub(r"^(-?\d+)\.0+$|\.$", r"\1", text) if "." in text else text


def levels_of(name: str, texts: Collection[str], wary: bool, notices: list[str]) -> dict[str, str]:
    """Each text's level in a column: Yes and yes are one answer.

    If ``wary``, case still tells apart subjects, single letters, and genotypes such as AA, Aa, aa.
    """
    # Floats that a program has printed get the names that they would have had as floats.
    printed = all(repr(any_number(text) or 0.0) == text for text in texts)
    levels = {text: text.removesuffix(".0" * printed) for text in texts}
    for alike in _alike(texts, folded):
        telling = names_an_identifier(name) or len(alike[0]) == 1 or len(alike) == len(texts)
        if not (wary and telling and any(map(str.isalpha, alike[0]))):
            levels |= dict.fromkeys(alike, alike[0])
    verdicts = {
        "are one level": _alike(texts, levels.__getitem__),
        f"are kept apart in {name!r}": _alike(set(levels.values()), meaning),
    }
    for verdict, groups in verdicts.items():
        if groups:
            shown = "; ".join(listing(alike, 4) for alike in groups[:SHOWN])
            more = f"; and {len(groups) - SHOWN:,} more" * (len(groups) > SHOWN)
            notices.append(f"Labels that differ only in spelling {verdict}: {shown}{more}.")
    return levels


def meaning(label: str) -> str | float:
    """The same for labels that a reader might take for one, such as 1, 01 and 1e0."""
    value = None if label.isdigit() and len(label) > 15 else any_number(label)
    return folded(label) if value is None else value


def in_order(levels: list[str]) -> list[str]:
    """Numbers by size, dates by time, and words by the alphabet. They come in the order met."""
    if all(any_number(level) is not None for level in levels):
        return sorted(levels, key=lambda level: (any_number(level), level))
    if all(map(is_date, levels)) and (dated := _by_date(levels)):
        return dated
    first = ZERO_WORDS if len(levels) == 2 else ()
    return sorted(levels, key=lambda level: ((key := level.casefold()) not in first, key, level))


def _by_date(levels: list[str]) -> list[str] | None:
    """If the day and the month could be either way round, the rows must be in order under one."""
    if re.match(r"\d{4}-\d\d", levels[0]):
        return None  # The alphabet has these right.
    import pandas as pd

    orders = []
    for day_first in (False, True):
        with warnings.catch_warnings(action="ignore"):  # That the format had to be guessed.
            times = pd.to_datetime(levels, errors="coerce", dayfirst=day_first, utc=True)
        if not times.hasnans:
            orders.append([levels[k] for k in times.argsort(kind="stable")])
    if orders and orders[0] == orders[-1]:
        return orders[0]
    return next((order for order in orders if levels in (order, order[::-1])), None)


def _alike(texts: Iterable[str], key: Callable[[str], object]) -> list[list[str]]:
    groups: dict[object, list[str]] = {}
    for text in sorted(texts):
        groups.setdefault(key(text), []).append(text)
    return [group for group in groups.values() if len(group) > 1]
