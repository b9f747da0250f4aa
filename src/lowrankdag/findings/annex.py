"""The tables that a result holds besides its edges."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, get_type_hints

from lowrankdag.findings.context import Adjustment, LaggedEdge, Loadings, Target
from lowrankdag.findings.evidence import Curve, Evidence, Origin, Profile, Resample, Variable
from lowrankdag.findings.links import Link

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Annex:
    """Each field is a list of named tuples of plain values, and is saved under its own name."""

    adjustments: list[Adjustment] = field(default_factory=list)
    hidden: list[Loadings] = field(default_factory=list)
    lagged_edges: list[LaggedEdge] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    evidence: list[Evidence] = field(default_factory=list)  # In the order of the edges.
    variables: list[Variable] = field(default_factory=list)  # In the order of the names.
    curves: list[Curve] = field(default_factory=list)
    profiles: list[Profile] = field(default_factory=list)
    resamples: list[Resample] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    ranking: list[Link] = field(default_factory=list)


def frame_of(rows: Sequence[tuple[Any, ...]], kind: Any) -> "pd.DataFrame":
    """Numeric columns keep their type even if there are no rows."""
    import pandas as pd

    numeric = {name: of for name, of in get_type_hints(kind).items() if of in (int, float, bool)}
    return pd.DataFrame(list(rows), columns=kind._fields).astype(numeric)
