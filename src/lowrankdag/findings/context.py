"""What stands beside the graph: remedies, hidden causes, earlier rows and experiments."""

from typing import NamedTuple


class Adjustment(NamedTuple):
    """A remedy that was applied. The reason ends with the option that undoes it."""

    kind: str
    columns: list[str]
    reason: str


class Loadings(NamedTuple):
    """The direct effect on one variable of each hidden cause, whose own variance is 1."""

    variable: str
    effects: list[float]


def hidden_name(place: int) -> str:
    return f"hidden {place + 1}"


class LaggedEdge(NamedTuple):
    """The effect on ``target`` of the value that ``source`` had ``lag`` rows earlier."""

    source: str
    target: str
    lag: int
    weight: float


class Target(NamedTuple):
    """A variable that a condition acts on, and its shift from the control, given its parents."""

    condition: str
    target: str
    shift: float
