"""From a table and options to a study: what the method cannot use is set aside or refused."""

from dataclasses import replace
from typing import cast

import numpy as np

from lowrankdag.adjust.categories import with_categories
from lowrankdag.adjust.study import Study
from lowrankdag.adjust.wide import is_wide, wide_study
from lowrankdag.adjust.wishes import Wishes
from lowrankdag.errors import InputError, counted
from lowrankdag.exchange.gene_files import read_regulators
from lowrankdag.exchange.knowledge_files import read_knowledge
from lowrankdag.exchange.target_files import read_targets
from lowrankdag.findings.drivers import check_variable
from lowrankdag.knowledge import Knowledge, with_regulators
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import DEFAULT_METHOD
from lowrankdag.options import Options
from lowrankdag.running.budget import Budget
from lowrankdag.stats.collinearity import redundant_columns
from lowrankdag.stats.em import check_overlap, describe_missing, moments_of
from lowrankdag.stats.mixed import nominal_names
from lowrankdag.stats.moments import Moments
from lowrankdag.tables.table import Table

LEAST_ROWS = 4
LEAST_ROWS_TO_RESAMPLE = 20


def with_files_read(options: Options, table: Table) -> Options:
    knowledge, regulators = options.knowledge or Knowledge(), options.regulators
    if not isinstance(knowledge, Knowledge):
        knowledge = read_knowledge(knowledge, table.input_names)
    if regulators is not None:
        regulators = read_regulators(regulators, table.input_names)
    targets = None if options.targets is None else read_targets(options.targets)
    return replace(options, knowledge=knowledge, regulators=regulators, targets=targets)


def prepared(table: Table, method: Method, options: Options, budget: Budget) -> Study:
    knowledge = cast(Knowledge, options.knowledge)
    if options.regulators is not None:
        regulators = cast(list[str], options.regulators)
        knowledge, notices = with_regulators(knowledge, regulators, table.input_names)
        table = table.noting(*notices)
    wishes = options.wishes if table.real_rows else _for_a_matrix(method, options)
    table = table.labelling(wishes.label_columns, "identifier", "labels")
    table = with_categories(table, method)
    study: Study
    if is_wide(table, method, knowledge, wishes):
        _check_rows(table, bool(options.bootstrap))
        study = wide_study(table, method, knowledge, wishes, budget)
    else:
        table, moments = _screened(table, method, bool(options.bootstrap), budget)
        study = Study(table, moments, method, knowledge, wishes, table).in_canonical_order()
    if options.focus is not None:
        check_variable(options.focus, study.names, study.table.set_aside)
    if options.scheduler is not None and not (options.bootstrap or study.has_parallel_fits):
        raise InputError("scheduler runs rank candidates and bootstrap fits; here are none.")
    return study


def _for_a_matrix(method: Method, options: Options) -> Wishes:
    """Its rows were made to have the covariance, so nothing else may be read from them."""
    wishes, mechanisms = options.wishes, method.mechanisms
    asking = [kind for kind in ("groups", "lags") if wishes.insists_on(kind)]
    asking += ["bootstrap"] * bool(options.bootstrap)
    if not (mechanisms.linear and mechanisms.bell_shaped):
        asking = [f"{method.name}{', with these options,' * (method.name == DEFAULT_METHOD)}"]
    if asking:
        raise InputError(f"{asking[0]} needs the rows themselves, not a covariance matrix.")
    return replace(wishes, kinds=wishes.kinds & {"hidden", "price", "arrows"})


def _screened(
    table: Table, method: Method, resampled: bool, budget: Budget
) -> tuple[Table, Moments]:
    """The table less what this method cannot use, with notices, and its moments."""
    _check_size(table, method, resampled)
    if table.has_gaps:
        check_overlap(table)
        table = without_gaps(table.noting(describe_missing(table)), method)
        _check_size(table, method, resampled)
    moments = moments_of(table, budget.share(0.5))
    if table.names and (redundant := redundant_columns(table, moments)):
        kept = np.flatnonzero([name not in redundant for name in table.names])
        table, moments = table.without(redundant), moments.of_columns(kept)
        _check_size(table, method, resampled)
    rows = table.rows // 2 if resampled else table.rows
    if method.needs_more_rows_than_columns and rows <= len(table.names) + 3:
        raise InputError(
            f"{method.name} needs more rows than columns, but a fit has {counted(rows, 'row')} "
            f"for {len(table.names):,} columns. hub-search, notears and golem can cope."
        )
    return table, moments


def without_gaps(table: Table, method: Method) -> Table:
    if not method.mechanisms.needs_rows:
        return table.noting("The covariance was estimated from all the cells that are observed.")
    complete = table.only_rows(table.complete)
    return complete.noting(f"Used only the {complete.rows:,} complete rows of {table.rows:,}.")


def _check_rows(table: Table, resampled: bool) -> None:
    if table.rows < LEAST_ROWS:
        raise InputError(
            f"A graph takes at least {LEAST_ROWS} usable rows (n_samples = {table.rows})."
        )
    if resampled and table.rows < LEAST_ROWS_TO_RESAMPLE:
        raise InputError(
            f"bootstrap takes at least {LEAST_ROWS_TO_RESAMPLE} rows; there are {table.rows}."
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
