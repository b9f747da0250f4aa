"""The whole job, from a table that has been read: prepare, adjust, fit, orient, assess."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lowrankdag.adjust.choice import adjusted, trial_of, with_remedies
from lowrankdag.adjust.curves import Curves
from lowrankdag.adjust.hidden import Hidden
from lowrankdag.adjust.sites import rows_with_sites, weights_with_sites, with_sites
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools
from lowrankdag.assess import doubts
from lowrankdag.assess.bootstrap import Refitter, with_confidence
from lowrankdag.assess.describe import described
from lowrankdag.assess.experiments import experiments_of
from lowrankdag.assess.ranking import ranking
from lowrankdag.errors import log
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.core import annex_of
from lowrankdag.findings.evidence import listed
from lowrankdag.graph.core import in_order
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.base import Fit, Method
from lowrankdag.options import Options, recorded
from lowrankdag.orient.arrows import orient
from lowrankdag.orient.equivalence import explanation
from lowrankdag.prepare import prepared, with_files_read
from lowrankdag.result import Result
from lowrankdag.running.budget import Budget
from lowrankdag.running.checkpoint import Checkpoint
from lowrankdag.running.parallel import single_threaded_blas
from lowrankdag.stats.mixed import nominal_names
from lowrankdag.tables.table import Table


def run(table: Table, method: Method, options: Options) -> tuple[Result, Study]:
    """The result, and the study that it was learned from."""
    deadline = time.time() + (options.time_limit or math.inf)
    budget = Budget(deadline, int(options.n_jobs or 1), options.progress, options.scheduler)
    with single_threaded_blas():
        options = with_files_read(options, table)
        study = prepared(table, method, options, budget)
        _announce(early := study.table.notes)
        study = adjusted(study, budget)
        _announce(notice for notice in study.table.notices if notice not in early)
        fit = study.fit(budget)
        result = replace(_orient(study, fit), options=recorded(method, options))
        result = _assess(result, study, fit, options, budget)
    return result, study


def _orient(study: Study, fit: Fit) -> Result:
    trial = trial_of(study, fit)
    hidden, curved = bool(study.remedy(Hidden)), bool(study.remedy(Curves))
    fit, roots = study.directed(fit, study.method.settles_directions and not curved)
    graph, bases, turned = orient(fit, study.names, study.method, study.constraints, roots, trial)
    if turned:
        graph = replace(graph, edge_weights=study.weigh(graph))
    graph = with_sites(study, graph)
    place = {name: j for j, name in enumerate(study.table.input_names)}
    graph = in_order(graph, np.argsort([place[name] for name in graph.names]))
    return Result(
        graph=graph,
        method=study.method.name,
        options={},
        assumption=explanation(
            study.method, study.knowledge != Knowledge(), hidden, curved, study.is_mixed
        ),
        converged=bool(fit.converged and fit.finished),
        finished=bool(fit.finished),
        rows=study.table.rows,
        set_aside=dict(study.table.set_aside),
        candidates=list(fit.candidates),
        _width=fit.rank,
        _annex=Annex(evidence=listed(graph, defaultdict(lambda: "assumption", bases))),
    )


def _assess(result: Result, study: Study, fit: Fit, options: Options, budget: Budget) -> Result:
    linear = study.method.mechanisms.linear
    annex = described(annex_of(result), result.graph, rows_with_sites(study), linear)
    annex = with_remedies(annex, study, result.graph)
    measured = study.measured if study.remedies else None
    given = study.table, study.moments, study.numeric_constraints, result.graph
    links = ranking(*given, experiments_of(study, annex.targets), measured=measured)
    result = replace(
        result,
        notices=[*fit.notices, *doubts.notices(study, fit)],
        _annex=replace(annex, ranking=links),
        _distrust=doubts.distrust(study, budget),
    )
    if options.bootstrap:
        study = replace(study)  # Other processes do not need the work that it keeps.
        refitter = Refitter(
            study.half, partial(_refit, study), partial(weights_with_sites, study, result.graph)
        )
        checkpoint = Checkpoint(options.checkpoint, _fingerprint(result, study.table))
        result = with_confidence(result, refitter, options.bootstrap, checkpoint, budget)
    _announce(result.notices)
    return replace(result, notices=[*study.table.notices, *result.notices])


def _refit(study: Study, rows: Bools, budget: Budget) -> Result:
    # Remedies know the columns by their places.
    part = study.part(rows) if study.remedies else study.part(rows).in_canonical_order()
    return _orient(part, part.fit(budget))


def _fingerprint(result: Result, table: Table) -> Iterator[bytes]:
    """What makes two runs the same. More fits may be asked of the same checkpoint."""
    options, graph = result.options | {"bootstrap": 0, "focus": None}, result.graph
    run = [result.method, options, graph.names, graph.tails.tolist(), graph.heads.tolist()]
    yield json.dumps(run).encode()
    yield from (block.tobytes() for block in table.blocks())
    yield from (table.labels[name].codes.tobytes() for name in nominal_names(table))


def _announce(notices: Iterable[str]) -> None:
    for notice in notices:
        log.warning("%s", notice)
