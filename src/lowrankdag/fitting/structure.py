"""From a fit to the one list of links: direct the graph, fit its mechanisms, and read them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lowrankdag.findings.links import KINDS, Basis, Link, grade_of
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.model import Estimate, Model
from lowrankdag.fitting.roots import Family, Roots
from lowrankdag.graph.core import Graph
from lowrankdag.model.dataset import Role
from lowrankdag.orient.arrows import OrientationData, orient
from lowrankdag.stats.descriptive import chi2_critical

BASES: dict[Role, Basis] = {"lag": "time", "condition": "experiment"}


class Structure(NamedTuple):
    graph: Graph  # In the order of the input's columns.
    links: list[Link]  # The graph's edges in their order, then the rest. No strengths yet.
    ends: list[tuple[int, int]]  # The places of each link's nodes in the dataset.
    families: list[Family]
    model: Model


def structure_of(learner: Learner, test_arrows: bool, distrusted: bool) -> Structure:
    dataset, roots, data = learner.dataset, Roots(learner), None
    dag, directing = roots.directed()
    if test_arrows:
        measured = dataset.measured if dataset.table.real_rows else None
        rows = learner.adjusted.moments.rows if dataset.numeric else dataset.rows
        how = dataset.curved, learner.rank_cap, distrusted
        data = OrientationData(measured, learner.adjusted.table, rows, *how)
    dag, bases = orient(dag, learner.fit.undirected, learner.method, learner.rules, directing, data)
    model = Model(roots, families := roots.families(dag))

    links = {}
    for (k, child), estimate in model.estimates.items():
        node, target = dataset.nodes[k], dataset.names[child]
        is_covariate = node.role == "group" and k not in families[child]
        if node.role == "time" or (is_covariate and not _shifts(learner, k, child, estimate)):
            continue
        basis = BASES.get(node.role, "assumption")
        if node.role == "lag" and dataset.timeline and dataset.timeline.doubted:
            basis = "assumption"
        elif node.role == "variable":
            basis = bases[node.name, target]
        kind, grade = "instant" if node.drawn else KINDS[node.role], grade_of(estimate.partial_r2)
        head = node.name, target, kind, node.key.lag, estimate.weight, None
        links[k, child] = Link(*head, basis, grade, True, estimate.change)

    drawn = {*dataset.names, *(node.name for node in dataset.nodes if node.drawn)}
    names = [name for name in dataset.table.input_names if name in drawn]
    place, kinds = {name: j for j, name in enumerate(names)}, list(KINDS.values())

    def rank(end: tuple[int, int]) -> tuple:
        link, node = links[end], dataset.nodes[end[0]]
        if link.kind == "instant":
            return 0, place[link.source], place[link.target]
        if link.kind == "target":  # Each condition's largest shift first.
            std = 1 if learner.discrete[end[1]] else learner.adjusted.moments.std[end[1]]
            size = round(abs(link.weight or 0) / std, 9)
            return kinds.index(link.kind), link.source, -size, link.target
        return kinds.index(link.kind), end[0] * (node.role == "hidden"), *link[:4]

    ends = sorted(links, key=rank)
    edges = [links[end] for end in ends if links[end].kind == "instant"]
    graph = Graph.from_edges((edge[:2] for edge in edges), names)
    directed = np.array([edge.basis != "none" for edge in edges], bool)
    graph = replace(
        graph, directed=directed, edge_weights=np.array([it.weight for it in edges], float)
    )
    return Structure(graph, [links[end] for end in ends], ends, families, model)


def _shifts(learner: Learner, group: int, child: int, estimate: Estimate) -> bool:
    """Whether a group's means differ beyond chance, where the knowledge lets it be a parent."""
    dataset, size = learner.dataset, len(learner.dataset.names)
    dof = len(dataset.table.labels[dataset.nodes[group].column].levels) - 1
    statistic = (
        learner.adjusted.moments.rows * estimate.partial_r2 / max(1 - estimate.partial_r2, 1e-12)
    )
    allowed = learner.root_constraints.allowed[group - size, child]
    return bool(allowed and statistic > chi2_critical(max(dof, 1), size))
