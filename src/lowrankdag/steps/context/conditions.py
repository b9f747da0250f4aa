"""Experiments: each condition but the control is a sparse root, whose children are its targets."""

import re

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, listing, suggestion
from lowrankdag.exchange.target_files import matching
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset, Key, Node
from lowrankdag.stats.covariates import codes_of, level_means
from lowrankdag.stats.descriptive import Quantiles
from lowrankdag.steps.base import Applied, Outcome, Step
from lowrankdag.steps.context.condition_labels import control_score
from lowrankdag.tables.table import UNLABELLED

ZERO_AT_THE_END = re.compile(r".*[ _=:]0+(\.0*)?\s*[a-zµμ%/]*", re.IGNORECASE)


class Conditions(Step):
    kind = "conditions"
    needs_covariance = False

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        table, columns = dataset.table, self.options.condition
        column = columns[0]  # See ``with_conditions``.
        labels, codes = (UNLABELLED, *table.labels[column].levels), codes_of(table.labels[column])
        sizes = np.bincount(codes, minlength=len(labels))
        if np.count_nonzero(sizes) < 2:
            raise InputError(f"condition {column!r} has only one label, so there is no experiment.")
        given = self._targets(dataset, labels)
        if self.options.control is None:
            (means,) = level_means(table.placed_blocks, [codes])
            free = sizes * [not given.get(label) for label in labels]
            k, why = _control(labels, free, sizes, means / Quantiles(table.sample(1000)).std)
            controls = [] if k is None else [labels[k]]
        else:
            controls, why = _named("control", self.options.control, labels), "as asked"
            if both := [label for label in controls if given.get(label)]:
                raise InputError(f"{both[0]!r} is the control, so targets cannot give it any.")
            if len(controls) >= np.count_nonzero(sizes):
                raise InputError(f"control {self.options.control!r} leaves no other condition.")
        roots = [
            Node(
                Key(labels[k], "condition"),
                column,
                level=k,
                targets=tuple(sorted(given.get(labels[k], ()))),
            )
            for k in np.flatnonzero(sizes).tolist()
            if labels[k] not in controls
        ]
        reason = (
            f"Read {listing(columns)} as {np.count_nonzero(sizes):,} experimental conditions. "
            + f"The {sizes[0]:,} rows with no label count as one of them. " * bool(sizes[0])
            + f"Took {listing(controls) if controls else 'none'} as the control, {why}. "
            "Undo by leaving out condition."
        )
        design = dataset.design._replace(strata=codes)
        return Applied(dataset.with_roots(roots, table, design=design), list(columns), reason)

    def _targets(self, dataset: Dataset, labels: tuple[str, ...]) -> dict[str, set[str]]:
        variables, set_aside = set(dataset.names), dataset.table.set_aside
        given: dict[str, set[str]] = {}
        for label, names in self.options.targets.items():
            given |= {it: {*given.get(it, ()), *names} for it in _named("targets", label, labels)}
            for name in names:
                if name in set_aside:
                    raise InputError(f"The target {name!r} was set aside: {set_aside[name]}.")
                if name not in variables:
                    raise InputError(
                        f"The target {name!r} is not a column.{suggestion(name, dataset.names)}"
                    )
        return given


def _named(option: str, label: str, labels: tuple[str, ...]) -> list[str]:
    if not (found := matching(label, labels)):
        hint = suggestion(label, labels[1:])
        raise InputError(f"{option} names the condition {label!r}, which no row has.{hint}")
    return found


def _control(
    labels: tuple[str, ...], free: Ints, sizes: Ints, means: Floats
) -> tuple[int | None, str]:
    """``free`` counts the rows of the conditions that have no given target."""
    if not free.any():
        return None, "since each has a given target"
    if (scores := (free > 0) * list(map(control_score, labels))).any():
        return int((free * (scores == scores.max())).argmax()), "by its name"
    candidates = np.flatnonzero(free)
    if len(candidates) == 1:
        return int(candidates[0]), "since it alone has no given target"
    if free.max() >= 2 * np.sort(free)[-2]:
        return int(free.argmax()), "since it has by far the most rows"
    if (zeros := free * [bool(ZERO_AT_THE_END.fullmatch(label)) for label in labels]).any():
        return int(zeros.argmax()), "since its dose seems to be zero"
    distance = np.abs(means[candidates] - np.median(means[np.flatnonzero(sizes)], axis=0)).sum(
        axis=1
    )
    return int(candidates[distance.round(8).argmin()]), "since it is the most like the others"
