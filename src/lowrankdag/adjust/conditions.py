"""Experiments: each condition is a root outside the graph, and its children are its targets.

The other remedies see each row's deviation from its condition's mean. Hub search then gets the
means back, with an indicator for each condition that competes to be any variable's parent.
"""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lowrankdag.adjust.centring import codes_of, group_means, group_shares
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.adjust.targets import ENOUGH_ROWS, Response, Responses
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, counted, suggestion
from lowrankdag.findings.annex import Annex
from lowrankdag.findings.context import Adjustment, Target
from lowrankdag.graph.core import Graph, among
from lowrankdag.graph.cpdag import arrows_of
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.registry import HubSearch
from lowrankdag.orient.context import cheapest, parents_of
from lowrankdag.orient.roots import Root
from lowrankdag.running.budget import Budget
from lowrankdag.stats.moments import Moments

UNLABELLED = "(no label)"
MOST_CELLS = 10**8  # Of the rows that targets are found from.
CONTROL = re.compile(
    r"(neg(ative)?.?)?(control|ctrl|ctl)s?|ref(erence)?|base(line)?|obs(ervational)?|wt|wild.?type"
    r"|non.?target(ing)?|ntc?|untreated|unperturbed|unstim(ulated)?|vehicle|dmso|mock|placebo|none",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Conditions(Remedy):
    column: str
    labels: tuple[str, ...]  # By code; the first is for rows with no label.
    sizes: Ints
    control: int | None
    why_control: str
    removed: Floats  # Each condition's mean, less the table's, where it is taken out of the rows.
    given: Bools  # [condition, column]: the targets that the user named.
    names: tuple[str, ...]

    kind = "conditions"
    needs_covariance = False

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        table, column = study.table, study.wishes.condition
        assert column is not None
        labels, codes = (UNLABELLED, *table.labels[column].levels), codes_of(table.labels[column])
        sizes = np.bincount(codes, minlength=len(labels))
        if np.count_nonzero(sizes) < 2:
            raise InputError(f"condition {column!r} has only one label, so there is no experiment.")
        means = group_means(table, codes, len(labels)) - study.moments.mean
        given = _given(study, labels)
        control = _control(labels, sizes * ~given.any(axis=1), sizes, means / study.moments.std)
        removed = means * (sizes >= ENOUGH_ROWS)[:, None]
        return cls(column, labels, sizes, *control, removed, given, table.names)

    def apply(self, study: Study) -> Study:
        codes, spent = self.strata(study), max(int((self.sizes >= ENOUGH_ROWS).sum()) - 1, 0)
        table = study.table.mapped_by_row(lambda rows, block: block - self.removed[codes[rows]])
        return study.holding(table.using([self.column]), 1 - spent / table.rows)

    def describe(self) -> Adjustment:
        control = "none" if self.control is None else repr(self.labels[self.control])
        unlabelled = f"The {self.sizes[0]:,} rows with no label count as one of them. "
        return Adjustment(
            self.kind,
            [self.column],
            f"Read {self.column!r} as {np.count_nonzero(self.sizes):,} experimental conditions. "
            + unlabelled * bool(self.sizes[0])
            + f"Took {control} as the control, {self.why_control}.",
        )

    def strata(self, study: Study) -> Ints:
        return codes_of(study.table.labels[self.column])

    def with_roots(self, study: Study) -> tuple[Moments, Constraints] | None:
        method, size = study.method, len(self.names)
        if not isinstance(method, HubSearch) or method.settles_directions:
            return None
        # A cap on the rank would count the conditions too.
        if not (isinstance(method.rank, str) and isinstance(study.sample, Moments)):
            return None
        codes = self.strata(study)
        shares = group_shares(codes, len(self.labels))
        roots = np.array([k for k in np.flatnonzero(shares) if k != self.control], int)
        # Each condition's mean: as the remedies have left it, and with what was removed put back.
        left = group_means(study.table, codes, len(shares))
        left, whole = (means - shares @ means for means in (left, left + self.removed))
        between = whole.T * shares @ whole - left.T * shares @ left
        cross, own = whole[roots] * shares[roots, None], shares[roots]
        covariance = np.block(
            [
                [study.moments.covariance + between, cross.T],
                [cross, np.diag(own) - np.outer(own, own)],
            ]
        )
        observed = study.moments.observed
        observed = None if observed is None else np.append(observed, np.ones(len(roots)))
        allowed, required = (
            np.pad(mask, (0, len(roots)))
            for mask in (study.constraints.allowed, study.constraints.required)
        )
        allowed[size:, :size], required[size:, :size] = True, self.given[roots]
        mean, longest = np.append(study.moments.mean, own), int(np.bincount(codes).max())
        moments = Moments(study.moments.rows, mean, covariance, observed, longest)
        return moments, Constraints(allowed, required)

    def directed(self, study: Study, dag: Graph, settled: Bools) -> tuple[Graph, list[Root]]:
        responses = self._responses(study)
        touched = np.array([each.touched for each in self._of_each(responses, dag)])
        size = len(self.names)
        # An edge may be the wrong way round if one condition seems to act on both its ends.
        doubtful = np.array(
            [max(i, j) < size and (touched[i] & touched[j]).any() for i, j in arrows_of(dag)],
            bool,
        )
        other, _ = cheapest(
            dag, settled, doubtful, lambda *family: self._one(responses, *family).cost
        )
        if other is not dag:
            touched = np.array([each.touched for each in self._of_each(responses, other)])
        children = ([self.names[j] for j in np.flatnonzero(row)] for row in touched.T)
        return other, [Root(names, "experiment") for names in children if names]

    def weights(self, study: Study, graph: Graph) -> Floats | None:
        """A condition that cuts a variable off from its parents must not dilute their effects."""
        if not study.method.mechanisms.linear or study.names != self.names:
            return None
        dag = among(graph, study.names)
        responses = self._of_each(self._responses(study), dag)
        by_family, weights = np.lexsort((dag.tails, dag.heads)), np.zeros(len(dag.tails))
        weights[by_family] = np.concatenate([each.slopes for each in responses])
        return weights

    def annexed(self, annex: Annex, study: Study, graph: Graph) -> Annex:
        responses = self._of_each(self._responses(study), among(graph, study.names))
        targets = [
            Target(self.labels[k], name, float(response.shift[k]))
            for name, response in zip(self.names, responses, strict=True)
            for k in np.flatnonzero(response.touched)
        ]
        std = sum(int(each.std.sum()) for each in responses)
        cut = sum(int(each.cut.sum()) for each in responses)
        found = (
            f" They have {counted(len(targets), 'target')}: {len(targets) - std:,} only "
            f"shifted, {std - cut:,} with a changed spread, and {cut:,} cut off from their "
            "parents."
        )
        unit = dict(zip(self.names, study.moments.std, strict=True))
        targets.sort(key=lambda it: (it.condition, -round(abs(it.shift) / unit[it.target], 9), it))
        *others, own = annex.adjustments
        reason = own.reason + found * bool(targets) + " Undo by leaving out condition."
        own = own._replace(reason=reason)
        return replace(annex, adjustments=[*others, own], targets=targets)

    def _responses(self, study: Study) -> Responses:
        return study.once(self.kind, lambda: self._gathered(study))

    def _gathered(self, study: Study) -> Responses:
        table = study.table.thinned(MOST_CELLS // len(self.names))
        codes = codes_of(table.labels[self.column])
        values = table.values()
        for start in range(0, len(values), 1000):
            values[start : start + 1000] += self.removed[codes[start : start + 1000]]
        return Responses(values, codes, self.control, self.given, study.worth)

    def _one(self, responses: Responses, child: int, parents: tuple[int, ...]) -> Response:
        return responses.of(child, tuple(i for i in parents if i < len(self.names)))

    def _of_each(self, responses: Responses, dag: Graph) -> list[Response]:
        return [self._one(responses, j, parents_of(dag, j)) for j in range(len(self.names))]


def _given(study: Study, labels: tuple[str, ...]) -> Bools:
    table = study.table
    codes, places = ({name: k for k, name in enumerate(each)} for each in (labels, table.names))
    given = np.zeros((len(labels), len(places)), bool)
    for label, names in study.wishes.targets.items():
        if label not in codes:
            raise InputError(
                f"targets names the condition {label!r}, which no row has."
                + suggestion(label, labels[1:])
            )
        for name in names:
            if name in table.set_aside:
                raise InputError(f"The target {name!r} was set aside: {table.set_aside[name]}.")
            if name not in places:
                raise InputError(
                    f"The target {name!r} is not a numeric column.{suggestion(name, table.names)}"
                )
            given[codes[label], places[name]] = True
    return given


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
    distance = np.abs(means[candidates] - np.median(means[sizes > 0], axis=0)).sum(axis=1)
    return int(candidates[distance.round(8).argmin()]), "since it is the most like the others"
