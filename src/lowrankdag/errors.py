"""The error raised for a user's mistake, and the checks and wording that many callers share."""

import difflib
import importlib
import logging
import math
import numbers
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

log = logging.getLogger("lowrankdag")

# Controls but for tab and newline, overrides of the direction of writing, and what is not Unicode.
_UNPRINTABLE = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"


class InputError(ValueError):
    """The data, a file or an option cannot be used; the message says which, and why."""


def check_choice(option: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")


def check_integer(option: str, value: Any, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{option} must be a whole number of at least {minimum}, not {value!r}.")


def check_number(option: str, value: Any, minimum: float = 0, *, strict: bool = False) -> None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and minimum <= value < math.inf) or (strict and value == minimum):
        relation = "above" if strict else "of at least"
        raise InputError(f"{option} must be a number {relation} {minimum:g}, not {value!r}.")


def check_level(option: str, value: Any) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{option} must be a number between 0 and 1, not {value!r}.")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the known name nearest to a wrong one."""
    by_folded = {other.casefold(): other for other in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)
    return f" The nearest is {by_folded[nearest[0]]!r}." if nearest else ""


def listing(names: Iterable[str], most: int = 12) -> str:
    """Quoted names for a message, cut short when they are many."""
    quoted = [repr(name) for name in names]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def printable(text: str) -> str:
    """With escapes for the characters that would steer a terminal, or that XML cannot hold."""
    return re.sub(_UNPRINTABLE, lambda match: ascii(match[0])[1:-1], text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require(module: str, extra: str, purpose: str) -> Any:
    """An optional library, or an error that says how to install it."""
    state = np.random.get_state()  # noqa: NPY002  Importing JAX draws from the global generator.
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the {extra!r} extra. "
            f'In the lowrankdag folder, run: pip install ".[{extra}]"'
        ) from None
    finally:
        np.random.set_state(state)  # noqa: NPY002
