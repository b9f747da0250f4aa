"""The steps, in the order in which each prepares the dataset for the next."""

from typing import NamedTuple

from lowrankdag.findings.tables import Adjustment
from lowrankdag.fitting.learner import Learner
from lowrankdag.steps import curves, formulas, penalty
from lowrankdag.steps.base import MIN_ROWS, Applied, Outcome, Step, Unsupported
from lowrankdag.steps.context import conditions, groups, hidden, lags, shared, time, trends
from lowrankdag.steps.options import AdjustOptions
from lowrankdag.steps.preprocess import counts, floors, levels, margins, outliers, sensors

STEPS: tuple[type[Step], ...] = (
    conditions.Conditions,
    time.Time,
    groups.Groups,
    formulas.Ratios,
    floors.Floors,
    margins.Margins,
    levels.Levels,
    outliers.Outliers,
    trends.Trends,
    lags.Lags,
    counts.Counts,
    shared.Shared,
    sensors.Sensors,
    hidden.Hidden,
    curves.Curves,
    penalty.Penalty,
)
ARROWS = "arrows"  # Not a step: testing each arrow against the rows, after the fit.
KINDS = (*(step.kind for step in STEPS if step is not conditions.Conditions), ARROWS)
OUT_OF_TIME = Unsupported("There was no time left")


class Adjusted(NamedTuple):
    learner: Learner
    adjustments: list[Adjustment]
    notices: list[str]  # Of all that was unsupported.
    examined: set[str]  # The kinds of flaw that were looked for.
    distrust: str | None
    lenient: Learner | None  # As it was before a step asked more evidence of each edge.


def run_steps(learner: Learner, options: AdjustOptions) -> Adjusted:
    place = {name: j for j, name in enumerate(learner.dataset.table.input_names)}
    adjustments, unsupported, examined, distrust = [], dict[Unsupported, list[str]](), set(), None
    lenient = None
    for step in STEPS:
        if step.kind not in options.kinds and not options.insists_on(step.kind):
            continue
        outcome = _outcome(step(options), learner)
        if isinstance(outcome, Unsupported):
            unsupported.setdefault(outcome, []).append(step.kind)
        if not isinstance(outcome, Unsupported) or outcome.seen:
            examined.add(step.kind)
        if isinstance(outcome, Applied):
            columns = sorted(outcome.columns, key=place.__getitem__)
            adjustments.append(Adjustment(step.kind, columns, outcome.reason))
            lenient = learner if outcome.stricter else lenient
            if outcome.knowledge:
                learner = Learner(
                    outcome.dataset, learner.method, outcome.knowledge, learner.budget
                )
            learner, distrust = learner.on(outcome.dataset), outcome.distrust or distrust
    notices = [
        f"{it.reason} for the remed{'ies' if kinds[1:] else 'y'} {', '.join(kinds)}. {it.advice}"
        for it, kinds in unsupported.items()
    ]
    return Adjusted(
        learner, adjustments, list(map(str.strip, notices)), examined, distrust, lenient
    )


def _outcome(step: Step, pilot: Learner) -> Outcome:
    dataset = pilot.dataset
    if step.options.insists_on(step.kind):
        return step.run(dataset, pilot)
    rowless = step.needs_rows and not dataset.table.real_rows
    obstacles = {
        f"With these options, {pilot.method.name} has no use": not step.suits(pilot.method),
        "A covariance matrix is not enough": rowless,
        "The table is too wide": step.needs_covariance and dataset.sources,
        f"Fewer than {MIN_ROWS} rows are too few": dataset.rows < MIN_ROWS,
        OUT_OF_TIME.reason: pilot.budget.expired,
    }
    if reasons := [reason for reason, holds in obstacles.items() if holds]:
        return Unsupported(reasons[0])
    outcome = step.run(dataset, pilot)
    # If time ran out on the way, the pilot graph is better than none.
    return OUT_OF_TIME if isinstance(outcome, Applied) and pilot.budget.expired else outcome
