"""From a fit to the one list of links: direct the graph, fit its mechanisms, and read them."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple, get_args

import numpy as np

from lowrankdag.findings.links import KINDS, Basis, Kind, Link
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.model import Estimate, Model
from lowrankdag.fitting.roots import Family, Roots
from lowrankdag.fitting.shared import without_shared
from lowrankdag.graph.core import Graph, among, as_dag
from lowrankdag.graph.cpdag import arrows_of
from lowrankdag.model.dataset import Role
from lowrankdag.orient.arrows import OrientationData, Root, orient
from lowrankdag.stats.descriptive import chi2_critical

BASES: dict[Role, Basis] = {"lag": "time", "condition": "experiment"}


class Structure(NamedTuple):
    graph: Graph  # In the order of the input's columns.
    links: list[
        Link
    ]  # The graph's edges in their order, then the rest. No strengths or grades yet.
    ends: list[tuple[int, int]]  # The places of each link's nodes in the dataset.
    families: list[Family]
    model: Model


class Orienting(NamedTuple):
    test_arrows: bool = False  # Against the rows.
    distrusted: bool = False
    given: Graph | None = None  # The user's DAG, in place of the fit's.


def structure_of(learner: Learner, how: Orienting) -> Structure:
    dataset, roots = learner.dataset, Roots(learner)
    dag, timed = roots.cheapest() if how.given is None else (among(how.given, dataset.names), [])
    is_open = {(dag.names[i], dag.names[j]) for i, j in compress(arrows_of(dag), ~dag.directed)}
    dag, pairs = without_shared(roots, as_dag(dag))
    directing, data = [*(Root([name], "time") for name in timed), *roots.directing(dag)], None
    if how.test_arrows and how.given is None:
        # A floor gives any effect a shape.
        shaped = dataset.table.real_rows and not any(node.censored for node in dataset.nodes)
        measured = dataset.measured if shaped else None
        # On measured logs, the arrows that shape drew were all wrong.
        limits = dataset.curved, learner.rank_cap, not (how.distrusted or roots.timed)
        data = OrientationData(measured, learner.adjusted.table, learner.n_effective, *limits)
    undirected = learner.fit.undirected if how.given is None else None
    dag, bases = orient(dag, undirected, learner.method, learner.rules, directing, data)
    bases |= dict.fromkeys(is_open, "none")
    model = Model(roots, families := roots.families(dag), pairs)

    links = {}
    for (k, child), estimate in model.estimates.items():
        node, target = dataset.nodes[k], dataset.names[child]
        is_covariate = node.role == "group" and k not in families[child]
        if node.role == "time" or (is_covariate and not _shifts(learner, k, child, estimate)):
            continue
        basis = BASES.get(node.role, "assumption")
        if node.role == "lag" and dataset.timeline and dataset.timeline.doubted:
            basis = "assumption"
        elif (k, child) in pairs:
            basis = "experiment" if pairs[k, child] else "knowledge"
        elif node.role == "variable":
            basis = bases[node.name, target]
        kind = "shared" if (k, child) in pairs else "instant" if node.drawn else KINDS[node.role]
        head = node.name, target, kind, node.key.lag, estimate.weight, None
        links[k, child] = Link(*head, basis, change=estimate.change)

    drawn = {*dataset.names, *(node.name for node in dataset.nodes if node.drawn)}
    names = [name for name in dataset.table.input_names if name in drawn]
    place, kinds = {name: j for j, name in enumerate(names)}, get_args(Kind)

    def rank(end: tuple[int, int]) -> tuple:
        link, node = links[end], dataset.nodes[end[0]]
        if link.kind == "instant":
            return 0, place[link.source], place[link.target]
        if link.kind == "target":  # Each condition's largest shift first.
            std = 1 if learner.discrete[end[1]] else learner.adjusted.moments.std[end[1]]
            found = link.target not in node.targets  # Those that were given come before it.
            size = round(abs(link.weight or 0) / std, 9)
            return kinds.index(link.kind), link.source, found, -size, link.target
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
