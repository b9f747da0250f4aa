"""Hidden common causes, X = XW + FΛ + E. Each becomes a dense root, whose column is imputed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, counted
from lowrankdag.fitting.diagnostics import bends_of
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.probes import probes_of
from lowrankdag.fitting.terms import Conditional
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Dataset, Key, Node, column_for
from lowrankdag.stats.descriptive import chi2_critical, standardised
from lowrankdag.stats.em import filled, precision_of
from lowrankdag.stats.factor_model import FactorModel
from lowrankdag.stats.splines import Rows
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.steps.context.cause_search import ALL_BUT, search_of
from lowrankdag.steps.context.wide_causes import wide_causes
from lowrankdag.steps.curves import Curves

MIN_COLUMNS = 4  # Fewer have no tetrad, so a cause of all of them cannot be told from edges.
MAX_CAUSES, MAX_PROBED = 20, 100
MIN_BEND = 0.09  # A partial R².
REWEIGHTINGS = 20


class Hidden(Step):
    kind = "hidden"
    needs_rows = needs_covariance = False

    @staticmethod
    def suits(method: Method) -> bool:
        return method.mechanisms.linear

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        size, asked = len(dataset.numeric), self.options.hidden
        if asked and not size:
            raise InputError("The remedy for hidden acts on numeric columns, and there are none.")
        if not asked and (size < MIN_COLUMNS or dataset.tabular):
            return _unsought(pilot)
        most = int(min((size - 1) // 2, pilot.innovations.moments.rows // 4))
        most = min(most, MAX_PROBED) if dataset.sources else most
        if asked and asked > most:
            raise InputError(f"hidden can be at most {most} with these rows and columns.")
        counts = asked or 0, asked or min(most, size // 4, MAX_CAUSES)
        found = _among_many(pilot, *counts) if dataset.sources else _straight(pilot, *counts)
        if not found:
            return NotNeeded()

        keys = [Key(f"hidden {k + 1}", "hidden") for k in range(len(found.values.T))]
        reason = (
            f"Allowed for {counted(len(keys), 'hidden common cause')}, something unmeasured that "
            f"acts on many columns, {'as asked' if asked else found.why}. Undo with hidden=0."
        )
        return Applied(_with_causes(dataset, keys, found.values), list(dataset.numeric), reason)


class Causes(NamedTuple):
    values: Floats  # [row, cause].
    why: str


def _among_many(pilot: Learner, fewest: int, most: int) -> Causes | None:
    if (values := wide_causes(probes_of(pilot), fewest, most)) is None:
        return None
    return Causes(values, "since what their parents leave of them still moves together")


def _straight(pilot: Learner, fewest: int, most: int) -> Causes | None:
    """The bend in a hub's effects is common to its children too, but is not hidden."""
    found = _causes(pilot, fewest, most)
    while found and not fewest and (bent := _with_bends(pilot, found.values)):
        pilot, count = pilot.on(bent), len(found.values.T)
        if (fewer := _causes(pilot, 0, count)) and len(fewer.values.T) == count:
            break
        found = fewer
    return found


def _causes(pilot: Learner, fewest: int, most: int) -> Causes | None:
    moments, search = pilot.innovations.moments, search_of(pilot)
    plain = search.plain
    if not (fewest or search.is_worth_trying(plain)):
        return None
    if not len((best := search.best(plain, fewest, most)).effects):
        return None
    model = FactorModel(moments.correlation, best.edges)
    values = _imputed(pilot, model, model.strongest_first(best.effects))
    edges = f"{counted(int(best.edges.sum()), 'edge')} in place of {plain.edges.sum():,}"
    return Causes(values, f"since the table is then explained better, with {edges}")


def _with_causes(dataset: Dataset, keys: list[Key], values: Floats) -> Dataset:
    table = dataset.table.appending(list(map(column_for, keys)), values.__getitem__).stored()
    return dataset.with_roots((Node(key, column_for(key), dense=True) for key in keys), table)


def _with_bends(pilot: Learner, causes: Floats) -> Dataset | None:
    """With the splines of any variables that some mix of the causes is a curved function of."""
    dataset, chosen = pilot.dataset, pilot.dataset.subsample()
    if not (dataset.table.real_rows and Curves.suits(pilot.method)):
        return None
    table = pilot.joint_terms.table.in_order(np.arange(len(dataset.numeric)))
    z, new = (standardised(it.only_rows(chosen).values()) for it in (table, pilot.adjusted.table))
    causes, explained = standardised(causes[chosen]), []
    for column, bends in zip(new.T, bends_of(z).transpose(2, 0, 1), strict=True):
        left = np.linalg.qr(causes - np.outer(column, column @ causes) / len(z))[0]
        explained.append(np.linalg.norm(bends @ left, 2) ** 2)
    # A cause that stands in for a variable needs only a significant bend.
    replaced = ((np.linalg.qr(causes)[0].T @ new) ** 2).sum(axis=0) > ALL_BUT**2 * len(z)
    least = np.maximum(MIN_BEND * len(z) * ~replaced, max(chi2_critical(8), max(explained) * 0.6))
    if not len(bent := np.flatnonzero(explained >= least)):
        return None
    bases = (Rows(z[:, [j]]).bases[0] for j in bent)
    columns = zip(bases, standardised(table.in_order(bent).values()).T, strict=True)
    values = np.hstack([basis(column)[:, 1 : basis.functions] for basis, column in columns])
    keys = [Key("bend", "hidden", len(dataset.nodes) + k) for k in range(len(values.T))]
    return _with_causes(dataset, keys, values)


def _unsought(pilot: Learner) -> Outcome:
    """A cause of all the variables would join most pairs of a few, so a sparse graph has none."""
    size = len(pilot.dataset.names)
    if size < MIN_COLUMNS or (
        size < 2 * MIN_COLUMNS and len(pilot.dag.tails) < size * (size - 1) / 3
    ):
        return NotNeeded()
    advice = f"A hidden cause is sought among {MIN_COLUMNS} columns of numbers or more."
    return Unsupported("There are too few continuous columns", advice)


def _imputed(pilot: Learner, model: FactorModel, effects: Floats) -> Floats:
    """One draw of the causes given each row. Given that, the covariance is S − ΛᵀΛ."""
    dataset, innovations = pilot.dataset, pilot.innovations
    moments, size = innovations.observed, len(dataset.numeric)
    # An ordinal column keeps this much of its Gaussian variable's covariance with anything.
    kept = [1 if node.hermite is None else node.hermite[0] for node in dataset.nodes[:size]]
    precision, cross = precision_of(moments), effects * kept * moments.std
    variances, axes = np.linalg.eigh(np.eye(len(effects)) - cross @ precision @ cross.T)
    noise = np.random.default_rng([pilot.method.seed, 5]).normal(size=(dataset.rows, len(effects)))

    def deviations() -> Iterator[tuple[slice, Floats]]:
        for rows, block in innovations.table.placed_blocks():
            yield rows, filled(block - moments.mean, precision)

    def times(slopes: Floats) -> Floats:
        return np.vstack([block @ slopes for _, block in deviations()])

    if dataset.rows > 2 * size:  # Then the noise can be made unrelated to the variables exactly.
        noise -= times(
            precision @ sum(block.T @ noise[rows] for rows, block in deviations()) / len(noise)
        )
        noise = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(len(noise))
    causes = times(precision @ cross.T) + noise @ (
        axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    )
    if len(dataset.names) == size and not dataset.having("condition"):
        return causes

    # The causes may go with a category or a condition. Its own effects are sparse, so they are the
    # outliers of a regression of its shifts on the loadings (Wang, Zhao, Hastie and Owen 2017).
    marginal = Conditional(pilot.joint_terms, dataset, list(range(size)), dataset.having("lag"))
    whitening = model.whitening(effects) / moments.std[:, None]
    pairs = zip(marginal.table.blocks(), innovations.table.blocks(), strict=True)
    shifts = (np.nan_to_num(whole - own) @ whitening for whole, own in pairs)
    return causes + np.vstack(
        [_least_absolute(effects * moments.std @ whitening, it) for it in shifts]
    )


def _least_absolute(design: Floats, rows: Floats) -> Floats:
    """For each row, its coefficients on those of the design, by reweighted least squares."""
    weights, ridge = np.ones_like(rows), 1e-9 * np.eye(len(design))
    products = (design[:, None] * design).reshape(-1, len(design.T)).T
    for _ in range(REWEIGHTINGS):
        gram = (weights @ products).reshape(len(rows), *ridge.shape) + ridge
        coefficients = np.linalg.solve(gram, (weights * rows @ design.T)[..., None])[..., 0]
        weights = 1 / np.maximum(np.abs(rows - coefficients @ design), 0.01)
    return coefficients
