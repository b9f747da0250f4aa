"""The JSON document in which a result is saved."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar, get_args, get_type_hints

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.exchange.migrations import migrated
from lowrankdag.findings.core import (
    Findings,
    cover_of,
    distrust_of,
    edge_fields,
    edges_of,
    links_of,
    tables_of,
)
from lowrankdag.findings.links import links_in
from lowrankdag.findings.stability import Pair, Stability
from lowrankdag.findings.tables import ResultTables
from lowrankdag.graph.core import Graph
from lowrankdag.limits import check_nesting

Document: TypeAlias = dict[str, Any]

Kind = TypeVar("Kind", bound=Findings)

FORMAT, VERSION = "lowrankdag", 3
_TABLES = {name: get_args(rows)[0] for name, rows in get_type_hints(ResultTables).items()}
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
    graph, stability = _graph(document), None
    document = migrated(document, graph)
    if resampled := document["bootstrap"]:
        pairs = [Pair(**pair) for pair in resampled["pairs"]]
        stability = Stability(graph.names, resampled["ranks"], resampled["hubs"], pairs)
    tables = ResultTables(
        **{
            name: [
                row.from_plain(it) if hasattr(row, "from_plain") else row(**it)
                for it in document[name]
            ]
            for name, row in _TABLES.items()
        }
    )
    stored = {key: document[key] for key in _STORED}
    found = kind(
        graph,
        **stored,
        bootstrap=stability,
        _width=document["rank"],
        _tables=tables,
        _distrust=document["distrust"],
    )
    if [(*it[:2], it.weight, it.directed) for it in links_in(graph)] != [
        it[:4] for it in edges_of(found)
    ]:
        raise InputError("The saved result is damaged: its links and its edges do not agree.")
    return found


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
        **{name: [row._asdict() for row in getattr(tables_of(found), name)] for name in _TABLES},
        "links": [link._asdict() for link in links_of(found)],
        "mechanisms": _plain(tables_of(found).mechanisms),
        "bootstrap": stability
        and {
            "ranks": stability.ranks,
            "hubs": stability.hubs,
            "pairs": [pair._asdict() for pair in stability._pairs],
        },
    }


def _plain(value: Any) -> Any:
    """With named tuples as objects, however deep they lie."""
    if hasattr(value, "_asdict"):
        return {key: _plain(item) for key, item in value._asdict().items()}
    return (
        list(map(_plain, value))
        if isinstance(value, list) and value and isinstance(value[0], tuple)
        else value
    )


def _parsed(text: str) -> Document:
    check_nesting(text)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"It is not a saved result, since it is not JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("It is JSON, but not a result that lowrankdag saved.")
    if document.get("format_version") not in range(1, VERSION + 1):
        raise InputError(
            f"It has format version {document.get('format_version')!r}, and this lowrankdag "
            f"reads versions up to {VERSION}. Upgrade lowrankdag."
        )
    return document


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
