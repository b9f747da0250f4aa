"""The commands that make a result, and its report."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from lowrankdag.cli.console import advise, say, showing_notices, showing_progress
from lowrankdag.cli.help import PAIR, group
from lowrankdag.cli.outputs import check_outputs, page_path, refuse_overwriting, save
from lowrankdag.cli.values import PARSERS

EVERYDAY = group("Everyday")
KNOWN = group("What you know; experiments and genes")
REMEDIES = group("Remedies for measured data (chosen for you unless given)")
READING = group("Reading the table (guessed unless given)")
RUNNING = group("Running")
METHODS = group("Methods")

DATA = "CSV or other text, a workbook, Parquet, Feather, npy, h5ad or 10x's files; - for stdin."
FORMATS = (
    "Where to save; may be repeated. The extension picks the format: .json (the whole result), "
    ".csv, .adj.csv, .graphml, .gml, .dot, .dagitty, .tetrad, .png, .svg, .pdf, .html. Without it, "
    "the edges are printed: the strongest on a terminal, and all as CSV in a pipe."
)
CHOICE = (
    "hub-search (default), notears, golem; nonlinear: grandag, notears-mlp, dag-gnn, cam; "
    "baselines: pc, ges, mmhc, listen, direct-lingam, ica-lingam."
)
TITLE, FOCUS = "The heading of a page or a picture.", "Print and show what drives this variable."


def learn(
    context: typer.Context,
    data: Annotated[str, Argument(help=DATA)],
    output: Annotated[list[Path] | None, EVERYDAY(FORMATS, "FILE", "--output", "-o")] = None,
    report: Annotated[Path | None, EVERYDAY("Also write a page to look at.", "FILE.html")] = None,
    links: Annotated[
        Path | None, EVERYDAY("Also write all that was found, lags and targets too.", "FILE.csv")
    ] = None,
    focus: Annotated[str | None, EVERYDAY(FOCUS, "NAME")] = None,
    bootstrap: Annotated[
        int | None, EVERYDAY("Fits to resampled rows, for confidence; try 100.", "N")
    ] = None,
    exclude: Annotated[list[str] | None, EVERYDAY("Leave these columns out.", "A,B")] = None,
    columns: Annotated[list[str] | None, EVERYDAY("Read only these columns.", "A,B")] = None,
    title: Annotated[str | None, EVERYDAY(TITLE)] = None,
    knowledge: Annotated[
        Path | None, KNOWN("What comes first, and edges to forbid or require.", "FILE")
    ] = None,
    forbid: Annotated[list[str] | None, KNOWN("There is no edge from A to B.", PAIR)] = None,
    require: Annotated[list[str] | None, KNOWN("There is an edge from A to B.", PAIR)] = None,
    root: Annotated[list[str] | None, KNOWN("Nothing acts on this variable.", "A")] = None,
    leaf: Annotated[list[str] | None, KNOWN("This variable acts on nothing.", "A")] = None,
    shared: Annotated[
        list[str] | None, KNOWN("A and B have a hidden cause in common.", PAIR)
    ] = None,
    graph: Annotated[
        Path | None, KNOWN("Fit this graph, and list its missing and needless edges.", "FILE")
    ] = None,
    condition: Annotated[
        list[str] | None, KNOWN("The column of experimental conditions; may be repeated.", "NAME")
    ] = None,
    control: Annotated[str | None, KNOWN("The condition that is the control.", "LABEL")] = None,
    targets: Annotated[
        Path | None, KNOWN("What conditions are known to act on: condition,target lines.", "FILE")
    ] = None,
    regulators: Annotated[
        str | None, KNOWN("The only possible parents: a file of names, or A,B.", "FILE")
    ] = None,
    ranking: Annotated[
        Path | None, KNOWN("Also write candidate links, best first, as .csv or .tsv.", "FILE")
    ] = None,
    adjust: Annotated[
        str | None,
        REMEDIES("auto (hub-search's default), none, or a list such as no-outliers,no-price."),
    ] = None,
    group: Annotated[
        list[str] | None, REMEDIES("The column of batches, sites or subjects; 0 for none.", "NAME")
    ] = None,
    hidden: Annotated[int | None, REMEDIES("The number of hidden common causes.", "N")] = None,
    time: Annotated[
        str | None, REMEDIES("The column of time stamps; none leaves the rows as they are.", "NAME")
    ] = None,
    lags: Annotated[int | None, REMEDIES("The longest delay to search, in steps.", "N")] = None,
    categorical: Annotated[
        list[str] | None, READING("More columns that are categories; none sets text aside.", "A,B")
    ] = None,
    missing: Annotated[
        list[str] | None,
        READING("More codes for a gap; with none, none is guessed.", "-999,X"),
    ] = None,
    transpose: Annotated[bool, READING("The variables are in rows.", "", "--transpose")] = False,
    pivot: Annotated[
        list[str] | None, READING("A long table's columns of names and of values.", "NAME,VALUE")
    ] = None,
    counts: Annotated[
        str | None, READING("A column that says how often each row occurred.", "NAME")
    ] = None,
    rows: Annotated[
        int | None, READING("The table is a covariance matrix of so many rows.", "N")
    ] = None,
    transform: Annotated[str | None, READING("log or normal-scores, for every column.")] = None,
    sheet: Annotated[str | None, READING("A workbook's sheet, by name or number.")] = None,
    separator: Annotated[str | None, READING("One character, tab or space.")] = None,
    decimal: Annotated[str | None, READING("The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, READING("Such as utf-8 or cp1251.")] = None,
    header: Annotated[
        bool | None, READING("Whether the first row holds names.", "", "--header/--no-header")
    ] = None,
    skip_rows: Annotated[
        int | None, READING("Rows to skip first, not counting blank ones.", "N")
    ] = None,
    seed: Annotated[int | None, RUNNING("Fixes every random choice (default 0).", "N")] = None,
    n_jobs: Annotated[
        int | None, RUNNING("Cores to use (default all).", "N", "--jobs", "--n-jobs", "-j")
    ] = None,
    time_limit: Annotated[
        float | None, RUNNING("Then stop with the best graph so far.", "SECONDS")
    ] = None,
    checkpoint: Annotated[
        Path | None, RUNNING("Where resampled fits are kept; by default beside the output.", "FILE")
    ] = None,
    scheduler: Annotated[str | None, RUNNING("A Dask scheduler to run fits on.", "ADDRESS")] = None,
    quiet: Annotated[bool, RUNNING("No progress and no summary.", "", "--quiet", "-q")] = False,
    method: Annotated[str, METHODS(CHOICE)] = "hub-search",
    rank: Annotated[str | None, METHODS("auto (default), full, 10, 5,10,full or 5-15.")] = None,
    noise: Annotated[str | None, METHODS("equal or unequal noise variances.")] = None,
    mechanism: Annotated[
        str | None, METHODS("hub-search: auto (default), linear or additive.")
    ] = None,
    effort: Annotated[
        float | None, METHODS("hub-search: how hard to search (default 1).", "X")
    ] = None,
    nuclear: Annotated[
        str | None, METHODS("Weight of the nuclear norm: 0.5, a list or auto.")
    ] = None,
    l1: Annotated[float | None, METHODS("notears, golem: weight of the L1 penalty.", "X")] = None,
    start: Annotated[str | None, METHODS("notears, golem: warm (default) or paper.")] = None,
    selection: Annotated[str | None, METHODS("notears, golem: validation or search.")] = None,
    threshold: Annotated[float | None, METHODS("Smaller weights are not edges.", "X")] = None,
    max_iter: Annotated[int | None, METHODS("The most steps of the optimiser.", "N")] = None,
    alpha: Annotated[float | None, METHODS("The level of a method's tests.", "X")] = None,
) -> None:
    """Learn a causal graph from a table."""
    from lowrankdag import learning
    from lowrankdag.cli.tables import print_drivers, print_links
    from lowrankdag.exchange.gene_files import write_ranking
    from lowrankdag.exchange.graphs_out import write_links
    from lowrankdag.exchange.tables_out import separator_for
    from lowrankdag.findings.core import tables_of
    from lowrankdag.knowledge import Knowledge

    own = ("data", "output", "report", "ranking", "links", "title", "method", "quiet")
    options = {k: v for k, v in context.params.items() if k not in own and v not in (None, (), [])}
    for name, parse in PARSERS.items():
        if name in options:
            options[name] = parse(options[name])
    flags = {"forbidden": "forbid", "required": "require", "roots": "root", "leaves": "leaf"}
    flags["shared"] = "shared"
    if said := {field: options.pop(flag) for field, flag in flags.items() if flag in options}:
        for field in said.keys() & {"forbidden", "required", "shared"}:
            said[field] = [said[field][k : k + 2] for k in range(0, len(said[field]), 2)]
        options["knowledge"] = [Knowledge(**said), *([knowledge] if knowledge else [])]
    outputs = [*(output or ()), *([page_path(report)] if report else ())]
    sources = [data, targets, knowledge, graph, regulators]
    check_outputs(outputs, title, sources)
    tables = [path for path in (ranking, links) if path]
    for k, path in enumerate(tables):
        separator_for(path)
        refuse_overwriting([path], [*sources, *outputs, *tables[:k]])
    if bootstrap and outputs and not checkpoint:
        options["checkpoint"] = f"{outputs[0]}.checkpoint"

    with showing_notices(), showing_progress(quiet) as progress:
        result = learning.learn(data, method, progress=progress, **options)
    reading = {name: options[name] for name in learning.TABLE_OPTIONS if name in options}
    for path in outputs:
        save(result, path, title, reading=reading)
    for path in tables:
        refuse_overwriting([path], outputs)  # Only now do they exist to be compared.
        if path is links:
            write_links(path, result)
        else:
            write_ranking(path, tables_of(result).ranking)
        outputs.append(path)
    if focus is not None:
        print_drivers(result, focus)
    elif not output and not tables:
        print_links(result, "For all of them, add --links FILE.csv")
    _summarise(result, briefly=quiet and result.converged)
    if outputs and not quiet:
        say(f"Wrote {', '.join(map(str, outputs))}.")


def report(
    result: Annotated[Path, Argument(help="A result saved as JSON.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The page (.html), or any format that learn writes."),
    ] = None,
    title: Annotated[str | None, Option(help=TITLE)] = None,
    focus: Annotated[str | None, Option(help=FOCUS, metavar="NAME")] = None,
) -> None:
    """Print a saved result's answer, or write it as a page, a picture or another tool's format."""
    from lowrankdag import api
    from lowrankdag.cli.tables import print_drivers, print_links
    from lowrankdag.result import focused

    check_outputs([output] if output else [], title, sources=[result])
    loaded = focused(api.load(result), focus)
    if output:
        save(loaded, output, title)
    if focus is not None:
        print_drivers(loaded, focus)
    elif not output:
        print_links(loaded, "For all of them, write a page with -o FILE.html")
    _summarise(loaded, briefly=bool(output))
    if output:
        say(f"Wrote {output}.")


def _summarise(result: Any, briefly: bool) -> None:
    """A warning of distrust, which is the first line, is never left out."""
    from lowrankdag.cli.advice import names_in
    from lowrankdag.findings.core import distrust_of

    if not briefly or distrust_of(result):
        advise(str(result).partition("\n")[0] if briefly else str(result), names_in(result))
