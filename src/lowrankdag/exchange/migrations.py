"""Bringing the results that earlier releases saved up to the present format."""

from dataclasses import fields
from typing import Any

from lowrankdag.findings.links import RESAMPLED, Basis, Kind, Link
from lowrankdag.findings.tables import ResultTables
from lowrankdag.graph.core import Graph, as_dag
from lowrankdag.graph.cpdag import cpdag


def migrated(document: dict[str, Any], graph: Graph) -> dict[str, Any]:
    if document["format_version"] == 1:
        tables = "adjustments hidden lagged_edges targets evidence variables curves profiles"
        empty: dict[str, Any] = {it: [] for it in f"{tables} resamples origins ranking".split()}
        document = document | empty | {"distrust": None}
    return document if document["format_version"] == 3 else _from_version_2(document, graph)


def _from_version_2(document: dict[str, Any], graph: Graph) -> dict[str, Any]:
    """Its tables become links. It has no grades and no mechanisms."""
    evidence = document["evidence"] or [
        {"strength": None, "basis": it} for it in _bases(document, graph)
    ]
    links = [
        Link(
            edge["source"],
            edge["target"],
            "instant",
            0,
            edge["weight"],
            it["strength"],
            it["basis"],
        )._replace(**{key: edge.get(key) for key in RESAMPLED})
        for edge, it in zip(document["edges"], evidence, strict=True)
    ]
    std = {each["name"]: each["spread"] for each in document["variables"]}

    def add(source: str, target: str, kind: Kind, lag: int, weight: float, basis: Basis) -> None:
        strength = abs(weight) * (std[source] if lag else 1) / std[target] if std else None
        links.append(Link(source, target, kind, lag, weight, strength, basis))

    for it in document["lagged_edges"]:
        add(it["source"], it["target"], "lagged", it["lag"], it["weight"], "time")
    for it in document["targets"]:
        add(it["condition"], it["target"], "target", 0, it["shift"], "experiment")
    for k in range(max((len(it["effects"]) for it in document["hidden"]), default=0)):
        for it in document["hidden"]:
            add(f"hidden {k + 1}", it["variable"], "hidden", 0, it["effects"][k], "assumption")

    def renamed(table: str, old: str, new: str) -> list[dict[str, Any]]:
        return [{new if key == old else key: x for key, x in it.items()} for it in document[table]]

    new: dict[str, Any] = {field.name: [] for field in fields(ResultTables)}
    return (
        new
        | document
        | {
            "links": [link._asdict() for link in links],
            "variables": renamed("variables", "spread", "std"),
            "profiles": renamed("profiles", "spreads", "stds"),
        }
    )


def _bases(document: dict[str, Any], graph: Graph) -> list[Basis]:
    """For a result that holds none, they follow from its graph and its method."""
    method, options = document["method"], document["options"]
    linear = options.get("noise") == "unequal" and options.get("mechanism") != "additive"
    by_class = method in ("pc", "ges", "mmhc") or (method in ("hub-search", "golem") and linear)
    # With the knowledge gone, the arrows that are still compelled rest on colliders.
    compelled = cpdag(as_dag(graph)).directed | (not options.get("knowledge"))
    return [
        "none"
        if not directed
        else "assumption"
        if not by_class
        else "collider"
        if sure
        else "knowledge"
        for directed, sure in zip(graph.directed, compelled, strict=True)
    ]
