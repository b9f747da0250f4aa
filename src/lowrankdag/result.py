"""The result as users hold it: the findings, with the ways to save and show them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from lowrankdag.errors import InputError
from lowrankdag.exchange import graphs_out, saved
from lowrankdag.files import PathLike, check_writable, write_whole
from lowrankdag.findings.core import Findings
from lowrankdag.findings.tables import frame_of
from lowrankdag.query.drivers import Driver, check_variable, driver_fields, drivers_of
from lowrankdag.report.summary import summarise

if TYPE_CHECKING:
    import pandas as pd

PICTURES = (".png", ".svg", ".pdf")


class Result(Findings):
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

    def drivers(self, name: str) -> "pd.DataFrame":
        """One row for each variable that may act on this one, the strongest first.

        ``direct`` and ``total`` are effects in the data's units, and ``strength`` has no unit.
        Where a direction that is open or in doubt changes the total, ``settled`` is False and
        ``total_min`` to ``total_max`` is its range. ``kind`` says whether the paths are linear,
        curved or categorical. A bootstrap adds ``total_low`` and ``total_high``. In a series,
        effects are those in the long run, and ``lag`` is the shortest delay. ``grade`` is that of
        the weakest link on the best path.
        """
        return frame_of(drivers_of(self, name), Driver, driver_fields(self))

    def save(self, path: PathLike, *, title: str | None = None, focus: str | None = None) -> None:
        """Write the format that the extension names. Only ``.json`` holds the whole result.

        ``title`` heads a page or a picture, which shows the drivers of ``focus``.
        """
        ending, found = output_format(path), self._focused(focus)
        if ending == ".html":
            from lowrankdag.report.page import render

            write_whole(path, render(found, title))
        elif ending in PICTURES:
            from lowrankdag.report.picture import picture

            write_whole(path, picture(found, ending[1:], title))
        else:
            write_whole(path, graphs_out.WRITERS[ending](found))

    def to_networkx(self) -> Any:
        """A new ``DiGraph``; an undirected edge is one arc whose ``directed`` is False."""
        return graphs_out.to_networkx(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the graph on Matplotlib axes, or on a new figure, and return the figure."""
        from lowrankdag.report.picture import draw

        return draw(self, ax)

    def _focused(self, name: str | None) -> Self:
        if name is None:
            return self
        check_variable(name, self.names, self.set_aside)
        return replace(self, options=self.options | {"focus": name})

    def __str__(self) -> str:
        return "\n".join(summarise(self))

    def __repr__(self) -> str:
        size = f"{len(self.names)} variables, {len(self.graph.tails)} edges, rank {self.rank}"
        return f"<Result of {self.method}: {size}, converged={self.converged}>"

    def _repr_html_(self) -> str:
        from lowrankdag.report.page import render_for_notebook

        return render_for_notebook(self)


def output_format(path: PathLike) -> str:
    """The ending that chooses the format; an error now if the file could not be written."""
    endings = [*graphs_out.WRITERS, ".html", *PICTURES]
    name = str(path).lower().removesuffix(".gz")
    ending = next((ending for ending in endings if name.endswith(ending)), None)
    if ending is None:
        raise InputError(f"Cannot write {path}: its name must end in one of {', '.join(endings)}.")
    check_writable(path)
    return ending


def from_text(text: str) -> Result:
    with saved.checking():
        result = saved.from_text(text, Result)
        str(result)  # Values of the wrong kind fail here, not in the middle of a report.
    return result
