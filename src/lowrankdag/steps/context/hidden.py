"""Hidden common causes, X = XW + FΛ + E. Each becomes a dense root, whose column is imputed."""

from collections.abc import Iterator

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, counted
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.terms import Conditional
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Dataset, Key, Node, column_for
from lowrankdag.stats.em import filled, precision_of
from lowrankdag.stats.factor_model import FactorModel
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.steps.context.cause_search import CauseSearch

MIN_COLUMNS = 8  # Among fewer, a cause of all of them cannot be told from edges.
MAX_CAUSES = 20
REWEIGHTINGS = 20


class Hidden(Step):
    kind = "hidden"
    needs_rows = False

    @staticmethod
    def suits(method: Method) -> bool:
        return method.mechanisms.linear

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        size, asked = len(dataset.numeric), self.options.hidden
        if asked and not size:
            raise InputError("The remedy for hidden acts on numeric columns, and there are none.")
        if not asked and (size < MIN_COLUMNS or dataset.tabular):
            return _unsought(pilot)
        moments = pilot.innovations.moments
        most = int(min((size - 1) // 2, moments.rows // 4))
        if asked and asked > most:
            raise InputError(f"hidden can be at most {most} with these rows and columns.")
        search = CauseSearch(moments, pilot.numeric_constraints, pilot.method.seed, pilot.budget)
        plain = search.without_causes()
        if not (asked or search.is_worth_trying(plain)):
            return NotNeeded()
        best = search.best(plain, asked or 0, asked or min(most, size // 4, MAX_CAUSES))
        if not len(best.effects):
            return NotNeeded()

        model = FactorModel(moments.correlation, best.edges)
        causes = _imputed(pilot, model, model.strongest_first(best.effects))
        keys = [Key(f"hidden {k + 1}", "hidden") for k in range(len(best.effects))]
        table = dataset.table.appending(list(map(column_for, keys)), causes.__getitem__).stored()
        edges = f"{counted(int(best.edges.sum()), 'edge')} in place of {plain.edges.sum():,}"
        why = "as asked" if asked else f"since the table is then explained better, with {edges}"
        reason = (
            f"Allowed for {counted(len(keys), 'hidden common cause')}, such as a batch, a trend or "
            f"sequencing depth, {why}. Undo with hidden=0."
        )
        roots = (Node(key, column_for(key), dense=True) for key in keys)
        return Applied(dataset.with_roots(roots, table), list(dataset.numeric), reason)


def _unsought(pilot: Learner) -> Outcome:
    """A cause of all the variables would join most pairs of a few, so a sparse graph has none."""
    dataset, size = pilot.dataset, len(pilot.dataset.names)
    if size < MIN_COLUMNS and (size < 4 or len(pilot.dag.tails) < size * (size - 1) / 3):
        return NotNeeded()
    advice = f"A hidden cause is sought among {MIN_COLUMNS} columns of numbers or more."
    if len(dataset.numeric) == size and not dataset.tabular:
        advice += " Most pairs are joined, as one would join them: try hidden=1."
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
