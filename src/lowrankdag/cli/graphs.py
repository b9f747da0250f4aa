"""The commands that work on graphs: rank, simulate and compare."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from lowrankdag.cli.console import print_table, say, showing_notices
from lowrankdag.errors import InputError, counted, printable
from lowrankdag.files import check_writable

GRAPH = "A saved result, an edge list, an adjacency CSV, GraphML, GML, Tetrad text or BIF."
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def rank(
    graph: Annotated[str, Argument(help=GRAPH)],
    undirected: Annotated[
        bool, Option("--undirected", help="The graph is a skeleton or a moral graph.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show the range of ranks that a graph allows, and its hubs."""
    from lowrankdag import api
    from lowrankdag.report.theory import describe_bounds

    with showing_notices():
        bounds = api.rank_bounds(graph, undirected=undirected)
    _show(bounds, describe_bounds(bounds), as_json)


def compare(
    truth: Annotated[str, Argument(help=GRAPH)],
    estimate: Annotated[str, Argument(help="The same formats. Nodes are matched by name.")],
    as_json: AsJson = False,
) -> None:
    """Score a graph against the true one, or see what changed since an earlier fit."""
    from lowrankdag import api
    from lowrankdag.report.theory import describe_comparison

    with showing_notices():
        comparison = api.compare(truth, estimate)
    _show(comparison, describe_comparison(comparison), as_json)


def simulate(
    output: Annotated[Path, Option("--output", "-o", help="A folder for data.csv and truth.json.")],
    nodes: Annotated[int | None, Option(help="Nodes of a random graph.")] = None,
    degree: Annotated[float | None, Option(help="Expected edges at a node, in and out.")] = None,
    edges: Annotated[int | None, Option(help="The exact number, in place of --degree.")] = None,
    rank: Annotated[int | None, Option(help="A graph of exactly this rank.")] = None,
    power: Annotated[float | None, Option(help="A scale-free graph with this power.")] = None,
    hubs: Annotated[str | None, Option(help="Scale-free hubs: in (default) or out.")] = None,
    regulators: Annotated[int | None, Option(help="So many nodes drive nine edges in ten.")] = None,
    graph: Annotated[str | None, Option(help=f"In place of a random graph. {GRAPH}")] = None,
    example: Annotated[
        bool, Option("--example", help="In place of a random graph, a made-up greenhouse.")
    ] = False,
    samples: Annotated[int, Option(help="Rows to draw.")] = 1000,
    noise: Annotated[str, Option(help="gaussian, exponential or unequal.")] = "gaussian",
    mechanism: Annotated[
        str | None,
        Option(help="linear (the default, unless a BIF file has tables), gp or gp-additive."),
    ] = None,
    standardize: Annotated[bool, Option("--standardize", help="Scale to variance 1.")] = False,
    balanced: Annotated[
        bool, Option("--balanced", help="Hide the causal order from variances and R².")
    ] = False,
    flaws: Annotated[
        list[str] | None,
        Option(
            help="Any of skewed, heavy-tails, curves, products, regimes, drift, hidden, batches, "
            "sensor-noise, uneven-noise, floor, counts, log-normal, five-levels, wild-cells "
            "and wild-rows.",
            metavar="A,B",
        ),
    ] = None,
    knockouts: Annotated[int, Option(help="Variables to knock out, each in 50 more rows.")] = 0,
    lags: Annotated[
        int, Option(help="An hourly log, with delays up to this; flaws: cycle, trend, outages.")
    ] = 0,
    untidy: Annotated[
        bool, Option("--untidy", help="Write the table as spreadsheets do, title, codes and all.")
    ] = False,
    seed: Annotated[int, Option(help="Fixes the graph and the rows.")] = 0,
) -> None:
    """Draw data from a random DAG (Erdős–Rényi unless --rank or --power) or from a given one."""
    from lowrankdag import api
    from lowrankdag.exchange.tables_out import write_data, write_untidy
    from lowrankdag.simulate.graphs import EXAMPLE, simulate_graph

    shape: dict[str, Any] = {"edges": edges, "rank": rank, "power": power, "hubs": hubs}
    shape["regulators"] = regulators
    random = {"nodes": nodes, "degree": degree, **shape}
    if sum([nodes is not None, graph is not None, example]) != 1:
        raise InputError("Give one of --nodes (with --degree), --graph and --example.")
    for name in (name for name, value in random.items() if nodes is None and value is not None):
        raise InputError(f"--{name} is for a random graph, which needs --nodes.")
    graph = str(EXAMPLE) if example else graph
    with showing_notices():
        structure = graph if nodes is None else simulate_graph(nodes, degree, seed=seed, **shape)
        data, truth = api.simulate_data(
            structure,
            samples,
            noise=noise,
            mechanism=mechanism,
            standardize=standardize,
            balanced=balanced,
            flaws=[flaw.strip() for group in flaws or () for flaw in group.split(",")],
            knockouts=knockouts,
            lags=lags,
            seed=seed,
        )
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {output}: {error.strerror}.") from None
    check_writable(output / "truth.json")  # Before its table is replaced.
    if untidy:
        write_untidy(output / "data.csv", data, seed)
    else:
        write_data(output / "data.csv", data)
    truth.save(output / "truth.json")
    say(
        f"Wrote {output / 'data.csv'} ({counted(len(data), 'simulated row')}) and "
        f"{output / 'truth.json'} ({counted(len(truth.names), 'node')}, "
        f"{counted(len(truth.graph.tails), 'edge')}, rank {truth.rank})."
    )


def _show(value: Any, lines: list[str], as_json: bool) -> None:
    text = json.dumps(asdict(value), ensure_ascii=False) if as_json else printable("\n".join(lines))
    print_table(text + "\n")
