"""``learn``, with every option spelled out so that help and editors can show it."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec

from lowrankdag import pipeline
from lowrankdag.errors import InputError, suggestion
from lowrankdag.files import PathLike, file_name, reporting
from lowrankdag.findings.core import tables_of
from lowrankdag.findings.tables import Origin
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.registry import DEFAULT_METHOD
from lowrankdag.model.categories import MAX_NUMERIC
from lowrankdag.options import configured
from lowrankdag.result import Result
from lowrankdag.running.budget import Progress
from lowrankdag.tables.indicators import with_indicators_joined
from lowrankdag.tables.reading.read import read_table
from lowrankdag.tables.table import Table

Arguments = ParamSpec("Arguments")

TABLE_OPTIONS = tuple(inspect.signature(read_table).parameters)[1:]


def _naming_typos(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A wrong keyword is the user's mistake like any other, so it is an ``InputError``."""
    known = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in (name for name in keywords if name not in known):
            method = keywords.get("method", arguments[1] if arguments[1:] else DEFAULT_METHOD)
            raise InputError(f"{method} does not use {name}.{suggestion(name, known)}")
        return function(*arguments, **keywords)

    return checked


@_naming_typos
def learn(
    data: Any,
    method: str = DEFAULT_METHOD,
    *,
    focus: str | None = None,
    bootstrap: int | None = None,
    knowledge: Knowledge | PathLike | Sequence[Knowledge | PathLike] | None = None,
    graph: Any = None,
    regulators: Sequence[str] | PathLike | None = None,
    condition: str | Sequence[str] | None = None,
    control: str | float | Sequence[str | float] | None = None,
    targets: Mapping[str, Sequence[str]] | PathLike | None = None,
    adjust: str | Sequence[str] | None = None,
    hidden: int | None = None,
    time: str | None = None,
    lags: int | None = None,
    group: str | Sequence[str] | int | None = None,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] | None = None,
    categorical: str | Sequence[str] | None = None,
    missing: str | Sequence[float | str] | None = None,
    pivot: Sequence[str] | None = None,
    counts: str | None = None,
    rows: int | None = None,
    transform: str | None = None,
    transpose: bool | None = None,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = -1,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    rank: int | str | Sequence[int | str] | None = None,
    noise: str | None = None,
    mechanism: str | None = None,
    effort: float | None = None,
    nuclear: float | str | Sequence[float] | None = None,
    l1: float | None = None,
    start: str | None = None,
    selection: str | None = None,
    threshold: float | None = None,
    max_iter: int | None = None,
    alpha: float | None = None,
) -> Result:
    """Learn a causal graph from a table. Every option may be left out.

    None stands for an option's default. One that the method does not use is an error.

    Parameters
    ----------
    data : a path; a pandas, Polars or Arrow table; AnnData; an array; or what ``read_table`` gave.
    method : "hub-search"; the paper's "notears", "golem", "grandag", "notears-mlp" and "dag-gnn";
        or a baseline: "cam", "pc", "ges", "mmhc", "listen", "direct-lingam", "ica-lingam".
    focus : a variable whose drivers the summary, the report and the pictures show.
    bootstrap : how many fits to random halves of the rows to take confidences from.
    knowledge : a ``Knowledge``, or the path of a TOML or Tetrad knowledge file; or a list.
    graph : your own DAG, as a result, a file, a NetworkX graph or a list of edges. It is fitted as
        it is, and ``links`` has the missing and the needless edges that the data point to.
    regulators : the only variables that may be parents, or a file of their names.
    condition : the column that names each row's experimental condition, or several that do.
    control : the control's label; by default it is guessed.
    targets : what conditions are known to act on: a mapping to lists of columns, or a file.
    adjust : "auto", hub search's default, applies the remedies that the table calls for; "none"
        fits it as it is; "no-outliers,no-price" leaves some out.
    time : the column of time stamps; "auto" finds it, and "none" leaves the rows as they stand.
    hidden, lags, group : the number of hidden causes, the longest delay to search, in steps, and
        the column of batches or subjects, in place of what ``adjust`` would choose; 0 is off.
    columns, exclude : the only columns to read, or those to leave out.
    categorical : more columns that are categories; or "none", to set text aside.
    missing : more codes for a gap, such as [-999].
    pivot : for a long table, the column that names the variable and the one that holds its value.
    counts : a column that says how often each row occurred.
    rows : the table is a covariance or correlation matrix, of so many observations.
    transform : "log" or "normal-scores", for every column.
    transpose : the variables are in rows, as genes often are.
    sheet, separator, decimal, encoding, header, skip_rows : a file's layout, which is otherwise
        guessed; see ``read_table``.
    seed : fixes every random choice; 0 by default.
    n_jobs : cores to use; -1 is all. The result does not depend on it.
    time_limit : seconds, after which the best graph so far is returned, marked unfinished.
    checkpoint : a file in which the bootstrap's fits are kept, so that a killed run can go on.
    scheduler : the address of a Dask scheduler, for rank candidates and bootstrap fits.
    progress : called with the name of a stage and the share of it that is done.
    rank : "auto"; a cap, or a list of caps to choose among; or "full", for no preference for hubs.
    noise : "unequal" or "equal" noise variances.
    mechanism, effort : for hub search: "auto", "linear" or "additive"; and how hard to search.
    nuclear, l1, start, selection, threshold, max_iter, alpha : for the other methods; see the help
        of their estimators, such as ``Notears``.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    options = {name: value for name, value in given.items() if name not in ("data", "method")}
    reading = {name: options.pop(name) for name in TABLE_OPTIONS if name in options}
    chosen, shared = configured(method, options | {"n_jobs": n_jobs})  # Before a long file is read.
    if isinstance(data, Table) and reading:
        raise InputError(f"The table is already read, so {', '.join(reading)} cannot apply.")
    if isinstance(reading.get("categorical"), list | tuple) and chosen.refusal_of_categories:
        raise InputError(f"{chosen.refusal_of_categories}.")
    table = data
    if not isinstance(data, Table):
        with reporting(shared.progress):
            table = read_table(data, labels=shared.label_columns, **reading)
    # These may name an indicator, in a file that is not read yet.
    by_name = any(each is not None for each in (knowledge, graph, regulators, targets))
    if not (by_name or chosen.refusal_of_categories or len(table.names) > MAX_NUMERIC):
        named = [focus or "", *shared.label_columns, *map(str, [] if columns is None else columns)]
        table = with_indicators_joined(table, named)
    result = pipeline.run(table, chosen, shared)[0]
    if not isinstance(data, str | os.PathLike) or data == "-":
        return result
    return replace(result, _tables=replace(tables_of(result), origins=[Origin(file_name(data))]))
