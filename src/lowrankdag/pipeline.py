"""The whole job, from a table that has been read: prepare, adjust, fit, orient, assess."""

import json
import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from lowrankdag.adjust.choice import ARROWS, adjusted, with_remedies
from lowrankdag.adjust.curves import Curves
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools
from lowrankdag.assess import doubts
from lowrankdag.assess.bootstrap import Refitter, with_confidence
from lowrankdag.assess.describe import described
from lowrankdag.errors import InputError, log
from lowrankdag.exchange.knowledge_files import read_knowledge
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.core import annex_of
from lowrankdag.findings.drivers import check_variable
from lowrankdag.findings.evidence import listed
from lowrankdag.graph.core import in_order
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.base import Fit, Method
from lowrankdag.options import Options, recorded
from lowrankdag.orient.arrows import Trial, orient
from lowrankdag.orient.equivalence import explanation
from lowrankdag.prepare import screened
from lowrankdag.result import Result
from lowrankdag.running.budget import Budget
from lowrankdag.running.checkpoint import Checkpoint
from lowrankdag.running.parallel import single_threaded_blas
from lowrankdag.tables.table import Table


def run(table: Table, method: Method, options: Options) -> tuple[Result, Study]:
    """The result, and the study that it was learned from."""
    deadline = time.time() + (options.time_limit or math.inf)
    budget = Budget(deadline, int(options.n_jobs or 1), options.progress, options.scheduler)
    with single_threaded_blas():
        study = _prepare(table, method, options, budget)
        study = adjusted(study, budget)
        fit = study.fit(budget)
        result = _orient(study, fit)
        asked = recorded(method, replace(options, knowledge=study.knowledge))
        result = _assess(replace(result, options=asked), study, fit, options, budget)
    return result, study


def _prepare(table: Table, method: Method, options: Options, budget: Budget) -> Study:
    knowledge = options.knowledge or Knowledge()
    if not isinstance(knowledge, Knowledge):
        knowledge = read_knowledge(knowledge, table.input_names)
    wishes = options.wishes
    table = table.labelling(wishes.groups or (), "identifier", "groups")
    table, moments = screened(table, method, bool(options.bootstrap), budget)
    study = Study(table, moments, method, knowledge, wishes, table).in_canonical_order()
    if options.focus is not None:
        check_variable(options.focus, study.names, study.table.set_aside)
    if options.scheduler is not None and not (options.bootstrap or study.has_parallel_fits):
        raise InputError("scheduler runs rank candidates and bootstrap fits; here are none.")
    return study


def _orient(study: Study, fit: Fit) -> Result:
    graph, bases, turned = orient(
        fit, study.names, study.method, study.constraints, roots=(), trial=_trial(study, fit)
    )
    if turned:
        graph = replace(graph, edge_weights=study.weigh(graph, np.ones(study.table.rows, bool)))
    place = {name: j for j, name in enumerate(study.table.input_names)}
    graph = in_order(graph, np.argsort([place[name] for name in graph.names]))
    return Result(
        graph=graph,
        method=study.method.name,
        options={},
        assumption=explanation(study.method, study.knowledge != Knowledge()),
        converged=bool(fit.converged and fit.finished),
        finished=bool(fit.finished),
        rows=study.table.rows,
        set_aside=dict(study.table.set_aside),
        candidates=list(fit.candidates),
        _width=fit.rank,
        _annex=Annex(evidence=listed(graph, bases)),
    )


def _trial(study: Study, fit: Fit) -> Trial | None:
    """The rows that arrows are tried against, unless they are to stay the method's own."""
    if ARROWS not in study.wishes.kinds:
        return None
    chosen = [each["rank"] for each in fit.candidates if each["chosen"]]
    cap = chosen[0] if chosen else getattr(study.method, "rank", None)
    most_rank = int(cap) if isinstance(cap, Integral) else None
    curved = study.remedy(Curves) is not None
    return Trial(study.measured, study.table, study.moments.rows, curved, most_rank)


def _assess(result: Result, study: Study, fit: Fit, options: Options, budget: Budget) -> Result:
    linear = study.method.mechanisms.linear
    annex = described(annex_of(result), result.graph, study.table, linear)
    result = replace(
        result,
        notices=[*fit.notices, *doubts.notices(study, fit)],
        _annex=with_remedies(annex, study, result.graph),
        _distrust=doubts.distrust(study, budget),
    )
    _announce(study.table.notices)
    if options.bootstrap:
        refitter = Refitter(study.half, partial(_refit, study), partial(study.weigh, result.graph))
        checkpoint = Checkpoint(options.checkpoint, _fingerprint(result, study.table))
        result = with_confidence(result, refitter, options.bootstrap, checkpoint, budget)
    _announce(result.notices)
    return replace(result, notices=[*study.table.notices, *result.notices])


def _refit(study: Study, rows: Bools, budget: Budget) -> Result:
    part = study.part(rows).in_canonical_order()
    return _orient(part, part.fit(budget))


def _fingerprint(result: Result, table: Table) -> Iterator[bytes]:
    """What makes two runs the same. More fits may be asked of the same checkpoint."""
    options, graph = result.options | {"bootstrap": 0, "focus": None}, result.graph
    run = [result.method, options, graph.names, graph.tails.tolist(), graph.heads.tolist()]
    yield json.dumps(run).encode()
    yield from (block.tobytes() for block in table.blocks())


def _announce(notices: Iterable[str]) -> None:
    for notice in notices:
        log.warning("%s", notice)
