"""Wild cells and rows: values that neither their column nor the rest of their row accounts for."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import bdtrc

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset
from lowrankdag.running.budget import Budget
from lowrankdag.stats.descriptive import ALPHA, Quantiles, standardised
from lowrankdag.stats.em import filled, moments_of_array, precision_of
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step

WILD = 5.0  # Standard deviations from the prediction, once the table is known to have wild values.
SUSPECT = 4.0  # From the median; such cells are kept out of the first estimate.
THROUGHOUT = 1.5  # In a wild row, half of the cells are further than this from their predictions.
PASSES = 3
JUDGED_CELLS, MAX_FOLLOWED = 300, 0.2  # In a wide table.
MAX_CELL_SHARE, MAX_ROW_SHARE = 0.05, 0.15  # Beyond these shares they are part of the distribution.


class Outliers(Step):
    kind = "outliers"
    needs_covariance = False

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        if not dataset.numeric or not (found := _wild(dataset, pilot)):
            return NotNeeded()
        cells, rows = found
        for codes in dataset.codes("condition"):
            cells, rows = _not_effects(cells, rows, codes)
        if not (len(cells) or rows.any()):
            return NotNeeded()

        def blanked(place: slice, block: Floats) -> Floats:
            own = cells[slice(*np.searchsorted(cells[:, 0], [place.start, place.stop]))]
            block = block.copy()
            block[own[:, 0] - place.start, own[:, 1]] = np.nan
            return block

        counts, done = np.bincount(cells[:, 1], minlength=len(dataset.numeric)), []
        columns = [name for k, name in sorted(zip(-counts, dataset.numeric, strict=True)) if k]
        if columns:
            treated = counted(len(cells), "wild cell")
            done.append(f"treated {treated} as missing (most in {listing(columns[:3])})")
        if numbers := [str(row + 1) for row in dataset.index[rows]]:
            listed = ", ".join([*numbers[:5], *["…"] * (len(numbers) > 5)])
            done.append(f"left out {counted(len(numbers), 'wild row')} (data row {listed})")
        sentence = " and ".join(done)
        reason = (
            f"{sentence[0].upper()}{sentence[1:]}: they lie far from what the rest of the table "
            "predicts. Undo with adjust=no-outliers."
        )
        dataset = replace(dataset, table=dataset.table.mapped_by_row(blanked).stored())
        return Applied(dataset.with_rows(~rows), columns, reason)


def _wild(dataset: Dataset, pilot: Learner) -> tuple[Ints, Bools] | None:
    """The row and the column of each wild cell, in the order of the rows; and the wild rows."""
    table, chosen, budget = pilot.innovations.table, dataset.subsample(), pilot.budget
    measured = quantiles = Quantiles(values := table.only_rows(chosen).values())
    z = (values - quantiles.median) / quantiles.std
    if table is not dataset.measured:
        measured = Quantiles(dataset.measured.only_rows(chosen).values())
    # Where one value fills the middle of a column, the others are rare but not wild.
    open_to_doubt = measured.continuous & (np.diff(measured.at([0.25, 0.75]), axis=0)[0] > 0)
    if not open_to_doubt.any():
        return None
    alone = bool(dataset.sources) or len(z) < 3 * len(z.T)
    surprise, distance = _Screen.of(z, open_to_doubt, alone, budget).surprise(z)
    signs = z[:, open_to_doubt], surprise[:, open_to_doubt], np.sqrt(np.abs(distance))
    if not _beyond_tails(np.column_stack(signs)):
        return None
    suspect = (np.abs(z) > SUSPECT) & open_to_doubt
    for _ in range(PASSES):
        tame = np.where(suspect, np.nan, z)
        screen = _Screen.of(tame, open_to_doubt, alone, budget).with_reach(tame)
        cells, rows = screen.wild(z)
        suspect = cells | rows[:, None]
    if cells.mean() > MAX_CELL_SHARE or rows.mean() > MAX_ROW_SHARE:
        return None
    if dataset.sources and _followed(z, suspect & (np.abs(z) > WILD)) > MAX_FOLLOWED:
        return None  # They are true extremes, which a column's mean would stand in for badly.
    found = []
    for place, block in table.placed_blocks():
        cells, rows = screen.wild((block - quantiles.median) / quantiles.std)
        found.append((np.argwhere(cells) + np.array([place.start, 0]), rows))
    where, whole = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return where, whole


@dataclass(frozen=True, eq=False)
class _Screen:
    """A Gaussian model of the tame cells, with each column's own reach above and below it."""

    mean: Floats
    precision: Floats  # Or its diagonal, if each cell is held to its own column alone.
    reach: Floats
    open_to_doubt: Bools

    @classmethod
    def of(cls, z: Floats, open_to_doubt: Bools, alone: bool, budget: Budget) -> Self:
        if alone:
            seen = np.maximum((~np.isnan(z)).sum(axis=0), 1)
            mean: Floats = np.nansum(z, axis=0) / seen
            variance = np.nansum((z - mean) ** 2, axis=0) / seen
            precision: Floats = 1 / np.where(variance > 0, variance, 1)
        else:
            moments = moments_of_array(z, budget)
            mean, precision = moments.mean, precision_of(moments)
        return cls(mean, precision, np.ones((2, len(z.T))), open_to_doubt)

    def with_reach(self, z: Floats) -> Self:
        tails = Quantiles(self.surprise(z)[0]).at([0.023, 0.977])
        return replace(self, reach=np.fmax(np.abs(tails) / 2, 1))

    def surprise(self, z: Floats) -> tuple[Floats, Floats]:
        """Each cell's distance from its prediction, and each row's mean squared distance."""
        deviations, seen, own = z - self.mean, ~np.isnan(z), self.precision.ndim == 1
        known = np.nan_to_num(deviations) if own else filled(deviations, self.precision)
        pull = known * self.precision if own else known @ self.precision
        distance = (pull * known).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        unit = np.sqrt(self.precision if own else self.precision.diagonal())
        return np.where(seen, pull / unit, np.nan), distance

    def wild(self, z: Floats) -> tuple[Bools, Bools]:
        """One wild cell makes its neighbours look wrong too, so each row gives up one at a time."""
        size = len(z.T)
        left, unsettled = z.copy(), np.arange(len(z))
        whole = np.zeros(len(z), bool)
        for given_up in range(most := 2 + size // 10):
            surprise, distance = self.surprise(left[unsettled])
            throughout = 2 * (np.abs(surprise) > THROUGHOUT).sum(1) > np.isfinite(surprise).sum(1)
            whole[unsettled] = throughout & (distance > _row_limit(size))
            excess = np.nan_to_num(np.abs(surprise)) * self.open_to_doubt
            guilty = excess / np.where(surprise < 0, *self.reach) > WILD
            if self.precision.ndim == 1:
                whole |= guilty.sum(axis=1) >= most
                return guilty & ~whole[:, None], whole
            has_guilty = guilty.any(axis=1)
            unsettled, worst = unsettled[has_guilty], (excess * guilty).argmax(axis=1)[has_guilty]
            if given_up == most - 1 or not len(unsettled):
                break
            left[unsettled, worst] = np.nan
        whole[unsettled] = True
        return np.isnan(left) & ~np.isnan(z) & ~whole[:, None], whole


def _followed(z: Floats, cells: Bools) -> float:
    """How far these cells take their closest column along: 0 if not at all, 1 if as usual."""
    rows, columns = np.argwhere(cells)[:: cells.sum() // JUDGED_CELLS + 1].T
    tame, each = standardised(np.where(cells, np.nan, z)), np.arange(len(rows))
    correlations = tame[:, columns].T @ tame / len(z)
    correlations[each, columns] = 0
    closest = np.abs(correlations).argmax(axis=1)
    slopes, sizes = correlations[each, closest], z[rows, columns]
    moved = np.clip(np.nan_to_num(z[rows, closest] / sizes), -1, 1)
    return float(slopes @ moved / max(slopes @ slopes, 1e-12))


def _not_effects(cells: Ints, rows: Bools, conditions: Ints) -> tuple[Ints, Bools]:
    """What happens again and again under one condition, or in its only row, is its doing."""
    sizes = np.bincount(conditions)
    cells, rows = cells[sizes[conditions[cells[:, 0]]] > 1], rows & (sizes[conditions] > 1)
    own = conditions[cells[:, 0]]
    often = np.maximum(MAX_CELL_SHARE * sizes, 1)
    _, pair, times = np.unique([own, cells[:, 1]], axis=1, return_inverse=True, return_counts=True)
    # A long tail gives every condition its share of a column's wild cells.
    in_column = np.bincount(cells[:, 1])[cells[:, 1]]
    by_chance = bdtrc(times[pair] - 1, in_column, sizes[own] / len(conditions)) > ALPHA
    few_wild_rows = np.bincount(conditions, rows) <= often
    return cells[(times[pair] <= often[own]) | by_chance], rows & few_wild_rows[conditions]


def _beyond_tails(values: Floats) -> bool:
    """Whether anything lies further out than even an exponential tail would put it."""
    quantiles = Quantiles(values)
    lowest, far_low, low, high, far_high, highest = quantiles.at([0, 0.05, 0.25, 0.75, 0.95, 1])
    # An exponential tail gets five times thinner over each such step, which few rows give roughly.
    steps = np.log(0.05 * values.size / ALPHA) / np.log(5) * (1 + 3 / np.sqrt(len(values)))
    least = (high - low) * 0.72  # The step of a normal column.
    above = highest > far_high + steps * np.maximum(far_high - high, least)
    below = lowest < far_low - steps * np.maximum(low - far_low, least)
    return bool((above | below).any())


def _row_limit(size: int) -> float:
    """The mean squared distance, which is usually 1, past which a row of this width is wild."""
    return 1 + 20 / np.sqrt(size) + 20 / size
