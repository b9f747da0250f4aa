"""Help that lists a command's options under headings, in plain text."""

from collections.abc import Callable
from typing import Any

from typer import Option
from typer.core import TyperCommand

from lowrankdag.errors import InputError, printable

PAIR = "A B"


def group(heading: str) -> Callable[..., Any]:
    """A maker of options that are listed under this heading."""

    def option(help: str, metavar: str = "TEXT", *flags: str) -> Any:
        return Option(
            *flags, help=help, metavar=metavar or None, show_default=False, rich_help_panel=heading
        )

    return option


class GroupedCommand(TyperCommand):
    """Typer shows headings only in its boxed style, which is slow to load and cuts long lines."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Typer has no type for a pair that may be repeated, so each name gets its own flag.
        paired, words, args = (
            {it.opts[0] for it in self.params if it.metavar == PAIR},
            args[::-1],
            [],
        )
        while words:
            args.append(word := words.pop())
            if word in paired:
                if len(words) < 2 or words[-2].startswith("--"):
                    raise InputError(f"{word} takes two names: the cause, and the effect.")
                args += [words.pop(), word, words.pop()]
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # The parser quotes a stray argument as it came.
            if message := vars(error).get("message"):
                vars(error)["message"] = printable(message)
            raise

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            heading = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                own = getattr(parameter, "rich_help_panel", None)
                sections.setdefault(own or heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
