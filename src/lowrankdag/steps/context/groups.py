"""Batches, sites and repeated subjects: each grouping is a dense root."""

import numpy as np
from scipy.special import fdtrc

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset, Key, Node
from lowrankdag.model.timeline import Timeline
from lowrankdag.stats.covariates import Covariates, codes_of, leverage, sums_by
from lowrankdag.stats.descriptive import ALPHA, chi2_critical, standardised, trimmed
from lowrankdag.steps.base import MIN_ROWS, Applied, NotNeeded, Outcome, Step
from lowrankdag.steps.context.series import drift_of, joint_codes
from lowrankdag.tables.sampling import Design

CLUSTERS_FROM = 10  # So many groups are a sample of groups, and are resampled whole.
DENSE_FROM = 10  # Columns. Among fewer, a category that shifts most of them may be just a variable.


class Groups(Step):
    kind = "groups"
    needs_covariance = False

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        # A site's edges would add one to the rank, and so break a cap.
        capped = not isinstance(getattr(pilot.method, "rank", "auto"), str)
        drawable = set() if capped else {*dataset.names} - {*pilot.knowledge.leaves}
        names, why = list(self.options.groups or ()), "as asked"
        if not names and (names := _series(pilot, self.options.focus)):
            why = "since each is a series of its own"
        if not names:
            names, shifted = _evident(pilot, {self.options.focus} - drawable)
            why = f"since {shifted:,} of the variables differ between them"
        if not names:
            return NotNeeded()
        codes = [codes_of(dataset.table.labels[name]) for name in names]
        levels = [len(np.unique(each)) for each in codes]
        if dataset.rows - sum(levels) < 3:
            raise InputError(
                f"group {listing(names)} has {sum(levels):,} groups in {dataset.rows:,} rows, "
                "which leaves too little to compare within them."
            )
        roots = [Node(Key(it, "group"), it, True, dense=True, drawn=it in drawable) for it in names]
        table = dataset.table.labelling(names, "identifier", "groups").using(names)
        design = dataset.design._replace(clusters=codes[0] if levels[0] >= CLUSTERS_FROM else None)
        alone = leverage(codes) == 1
        dataset = dataset.with_roots(roots, table, design=design).with_rows(~alone)

        done = " and ".join(f"{it!r} ({k:,} groups)" for it, k in zip(names, levels, strict=True))
        reason = f"Compared rows only within each {done}, {why}. "
        reason += f"Left out {alone.sum():,} rows that are alone in theirs. " * bool(alone.any())
        if drawn := [node.name for node in roots if node.drawn]:
            reason += (
                f"The graph shows {listing(drawn)} as a cause of what it shifts; if its groups are "
                "experiments, name it as the condition. "
            )
        return Applied(dataset, names, reason + "Undo with group=0.")


def _series(pilot: Learner, focus: str | None) -> list[str]:
    """The sites of a timed table; or categories that have each level for one long recording."""
    dataset, labels = pilot.dataset, pilot.dataset.table.labels
    if dataset.timeline:
        conditions = {dataset.nodes[k].column for k in dataset.roots}
        return [name for name in dataset.timeline.sites if name not in conditions]
    categories = (name for name in dataset.names[len(dataset.numeric) :] if name != focus)
    runs = [
        x for x in categories if np.count_nonzero(np.diff(labels[x].codes)) < len(labels[x].levels)
    ]
    timeline = Timeline.of_order(joint_codes(dataset, runs))
    if not runs or dataset.rows < MIN_ROWS * (timeline.series.max() + 1):
        return []
    drift = drift_of(pilot.adjusted.table, timeline.earlier(1), int(dataset.subsample().sum()))
    return runs if 2 * drift.following.sum() > len(dataset.numeric) else []


def _evident(pilot: Learner, kept: set[str | None]) -> tuple[list[str], int]:
    """The labels that group the rows, the strongest first, and how many variables they shift."""
    dataset, knowledge = pilot.dataset, pilot.knowledge
    placed = (*knowledge.required, *knowledge.forbidden, *knowledge.tiers[1:])
    taken = {*kept, *dataset.numeric, *(name for group in placed for name in group)}
    taken |= {
        name for k in dataset.roots for name in (dataset.nodes[k].column, *dataset.nodes[k].targets)
    }
    left = [x for x, it in dataset.table.labels.items() if x not in taken and it.kind != "time"]
    chosen, shifted = list[str](), set[int]()
    while left:
        known = [
            *dataset.codes("condition"),
            *(codes_of(dataset.table.labels[it]) for it in chosen),
        ]
        tests = {name: test for name in left if (test := _test(pilot, name, known))}
        if left := list(tests):
            chosen.append(max(left, key=lambda name: (tests[name][0], name)))
            shifted |= tests[chosen[-1]][1]
            left.remove(chosen[-1])
    return chosen, len(shifted)


def _test(pilot: Learner, name: str, known: list[Ints]) -> tuple[float, set[int]] | None:
    """If the labels are a grouping: how much they explain, and of which variables."""
    dataset, terms, size = pilot.dataset, pilot.terms, len(pilot.dataset.numeric)
    labels, is_variable = dataset.table.labels[name], name in dataset.names
    is_text = labels.kind == "nominal"
    if not labels.repeats or (is_variable and size < DENSE_FROM):
        return None
    rows = dataset.subsample(design=Design(codes_of(labels)))
    values = (dataset.table if is_text else terms.raw).only_rows(rows).values()
    values = Covariates(known).of_rows(rows).residuals(values)
    z = standardised(np.hstack([trimmed(values[:, :size]), values[:, size:]]))
    anova = _Anova(z, labels.codes[rows])
    absorbed = anova.r2 > 1 - 1e-6  # Comparing within groups would leave nothing of these.
    differs = anova.differs & ~absorbed
    if absorbed[:size].any() or not differs.any():
        return None
    if is_text and size >= DENSE_FROM:
        if differs.mean() <= 0.5 or not anova.shifts_directly():
            return None
    elif is_text and not anova.untangles():
        return None
    owners = (
        k for k, places in enumerate(terms.places) if differs[places[places < len(z.T)]].any()
    )
    return anova.explained, set(owners)


class _Anova:
    """A one-way analysis of the variance of each column."""

    def __init__(self, z: Floats, labels: Ints) -> None:
        _, self.codes, self.sizes = np.unique(labels, return_inverse=True, return_counts=True)
        self.z, self.between, self.within = z, len(self.sizes) - 1, len(z) - len(self.sizes)
        self.r2 = self._r2(z) if self.between and self.within >= 10 else np.zeros(len(z.T))

    @property
    def differs(self) -> Bools:
        return self._p_values(self.r2) < ALPHA / max(len(self.r2), 1)

    @property
    def explained(self) -> float:
        return round(float(np.sum(1 - (1 - self.r2) * (len(self.z) - 1) / self.within)), 6)

    def shifts_directly(self) -> bool:
        """Whether a third of the columns differ between groups given all the others."""
        if self.within < 3 * len(self.r2):
            return True
        left = Covariates([self.codes]).residuals(self.z)
        pull = self.z @ _precision(left)
        separation = (
            (pull * (self.z - left)).sum() / len(left) / self.between
        )  # It magnifies chance.
        return bool(np.mean(self._p_values(self._r2(pull), 1 + separation) < 0.05) > 1 / 3)

    def untangles(self) -> bool:
        """Given a common cause, fewer pairs depend on each other; given a common effect, more."""

        def pairs(values: Floats) -> int:
            precision = _precision(values)
            partial_r2 = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
            return int((partial_r2 * self.within > chi2_critical(1, precision.size)).sum())

        return pairs(Covariates([self.codes]).residuals(self.z)) < pairs(self.z)

    def _r2(self, centred: Floats) -> Floats:
        explained = sums_by(self.codes, len(self.sizes), centred) ** 2 / self.sizes[:, None]
        return np.minimum(explained.sum(0) / np.maximum((centred**2).sum(0), 1e-300), 1 - 1e-12)

    def _p_values(self, r2: Floats, inflation: float = 1.0) -> Floats:
        between, within = max(self.between, 1), max(self.within, 1)
        return fdtrc(between, within, r2 / (1 - r2) * within / between / inflation)


def _precision(centred: Floats) -> Floats:
    return np.linalg.inv(centred.T @ centred / len(centred) + 1e-9 * np.eye(len(centred.T)))
