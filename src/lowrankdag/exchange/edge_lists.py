"""Graphs from tables: edge lists and adjacency matrices."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from lowrankdag.errors import InputError, counted, listing
from lowrankdag.graph.core import Graph
from lowrankdag.limits import check_names
from lowrankdag.tables.names import names_a_summary, read_name
from lowrankdag.tables.reading.cells import MISSING, any_number, is_word, tidy
from lowrankdag.tables.reading.layout import is_rule, sample_of, without_titles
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
        spellings.setdefault(_folded(name).rstrip("."), []).append(name)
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


def is_edge(facts: Mapping[Any, Any]) -> bool:
    """An arc that we wrote may be a lagged link or a shared cause."""
    return not {"lag", "delay"} <= facts.keys() and facts.get("kind") != "shared"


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
        note = below.pop()
        notices.append(f"Skipped {note.place}, below the table: {note.cells[0][:60]!r}.")

    below = below[1:] if below and is_rule(below[0]) else below
    matrix = _named_adjacency(top, below, notices) or _adjacency(top, below)
    if matrix is not None:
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


def _named_adjacency(top: Row, below: list[Row], notices: list[str]) -> Graph | None:
    """The graph, if the first or last column names the rows as the header names the columns."""
    if len(below) < 2 or len(widths := {len(row.cells) for row in below}) > 1:
        return None
    header = [""] * (min(widths) - len(top.cells)) + top.cells  # R leaves out the corner.
    for side in (0, len(header) - 1) if len(header) == min(widths) else ():
        places = {_folded(name): j for j, name in enumerate(header) if j != side and name}
        if len(places) < sum(map(bool, header)) - bool(header[side]):  # Names differ only in case.
            places = {read_name(x): j for j, x in enumerate(header) if j != side and x}
        named = ((row.cells[side], row) for row in below)
        rows = {places.get(read_name(x), places.get(_folded(x))): row for x, row in named}
        total = rows.pop(None, None)
        # In a square of 0 and 1, the first column often has the same cells as the first row.
        numerals = any_number(header[side]) is not None and not any(map(is_word, header))
        if len(rows) < max(2, len(below) - 1) or numerals:
            continue
        if len(rows) < len(below) and not (total and names_a_summary(total.cells[side])):
            continue
        columns = sorted(j for j in rows if j is not None)
        has_words = any(is_word(below[0].cells[j]) for j in columns)
        if len(columns) < len(places) and (has_words or _headings(header) or header[side]):
            continue
        if others := [header[j] for j in places.values() if j not in rows]:
            notices.append(f"Skipped {listing(others)}, which name no row of the matrix.")
        notices += [f"Skipped {total.place}, a summary."] if total else []
        return _from_cells([rows[j] for j in columns], columns, [header[j] for j in columns])
    return None


def _folded(name: str) -> str:
    return normalize("NFKC", read_name(name)).casefold()


def _adjacency(top: Row, below: list[Row]) -> Graph | None:
    """The graph, if the rows are a square of numbers, with or without a header."""
    size, lengths = len(below), {len(row.cells) for row in (top, *below)}
    if not below or any(map(is_word, below[0].cells)):
        return None
    if lengths == {size} and size > 1 and (size > 3 or all(map(is_word, top.cells))):
        return None if _headings(top.cells) else _from_cells(below, range(size), top.cells)
    rows = [top, *below]
    if lengths != {size + 1} or any(map(is_word, top.cells)):
        return None
    if size < 3 and any(any_number(row.cells[k]) for k, row in enumerate(rows)):
        return None  # A few edges between numbered nodes.
    return _from_cells(rows, range(size + 1), [str(j) for j in range(size + 1)])


def _from_cells(rows: list[Row], columns: Sequence[int], names: list[str]) -> Graph:
    numbers, matrix = {"": 0.0}, []
    for row in rows:
        cells = [row.cells[j] for j in columns]
        numbers |= {cell: _finite(cell, row) for cell in sorted(set(cells) - numbers.keys())}
        matrix.append([numbers[cell] for cell in cells])
    return graph_from_matrix(np.array(matrix), [read_name(name) for name in names])
