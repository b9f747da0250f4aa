"""The functions that users call on results and graphs: load, simulate, score."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from lowrankdag.errors import InputError, check_integer
from lowrankdag.exchange.graphs_in import as_graph
from lowrankdag.files import PathLike, extension, reading_text
from lowrankdag.findings.core import links_of
from lowrankdag.findings.links import Link, links_in
from lowrankdag.findings.tables import ResultTables
from lowrankdag.graph.core import Graph
from lowrankdag.graph.metrics import Comparison, compare_graphs
from lowrankdag.graph.rank import RankBounds, bounds_on_rank
from lowrankdag.model.timeline import Clock
from lowrankdag.result import Result, from_text

if TYPE_CHECKING:
    import pandas as pd

GraphLike: TypeAlias = Any  # A Graph, a Result, a path, a NetworkX graph or a square matrix.

SIMULATED = "This is the true graph of simulated data."


def load(path: PathLike) -> Result:
    """Open a result that was saved as JSON."""
    with reading_text(path) as text:
        return from_text(text)


def rank_bounds(graph: GraphLike, *, undirected: bool = False) -> RankBounds:
    """The range of ranks that a graph's weights can have, and its hubs (Theorems 1 to 4).

    With ``undirected``, or if it is not a result and no edge has a direction, the graph is taken
    as a skeleton or a moral graph, and only Theorem 4 applies. Otherwise an undirected edge counts
    as it is listed.
    """
    structure = as_graph(graph)
    is_file = isinstance(graph, str | os.PathLike)
    is_result = isinstance(graph, Result) or (is_file and extension(graph) == ".json")
    unoriented = len(structure.tails) > 0 and not structure.directed.any()
    return bounds_on_rank(structure, undirected or (unoriented and not is_result))


def compare(truth: GraphLike, estimate: GraphLike) -> Comparison:
    """Score an estimate against the true graph, matching nodes by name.

    Lagged links count too, if either is a result or a frame with a column ``lag``.
    """
    (first, true), (second, estimated) = map(_with_lagged_links, (truth, estimate))
    return compare_graphs(first, second, true, estimated)


def _with_lagged_links(graph: GraphLike) -> tuple[Graph, set[tuple[str, str, int]]]:
    if isinstance(graph, str | os.PathLike) and extension(graph) == ".json":
        graph = load(graph)
    if isinstance(graph, Result):
        return graph.graph, {(*it[:2], it.lag) for it in links_of(graph, "lagged")}
    if not {"source", "target", "lag"} <= set(getattr(graph, "columns", ())):
        return as_graph(graph), set()
    columns = (graph[name].to_list() for name in ("source", "target", "lag"))
    links = {(str(i), str(j), int(lag)) for i, j, lag in zip(*columns, strict=True)}
    names = sorted({name for link in links for name in link[:2]})
    edges = sorted(link[:2] for link in links if not link[2])
    return Graph.from_edges(edges, names), {link for link in links if link[2]}


def simulate_data(
    graph: GraphLike,
    samples: int,
    *,
    noise: str = "gaussian",
    mechanism: str | None = None,
    standardize: bool = False,
    balanced: bool = False,
    flaws: str | Sequence[str] = (),
    knockouts: int = 0,
    lags: int = 0,
    seed: int = 0,
) -> tuple["pd.DataFrame", Result]:
    """Rows drawn from a DAG, and the truth with the weights that hold in those rows' units.

    Parameters
    ----------
    graph : a DAG. If it has no weights, they are drawn from ±[0.5, 2]. A BIF file's own tables
        give columns of categories, unless an option from ``noise`` to ``knockouts`` is set.
    samples : the number of rows.
    noise : standard "gaussian" or "exponential", or "unequal": Gaussian, of variance 0.5 to 2.
    mechanism : "linear", the default; a Gaussian process of all parents ("gp") or of each
        ("gp-additive").
    standardize : give every column mean 0 and variance 1.
    balanced : let parents explain 30 to 80% of each variable, and scale it to variance 1 before
        its children see it, so that neither variances nor R² betray the causal order.
    flaws : any of "skewed", "heavy-tails", "curves", "products", "regimes", "drift", "hidden",
        "batches" (which adds a column ``site``), "sensor-noise", "uneven-noise", "floor", "counts",
        "log-normal", "five-levels", "wild-cells" and "wild-rows".
    knockouts : how many variables to knock out, each in 50 more rows. Adds a column ``condition``.
    lags : make an hourly log, with a column ``time``, in which most edges act after 1 to so many
        steps. Its weights are its own, and its flaws are "cycle", "trend" and "outages".
    seed : fixes the rows.
    """
    from lowrankdag.simulate.bif import read_network
    from lowrankdag.simulate.samples import Recipe, draw_samples

    flaws = (flaws,) if isinstance(flaws, str) else tuple(flaws)
    kind = "linear" if mechanism is None else mechanism
    recipe = Recipe(noise, kind, bool(standardize), bool(balanced), flaws, knockouts)
    check_integer("lags", lags, 0)
    if lags:
        if recipe != Recipe(flaws=flaws):
            raise InputError("lags makes a plant's log, which takes only flaws and seed.")
        return _simulated_log(as_graph(graph), samples, int(lags), flaws, int(seed))
    is_bif = isinstance(graph, str | os.PathLike) and extension(graph) == ".bif"
    plain = mechanism is None and recipe == Recipe()
    if is_bif and plain and (network := read_network(graph)):
        data, truth = network.draw(samples, seed), network.graph
        options = {"mechanism": "tables", "seed": int(seed)}
    else:
        data, truth = draw_samples(as_graph(graph), samples, recipe, seed)
        options = asdict(recipe) | {"flaws": list(flaws), "knockouts": int(knockouts)}
        options |= {"seed": int(seed)}
    return data, Result(truth, "simulation", options, SIMULATED, True, True, len(data))


def _simulated_log(
    graph: Graph, samples: int, lags: int, flaws: tuple[str, ...], seed: int
) -> tuple["pd.DataFrame", Result]:
    from lowrankdag.simulate.logs import draw_log

    data, found = draw_log(graph, samples, lags, flaws, seed)
    edges = [link for link in found if not link[2]]
    truth = Graph.from_edges((link[:2] for link in edges), graph.names)
    truth = replace(truth, edge_weights=np.array([link[3] for link in edges]))
    lagged = [Link(i, j, "lagged", lag, it, None, "time") for i, j, lag, it in found if lag]
    tables = ResultTables([*links_in(truth), *lagged], clocks=[Clock("time", "second", 3600.0)])
    options = {"lags": lags, "flaws": list(flaws), "seed": seed}
    return data, Result(
        truth, "simulation", options, SIMULATED, True, True, len(data), _tables=tables
    )
