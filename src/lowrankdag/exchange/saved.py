"""The JSON document in which a result is saved."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar, get_args, get_type_hints

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.core import (
    Findings,
    annex_of,
    cover_of,
    distrust_of,
    edge_fields,
    edges_of,
)
from lowrankdag.findings.stability import Confidence, Pair, Stability
from lowrankdag.graph.core import Graph
from lowrankdag.limits import check_nesting

Document: TypeAlias = dict[str, Any]

Kind = TypeVar("Kind", bound=Findings)

FORMAT, VERSION = "lowrankdag", 2
_TABLES = {name: get_args(rows)[0] for name, rows in get_type_hints(Annex).items()}
_STORED = (
    "method",
    "options",
    "assumption",
    "converged",
    "finished",
    "rows",
    "set_aside",
    "notices",
    "candidates",
)


def to_text(found: Findings) -> str:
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

    return lines({"format": FORMAT, "format_version": VERSION, **_document(found)}, "") + "\n"


def from_text(text: str, kind: type[Kind]) -> Kind:
    document = _parsed(text)
    graph, stability, confidences = _graph(document), None, None
    if resampled := document["bootstrap"]:
        pairs = [Pair(**pair) for pair in resampled["pairs"]]
        stability = Stability(graph.names, resampled["ranks"], resampled["hubs"], pairs)
        confidences = [
            Confidence(*(edge[key] for key in Confidence._fields)) for edge in document["edges"]
        ]
    stored = {key: document[key] for key in _STORED}
    tables = {name: [row(**each) for each in document[name]] for name, row in _TABLES.items()}
    return kind(
        graph,
        **stored,
        bootstrap=stability,
        _width=document["rank"],
        _confidences=confidences,
        _annex=Annex(**tables),
        _distrust=document["distrust"],
    )


def graph_from_text(text: str) -> Graph:
    return _graph(_parsed(text))


@contextmanager
def checking() -> Iterator[None]:
    """Blame the file for what goes wrong while its values are first used."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The saved result is damaged: {error!r}.") from None


def _document(found: Findings) -> Document:
    fields, stability = edge_fields(found), found.bootstrap
    return {
        **{key: getattr(found, key) for key in _STORED},
        "rank": found.rank,
        "max_rank": found.max_rank,
        "hubs": [vars(hub) for hub in cover_of(found)],
        "names": found.names,
        "edges": [dict(zip(fields, edge, strict=False)) for edge in edges_of(found)],
        "distrust": distrust_of(found),
        **{name: [row._asdict() for row in getattr(annex_of(found), name)] for name in _TABLES},
        "bootstrap": stability
        and {
            "ranks": stability.ranks,
            "hubs": stability.hubs,
            "pairs": [pair._asdict() for pair in stability._pairs],
        },
    }


def _parsed(text: str) -> Document:
    check_nesting(text)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"It is not a saved result, since it is not JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("It is JSON, but not a result that lowrankdag saved.")
    if document.get("format_version") == 1:
        document = _from_version_1(document)
    if document.get("format_version") != VERSION:
        raise InputError(
            f"It has format version {document.get('format_version')!r}, and this lowrankdag "
            f"reads versions up to {VERSION}. Upgrade lowrankdag."
        )
    return document


def _from_version_1(document: Document) -> Document:
    """Such results were fitted to the table as it was, and have no table but their edges."""
    return document | {name: [] for name in _TABLES} | {"distrust": None, "format_version": 2}


def _graph(document: Document) -> Graph:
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
