"""The result as users hold it: the findings, with the ways to save and show them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from lowrankdag.errors import InputError
from lowrankdag.exchange import graphs_out, saved
from lowrankdag.files import PathLike, check_writable, write_whole
from lowrankdag.findings.core import Findings
from lowrankdag.findings.tables import frame_of
from lowrankdag.query.answers import Answer
from lowrankdag.query.drivers import Driver, driver_fields, drivers_of
from lowrankdag.query.effect import EffectEstimate, effect
from lowrankdag.query.experiments import next_experiments
from lowrankdag.query.explain import explain
from lowrankdag.query.fitted import check_variable
from lowrankdag.query.what_if import what_if
from lowrankdag.report.summary import summarise
from lowrankdag.report.view import focus_of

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
        the weakest link on the best path; ``drawn`` is False if that is a candidate.
        Through categories, ``contrast`` names the source's levels that are compared, and
        ``level`` the one whose probability changes.
        """
        return frame_of(drivers_of(self, name), Driver, driver_fields(self))

    def effect(
        self,
        cause: str,
        outcome: str,
        data: Any,
        *,
        between: Sequence[Any] | None = None,
        level: Any = None,
        steps: int | None = None,
    ) -> EffectEstimate:
        """What one more unit of ``cause`` does to ``outcome``, estimated from the rows of ``data``.

        The graph chooses only what to adjust for, so no edge need have been drawn.

        Parameters
        ----------
        between : two values or levels of the cause to compare, in place of a slope.
        level : the level of a categorical outcome whose probability is meant.
        steps : in a series, how much later the outcome is read; by default, the shortest delay.
        """
        answer = effect(self, cause, outcome, data, between, level, steps)
        return EffectEstimate(**answer.facts, table=answer.frame())

    def what_if(self, settings: Mapping[str, Any], *, steps: int | None = None) -> "pd.DataFrame":
        """The mean change downstream when variables are set: variable, before, change, low, high.

        A category has a row for the probability of each ``level``. In a series the settings are
        kept up, and the change is that after ``steps``, or else in the long run.
        ``attrs["answer"]`` says it in a sentence.
        """
        return what_if(self, settings, steps).frame()

    def explain(self, rows: Any, focus: str | None = None) -> "pd.DataFrame":
        """What went wrong in new rows, the root first: variable, score, shift, contribution.

        ``score`` is how far a column lies from what its causes predict, in deviations, and
        ``shift`` how far from its normal mean. The contributions add up to the shift of ``focus``.
        ``attrs`` has the ``"answer"`` in a sentence, and under ``"stands_out"`` the columns whose
        scores pass the ``"limit"`` of normal rows.
        """
        return explain(self, rows, focus).frame()

    def next_experiments(self, k: int = 3, focus: str | None = None) -> "pd.DataFrame":
        """Up to ``k`` variables to set, the best first: variable, settles.

        ``settles`` is how many open or doubted directions it would add to those above it, on
        average; with ``focus``, of those that may lead there. ``attrs["answer"]`` is a sentence.
        """
        return next_experiments(self, k, focus).frame()

    def save(
        self,
        path: PathLike,
        *,
        title: str | None = None,
        focus: str | None = None,
        incident: Any = None,
    ) -> None:
        """Write the format that the extension names. Only ``.json`` holds the whole result.

        ``title`` heads a page or a picture, which shows the drivers of ``focus``. Given the rows
        of an ``incident``, a page opens with what ``explain`` finds, and its path in the graph.
        """
        ending, found = output_format(path), focused(self, focus)
        if ending == ".html":
            answer = None if incident is None else explain(found, incident, focus_of(found))
            write_whole(path, page_of(found, title, answer))
        elif incident is not None:
            raise InputError(f"incident is shown only on a page, so {path} must end in .html.")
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

    def __str__(self) -> str:
        return "\n".join(summarise(self))

    def __repr__(self) -> str:
        size = f"{len(self.names)} variables, {len(self.graph.tails)} edges, rank {self.rank}"
        return f"<Result of {self.method}: {size}, converged={self.converged}>"

    def _repr_html_(self) -> str:
        from lowrankdag.report.page import framed

        return framed(page_of(self))


def focused(result: Result, name: str | None) -> Result:
    if name is None:
        return result
    check_variable(name, result.names, result.set_aside)
    return replace(result, options=result.options | {"focus": name})


def page_of(
    result: Result,
    title: str | None = None,
    incident: Answer | None = None,
    reading: dict[str, Any] | None = None,
) -> str:
    """``reading`` has the options that the table was read with, which a result does not hold."""
    from lowrankdag.methods.registry import METHODS
    from lowrankdag.report.page import render
    from lowrankdag.report.refit import refit_of

    refit = None
    if kind := METHODS.get(result.method):
        defaults = asdict(kind()) if kind.obeys_knowledge else None
        refit = refit_of(result, defaults, reading)
    return render(result, title, incident, refit)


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
