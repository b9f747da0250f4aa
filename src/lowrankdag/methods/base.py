"""What all methods share: their common options, and the path from a table to a result."""

import math
import numbers
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.data import assumptions
from lowrankdag.data.missing import check_overlap, describe_gaps, moments_of
from lowrankdag.data.moments import Moments
from lowrankdag.data.screening import redundant_columns
from lowrankdag.data.table import Table
from lowrankdag.errors import InputError, check_integer, check_number, counted, log
from lowrankdag.fitting import Budget, Fit, Progress, Setting
from lowrankdag.formats.files import PathLike, check_writable
from lowrankdag.formats.knowledge_files import read_knowledge
from lowrankdag.graph.core import Graph, in_order
from lowrankdag.graph.cpdag import cpdag
from lowrankdag.knowledge import Constraints, Knowledge
from lowrankdag.methods.models import LINEAR, Mechanisms, Sample
from lowrankdag.result import Result
from lowrankdag.selection import bootstrap
from lowrankdag.selection.checkpoint import Checkpoint
from lowrankdag.selection.parallel import single_threaded_blas
from lowrankdag.selection.validation import Learner, select

LEAST_ROWS = 4
# These say how to run, not what to learn, so a result does not record them.
RUN_OPTIONS = ("n_jobs", "time_limit", "scheduler", "checkpoint", "progress")
NO_HIDDEN_CAUSES = "no hidden common causes and no feedback"


@dataclass(kw_only=True, repr=False, eq=False)
class Method(ABC):
    """The options of every method.

    Parameters
    ----------
    knowledge : a ``Knowledge``, or the path of a TOML or Tetrad knowledge file.
    bootstrap : how many fits to random halves of the rows to take confidences from.
    checkpoint : a file in which those fits are kept, so that a killed run can go on.
    seed : fixes every random choice.
    n_jobs : cores to use; -1 is all. The result does not depend on it.
    time_limit : seconds, after which the best graph so far is returned, marked unfinished.
    scheduler : the address of a Dask scheduler, for rank candidates and bootstrap fits.
    progress : called with the name of a stage and the share of it that is done.
    """

    knowledge: Knowledge | PathLike | None = None
    bootstrap: int = 0
    checkpoint: PathLike | None = None
    seed: int = 0
    n_jobs: int = -1
    time_limit: float | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    _name: ClassVar[str]
    _obeys_knowledge: ClassVar[bool] = True
    _needs_more_rows_than_columns: ClassVar[bool] = False

    @property
    @abstractmethod
    def _most_columns(self) -> int: ...

    @property
    @abstractmethod
    def _assumption(self) -> str:
        """What the arrows rest on: the end of "Arrows assume ..."."""

    @property
    def _settles_directions(self) -> bool:
        """Whether the assumption orients every edge, and not only an equivalence class."""
        return True

    @property
    def _mechanisms(self) -> Mechanisms:
        return LINEAR

    @abstractmethod
    def _fit(
        self, sample: Sample, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit: ...

    def _settings(self, sample: Sample, constraints: Constraints) -> list[Setting]:
        """What to choose among, the most restrictive first."""
        return [Setting()]

    def _doubts(self, sample: Sample, fit: Fit) -> list[str]:
        """Notices about data that break this method's own assumption."""
        return []

    def _check(self) -> None:
        check_integer("bootstrap", self.bootstrap, 0)
        check_integer("seed", self.seed, 0)
        if not isinstance(self.n_jobs, numbers.Integral) or not self.n_jobs:
            raise InputError(f"n_jobs must be a number of cores, or -1, not {self.n_jobs!r}.")
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, strict=True)
        if self.checkpoint is not None:
            if not self.bootstrap:
                raise InputError("checkpoint keeps resampled fits, so it needs bootstrap.")
            check_writable(self.checkpoint)
        if not isinstance(self.knowledge, Knowledge | str | os.PathLike | None):
            raise InputError(f"knowledge must be a Knowledge or a path, not {self.knowledge!r}.")
        if self.knowledge is not None and not self._obeys_knowledge:
            raise InputError(f"{self._name} cannot take knowledge. Use hub-search, which can.")
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be a function of a stage's name and a share done.")

    def _learn(self, table: Table) -> tuple[Result, Table]:
        """The result, and the table that it was learned from."""
        self._check()
        deadline = time.time() + (self.time_limit or math.inf)
        budget = Budget(deadline, int(self.n_jobs), self.progress, self.scheduler)
        self._check_size(table)
        knowledge = self.knowledge or Knowledge()
        if not isinstance(knowledge, Knowledge):
            knowledge = read_knowledge(knowledge, table.input_names)
        Constraints.of(knowledge, table.names, table.set_aside)  # Refuse a wrong name at once.
        # Tasks in other processes get a copy that holds nothing but options.
        portable = replace(self, knowledge=knowledge, progress=None)

        with single_threaded_blas():
            table, moments = self._screened(table, budget)
            _announce(table.notices)
            result = portable._graph_of(table, budget, moments)
            if self.bootstrap and result.finished:
                refitter = bootstrap.Refitter(portable._graph_of, portable._weigh)
                checkpoint = Checkpoint(self.checkpoint, table, result)
                result = bootstrap.with_confidence(
                    result, refitter, table, self.bootstrap, checkpoint, budget
                )
            elif self.bootstrap:
                result.notices.append("No time was left for the bootstrap.")
        _announce(result.notices)
        notices = [*table.notices, *result.notices]
        options = result.options | {"bootstrap": int(self.bootstrap)}
        return replace(result, notices=notices, options=options), table

    def _check_size(self, table: Table) -> None:
        if table.rows < LEAST_ROWS:
            raise InputError(
                f"A graph takes at least {LEAST_ROWS} usable rows (n_samples = {table.rows})."
            )
        if len(table.names) < 2:
            raise InputError(
                f"A graph takes at least 2 usable columns (n_features = {len(table.names)}). "
                + " ".join(table.notices)
            )
        if len(table.names) > self._most_columns:
            raise InputError(
                f"{self._name} takes at most {self._most_columns:,} columns, since its time and "
                f"memory grow with their square or faster; there are {len(table.names):,}. "
                "Choose some with columns, or set transpose if the variables are in rows."
            )
        if self.bootstrap:
            bootstrap.check_rows(table)

    def _screened(self, table: Table, budget: Budget) -> tuple[Table, Moments]:
        """The table less what this method cannot use, with notices, and its moments."""
        if table.has_gaps:
            check_overlap(table)
            table = self._mechanisms.without_gaps(table.noting(describe_gaps(table)))
            self._check_size(table)
        moments = moments_of(table, budget.share(0.5))
        if redundant := redundant_columns(table, moments):
            kept = np.flatnonzero([name not in redundant for name in table.names])
            table, moments = table.without(redundant), moments.of_columns(kept)
            self._check_size(table)
        rows = table.rows // 2 if self.bootstrap else table.rows
        if self._needs_more_rows_than_columns and rows <= len(table.names) + 3:
            raise InputError(
                f"{self._name} needs more rows than columns, but a fit has {counted(rows, 'row')} "
                f"for {len(table.names):,} columns. hub-search, notears and golem can cope."
            )
        return table.noting(
            *assumptions.column_notices(table, self._mechanisms.bell_shaped)
        ), moments

    def _graph_of(self, table: Table, budget: Budget, moments: Moments | None = None) -> Result:
        """One whole fit, selection included. It is the same for any order of the columns."""
        moments = moments or moments_of(table, budget)
        order = _canonical_order(table.names, moments)
        ordered, back = table.in_order(order), np.argsort(order)
        assert isinstance(self.knowledge, Knowledge)
        constraints = Constraints.of(self.knowledge, ordered.names, table.set_aside)
        sample = self._mechanisms.summarise(ordered, moments.of_columns(order))
        fit = self._choose(ordered, sample, constraints, budget)

        graph = Graph.from_matrix(fit.weights, ordered.names)
        if fit.undirected is not None:
            graph = replace(graph, directed=~fit.undirected[graph.tails, graph.heads])
        elif not self._settles_directions:
            graph = cpdag(graph, known=~constraints.allowed[graph.heads, graph.tails])
        doubts = self._doubts(sample, fit) + self._mechanisms.doubts(ordered, fit.weights)
        doubts += assumptions.density_notices(fit.weights)
        return Result(
            graph=in_order(graph, back),
            method=self._name,
            options=self._recorded_options(),
            assumption=self._explanation(),
            converged=bool(fit.converged and fit.finished),
            finished=bool(fit.finished),
            rows=table.rows,
            set_aside=dict(table.set_aside),
            notices=[*fit.notices, *doubts],
            candidates=list(fit.candidates),
            _width=fit.rank,
        )

    def _choose(
        self, table: Table, sample: Sample, constraints: Constraints, budget: Budget
    ) -> Fit:
        settings = self._settings(sample, constraints)
        if len(settings) == 1:
            if budget.scheduler is not None and not self.bootstrap:
                raise InputError(
                    "scheduler runs rank candidates and bootstrap fits; here are none."
                )
            return self._fit(sample, settings[0], budget, constraints)
        fit = partial(self._fit, constraints=constraints)
        learner = Learner(self._mechanisms.summarise, fit, self._held_out_score)
        return select(learner, settings, table, sample, self.seed, budget)

    def _held_out_score(self, fit: Fit, training: Sample, held_out: Sample) -> float:
        return self._mechanisms.model(fit.weights, training).log_likelihood(held_out)

    def _weigh(self, table: Table, edges: Bools) -> Floats:
        return self._mechanisms.weigh(self._mechanisms.summarise(table), edges)

    def _explanation(self) -> str:
        text = f"Arrows assume {self._assumption}, with {NO_HIDDEN_CAUSES}"
        text += ", and the knowledge given." if self.knowledge != Knowledge() else "."
        if not self._settles_directions:
            text += " An edge whose direction the data leave open is undirected."
        return text

    def _recorded_options(self) -> dict[str, Any]:
        unrecorded = (*RUN_OPTIONS, "bootstrap")  # More fits may be asked of the same checkpoint.
        names = [field.name for field in fields(self) if field.name not in unrecorded]
        return {name: _plain(getattr(self, name)) for name in names}


def _plain(value: Any) -> Any:
    """The value as JSON would give it back."""
    if isinstance(value, Knowledge):
        return {key: _plain(items) for key, items in asdict(value).items() if items}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _announce(notices: Iterable[str]) -> None:
    for notice in notices:
        log.warning("%s", notice)


def _canonical_order(names: tuple[str, ...], moments: Moments) -> Ints:
    """An order that depends on neither the columns' places nor their units."""
    connectedness = np.round((moments.correlation**2).sum(axis=0), 8).tolist()
    return np.array(sorted(range(len(names)), key=lambda j: (connectedness[j], names[j])))
