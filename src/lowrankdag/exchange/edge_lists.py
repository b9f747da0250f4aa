"""Graphs from tables: edge lists and adjacency matrices."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from lowrankdag.errors import InputError, counted, listing
from lowrankdag.graph.core import Graph
from lowrankdag.limits import check_names
from lowrankdag.tables.reading.cells import MISSING, any_number, is_word, read_name, tidy
from lowrankdag.tables.reading.layout import sample_of, without_titles
from lowrankdag.tables.reading.rows import Row

HEADINGS = {
    "source": "source|src|from|cause|parent|tail|regulator|tf|start",
    "target": "target|dst|dest|destination|to|effect|child|head|end",
    "weight": "weight|coefficient|coef",
    "directed": "directed",
}
DIRECTED = dict.fromkeys(("true", "1", "yes", "t", "y", "directed", "wahr", ""), True)
DIRECTED |= dict.fromkeys(("false", "0", "no", "f", "n", "undirected", "falsch"), False)


class Edge(NamedTuple):
    source: str
    target: str
    weight: float | None = None
    directed: bool = True


def graph_from(edges: Iterable[Edge], names: Iterable[str], notices: list[str]) -> Graph:
    """A weight of zero names two nodes but no edge. An edge that is repeated counts once."""
    nodes, kept, repeats = dict.fromkeys(names), dict[tuple[str, str], Edge](), 0
    for edge in edges:
        nodes[edge.source] = nodes[edge.target] = None
        same = kept.get(edge[:2]) or (None if edge.directed else kept.get(edge[1::-1]))
        if same and same.directed != edge.directed:
            raise InputError(f"{listing(edge[:2])} are listed as both directed and undirected.")
        repeats += same is not None
        if same is None and edge.weight != 0:
            kept[edge[:2]] = edge
    check_names(nodes)
    spellings: dict[str, list[str]] = {}
    for name in nodes:
        spellings.setdefault(normalize("NFKC", name).casefold().rstrip("."), []).append(name)
    if alike := [name for group in spellings.values() if len(group) > 1 for name in group]:
        notices.append(f"Names that look alike are taken as different nodes: {listing(alike)}.")
    if repeats:
        notices.append(f"Counted {counted(repeats, 'repeated edge')} once.")
    graph, weights = Graph.from_edges(kept, nodes), [edge.weight for edge in kept.values()]
    if 0 < weights.count(None) < len(weights):
        notices.append(
            f"Ignored the weights, since {counted(weights.count(None), 'edge')} lack one."
        )
    return Graph(
        graph.names,
        graph.tails,
        graph.heads,
        np.array([edge.directed for edge in kept.values()], bool),
        None if None in weights else np.array(weights, float),
    )


def node_names(labels: Mapping[Any, Any]) -> dict[Any, str]:
    """Cytoscape and igraph number the nodes, and keep the names beside as labels."""
    distinct = len(set(map(str, labels.values()))) == len(labels)
    return {node: str(label if distinct else node) for node, label in labels.items()}


def edge_weight(value: Any) -> float | None:
    if value is None or (isinstance(value, str) and value.strip().casefold() in MISSING):
        return None
    try:
        weight = float(value)
    except (TypeError, ValueError, OverflowError):
        weight = math.inf
    if math.isinf(weight):
        raise InputError(f"A weight must be a number, not {str(value)[:60]!r}.")
    return None if math.isnan(weight) else weight


def graph_from_matrix(matrix: np.ndarray, names: list[str] | None) -> Graph:
    """The same number in both of a pair's cells is one undirected edge."""
    full = Graph.from_matrix(matrix, names)
    weights = full.weights
    undirected = (weights == weights.T)[full.tails, full.heads] & (full.tails != full.heads)
    kept = ~undirected | (full.tails < full.heads)
    tails, heads = full.tails[kept], full.heads[kept]
    return Graph(full.names, tails, heads, ~undirected[kept], weights[tails, heads])


def graph_from_rows(rows: Iterator[Row], notices: list[str]) -> Graph:
    sample = sample_of(rows)
    headed = next((k for k, row in enumerate(sample[:10]) if _headings(row.cells)), None)
    if headed:
        notices.append(f"Skipped {counted(headed, 'row')} above the header.")
    sample = without_titles(sample, notices) if headed is None else sample[headed:]
    if not sample:
        raise InputError("It is empty.")
    top, *below = itertools.chain(sample, (Row(x.place, list(map(tidy, x.cells))) for x in rows))
    below = [row for row in below if not (row.cells[0].startswith("#") and _is_note(row, top))]
    while len(below) > 1 and _is_note(below[-1], top):
        notices.append(
            f"Skipped {below[-1].place}, below the table: {below.pop().cells[0][:60]!r}."
        )

    if (matrix := _adjacency(top, below)) is not None:
        return matrix
    if headed is not None:
        header = top.cells
        if below and all(len(row.cells) == len(header) + 1 and row.cells[-1] for row in below):
            header = ["", *header]  # R leaves out the header of the row names.
        columns, below = _headings(header), [row for row in below if row.cells != top.cells]
        return graph_from((_edge(row, columns, len(header)) for row in below), (), notices)
    if len(top.cells) > 1 and not _is_edge(top, below):
        raise InputError(
            f"Cannot tell whether {top.place} ({listing(top.cells, 4)}) is a header or an edge. "
            "Head the columns source and target."
        )
    columns = {"source": 0, "target": 1} | ({"weight": 2} if any(top.cells[2:]) else {})
    return graph_from((_edge(row, columns, len(columns)) for row in (top, *below)), (), notices)


def _headings(cells: list[str]) -> dict[str, int]:
    """Where each kind of column is; nothing unless there is both a source and a target."""
    plain = [re.sub(r"[\W_]+", " ", cell).strip().lower() for cell in cells[:50]]
    found = {}
    for role, spellings in HEADINGS.items():
        pattern = rf"(?:{spellings})(?: (?:node|gene|name|id))?"
        matches = [j for j, cell in enumerate(plain) if re.fullmatch(pattern, cell)]
        if matches:
            found[role] = plain.index(role) if role in plain else matches[0]
    return found if {"source", "target"} <= found.keys() else {}


def _is_note(row: Row, top: Row) -> bool:
    first, lone = row.cells[0], sum(map(bool, row.cells)) == 1
    if first.startswith("#"):
        return lone or len(row.cells) != len(top.cells)
    return (lone and " " in first) or (
        first.lower().startswith("total") and not any(row.cells[1:2])
    )


def _is_edge(top: Row, below: list[Row]) -> bool:
    """A first row is an edge if it has a weight, or a name that comes again or is a number."""
    if any(top.cells[2:]):
        return any_number(top.cells[2]) is not None
    later = {cell for row in below for cell in row.cells[:2]}
    return not below or any(cell in later or not is_word(cell) for cell in top.cells[:2])


def _edge(row: Row, columns: dict[str, int], width: int) -> Edge:
    cells = row.cells
    if len(cells) != width:
        if any(cells[width:]):
            raise InputError(f"There are too many cells in {row.place}: {listing(cells, 6)}.")
        cells = cells + [""] * (width - len(cells))
    source, target = cells[columns["source"]], cells[columns["target"]]
    if not (source and target):
        end = "target" if source else "source"
        raise InputError(f"The edge in {row.place} has no {end}: {listing(row.cells, 6)}.")
    text = cells[columns["weight"]] if "weight" in columns else ""
    weight = None if text.casefold() in MISSING else _finite(text, row)
    kind = cells[columns["directed"]].casefold() if "directed" in columns else ""
    if kind not in DIRECTED:
        raise InputError(f"directed must be true or false, but {row.place} has {kind!r}.")
    return Edge(read_name(source), read_name(target), weight, DIRECTED[kind])


def _finite(text: str, row: Row) -> float:
    value = any_number(text)
    if value is None or not math.isfinite(value):
        raise InputError(f"A weight must be a number, but {row.place} has {text!r}.")
    return value


def _adjacency(top: Row, below: list[Row]) -> Graph | None:
    """The graph, if the rows are a square of numbers, with or without names."""
    size = len(below)
    lengths = {len(row.cells) for row in below}
    header = top.cells[-size:] if size else []
    # In a square of 0 and 1 the first column often has the same cells as the first row.
    named = len(set(header)) == size and sorted(row.cells[0] for row in below) == sorted(header)
    if size == 2 and len(top.cells) == 3 and top.cells[0] == "0":
        named = False
    if size > 1 and lengths == {size + 1} and named:
        by_name = {row.cells[0]: row for row in below}
        rows, skip = [by_name[name] for name in header], 1
    elif (
        size == 1
        and [len(top.cells), *lengths] == [2, 2]
        and top.cells[0] == below[0].cells[1] == "0"
    ):
        if any(map(is_word, top.cells + below[0].cells)):
            return None
        rows, skip, header = [top, *below], 0, ["0", "1"]
    elif size < 2 or any(map(is_word, below[0].cells)):
        return None
    elif lengths == {size} == {len(top.cells)} and (size > 3 or all(map(is_word, header))):
        if _headings(header):
            return None
        rows, skip = below, 0
    elif lengths == {size + 1} == {len(top.cells)} and not any(map(is_word, top.cells)):
        rows, skip, header = [top, *below], 0, [str(j) for j in range(size + 1)]
        if size < 3 and any(any_number(row.cells[k]) for k, row in enumerate(rows)):
            return None  # Three weighted edges between numbered nodes.
    else:
        return None
    numbers = {"": 0.0}
    for row in rows:
        numbers |= {cell: _finite(cell, row) for cell in set(row.cells[skip:]) - numbers.keys()}
    matrix = np.array([[numbers[cell] for cell in row.cells[skip:]] for row in rows])
    return graph_from_matrix(matrix, [read_name(name) for name in header])
