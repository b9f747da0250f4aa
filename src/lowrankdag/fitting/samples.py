"""The statistics of the searched nodes given the other roots, for each of hub search's scores."""

from dataclasses import replace

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.fitting.terms import Conditional, Terms
from lowrankdag.model.dataset import Dataset, Key
from lowrankdag.stats.covariates import Covariates
from lowrankdag.stats.em import imputed
from lowrankdag.stats.mixed import Mixed, most_rows
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.polychoric import Polychoric
from lowrankdag.stats.splines import PartialRows
from lowrankdag.tables.sampling import subsample_rows
from lowrankdag.tables.table import Labels, Table

MOSTLY_COMPLETE = 0.9


def joint_moments(terms: Terms, dataset: Dataset, searched: Ints) -> Moments:
    given = sorted({*dataset.roots} - {*searched.tolist()})
    moments = Conditional(terms, dataset, searched.tolist(), given).moments
    runs = [int(np.bincount(codes).max()) for codes in dataset.codes("condition")]
    return replace(moments, longest_run=max(runs, default=None))


def partial_rows(terms: Terms, dataset: Dataset, searched: Ints, n_effective: float) -> PartialRows:
    """Groups are taken for offsets of measurement, so curves are of the values within them."""
    values, nodes = _complete(terms, terms.table), dataset.nodes
    given = [
        k
        for k in dataset.roots
        if nodes[k].dense or (nodes[k].role == "condition" and k not in searched)
    ]
    covariates = Covariates(terms.factors, values[:, terms.of(given)])
    levels, earlier = values[:, terms.of(searched)], None
    if dataset.persistence and not any(nodes[k].role == "lag" for k in searched):
        place, earlier = {node.key: k for k, node in enumerate(nodes)}, np.zeros_like(levels)
        for j, name in enumerate(dataset.names):
            if (k := place.get(Key(name, "lag", 1))) is not None:
                earlier[:, j] = values[:, terms.places[k][0]]
    return PartialRows(levels, covariates, n_effective, earlier, dataset.persistence)


def mixed(
    terms: Terms, dataset: Dataset, searched: Ints, efficiency: float, chosen: Bools | None
) -> Mixed:
    """Of these rows, or of as many as the search can afford."""
    chosen = searched_rows(dataset) if chosen is None else chosen
    columns, covariates = dataset.columns(chosen), None
    dense = [k for k in dataset.roots if dataset.nodes[k].dense]
    # Conditions that compete are no factor here.
    factors = (
        dataset.codes("group") if {*dataset.having("condition")} <= {*searched} else terms.factors
    )
    if dataset.numeric and (dense or factors):
        values = _complete(terms, terms.raw.only_rows(chosen))
        covariates = Covariates([codes[chosen] for codes in factors], values[:, terms.of(dense)])
        numbers = (k for k in dense if not dataset.nodes[k].nominal)
        columns |= {dataset.nodes[k].key: values[:, terms.places[k][0]] for k in numbers}
    nodes = [dataset.nodes[k] for k in searched]
    nominal = [it for node in nodes if isinstance(it := columns[node.key], Labels)]
    values = np.array([columns[it.key] for it in nodes if not it.nominal], float)
    values = values.reshape(-1, int(chosen.sum()))
    observed = [*(~np.isnan(values)).mean(axis=1), *((it.codes >= 0).mean() for it in nominal)]
    # As with numbers alone, a missing cell costs more than itself.
    efficiency = max(min(efficiency, float(np.mean(observed)) ** 4), 3 / chosen.sum())
    polychoric = Polychoric.of({j: node.hermite for j, node in enumerate(nodes)})
    return Mixed(values, nominal, efficiency, polychoric, covariates, dataset.curved)


def searched_rows(dataset: Dataset) -> Bools:
    """Where only some can be afforded and few have gaps, those without, which need no imputing."""
    table, most = dataset.table, most_rows(dataset.table)
    if dataset.rows <= most:
        return np.ones(dataset.rows, bool)
    labelled = [table.labels[it.column].codes >= 0 for it in dataset.nodes if it.nominal]
    chosen = np.logical_and.reduce([table.complete, *labelled])
    if chosen.mean() < MOSTLY_COMPLETE:
        return dataset.subsample(most)
    chosen[chosen] = subsample_rows(int(chosen.sum()), most, dataset.design.of_rows(chosen))
    return chosen


def _complete(terms: Terms, table: Table) -> Floats:
    return (imputed(table, terms.observed) if table.has_missing else table).values()
