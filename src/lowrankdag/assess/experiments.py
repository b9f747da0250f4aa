"""A study's experiments, as the ranking takes them."""

from collections.abc import Sequence

from lowrankdag.adjust.conditions import Conditions
from lowrankdag.adjust.study import Study
from lowrankdag.assess.responses import Experiments
from lowrankdag.findings.context import Target


def experiments_of(study: Study, targets: Sequence[Target]) -> Experiments | None:
    conditions = study.remedy(Conditions)
    if conditions is None:
        return None
    labels, found = study.measured.labels[conditions.column], dict[str, list[str]]()
    for condition, target, _ in targets:
        found.setdefault(condition, []).append(target)
    control = conditions.control - 1 if conditions.control else None
    known = study.wishes.targets
    return Experiments(study.measured, labels.codes, labels.levels, control, known, found)
