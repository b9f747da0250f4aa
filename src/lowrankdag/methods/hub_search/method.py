"""Hub search as a method: its options, and the cap on the rank."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import InputError, check_choice, check_number
from lowrankdag.graph.core import pattern
from lowrankdag.graph.rank import max_rank, minimum_cover
from lowrankdag.knowledge import Constraints
from lowrankdag.methods import units
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.hub_search.edges import Edges
from lowrankdag.methods.models import (
    NOISES,
    NONLINEAR,
    Additive,
    Linear,
    Mechanisms,
    Model,
    linear_assumption,
)
from lowrankdag.methods.ranks import Rank, given_ranks
from lowrankdag.running.budget import Budget
from lowrankdag.stats.mixed import Mixed
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.splines import Rows
from lowrankdag.stats.wide import WideMoments

if TYPE_CHECKING:
    from lowrankdag.methods.hub_search.mixed.model import MixedModel
    from lowrankdag.methods.hub_search.search import Outcome

Sample: TypeAlias = Moments | Rows | Mixed


@dataclass(kw_only=True, repr=False, eq=False)
class HubSearch(Method[Sample]):
    """A discrete search with a prior for graphs whose edges a few hubs cover.

    Parameters
    ----------
    rank : "auto" learns how far to trust hubs; an integer also caps the maximum rank; a list
        of caps is chosen among on held-out rows; "full" turns the prior off.
    noise : "unequal" needs no particular units; "equal" orients every edge.
    mechanism : "linear"; "additive" for a sum of smooth functions of the parents; or "auto",
        which is linear unless ``adjust`` finds curved effects.
    effort : how hard to search, as a multiple of the default for the problem's size.
    """

    rank: Rank = "auto"
    noise: str = "unequal"
    mechanism: str = "auto"
    effort: float = 1.0

    name = "hub-search"

    @property
    def most_columns(self) -> int:
        return 300 if self.mechanism == "additive" else 10_000

    @property
    def assumption(self) -> str:
        return NONLINEAR if self.mechanism == "additive" else linear_assumption(self.noise)

    @property
    def settles_directions(self) -> bool:
        return self.noise == "equal" or self.mechanism == "additive"

    @property
    def mechanisms(self) -> Mechanisms:
        return Additive() if self.mechanism == "additive" else Linear(self.noise == "equal")

    @property
    def refusal_of_categories(self) -> str | None:
        if self.noise == "equal":
            return "Equal noise has no meaning for categories, which hub-search takes without it"
        if self.mechanism == "additive":
            return "mechanism additive cannot take categories, which hub-search takes without it"
        return None

    def check(self) -> None:
        super().check()
        given_ranks(self.rank)
        check_choice("noise", self.noise, NOISES)
        check_choice("mechanism", self.mechanism, ("auto", "linear", "additive"))
        if self.mechanism == "additive" and self.noise == "equal":
            raise InputError(
                "mechanism additive orients edges by itself, and takes no equal noise."
            )
        check_number("effort", self.effort, strict=True)

    def settings(self, sample: Sample, constraints: Constraints) -> list[Setting]:
        size = constraints.size
        needed = max_rank(pattern(size, *constraints.required_edges))
        settings = given_ranks(self.rank, size) or [Setting(rank=size)]
        if (settings[0].rank or size) < needed:
            raise InputError(
                f"rank is {settings[0].rank}, but the required edges have rank {needed}."
            )
        return settings

    def fit(
        self, sample: Sample, setting: Setting, budget: Budget, constraints: Constraints
    ) -> Fit:
        uniform_prior = setting.rank is None
        outcome = self._search(sample, constraints, uniform_prior, budget)
        if setting.rank is not None and setting.rank < outcome.edges.size:
            counted = ~np.isin(np.arange(outcome.edges.size), setting.context)[:, None]
            if max_rank(outcome.edges.mask & counted) > setting.rank:
                # The root keeps a few very strong edges from outweighing a hub with many.
                evidence = (
                    _matrix(outcome.edges, np.sqrt(outcome.lr_statistics)).toarray() * counted
                )
                covered = _best_cover(evidence, constraints.required & counted, setting.rank)
                within = replace(constraints, allowed=constraints.allowed & (covered | ~counted))
                outcome = self._search(sample, within, uniform_prior, budget, outcome.edges)
        return Fit(_weights(sample, outcome), outcome.settled, finished=not budget.expired)

    def _search(
        self,
        sample: Sample,
        within: Constraints,
        uniform_prior: bool,
        budget: Budget,
        start: Edges | None = None,
    ) -> "Outcome":
        # Numba is slow to import.
        from lowrankdag.methods.hub_search.additive import AdditiveObjective
        from lowrankdag.methods.hub_search.objective import Objective
        from lowrankdag.methods.hub_search.search import search

        how = self.effort, self.seed, budget, start
        if isinstance(sample, Mixed):
            from lowrankdag.methods.hub_search.mixed.objective import search_mixed

            return search_mixed(sample, within, uniform_prior, *how)
        if isinstance(sample, WideMoments):
            from lowrankdag.methods.hub_search.wide.objective import ScreenedObjective

            return search(ScreenedObjective(sample, within, False, uniform_prior), *how)
        if isinstance(sample, Rows):
            return search(AdditiveObjective(sample, within, uniform_prior), *how)
        return search(Objective(sample, within, self.noise == "equal", uniform_prior), *how)

    def model(self, weights: Floats, sample: Sample) -> Model[Any]:
        if isinstance(sample, Mixed):
            return mixed_model(sample, weights != 0, Budget())
        return super().model(weights, sample)

    def doubts(self, sample: Sample, fit: Fit) -> list[str]:
        if self.noise == "equal" and isinstance(sample, Moments):
            return units.unit_notices(sample, fit.weights, True)
        return []


def mixed_model(sample: Mixed, edges: Bools, budget: Budget) -> "MixedModel":
    from lowrankdag.methods.hub_search.mixed.model import MixedModel

    return MixedModel(sample, edges, budget)


def _weights(sample: Sample, outcome: "Outcome") -> Floats:
    """For a wide table, a sparse array."""
    edges = outcome.edges
    if isinstance(sample, Rows):
        return sample.strengths(edges.mask)
    if isinstance(sample, Mixed):  # The partial correlations that would be as much evidence.
        partial_r2 = -np.expm1(-outcome.lr_statistics / sample.efficiency / sample.rows)
        return _matrix(edges, np.sqrt(np.maximum(partial_r2, 1e-12))).toarray()
    weights = _matrix(edges, sample.weights(edges.tails, edges.heads))
    return weights if isinstance(sample, WideMoments) else weights.toarray()


def _matrix(edges: Edges, values: Floats) -> sparse.csr_array:
    return sparse.csr_array((values, edges[:2]), (edges.size, edges.size))


def _best_cover(lr_statistics: Floats, required: Bools, size: int) -> Bools:
    """Where edges may be if only ``size`` tails and heads are kept, taken greedily by worth."""
    tails, heads = minimum_cover(sparse.csr_array(required))
    covered = np.zeros_like(required)
    covered[tails, :] = covered[:, heads] = True
    for _ in range(size - len(tails) - len(heads)):
        left = np.where(covered, 0, lr_statistics)
        as_tail, as_head = left.sum(axis=1), left.sum(axis=0)
        if as_tail.max() >= as_head.max():
            covered[as_tail.argmax(), :] = True
        else:
            covered[:, as_head.argmax()] = True
    return covered
