"""From a table and options to a learner: what the method cannot use is set aside or refused."""

from dataclasses import replace
from itertools import chain
from typing import cast

import numpy as np

from lowrankdag.errors import InputError, counted
from lowrankdag.exchange.gene_files import read_regulators
from lowrankdag.exchange.graphs_in import as_graph
from lowrankdag.exchange.knowledge_files import read_knowledge
from lowrankdag.exchange.target_files import read_targets
from lowrankdag.fitting.given import as_fitted, requiring
from lowrankdag.fitting.learner import Learner
from lowrankdag.knowledge import Knowledge, joined, with_regulators
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import DEFAULT_METHOD, HubSearch
from lowrankdag.model.categories import with_categories
from lowrankdag.model.dataset import Dataset
from lowrankdag.options import Options
from lowrankdag.query.drivers import check_variable
from lowrankdag.running.budget import Budget
from lowrankdag.stats.collinearity import redundant_columns
from lowrankdag.stats.em import check_overlap, describe_missing, moments_of, sparse_columns
from lowrankdag.stats.mixed import nominal_names
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.wide import affords_em, wide_moments
from lowrankdag.steps.context.condition_labels import with_conditions
from lowrankdag.steps.formulas import with_focus
from lowrankdag.steps.options import AdjustOptions
from lowrankdag.steps.registry import STEPS
from lowrankdag.tables.indicators import indicator_notices
from lowrankdag.tables.table import Table

MIN_ROWS = 4
MIN_ROWS_TO_RESAMPLE = 20
BY_EM = "The covariance was estimated from all the cells that are observed."
WIDE, WIDE_WITH_REGULATORS = 1000, 500  # Columns.
MAX_CORRELATIONS = 25_000**2


def with_files_read(options: Options, table: Table) -> Options:
    names, regulators = table.input_names, options.regulators
    parts = [
        it if isinstance(it, Knowledge) else read_knowledge(it, names)
        for it in options.knowledge_parts
    ]
    graph = None if options.graph is None else as_fitted(as_graph(options.graph), names)
    knowledge = joined([*parts, requiring(graph)] if graph else parts)
    if regulators is not None:
        regulators = read_regulators(regulators, table.input_names, table.aliases)
    conditions = table.labels.get(next(iter(options.adjusting().condition), ""))
    labels = conditions.levels if conditions else ()
    targets = None if options.targets is None else read_targets(options.targets, labels)
    return replace(
        options, knowledge=knowledge, graph=graph, regulators=regulators, targets=targets
    )


def prepared(table: Table, method: Method, options: Options, budget: Budget) -> Learner:
    knowledge = cast(Knowledge, options.knowledge)
    if options.regulators is not None:
        regulators = cast(list[str], options.regulators)
        knowledge, notices = with_regulators(
            knowledge, regulators, table.input_names, table.aliases
        )
        table = table.noting(*notices)
    asked, resampled = options.adjusting(method), bool(options.bootstrap)
    if not table.real_rows:
        _check_matrix(method, asked, resampled)
    table = table.labelling(asked.label_columns, "identifier", "labels")
    if asked.time is not None:
        table = table.using([asked.time]).labelling([asked.time], "time", "dates")
    named = {options.focus, *chain(*asked.targets.values(), *knowledge.required)}
    table = with_categories(table.noting(*indicator_notices(table)), method.refusal_of_categories)
    table = with_conditions(table, asked.condition, asked.control, named)
    sources = set(table.names) - set(knowledge.leaves) or set(table.names[:1])
    if _is_wide(table, len(sources), method, asked):
        _check_rows(table, resampled)
        table, moments = _screened_wide(table, sources, options.focus, budget)
        dataset = Dataset.of(table, len(moments.correlation))
    else:
        table = table.without(sparse_columns(table, named))
        table, moments = _screened(table, method, resampled, budget)
        table, redundant, knowledge = with_focus(table, moments, options.focus, method, knowledge)
        table, moments = _in_canonical_order(*_without(table, moments, redundant))
        _check_width(table, method, resampled)
        dataset = Dataset.of(table)
    learner = Learner(dataset, method, knowledge, budget, moments)
    _ = learner.rules  # A wrong name is refused before any work.
    if options.focus is not None:
        check_variable(options.focus, dataset.names, table.set_aside)
    if options.scheduler is not None and not (resampled or learner.has_parallel_fits):
        raise InputError("scheduler runs rank candidates and bootstrap fits; here are none.")
    return learner


def _is_wide(table: Table, sources: int, method: Method, asked: AdjustOptions) -> bool:
    """Options that only the full search has keep a table on that path, however slow."""
    if not isinstance(method, HubSearch) or not isinstance(method.rank, str):
        return False
    if method.settles_directions or any(
        asked.insists_on(it.kind) for it in STEPS if it.needs_covariance
    ):
        return False
    size = len(table.names)
    return (
        size > (WIDE_WITH_REGULATORS if 2 * sources <= size else WIDE)
        and sources * size <= MAX_CORRELATIONS
    )


def _screened_wide(
    table: Table, sources: set[str], focus: str | None, budget: Budget
) -> tuple[Table, Moments]:
    """With the sources first and each part by name, so that the columns' order changes nothing."""
    keys = [(name not in sources, name) for name in table.names]
    table = table.in_order(np.array(sorted(range(len(keys)), key=keys.__getitem__)))
    if table.has_missing:
        filling = "In so wide a table, each missing cell counts as its column's mean."
        table = table.noting(
            describe_missing(table), BY_EM if affords_em(table, len(sources)) else filling
        )
    moments = wide_moments(table, len(sources), budget.share(0.5))
    redundant = redundant_columns(table, moments if len(sources) == len(keys) else None, focus)
    return (table, moments) if sources <= redundant.keys() else _without(table, moments, redundant)


def _without(table: Table, moments: Moments, reasons: dict[str, str]) -> tuple[Table, Moments]:
    if not reasons:
        return table, moments
    kept = np.flatnonzero([name not in reasons for name in table.names])
    return table.without(reasons), moments.of_columns(kept)


def _in_canonical_order(table: Table, moments: Moments) -> tuple[Table, Moments]:
    """Columns in an order that depends on neither their places nor their units."""
    connectedness = np.round((moments.correlation**2).sum(axis=0), 8).tolist()
    keys = list(zip(connectedness, table.names, strict=True))
    order = np.array(sorted(range(len(keys)), key=keys.__getitem__), int)
    return table.in_order(order), moments.of_columns(order)


def _check_matrix(method: Method, asked: AdjustOptions, resampled: bool) -> None:
    """Its rows were made to have the covariance, so nothing else may be read from them."""
    mechanisms = method.mechanisms
    asking = [it.kind for it in STEPS if it.needs_rows and asked.insists_on(it.kind)]
    asking += ["bootstrap"] * resampled
    if not (mechanisms.linear and mechanisms.bell_shaped):
        asking = [f"{method.name}{', with these options,' * (method.name == DEFAULT_METHOD)}"]
    if asking:
        raise InputError(f"{asking[0]} needs the rows themselves, not a covariance matrix.")


def _screened(
    table: Table, method: Method, resampled: bool, budget: Budget
) -> tuple[Table, Moments]:
    """The table less what this method cannot use, with notices, and its moments."""
    _check_size(table, method, resampled)
    if table.has_missing:
        check_overlap(table)
        table = _without_missing(table.noting(describe_missing(table)), method)
        _check_size(table, method, resampled)
    return table, moments_of(table, budget.share(0.5))


def _check_width(table: Table, method: Method, resampled: bool) -> None:
    _check_size(table, method, resampled)
    rows = table.rows // 2 if resampled else table.rows
    if method.needs_more_rows_than_columns and rows <= len(table.names) + 3:
        raise InputError(
            f"{method.name} needs more rows than columns, but a fit has {counted(rows, 'row')} "
            f"for {len(table.names):,} columns. hub-search, notears and golem can cope."
        )


def _without_missing(table: Table, method: Method) -> Table:
    if not method.mechanisms.needs_rows:
        return table.noting(BY_EM)
    complete = table.only_rows(table.complete)
    return complete.noting(f"Used only the {complete.rows:,} complete rows of {table.rows:,}.")


def _check_rows(table: Table, resampled: bool) -> None:
    if table.rows < MIN_ROWS:
        raise InputError(
            f"A graph takes at least {MIN_ROWS} usable rows (n_samples = {table.rows})."
        )
    if resampled and table.rows < MIN_ROWS_TO_RESAMPLE:
        raise InputError(
            f"bootstrap takes at least {MIN_ROWS_TO_RESAMPLE} rows; there are {table.rows}."
        )


def _check_size(table: Table, method: Method, resampled: bool) -> None:
    _check_rows(table, resampled)
    if (size := len(table.names) + len(nominal_names(table))) < 2:
        raise InputError(
            f"A graph takes at least 2 usable columns (n_features = {size}). "
            + " ".join(table.notices)
        )
    if len(table.names) > method.most_columns:
        raise InputError(
            f"{method.name} takes at most {method.most_columns:,} columns, since its time and "
            f"memory grow with their square or faster; there are {len(table.names):,}. "
            "Choose some with columns, give hub-search regulators, or set transpose if the "
            "variables are in rows."
        )
