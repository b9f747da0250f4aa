"""Reading a graph from a file, whose content tells its format."""

import io
import re
from typing import Any
from urllib.parse import unquote

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.exchange import saved
from lowrankdag.exchange.edge_lists import (
    DIRECTED,
    Edge,
    graph_from,
    graph_from_matrix,
    graph_from_rows,
)
from lowrankdag.files import PathLike, extension, naming, open_bytes, peek, text_of
from lowrankdag.graph.core import Graph
from lowrankdag.tables.reading.rows import delimited_rows, sheet_rows


def read_graph(path: PathLike) -> Graph:
    """Read a saved result, an edge list, an adjacency matrix, GraphML, GML, Tetrad or BIF."""
    notices: list[str] = []
    with open_bytes(path) as stream, naming(path, notices):
        if peek(stream, 2) == b"PK":
            graph = graph_from_rows(sheet_rows(stream, None, notices), notices)
        elif peek(stream, 4) == b"\x93NUM":
            graph = graph_from_matrix(np.load(stream, allow_pickle=False), None)
        else:
            graph = _from_text(text_of(stream, notices), extension(path), notices)
    return graph


def _from_text(text: str, suffix: str, notices: list[str]) -> Graph:
    if suffix == ".json" or re.match(r'\s*\{\s*"', text):
        return saved.graph_from_text(text)
    if suffix == ".graphml" or re.match(r"\s*<(\?xml|graphml)", text):
        return _parsed_by_networkx("parse_graphml", text, notices)
    if suffix == ".gml" or re.search(r"^\s*graph\s*\[", text[:2000], re.MULTILINE):
        return _parsed_by_networkx("parse_gml", text, notices, label=None)
    if suffix == ".bif":
        return _from_bif(text, notices)
    if re.search(r"^\s*Graph Nodes:", text[:2000], re.MULTILINE):
        return _from_tetrad(text, notices)
    if suffix in (".dot", ".gv", ".dagitty", ".html"):
        raise InputError(f"{suffix} files are written, not read. Use the saved .json or GraphML.")
    return graph_from_rows(delimited_rows(io.StringIO(text), None)[0], notices)


def _parsed_by_networkx(parser: str, text: str, notices: list[str], **options: Any) -> Graph:
    import networkx as nx

    try:
        network = getattr(nx, parser)(text.strip(), **options)
    except (nx.NetworkXError, SyntaxError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"It is not valid {parser.removeprefix('parse_')}: {error}.") from None
    return from_networkx(network, notices)


def from_networkx(network: Any, notices: list[str]) -> Graph:
    # Cytoscape and igraph number the nodes, and keep the names beside.
    labels = [data.get("label", data.get("name", node)) for node, data in network.nodes.items()]
    distinct = len(set(map(str, labels))) == len(labels)
    name = dict(zip(network, map(str, labels if distinct else network), strict=True))
    edges = (
        Edge(
            name[tail],
            name[head],
            float(data["weight"]) if "weight" in data else None,
            network.is_directed() and DIRECTED.get(str(data.get("directed")).lower(), True),
        )
        for tail, head, data in network.edges(data=True)
    )
    return graph_from(edges, name.values(), notices)


def _from_tetrad(text: str, notices: list[str]) -> Graph:
    names: list[str] = []
    edges, section = [], ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if re.fullmatch(r"[A-Z][\w ()-]* [\w ()-]*:", line):
            section = line
        elif line and section == "Graph Nodes:":
            names += [unquote(name.strip()) for name in re.split("[;,]", line) if name.strip()]
        elif line and section == "Graph Edges:":
            match = re.match(r"(?:\d+\.\s+)?(\S+)\s+(-->|---|<--)\s+(\S+)", line)
            if not match:
                raise InputError(f"Line {number} is not an edge with --> or ---: {line!r}.")
            ends = (match[3], match[1]) if match[2] == "<--" else (match[1], match[3])
            edges.append(Edge(unquote(ends[0]), unquote(ends[1]), None, match[2] != "---"))
    return graph_from(edges, names, notices)


def _from_bif(text: str, notices: list[str]) -> Graph:
    """The structure only."""
    text = re.sub(r"/\*.*?\*/|//[^\n]*", " ", text, flags=re.DOTALL)
    names = [name.strip('"') for name in re.findall(r'\bvariable\s+("[^"]*"|[^\s{]+)\s*\{', text)]
    if not names:
        raise InputError("It declares no variable, so it is not BIF.")
    edges = []
    for family in re.findall(r"\bprobability\s*\(([^)]+)\)\s*\{", text):
        members = [name.strip('"') for name in re.findall(r'"[^"]*"|[^\s,|]+', family)]
        edges += [Edge(parent, members[0]) for parent in members[1:]]
    return graph_from(edges, names, notices)
