"""The whole job, from a table that has been read: prepare, adjust, fit, orient, assess."""

import json
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from lowrankdag.assess import doubts
from lowrankdag.assess.bootstrap import Refitter, with_confidence
from lowrankdag.assess.candidates import needed, with_candidates, with_needless
from lowrankdag.assess.describe import described, measured_links
from lowrankdag.assess.ranking import ranking
from lowrankdag.assess.responses import experiments_of
from lowrankdag.errors import log
from lowrankdag.findings.tables import Candidate, ResultTables
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.structure import Orienting, Structure, structure_of
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.base import Method
from lowrankdag.model.categories import unused_categories
from lowrankdag.model.dataset import Dataset
from lowrankdag.options import Options, recorded
from lowrankdag.orient.equivalence import explanation
from lowrankdag.prepare import prepared, with_files_read
from lowrankdag.result import Result
from lowrankdag.running.budget import Budget
from lowrankdag.running.checkpoint import Checkpoint
from lowrankdag.running.parallel import single_threaded_blas
from lowrankdag.steps.registry import ARROWS, run_steps
from lowrankdag.tables.table import Table


def run(table: Table, method: Method, options: Options) -> tuple[Result, Learner]:
    """The result, and what learned it."""
    deadline = time.time() + (options.time_limit or math.inf)
    budget = Budget(deadline, int(options.n_jobs or 1), options.progress, options.scheduler)
    with single_threaded_blas():
        options = with_files_read(options, table)
        learner = prepared(table, method, options, budget)
        _announce(early := learner.dataset.table.notes)
        asked = options.adjusting(method)
        learner, adjustments, unsupported, examined, distrust, lenient = run_steps(learner, asked)
        dataset, fit = learner.dataset, learner.fit
        how = Orienting(ARROWS in asked.kinds, bool(distrust), options.graph)
        structure = structure_of(learner, how)
        tables = _tables(learner, lenient, structure, how)
        known, hidden = learner.knowledge != Knowledge(), bool(dataset.having("hidden"))
        if asked.kinds and not distrust and "price" not in examined:
            distrust = doubts.distrust(learner)
        result = Result(
            graph=structure.graph,
            method=method.name,
            options=recorded(method, options),
            assumption=explanation(method, known, hidden, dataset.curved, dataset.has_categories),
            converged=bool(fit.converged and fit.finished),
            finished=bool(fit.finished),
            rows=dataset.rows,
            set_aside={name: str(why) for name, why in dataset.table.set_aside.items()},
            notices=[
                *dataset.table.notices,
                *unused_categories(dataset.table, method.refusal_of_categories),
                *unsupported,
                *doubts.notices(learner, examined),
            ],
            candidates=list(fit.candidates),
            _width=fit.rank,
            _tables=replace(tables, adjustments=adjustments, ranking=_ranking(learner, structure)),
            _distrust=distrust,
        )
        _announce(notice for notice in result.notices if notice not in early)
        if options.bootstrap:
            refitter = Refitter(
                dataset, method, learner.knowledge, how, structure.families, structure.ends
            )
            checkpoint, said = (
                Checkpoint(options.checkpoint, _fingerprint(result, dataset)),
                result.notices,
            )
            result = with_confidence(result, refitter, options.bootstrap, checkpoint, budget)
            _announce(result.notices[len(said) :])
    return result, learner


def _tables(
    learner: Learner, lenient: Learner | None, structure: Structure, how: Orienting
) -> ResultTables:
    """``lenient`` is the learner before the price was raised, if it was."""
    dataset, freer = learner.dataset, lenient if how.given is None else learner
    # The price is about the square of what misfit multiplies the variance of an estimate by.
    rows = math.sqrt(learner.n_effective * (lenient or learner).n_effective)
    tables = described(dataset, structure, rows)
    if freer is None:
        return tables
    found = structure_of(freer, how._replace(given=None))
    tables = with_candidates(tables, measured_links(freer.dataset, found, rows))
    return tables if how.given is None else with_needless(tables, needed(found, rows))


def _ranking(learner: Learner, structure: Structure) -> Sequence[Candidate]:
    dataset, adjusted = learner.dataset, learner.adjusted
    if not dataset.numeric:
        return []
    given = adjusted.table, adjusted.moments, learner.numeric_constraints, structure.graph
    measured = None if adjusted.table is dataset.measured else dataset.measured
    ranked = ranking(*given, experiments_of(dataset, structure.links), measured)
    return (
        [it for it in ranked if frozenset(it[:2]) not in learner.shared]
        if learner.shared
        else ranked
    )


def _fingerprint(result: Result, dataset: Dataset) -> Iterator[bytes]:
    """What makes two runs the same. More fits may be asked of the same checkpoint."""
    options, graph = result.options | {"bootstrap": 0, "focus": None}, result.graph
    keys = [node.key for node in dataset.nodes]
    yield json.dumps(
        [result.method, options, keys, graph.tails.tolist(), graph.heads.tolist()]
    ).encode()
    yield from (block.tobytes() for block in dataset.table.blocks())
    yield from (labels.codes.tobytes() for labels in dataset.table.labels.values())


def _announce(notices: Iterable[str]) -> None:
    for notice in notices:
        log.warning("%s", notice)
