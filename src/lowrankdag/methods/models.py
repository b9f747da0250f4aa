"""The kinds of mechanism that methods assume: what each takes from a table, and how it scores."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from lowrankdag.arrays import Floats
from lowrankdag.stats.moments import LinearModel, Moments
from lowrankdag.stats.splines import AdditiveModel, Rows

Sample = TypeVar("Sample")  # The statistics that a method takes: Moments, Rows or Mixed.
Scored = TypeVar("Scored", contravariant=True)

NOISES = ("equal", "unequal")
NONLINEAR = "nonlinear effects with additive noise (a straight-line edge can point either way)"


class Model(Protocol[Scored]):
    def log_likelihood(self, held_out: Scored) -> float:
        """The mean over rows."""


class Mechanisms(Protocol[Scored]):
    @property
    def linear(self) -> bool: ...

    @property
    def equal_noise(self) -> bool: ...

    @property
    def bell_shaped(self) -> bool:
        """Whether skewed columns speak against the model."""

    @property
    def needs_rows(self) -> bool:
        """Whether it takes the complete rows themselves, and not only a covariance."""

    def model(self, weights: Floats, sample: Scored) -> Model[Scored]: ...


@dataclass(frozen=True)
class Linear:
    """Linear effects, learned from the covariance alone."""

    equal_noise: bool = False
    linear = bell_shaped = True
    needs_rows = False

    def model(self, weights: Floats, sample: Moments) -> Model[Moments]:
        return LinearModel.of(weights, sample, self.equal_noise)


class Additive:
    """Smooth effects that add up."""

    linear = bell_shaped = equal_noise = False
    needs_rows = True

    def model(self, weights: Floats, sample: Rows) -> Model[Rows]:
        return AdditiveModel(sample, weights != 0)


class LinearOnRows:
    """Linear effects, for a method that looks beyond the covariance."""

    linear = needs_rows = True
    bell_shaped = equal_noise = False

    def model(self, weights: Floats, sample: Rows) -> Model[Rows]:
        return _ScoringRows(Linear().model(weights, sample.moments))


@dataclass(frozen=True)
class _ScoringRows:
    model: Model[Moments]

    def log_likelihood(self, held_out: Rows) -> float:
        return self.model.log_likelihood(held_out.moments)


def linear_assumption(noise: str) -> str:
    if noise == "equal":
        return "linear effects and the same noise variance in every column, in the units given"
    return "linear effects that do not cancel each other"
