"""The tables that a result holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, get_type_hints

from lowrankdag.findings.links import Link
from lowrankdag.model.dataset import Role
from lowrankdag.model.mechanisms import Mechanism
from lowrankdag.model.timeline import Clock, Wave

if TYPE_CHECKING:
    import pandas as pd


class Adjustment(NamedTuple):
    """A remedy that was applied. The reason ends with the option that undoes it."""

    kind: str
    columns: list[str]
    reason: str


class Variable(NamedTuple):
    """On the scale of its transform. Categories have mean 0 and standard deviation 1."""

    name: str
    mean: float
    std: float
    noise: float  # The standard deviation that its parents leave.
    unit: str
    categorical: bool


class Measure(NamedTuple):
    """An input column as it was read, even one that was set aside: what new rows are held to."""

    name: str
    nominal: bool
    unit: str
    levels: list[str]  # Of text, which is coded by its place here unless it is nominal.
    shares: list[float]
    mean: float = 0.0
    std: float = 0.0
    lowest: float = 0.0
    highest: float = 0.0
    sources: Sequence[str] = ()  # The variables that it copies, or its one-hot columns.
    slopes: Sequence[float] = ()
    rescaling: Sequence[list[float]] = ()  # Quantiles, before and after the ``transform`` option.
    inflation: float = 1.0  # How much wider its residuals are than its mechanism's noise.
    centred: bool = False  # It came from a covariance matrix, so its mean and range are not known.
    parts: Sequence[str] = ()  # The columns whose labels make up a condition's.
    site: bool = False  # Each of its labels has a series of its own.


class Root(NamedTuple):
    """A node of context, other than an earlier value."""

    name: str
    role: Role
    lag: int
    column: str  # The input's, if it has one.
    mean: float
    std: float
    span: int  # The number of steps that the fit's series took.


class ControlLimit(NamedTuple):
    """The score of ``explain`` that few normal stretches of so many rows exceed in any column."""

    rows: int
    score: float


class Curve(NamedTuple):
    """A link whose weight is no slope, with the slope of the straight line that fits it best."""

    source: str
    target: str
    slope: float
    lag: int = 0


class Profile(NamedTuple):
    """Partial residuals: the target in bins of the source, less the effects of its other parents.

    Numbers are in standard deviations from the variable's mean. For a categorical target,
    ``means`` are the shares of rows that have ``level``.
    """

    source: str
    target: str
    bins: list[float] | list[str]  # The mean of each, or its label.
    counts: list[int]
    means: list[float]
    stds: list[float]
    level: str | None


class Origin(NamedTuple):
    """The file that the table was read from, without its folder."""

    file: str


class Resample(NamedTuple):
    """The weights that a half of the rows gives to the instant and lagged links, in their order."""

    weights: list[float]


class Candidate(NamedTuple):
    """A row of the ranking. Only the order of the scores has meaning."""

    source: str
    target: str
    score: float


class Ranking(Sequence[Candidate]):
    """Held by column, since few of its many rows are ever read."""

    def __init__(self, sources: list[str], targets: list[str], scores: list[float]) -> None:
        self._columns = sources, targets, scores

    def __len__(self) -> int:
        return len(self._columns[0])

    def __iter__(self) -> Iterator[Candidate]:
        return map(Candidate, *self._columns)

    def __getitem__(self, place: Any) -> Any:
        kind: Any = Ranking if isinstance(place, slice) else Candidate
        return kind(*(column[place] for column in self._columns))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)


@dataclass(frozen=True)
class ResultTables:
    """Each field is a list of named tuples of plain values, and is saved under its own name."""

    links: list[Link] = field(default_factory=list)  # The graph's edges in their order come first.
    mechanisms: list[Mechanism] = field(default_factory=list)
    adjustments: list[Adjustment] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)  # In the order of the names.
    curves: list[Curve] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)
    resamples: list[Resample] = field(default_factory=list)
    clocks: list[Clock] = field(default_factory=list)  # One, if the rows are a series.
    waves: list[Wave] = field(default_factory=list)  # The roots whose role is time.
    origins: list[Origin] = field(default_factory=list)
    ranking: Sequence[Candidate] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    roots: list[Root] = field(default_factory=list)
    control_limits: list[ControlLimit] = field(default_factory=list)


def frame_of(rows: Sequence[Any], kind: Any, fields: Sequence[str] = ()) -> "pd.DataFrame":
    """These fields of named tuples, or all. Numeric ones keep their type even with no rows."""
    import pandas as pd

    types = {int: int, bool: bool, float: float, float | None: float}
    numeric = {name: types[of] for name, of in get_type_hints(kind).items() if of in types}
    frame = pd.DataFrame(list(rows), columns=kind._fields).astype(numeric)
    return frame[list(fields or kind._fields)]
