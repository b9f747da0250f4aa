"""Reading a graph from a file, whose content tells its format."""

import os
import re
from typing import IO, Any
from urllib.parse import unquote

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.exchange import saved
from lowrankdag.exchange.edge_lists import (
    DIRECTED,
    Edge,
    edge_weight,
    graph_from,
    graph_from_matrix,
    graph_from_rows,
    is_edge,
    node_names,
)
from lowrankdag.exchange.graphml_in import from_graphml
from lowrankdag.files import PathLike, extension, naming, open_bytes, peek, text_of
from lowrankdag.findings.core import Findings
from lowrankdag.graph.core import Graph
from lowrankdag.limits import check_nesting
from lowrankdag.simulate.bif import declarations
from lowrankdag.tables.reading.formats import format_of
from lowrankdag.tables.reading.rows import Row, delimited_rows
from lowrankdag.tables.reading.sheets import sheet_rows


def as_graph(graph: Any) -> Graph:
    """From a result, a path, a NetworkX graph, a frame or list of edges, or a square matrix."""
    if isinstance(graph, Graph | Findings):
        return graph.graph if isinstance(graph, Findings) else graph
    if isinstance(graph, str | os.PathLike):
        return read_graph(graph)
    if hasattr(graph, "is_directed"):
        return from_networkx(graph, [])
    if hasattr(graph, "columns") and {"source", "target"} <= set(graph.columns):
        rows = [list(graph.columns), *graph.to_numpy().tolist()]
        return graph_from_rows(
            (Row(f"row {k}", list(map(str, row))) for k, row in enumerate(rows)), []
        )
    if isinstance(graph, list | tuple) and all(map(_is_named_pair, graph)):
        return Graph.from_edges(graph)
    return Graph.from_matrix(graph, getattr(graph, "columns", None))


def _is_named_pair(edge: Any) -> bool:
    return (
        isinstance(edge, list | tuple)
        and len(edge) == 2
        and all(isinstance(it, str) for it in edge)
    )


def read_graph(path: PathLike) -> Graph:
    """Read a saved result, an edge list, an adjacency matrix, GraphML, GML, Tetrad or BIF."""
    notices: list[str] = []
    with open_bytes(path) as stream, naming(path, notices):
        if peek(stream, 4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            if (kind := format_of(stream)) != "workbook":
                raise InputError(f"A graph is not read from {kind}. Save its matrix as npy or CSV.")
            graph = graph_from_rows(sheet_rows(stream, None, notices), notices)
        elif peek(stream, 4) == b"\x93NUM":
            graph = graph_from_matrix(_from_npy(stream), None)
        else:
            graph = _from_text(text_of(stream, notices), extension(path), notices)
    return graph


def _from_npy(stream: IO[bytes]) -> np.ndarray:
    try:
        return np.load(stream, allow_pickle=False)
    except Exception as error:  # A damaged header fails in many ways.
        raise InputError(f"It is not valid npy: {error}") from None


def _from_text(text: str, suffix: str, notices: list[str]) -> Graph:
    if suffix == ".json" or re.match(r'\s*\{\s*"', text):
        return saved.graph_from_text(text)
    if suffix == ".graphml" or re.match(r"\s*<(\?xml|graphml)", text):
        return from_graphml(text, notices)
    if suffix == ".gml" or re.search(r"^[ \t]*graph\s*\[", text[:2000], re.MULTILINE):
        return _from_gml(text, notices)
    if suffix == ".bif":
        return _from_bif(text, notices)
    if re.search(r"^\s*Graph Nodes:", text[:2000], re.MULTILINE):
        return _from_tetrad(text, notices)
    if suffix in (".dot", ".gv", ".dagitty", ".html"):
        raise InputError(f"{suffix} files are written, not read. Use the saved .json or GraphML.")
    if text.lstrip().startswith("[["):
        check_nesting(text)
    if text[:20].lower().startswith("%%matrixmarket"):
        raise InputError("A graph is not read from Matrix Market. Save it as an edge list.")
    return graph_from_rows(delimited_rows(text), notices)


def _from_gml(text: str, notices: list[str]) -> Graph:
    import networkx as nx

    check_nesting(text, r'"[^"]*"|#.*')
    # NetworkX wants a point in a real number, and takes 2e-05 for a 2 and a key named e.
    text = re.sub(
        r'"[^"]*"|(?<![\w.])(\d+)([eE][-+]?\d+)\b',
        lambda found: f"{found[1]}.0{found[2]}" if found[1] else found[0],
        text,
    )
    try:
        network = nx.parse_gml(text.strip(), label=None)
    except (nx.NetworkXError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"It is not valid gml: {error}.") from None
    return from_networkx(network, notices)


def from_networkx(network: Any, notices: list[str]) -> Graph:
    nodes = network.nodes.items()
    name = node_names({node: data.get("label", data.get("name", node)) for node, data in nodes})
    edges = (
        Edge(
            name[tail],
            name[head],
            edge_weight(data.get("weight")),
            network.is_directed() and DIRECTED.get(str(data.get("directed")).lower(), True),
        )
        for tail, head, data in network.edges(data=True)
        if is_edge(data)
    )
    return graph_from(edges, name.values(), notices)


def _from_tetrad(text: str, notices: list[str]) -> Graph:
    names: list[str] = []
    edges, section = [], ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if len(line) < 200 and re.fullmatch(r"[A-Z][\w ()-]* [\w ()-]*:", line):
            section = line
        elif line and section == "Graph Nodes:":
            names += re.findall(r"[^;,\s]+", line)
        elif line and section == "Graph Edges:":
            match = re.match(r"(?:\d+\.\s+)?(\S+)\s+(-->|---|<--|<->)\s+(\S+)", line)
            if not match:
                raise InputError(f"Line {number} is not an edge with --> or ---: {line!r}.")
            if match[2] == "<->":
                notices.append(f"Line {number} has a hidden common cause, which is no edge.")
                continue
            ends = (match[3], match[1]) if match[2] == "<--" else (match[1], match[3])
            edges.append(Edge(unquote(ends[0]), unquote(ends[1]), None, match[2] != "---"))
    # A latent node is listed as (L1), and named L1 in the edges.
    used = {end for edge in edges for end in edge[:2]}
    latent = {name for name in names if re.fullmatch(r"\(.+\)", name) and name not in used}
    nodes = [unquote(name[1:-1] if name in latent else name) for name in names]
    return graph_from(edges, nodes, notices)


def _from_bif(text: str, notices: list[str]) -> Graph:
    """The structure only."""
    levels, families = declarations(text)
    edges = [Edge(parent, members[0]) for members, _ in families for parent in members[1:]]
    return graph_from(edges, list(levels), notices)
