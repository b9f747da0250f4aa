"""Experiments: each condition but the control is a sparse root, whose children are its targets."""

import re

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, suggestion
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset, Key, Node
from lowrankdag.stats.covariates import codes_of, level_means
from lowrankdag.stats.descriptive import Quantiles
from lowrankdag.steps.base import Applied, Outcome, Step

UNLABELLED = "(no label)"
CONTROL = re.compile(
    r"(neg(ative)?.?)?(control|ctrl|ctl)s?|ref(erence)?|base(line)?|obs(ervational)?|wt|wild.?type"
    r"|non.?target(ing)?|ntc?|untreated|unperturbed|unstim(ulated)?|vehicle|dmso|mock|placebo|none",
    re.IGNORECASE,
)


class Conditions(Step):
    kind = "conditions"
    needs_covariance = False

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        table, column, given = dataset.table, self.options.condition, self.options.targets
        assert column is not None
        labels, codes = (UNLABELLED, *table.labels[column].levels), codes_of(table.labels[column])
        sizes = np.bincount(codes, minlength=len(labels))
        if np.count_nonzero(sizes) < 2:
            raise InputError(f"condition {column!r} has only one label, so there is no experiment.")
        self._check_targets(dataset, labels)
        (means,) = level_means(table.placed_blocks, [codes])
        free = sizes * [not given.get(label) for label in labels]
        control, why = _control(labels, free, sizes, means / Quantiles(table.sample(1000)).std)
        roots = [
            Node(
                Key(labels[k], "condition"),
                column,
                level=k,
                targets=tuple(given.get(labels[k], ())),
            )
            for k in np.flatnonzero(sizes).tolist()
            if k != control
        ]
        reason = (
            f"Read {column!r} as {np.count_nonzero(sizes):,} experimental conditions. "
            + f"The {sizes[0]:,} rows with no label count as one of them. " * bool(sizes[0])
            + f"Took {'none' if control is None else repr(labels[control])} as the control, {why}. "
            "Undo by leaving out condition."
        )
        design = dataset.design._replace(strata=codes)
        return Applied(
            dataset.with_roots(roots, table.using([column]), design=design), [column], reason
        )

    def _check_targets(self, dataset: Dataset, labels: tuple[str, ...]) -> None:
        known, variables, set_aside = set(labels), set(dataset.names), dataset.table.set_aside
        for label, names in self.options.targets.items():
            if label not in known:
                raise InputError(
                    f"targets names the condition {label!r}, which no row has."
                    + suggestion(label, labels[1:])
                )
            for name in names:
                if name in set_aside:
                    raise InputError(f"The target {name!r} was set aside: {set_aside[name]}.")
                if name not in variables:
                    raise InputError(
                        f"The target {name!r} is not a column.{suggestion(name, dataset.names)}"
                    )


def _control(
    labels: tuple[str, ...], free: Ints, sizes: Ints, means: Floats
) -> tuple[int | None, str]:
    """``free`` counts the rows of the conditions that have no given target."""
    if not free.any():
        return None, "since each has a given target"
    named = free * [bool(CONTROL.fullmatch(label.strip())) for label in labels]
    if named.any():
        return int(named.argmax()), "by its name"
    candidates = np.flatnonzero(free)
    if len(candidates) == 1:
        return int(candidates[0]), "since it alone has no given target"
    if free.max() >= 2 * np.sort(free)[-2]:
        return int(free.argmax()), "since it has by far the most rows"
    distance = np.abs(means[candidates] - np.median(means[np.flatnonzero(sizes)], axis=0)).sum(
        axis=1
    )
    return int(candidates[distance.round(8).argmin()]), "since it is the most like the others"
