"""What every method returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError
from lowrankdag.formats import graphs_out, saved
from lowrankdag.formats.files import PathLike, check_writable, write_whole
from lowrankdag.graph.core import Graph
from lowrankdag.graph.rank import Hub, find_hubs
from lowrankdag.report.summary import summarise
from lowrankdag.stability import Stability

if TYPE_CHECKING:
    import pandas as pd

PICTURES = (".png", ".svg", ".pdf")
_STORED = (
    "method",
    "options",
    "assumption",
    "converged",
    "finished",
    "rows",
    "set_aside",
    "notices",
    "candidates",
)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A learned DAG, with how it was learned and how far to trust it.

    Attributes
    ----------
    graph : the DAG, with a mark on each edge whose direction is open.
    method, options : what was run.
    assumption : what the arrows rest on, in words.
    converged : whether the method met its own stopping rule.
    finished : False if the time limit cut the work short.
    rows : the number of rows used.
    set_aside : the columns that are not in the graph, each with the reason.
    notices : what was changed, left out or looked wrong along the way.
    candidates : the settings that rank selection tried, each with its score.
    bootstrap : what resampled fits agree on, if any were asked for.
    """

    graph: Graph
    method: str
    options: dict[str, Any]
    assumption: str
    converged: bool
    finished: bool
    rows: int
    set_aside: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    candidates: list[dict[str, Any]] = field(default_factory=list)
    bootstrap: Stability | None = None
    _width: int | None = None  # Of U and V.
    _confidences: list[dict[str, float]] | None = None  # For each edge.

    @property
    def names(self) -> list[str]:
        """The variables, in input order."""
        return list(self.graph.names)

    @property
    def weights(self) -> Floats:
        """``weights[i, j]`` is the effect of variable i on variable j, in the data's units."""
        return self.graph.weights

    @property
    def edges(self) -> "pd.DataFrame":
        """One row for each edge: source, target, weight, directed, and any confidences."""
        import pandas as pd

        document = to_document(self)
        frame = pd.DataFrame(document["edges"], columns=graphs_out.edge_fields(document))
        return frame.astype(dict.fromkeys(frame.columns[2:], float) | {"directed": bool})

    @property
    def rank(self) -> int:
        """The width of the factors if the method used them, and otherwise ``max_rank``."""
        return self.max_rank if self._width is None else self._width

    @property
    def max_rank(self) -> int:
        """The highest rank that any weights on these edges can have (Theorem 2)."""
        return len(self._cover)

    @property
    def hubs(self) -> list[str]:
        """A smallest set of tails and heads that covers every edge; the busiest come first."""
        return list(dict.fromkeys(hub.name for hub in self._cover))

    def save(self, path: PathLike, *, title: str | None = None) -> None:
        """Write the format that the extension names. Only ``.json`` holds the whole result.

        ``title`` heads a page or a picture.
        """
        ending, document = output_format(path), to_document(self)
        if ending == ".html":
            from lowrankdag.report.page import render

            write_whole(path, render(document, title))
        elif ending in PICTURES:
            from lowrankdag.report.picture import picture

            write_whole(path, picture(document, ending[1:], title))
        else:
            write_whole(path, graphs_out.WRITERS[ending](document))

    def to_networkx(self) -> Any:
        """A new ``DiGraph``; an undirected edge is one arc whose ``directed`` is False."""
        return graphs_out.to_networkx(to_document(self))

    def plot(self, ax: Any = None) -> Any:
        """Draw the graph on Matplotlib axes, or on a new figure, and return the figure."""
        from lowrankdag.report.picture import draw

        return draw(to_document(self), ax)

    def __str__(self) -> str:
        return "\n".join(summarise(to_document(self)))

    def __repr__(self) -> str:
        size = f"{len(self.names)} variables, {len(self.graph.tails)} edges, rank {self.rank}"
        return f"<Result of {self.method}: {size}, converged={self.converged}>"

    def _repr_html_(self) -> str:
        from lowrankdag.report.page import render_for_notebook

        return render_for_notebook(to_document(self))

    @cached_property
    def _cover(self) -> tuple[Hub, ...]:
        return find_hubs(self.graph)


def output_format(path: PathLike) -> str:
    """The ending that chooses the format; an error now if the file could not be written."""
    endings = [*graphs_out.WRITERS, ".html", *PICTURES]
    name = str(path).lower().removesuffix(".gz")
    ending = next((ending for ending in endings if name.endswith(ending)), None)
    if ending is None:
        raise InputError(f"Cannot write {path}: its name must end in one of {', '.join(endings)}.")
    check_writable(path)
    return ending


def to_document(result: Result) -> saved.Document:
    edges, stability = saved.edge_records(result.graph), result.bootstrap
    for edge, confidences in zip(edges, result._confidences or (), strict=False):
        edge |= confidences
    return {
        **{key: getattr(result, key) for key in _STORED},
        "rank": result.rank,
        "max_rank": result.max_rank,
        "hubs": [vars(hub) for hub in result._cover],
        "names": result.names,
        "edges": edges,
        "bootstrap": stability
        and {"ranks": stability.ranks, "hubs": stability.hubs, "pairs": stability._pairs},
    }


def from_document(document: saved.Document) -> Result:
    graph = saved.graph_of(document)
    try:
        stability = confidences = None
        if resampled := document["bootstrap"]:
            stability = Stability(graph.names, *(resampled[k] for k in ("ranks", "hubs", "pairs")))
            fields = graphs_out.edge_fields(document)[4:]
            confidences = [{key: edge[key] for key in fields} for edge in document["edges"]]
        stored = {key: document[key] for key in _STORED}
        result = Result(
            graph, **stored, bootstrap=stability, _width=document["rank"], _confidences=confidences
        )
        str(result)  # Values of the wrong kind fail here, not in the middle of a report.
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The saved result is damaged: {error!r}.") from None
    return result
