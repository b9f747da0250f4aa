"""Writing a result in other tools' formats."""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote

from lowrankdag.errors import InputError, log
from lowrankdag.exchange import saved
from lowrankdag.exchange.tables_out import csv_text, fields_text, separator_for
from lowrankdag.files import PathLike, write_whole
from lowrankdag.findings.core import (
    Findings,
    clock_of,
    edge_fields,
    edges_of,
    link_fields,
    links_of,
)

DAGITTY_WORDS = ("graph", "node")


def edge_table(found: Findings, separator: str = ",") -> str:
    return fields_text(edges_of(found), edge_fields(found), separator)


def write_links(path: PathLike, found: Findings) -> None:
    write_whole(path, fields_text(links_of(found), link_fields(found), separator_for(path)))


def adjacency_table(found: Findings) -> str:
    graph = found.graph
    matrix, tails, heads = graph.weights, graph.tails[~graph.directed], graph.heads[~graph.directed]
    matrix[heads, tails] = matrix[tails, heads]
    rows = zip(graph.names, matrix.tolist(), strict=True)
    return csv_text([["", *graph.names], *([name, *(x or 0 for x in row)] for name, row in rows)])


def to_networkx(found: Findings) -> Any:
    import networkx as nx

    network = nx.DiGraph()
    network.add_nodes_from(found.names)
    for edge in edges_of(found):
        facts = {key: x for key, x in list(edge._asdict().items())[2:] if x is not None}
        network.add_edge(edge.source, edge.target, **facts)
    return network


def _with_other_links(found: Findings) -> Any:
    """For the formats that can hold loops, and several arcs between a pair."""
    import networkx as nx

    lagged, shared = links_of(found, "lagged"), links_of(found, "shared")
    if not (lagged or shared):
        return to_networkx(found)
    network = nx.MultiDiGraph(to_networkx(found))
    for link in lagged:
        facts = {
            "weight": link.weight,
            "lag": link.lag,
            "delay": clock_of(found).duration(link.lag),
        }
        network.add_edge(link.source, link.target, len(network.edges), directed=True, **facts)
    for link in shared:  # Neither format has such an edge, so an attribute says it.
        facts = {"directed": False, "kind": "shared", "weight": link.weight}
        network.add_edge(link.source, link.target, len(network.edges), **facts)
    return network


def graphml(found: Findings) -> str:
    import networkx as nx

    network = _with_other_links(found)
    for name in network:
        if re.search(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", name):
            raise InputError(f"GraphML cannot hold the control character in {name!r}.")
        network.nodes[name]["label"] = name
    content = io.BytesIO()
    nx.write_graphml_xml(network, content, named_key_ids=True)
    return content.getvalue().decode()


def gml(found: Findings) -> str:
    import networkx as nx

    return "\n".join(nx.generate_gml(_with_other_links(found))) + "\n"


def dot(found: Findings) -> str:
    lines = [f"  {_quoted(name)};" for name in found.names]
    for edge in edges_of(found):
        # Graphviz takes "weight" as a non-negative hint for the layout.
        facts: dict[str, Any] = {"effect": edge.weight, "confidence": edge.confidence}
        facts |= {} if edge.directed else {"dir": "none"}
        listed = ", ".join(f'{key}="{value}"' for key, value in facts.items() if value is not None)
        ends = f"{_quoted(edge.source)} -> {_quoted(edge.target)}"
        lines.append(f"  {ends} [{listed}];" if listed else f"  {ends};")
    for link in links_of(found, "lagged"):
        label = _quoted(clock_of(found).duration(link.lag))
        listed = f'effect="{link.weight}", lag="{link.lag}", label={label}, style="dashed"'
        lines.append(f"  {_quoted(link.source)} -> {_quoted(link.target)} [{listed}];")
    for link in links_of(found, "shared"):
        listed = f'kind="shared", correlation="{link.weight}", dir="both", style="dotted"'
        lines.append(f"  {_quoted(link.source)} -> {_quoted(link.target)} [{listed}];")
    return "\n".join(["digraph {", *lines, "}\n"])


def dagitty(found: Findings) -> str:
    """dagitty has no way to write some names. Such a node gets the nearest name that is free."""

    def written(text: str) -> str:
        if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", text):
            return text
        # Only a quotation mark is escaped. A last backslash is followed by a continued line.
        return '"' + text.replace('"', '\\"') + "\\\n" * text.endswith("\\") + '"'

    name, taken, lines = {}, {*found.names, *DAGITTY_WORDS}, []
    for node in found.names:
        plain = usable = re.sub(r"[\x00-\x1f\x7f]+", " ", node)
        if plain != node or node in DAGITTY_WORDS:
            while usable in taken:
                usable += "_"
            taken.add(usable)
            log.warning("dagitty cannot hold the name %r, so it is written as %r.", node, usable)
        name[node] = written(usable)
        lines.append(name[node] + f" [label={_quoted(plain)}]" * (node in DAGITTY_WORDS))
    edges = edges_of(found)
    lines += [
        f"{name[edge.source]} {'->' if edge.directed else '--'} {name[edge.target]}"
        for edge in edges
    ]
    lines += [f"{name[it.source]} <-> {name[it.target]}" for it in links_of(found, "shared")]
    kind = "dag" if all(edge.directed for edge in edges) else "pdag"
    return "\n".join([f"{kind} {{", *lines, "}\n"])


def tetrad(found: Findings) -> str:
    def name(text: str) -> str:
        """As in a URL: Tetrad splits at spaces, commas and semicolons, and (x) is latent."""
        return re.sub(
            r"[\s;,\x00\x1a]|^\(|%(?=[0-9A-Fa-f]{2})", lambda match: quote(match[0]), text
        )

    marked = [(*it[:2], "-->" if it.directed else "---") for it in edges_of(found)]
    marked += [(*it[:2], "<->") for it in links_of(found, "shared")]
    lines = [f"{k}. {name(a)} {mark} {name(b)}" for k, (a, b, mark) in enumerate(marked, 1)]
    nodes = ";".join(map(name, found.names))
    return "\n".join(["Graph Nodes:", nodes, "", "Graph Edges:", *lines, ""])


def _quoted(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


# By the end of the file's name; the first match counts.
WRITERS: dict[str, Callable[[Findings], str]] = {
    ".json": saved.to_text,
    ".adj.csv": adjacency_table,
    ".adjacency.csv": adjacency_table,
    ".csv": edge_table,
    ".tsv": partial(edge_table, separator="\t"),
    ".graphml": graphml,
    ".gml": gml,
    ".dot": dot,
    ".gv": dot,
    ".dagitty": dagitty,
    ".tetrad": tetrad,
    ".txt": tetrad,
}
