"""Reading GraphML. NetworkX refuses edges of both kinds in one graph, and drops keys' defaults."""

import io
from xml.etree import ElementTree

from lowrankdag import limits
from lowrankdag.errors import InputError
from lowrankdag.exchange.edge_lists import (
    DIRECTED,
    Edge,
    edge_weight,
    graph_from,
    is_edge,
    node_names,
)
from lowrankdag.graph.core import Graph

Element = ElementTree.Element


def from_graphml(text: str, notices: list[str]) -> Graph:
    root = _parsed(text)
    if root.tag != "graphml" or root.find("graph") is None:
        raise InputError("It is not valid graphml: it holds no graph.")
    if root.find(".//hyperedge") is not None:
        raise InputError("It has a hyperedge, which a DAG cannot hold.")
    keys = {key.get("id"): key for key in root.findall("key")}

    def facts(element: Element) -> dict[str | None, str]:
        found = {
            key.get("attr.name", key.get("id")): default.text or ""
            for key in keys.values()
            if key.get("for", "all") in (element.tag, "all")
            and (default := key.find("default")) is not None
        }
        for data in element.findall("data"):
            key = keys.get(data.get("key"), data)
            found[key.get("attr.name", data.get("key"))] = data.text or ""
            if (label := data.find(".//NodeLabel")) is not None and label.text:  # From yEd.
                found["label"] = label.text
        return found

    first, *others = root.findall("graph")
    notices += [f"Read the first of {len(others) + 1} graphs."] * bool(others)
    labels = {}
    for node in first.iter("node"):
        said, key = facts(node), _attribute(node, "id")
        labels[key] = said.get("label") or said.get("name") or key
    name, edges = node_names(labels), []
    for graph in first.iter("graph"):
        usual = "false" if graph.get("edgedefault") == "undirected" else "true"
        for edge in graph.findall("edge"):
            said, ends = facts(edge), [_attribute(edge, end) for end in ("source", "target")]
            marks = edge.get("directed", usual), said.get("directed", "")
            directed = all(DIRECTED.get(mark.strip().lower(), True) for mark in marks)
            source, target = (name.get(end, end) for end in ends)
            if is_edge(said):
                edges.append(Edge(source, target, edge_weight(said.get("weight")), directed))
    return graph_from(edges, name.values(), notices)


def _parsed(text: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError("It declares XML entities, which can expand without limit.")
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.strip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > limits.NESTING:
                raise limits.too_deep()
            element.tag = element.tag.rpartition("}")[2]
    except ElementTree.ParseError as error:
        raise InputError(f"It is not valid graphml: {error}.") from None
    return element


def _attribute(element: Element, name: str) -> str:
    if (value := element.get(name)) is None:
        raise InputError(f"It is not valid graphml: some {element.tag} has no {name}.")
    return value
