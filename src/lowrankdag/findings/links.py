"""A row of the ranking."""

from typing import NamedTuple


class Link(NamedTuple):
    """A candidate effect of ``source`` on ``target``. Only the order of the scores has meaning."""

    source: str
    target: str
    score: float
