"""The kinds of mechanism that methods assume: what each takes from a table, and how it scores."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from lowrankdag.arrays import Bools, Floats
from lowrankdag.data import assumptions
from lowrankdag.data.missing import moments_of
from lowrankdag.data.moments import LinearModel, Moments
from lowrankdag.data.splines import AdditiveModel, Rows
from lowrankdag.data.table import Table

Sample: TypeAlias = Any  # Moments, or the rows themselves: whatever ``summarise`` gives.

NOISES = ("equal", "unequal")
NONLINEAR = "nonlinear effects with additive noise (a straight-line edge can point either way)"


class Model(Protocol):
    def log_likelihood(self, held_out: Sample) -> float:
        """The mean over rows."""


class Mechanisms(Protocol):
    @property
    def bell_shaped(self) -> bool:
        """Whether skewed columns speak against the model."""

    def without_gaps(self, table: Table) -> Table: ...

    def summarise(self, table: Table, moments: Moments | None = None) -> Sample: ...

    def weigh(self, sample: Sample, edges: Bools) -> Floats: ...

    def model(self, weights: Floats, sample: Sample) -> Model: ...

    def doubts(self, table: Table, weights: Floats) -> list[str]: ...


@dataclass(frozen=True)
class Linear:
    """Linear effects, learned from the covariance alone."""

    equal_noise: bool = False
    bell_shaped: bool = True

    def without_gaps(self, table: Table) -> Table:
        return table.noting("The covariance was estimated from all the cells that are observed.")

    def summarise(self, table: Table, moments: Moments | None = None) -> Sample:
        return moments or moments_of(table)

    def weigh(self, sample: Sample, edges: Bools) -> Floats:
        return sample.regress(edges)

    def model(self, weights: Floats, sample: Sample) -> Model:
        return LinearModel.of(weights, sample, self.equal_noise)

    def doubts(self, table: Table, weights: Floats) -> list[str]:
        return assumptions.curvature_notices(table, weights)


@dataclass(frozen=True)
class _OnRows:
    """For methods that need the rows themselves, and so take only the complete ones."""

    bell_shaped: bool = False

    def without_gaps(self, table: Table) -> Table:
        complete = table.only_rows(table.complete)
        return complete.noting(f"Used only the {complete.rows:,} complete rows of {table.rows:,}.")

    def summarise(self, table: Table, moments: Moments | None = None) -> Sample:
        return Rows(table.values())


class Additive(_OnRows):
    """Smooth effects that add up."""

    def weigh(self, sample: Sample, edges: Bools) -> Floats:
        return sample.strengths(edges)

    def model(self, weights: Floats, sample: Sample) -> Model:
        return AdditiveModel(sample, weights != 0)

    def doubts(self, table: Table, weights: Floats) -> list[str]:
        return []


class LinearOnRows(_OnRows):
    """Linear effects, for a method that looks beyond the covariance."""

    def weigh(self, sample: Sample, edges: Bools) -> Floats:
        return sample.moments.regress(edges)

    def model(self, weights: Floats, sample: Sample) -> Model:
        return _ScoringRows(LINEAR.model(weights, sample.moments))

    def doubts(self, table: Table, weights: Floats) -> list[str]:
        return LINEAR.doubts(table, weights)


@dataclass(frozen=True)
class _ScoringRows:
    model: Model

    def log_likelihood(self, held_out: Rows) -> float:
        return self.model.log_likelihood(held_out.moments)


LINEAR = Linear()


def linear_assumption(noise: str) -> str:
    if noise == "equal":
        return "linear effects and the same noise variance in every column, in the units given"
    return "linear effects that do not cancel each other"
