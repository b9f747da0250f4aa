"""The commands that put a question to a result. The table goes to stdout, the words to stderr."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from lowrankdag.cli.console import advise, say, showing_notices
from lowrankdag.cli.outputs import check_outputs, page_path, save
from lowrankdag.errors import InputError

if TYPE_CHECKING:
    from lowrankdag.query.answers import Answer

Saved = Annotated[Path, Argument(help="A result saved as JSON.")]


def effect(
    result: Saved,
    cause: Annotated[str, Argument(help="The variable that would be changed.")],
    outcome: Annotated[str, Argument(help="The variable that may respond.")],
    data: Annotated[str, Argument(help="The rows to estimate it from.")],
    between: Annotated[
        tuple[str, str] | None,
        Option(help="Two values or levels of the cause to compare.", metavar="FROM TO"),
    ] = None,
    level: Annotated[str | None, Option(help="The level of a categorical outcome.")] = None,
    steps: Annotated[
        int | None, Option(help="In a series, how much later; by default the shortest delay.")
    ] = None,
) -> None:
    """Estimate one variable's effect on another."""
    from lowrankdag.api import load
    from lowrankdag.query.effect import effect

    _show(effect(load(result), cause, outcome, data, between, level, steps))


def what_if(
    result: Saved,
    settings: Annotated[list[str], Argument(help="Such as red=200.", metavar="NAME=VALUE...")],
    steps: Annotated[
        int | None, Option(help="In a series, after so many steps; by default the long run.")
    ] = None,
) -> None:
    """Set some variables, and see what changes downstream."""
    from lowrankdag.api import load
    from lowrankdag.query.what_if import what_if

    found, values = load(result), dict[str, str]()
    for setting in settings:
        # A name or a level may hold an equals sign too.
        named = [it for it in found.names if setting.startswith(f"{it}=")]
        name = max(named, key=len, default=setting.partition("=")[0])
        if name == setting or name in values:
            raise InputError(f"Give each variable once, as NAME=VALUE, not {setting!r}.")
        values[name] = setting[len(name) + 1 :]
    _show(what_if(found, values, steps))


def explain(
    source: Annotated[str, Argument(help="A result saved as JSON; or a log, with --from or --to.")],
    rows: Annotated[str | None, Argument(help="For a saved result, the new rows.")] = None,
    start: Annotated[
        str | None, Option("--from", help="The first stamp of the stretch, or its row from 1.")
    ] = None,
    end: Annotated[str | None, Option("--to", help="Its last stamp, or row.")] = None,
    time: Annotated[
        str | None, Option(help="The log's column of stamps, or none.", metavar="NAME")
    ] = None,
    focus: Annotated[
        str | None, Option(help="Split this variable's shift among the roots.", metavar="NAME")
    ] = None,
    report: Annotated[
        Path | None,
        Option(help="Also write a page with its path in the graph.", metavar="FILE.html"),
    ] = None,
) -> None:
    """Name the likeliest root of what went wrong in some rows.

    Given a log and a stretch of it, learn from the other rows first.
    """
    from lowrankdag.api import load
    from lowrankdag.learning import learn
    from lowrankdag.query.explain import explain
    from lowrankdag.query.stretch import Stretch
    from lowrankdag.result import focused
    from lowrankdag.tables.reading.read import read_table

    if (rows is None) == (start is None and end is None) or (rows and time):
        raise InputError("Give a saved result and new rows; or one log, with --from or --to.")
    check_outputs([page_path(report)] if report else [], None, [source, rows])
    if rows is not None:
        answer = explain(found := load(source), rows, focus)
    else:
        stretch = Stretch.of(read_table(source), start, end, time or "auto")
        with showing_notices():
            found = learn(stretch.rest(), focus=focus, time=time)
        table, chosen = stretch.with_past(found)
        answer = explain(found, table, focus, chosen)
    if report:
        save(focused(found, focus), report, incident=answer)
    _show(answer)
    if report:
        say(f"Wrote {report}.")


def next_experiments(
    result: Saved,
    k: Annotated[int, Argument(help="How many experiments to list.")] = 3,
    focus: Annotated[
        str | None, Option(help="Count only the edges that may lead here.", metavar="NAME")
    ] = None,
) -> None:
    """List the variables whose setting would settle the most directions."""
    from lowrankdag.api import load
    from lowrankdag.query.experiments import next_experiments

    _show(next_experiments(load(result), k, focus))


def _show(answer: "Answer") -> None:
    from lowrankdag.cli.tables import print_answer

    print_answer(answer)
    advise(answer.sentence)
    for caution in answer.cautions:
        advise(caution, prefix="Notice: ")


COMMANDS: dict[str, Callable[..., None]] = {
    "effect": effect,
    "what-if": what_if,
    "explain": explain,
    "next": next_experiments,
}
