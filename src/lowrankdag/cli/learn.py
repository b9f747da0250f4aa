"""The commands that make a result, and its report."""

import csv
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from lowrankdag.cli.console import say, showing_notices, showing_progress
from lowrankdag.errors import InputError


def _text(help: str, metavar: str = "TEXT") -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


Title = Annotated[str | None, _text("The heading of a page or a picture.")]
Focus = Annotated[str | None, _text("Print and show what drives this variable.", "NAME")]


def learn(
    context: typer.Context,
    data: Annotated[
        str,
        Argument(
            help="CSV or other text, a workbook, Parquet, npy, h5ad or 10x's files; - for stdin."
        ),
    ],
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            help="Where to save; may be repeated. The extension picks the format: .json (the "
            "whole result), .csv, .adj.csv, .graphml, .gml, .dot, .dagitty, .tetrad, .png, .svg, "
            ".html. Without it, the edges are printed as CSV.",
        ),
    ] = None,
    report: Annotated[Path | None, _text("Also write a page to look at.", "FILE.html")] = None,
    ranking: Annotated[
        Path | None, _text("Also write candidate links, best first, as .csv or .tsv.", "FILE")
    ] = None,
    title: Title = None,
    focus: Focus = None,
    method: Annotated[
        str,
        Option(
            help="hub-search, notears, golem; nonlinear: grandag, notears-mlp, dag-gnn, cam; "
            "baselines: pc, ges, mmhc, listen, direct-lingam, ica-lingam."
        ),
    ] = "hub-search",
    rank: Annotated[str | None, _text("auto (default), full, 10, 5,10,full or 5-15.")] = None,
    noise: Annotated[str | None, _text("equal or unequal noise variances.")] = None,
    mechanism: Annotated[
        str | None, _text("hub-search: auto (default), linear or additive.")
    ] = None,
    adjust: Annotated[
        str | None,
        _text("auto (hub-search's default), none, remedies to try, or no-outliers and the like."),
    ] = None,
    hidden: Annotated[int | None, _text("The number of hidden common causes.", "N")] = None,
    lags: Annotated[int | None, _text("How many earlier rows each row depends on.", "N")] = None,
    group: Annotated[
        list[str] | None, _text("The column of batches, sites or subjects; 0 for none.", "NAME")
    ] = None,
    condition: Annotated[
        str | None, _text("The column that names each row's experimental condition.", "NAME")
    ] = None,
    targets: Annotated[
        Path | None, _text("What conditions are known to act on: condition,target lines.", "FILE")
    ] = None,
    knowledge: Annotated[Path | None, _text("A TOML or Tetrad knowledge file.", "FILE")] = None,
    regulators: Annotated[
        str | None, _text("The only possible parents: a file of names, or A,B.", "FILE")
    ] = None,
    bootstrap: Annotated[int | None, _text("Fits to resampled rows, for confidence.", "B")] = None,
    checkpoint: Annotated[
        Path | None, _text("Where those fits are kept; by default beside the output.", "FILE")
    ] = None,
    seed: Annotated[int | None, _text("Fixes every random choice (default 0).", "N")] = None,
    n_jobs: Annotated[
        int | None, Option("--jobs", "--n-jobs", "-j", help="Cores to use (default all).")
    ] = None,
    time_limit: Annotated[
        float | None, _text("Then stop with the best graph so far.", "SECONDS")
    ] = None,
    scheduler: Annotated[str | None, _text("A Dask scheduler to run fits on.", "ADDRESS")] = None,
    effort: Annotated[
        float | None, _text("hub-search: how hard to search (default 1).", "X")
    ] = None,
    nuclear: Annotated[
        str | None, _text("Weight of the nuclear norm: 0.5, a list or auto.")
    ] = None,
    l1: Annotated[float | None, _text("notears, golem: weight of the L1 penalty.", "X")] = None,
    start: Annotated[str | None, _text("notears, golem: warm (default) or paper.")] = None,
    selection: Annotated[str | None, _text("notears, golem: validation or search.")] = None,
    threshold: Annotated[float | None, _text("Smaller weights are not edges.", "X")] = None,
    max_iter: Annotated[int | None, _text("The most steps of the optimiser.", "N")] = None,
    alpha: Annotated[float | None, _text("The level of a method's tests.", "X")] = None,
    columns: Annotated[list[str] | None, _text("Read only these columns.", "A,B")] = None,
    exclude: Annotated[list[str] | None, _text("Leave these columns out.", "A,B")] = None,
    missing: Annotated[
        list[str] | None, _text("More codes for a gap; none guesses no code.", "-999,X")
    ] = None,
    counts: Annotated[
        str | None, _text("A column that says how often each row occurred.", "NAME")
    ] = None,
    rows: Annotated[
        int | None, _text("The table is a covariance matrix of so many rows.", "N")
    ] = None,
    transform: Annotated[str | None, _text("log or normal-scores, for skewed data.")] = None,
    transpose: Annotated[bool, Option("--transpose", help="The variables are in rows.")] = False,
    sheet: Annotated[str | None, _text("A workbook's sheet, by name or number.")] = None,
    separator: Annotated[str | None, _text("One character, tab or space.")] = None,
    decimal: Annotated[str | None, _text("The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _text("Such as utf-8 or cp1251.")] = None,
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether the first row holds names.")
    ] = None,
    skip_rows: Annotated[
        int | None, _text("Rows to skip first, not counting blank ones.", "N")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="No progress and no summary.")] = False,
) -> None:
    """Learn a causal graph from a table."""
    from lowrankdag import api
    from lowrankdag.exchange.gene_files import ranking_separator, write_ranking
    from lowrankdag.exchange.graphs_out import edge_table
    from lowrankdag.findings.core import annex_of

    own = ("data", "output", "report", "ranking", "title", "method", "quiet")
    options = {k: v for k, v in context.params.items() if k not in own and v not in (None, (), [])}
    for name, parse in _PARSERS.items():
        if name in options:
            options[name] = parse(options[name])
    outputs = [*(output or ()), *([_page(report)] if report else ())]
    _check_targets(outputs, title, sources=[data, targets, knowledge, regulators])
    if ranking:
        ranking_separator(ranking)
        _refuse_overwriting([ranking], [data, knowledge, regulators, *outputs])
    if bootstrap and outputs and not checkpoint:
        options["checkpoint"] = f"{outputs[0]}.checkpoint"

    with showing_notices(), showing_progress(quiet) as progress:
        result = api.learn(data, method, progress=progress, **options)
    for path in outputs:
        result.save(path, title=title)
    if ranking:
        write_ranking(ranking, annex_of(result).ranking)
        outputs.append(ranking)
    if focus is not None:
        _print_drivers(result, focus)
    elif not output and not ranking:
        sys.stdout.write(edge_table(result))
    if not quiet or not result.converged:
        say(str(result))
    if outputs and not quiet:
        say(f"Wrote {', '.join(map(str, outputs))}.")


def report(
    result: Annotated[Path, Argument(help="A result saved as JSON.")],
    output: Annotated[
        Path, Option("--output", "-o", help="The page (.html), or any format that learn writes.")
    ],
    title: Title = None,
    focus: Focus = None,
) -> None:
    """Write a saved result as a page, a picture or another tool's format."""
    from lowrankdag import api

    _check_targets([output], title, sources=[result])
    loaded = api.load(result)
    loaded.save(output, title=title, focus=focus)
    if focus is not None:
        _print_drivers(loaded, focus)
    say(f"Wrote {output}.")


def _print_drivers(result: Any, name: str) -> None:
    from lowrankdag.exchange.graphs_out import csv_text
    from lowrankdag.findings.drivers import driver_fields, drivers_of

    fields = driver_fields(result)
    rows = ([x if x == x else "" for x in row[: len(fields)]] for row in drivers_of(result, name))
    sys.stdout.write(csv_text([fields, *rows]))


def _page(path: Path) -> Path:
    if path.suffix.lower() != ".html":
        raise InputError(f"--report takes a file that ends in .html, not {path}.")
    return path


def _check_targets(targets: list[Path], title: str | None, sources: list[Any]) -> None:
    from lowrankdag.result import PICTURES, output_format

    endings = {output_format(target) for target in targets}
    if title is not None and endings.isdisjoint({".html", *PICTURES}):
        raise InputError("--title heads a page or a picture, but none is to be written.")
    _refuse_overwriting(targets, sources)


def _refuse_overwriting(targets: list[Path], sources: list[Any]) -> None:
    for target in targets:
        if any(source and Path(source).resolve() == target.resolve() for source in sources):
            raise InputError(f"{target} is an input or another output, and would be overwritten.")


def _ranks(text: str) -> Any:
    ranks: list[int | str] = []
    for item in map(str.strip, text.split(",")):
        low, dash, high = item.replace("..", "-").replace(":", "-").partition("-")
        if dash and low.isdecimal() and high.isdecimal() and int(low) <= int(high) < 10**5:
            ranks += range(int(low), int(high) + 1)
        else:
            ranks.append(int(item) if item.isdecimal() else item)
    return ranks[0] if len(ranks) == 1 else ranks


def _weights(text: str) -> Any:
    try:
        weights = [float(item) for item in text.split(",")]
    except ValueError:
        return text
    return weights[0] if len(weights) == 1 else weights


def _names(groups: list[str]) -> list[str]:
    """A name with a comma in it is quoted, as in CSV."""
    return [name.strip() for row in csv.reader(groups, skipinitialspace=True) for name in row]


def _regulators(text: str) -> Any:
    is_file = os.path.exists(text) or re.fullmatch(r"[^,]*(/.*|\.(txt|csv|tsv|gz))", text)  # noqa: PTH110
    return text if is_file else _names([text])


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "rank": _ranks,
    "nuclear": _weights,
    "regulators": _regulators,
    "columns": _names,
    "exclude": _names,
    "missing": _names,
    "group": lambda names: 0 if list(names) == ["0"] else list(names),
}
