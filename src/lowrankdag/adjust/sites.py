"""Groupings that are variables too: they are fitted apart, and joined to the graph as roots."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lowrankdag.adjust.centring import codes_of, group_means, group_shares, shifted
from lowrankdag.adjust.evidence import chi2_critical, specimen
from lowrankdag.adjust.groups import Groups
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.core import Graph, among
from lowrankdag.tables.table import Table


def with_sites(study: Study, graph: Graph) -> Graph:
    """``graph`` is in the study's order. A site's edges go to what it shifts, but for roots."""
    for name, strengths in _strengths(study, graph).items():
        dof = len(np.unique(study.table.labels[name].codes)) - 1
        evidence = -study.moments.rows * np.log1p(-(strengths**2))
        shifts = evidence > chi2_critical(dof, len(strengths))
        heads = np.flatnonzero(shifts & ~np.isin(study.table.names, study.knowledge.roots))
        graph = Graph(
            [*graph.names, name],
            np.append(graph.tails, np.full(len(heads), len(graph.names))),
            np.append(graph.heads, heads),
            np.append(graph.directed, np.ones(len(heads), bool)),
            np.append(np.asarray(graph.edge_weights), strengths[heads]),
        )
    return graph


def weights_with_sites(study: Study, graph: Graph, rows: Bools) -> Floats:
    """The weights that some of the rows give to the edges of a result's graph."""
    part, inner = study.part(rows), among(graph, study.names)
    inner = replace(inner, edge_weights=part.weigh(inner))
    strengths, place = _strengths(part, inner), {name: j for j, name in enumerate(study.names)}
    others = iter(np.asarray(inner.edge_weights))
    ends = ((graph.names[i], graph.names[j]) for i, j in zip(graph.tails, graph.heads, strict=True))
    return np.array([strengths[i][place[j]] if i in strengths else next(others) for i, j in ends])


def rows_with_sites(study: Study) -> Table:
    """The study's rows with the sites' shifts put back."""
    shifts = {}
    for name, means in _sites(study).items():
        sizes = np.bincount(codes_of(study.table.labels[name]), minlength=len(means))
        shifts[name] = means - np.average(means, axis=0, weights=sizes)
    return shifted(study.table, shifts, 1) if shifts else study.table


def _sites(study: Study) -> dict[str, Floats]:
    groups = study.remedy(Groups)
    return groups.sites if groups else {}


def _strengths(study: Study, graph: Graph) -> dict[str, Floats]:
    """For each site and variable, the root of the share that it explains of what parents leave."""
    if not (sites := _sites(study)):
        return {}
    size = len(study.table.names)
    numeric = (graph.tails < size) & (graph.heads < size)
    entries = np.asarray(graph.edge_weights)[numeric], (graph.tails[numeric], graph.heads[numeric])
    residual = sparse.eye_array(size) - sparse.csr_array(entries, (size, size))
    values = specimen(study.table).values()
    noise = (np.nan_to_num(values - study.moments.mean) @ residual).var(axis=0)
    strengths = {}
    for name, means in sites.items():
        codes = codes_of(study.table.labels[name])
        shares = group_shares(codes, len(means))
        direct = (means + group_means(study.table, codes, len(means))) @ residual
        between = shares @ (direct - shares @ direct) ** 2
        explained = between / np.maximum(between + noise, 1e-300)
        strengths[name] = np.sqrt(np.minimum(explained, 1 - 1e-12))
    return strengths
