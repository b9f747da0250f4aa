"""Variables outside the graph that nothing in it can cause."""

from collections.abc import Sequence
from typing import Literal, NamedTuple


class Root(NamedTuple):
    """A condition, or a variable's earlier value, with the variables that it acts on.

    The search must have had it as a parent: only then do the edges at its children point the way
    that it tells. No two roots are adjacent.
    """

    children: Sequence[str]
    basis: Literal["experiment", "time"]
