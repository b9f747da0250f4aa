"""The JSON document in which a result is saved."""

import json
from typing import Any, TypeAlias

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.graph.core import Graph

Document: TypeAlias = dict[str, Any]

FORMAT, VERSION = "lowrankdag", 1


def to_text(document: Document) -> str:
    """JSON with one line for each item of a long list, so that files can be compared."""

    def dump(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def lines(value: Any, indent: str) -> str:
        inner = f"\n{indent}  "
        if isinstance(value, dict) and value:
            items = [f"{dump(key)}: {lines(each, indent + '  ')}" for key, each in value.items()]
            return f"{{{inner}{f',{inner}'.join(items)}\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return f"[{inner}{f',{inner}'.join(map(dump, value))}\n{indent}]"
        return dump(value)

    return lines({"format": FORMAT, "format_version": VERSION, **document}, "") + "\n"


def from_text(text: str) -> Document:
    try:
        document = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"It is not a saved result, since it is not JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("It is JSON, but not a result that lowrankdag saved.")
    if document.get("format_version") != VERSION:
        raise InputError(
            f"It has format version {document.get('format_version')!r}, and this lowrankdag "
            f"reads version {VERSION}. Upgrade lowrankdag."
        )
    return document


def edge_records(graph: Graph) -> list[dict[str, Any]]:
    weights = (
        [None] * len(graph.tails) if graph.edge_weights is None else graph.edge_weights.tolist()
    )
    return [
        {"source": graph.names[i], "target": graph.names[j], "weight": w, "directed": directed}
        for i, j, w, directed in zip(
            graph.tails, graph.heads, weights, graph.directed.tolist(), strict=True
        )
    ]


def graph_of(document: Document) -> Graph:
    try:
        names, edges = document["names"], document["edges"]
        graph = Graph.from_edges(((edge["source"], edge["target"]) for edge in edges), names)
        directed = np.array([edge["directed"] for edge in edges], bool)
        weighted = all(edge["weight"] is not None for edge in edges)
        weights = np.array([edge["weight"] for edge in edges], float) if weighted else None
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The saved graph is damaged: {error!r}.") from None
    finite = weights is None or np.isfinite(weights).all()
    if graph.names != names or len(graph.tails) != len(edges) or not finite:
        raise InputError("The saved graph is damaged: its names, edges and weights do not agree.")
    return Graph(names, graph.tails, graph.heads, directed, weights)
