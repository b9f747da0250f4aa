"""The list of commands."""

from typing import Annotated

import typer

import lowrankdag
from lowrankdag.cli import graphs, learn, questions
from lowrankdag.cli.help import GroupedCommand

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (learn.learn, learn.report, graphs.rank, graphs.simulate, graphs.compare):
    app.command(cls=GroupedCommand)(command)
for name, question in questions.COMMANDS.items():
    app.command(name, cls=GroupedCommand)(question)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"lowrankdag {lowrankdag.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Learn a causal graph that has hubs from a table of observations."""
