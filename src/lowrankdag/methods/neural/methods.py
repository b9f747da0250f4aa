"""The neural methods' options and steps. JAX is imported only when one of them fits."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import InputError, check_integer, require
from lowrankdag.knowledge import Constraints
from lowrankdag.methods import units
from lowrankdag.methods.base import Fit, Setting
from lowrankdag.methods.cam import PrunedMethod
from lowrankdag.methods.models import NONLINEAR
from lowrankdag.methods.pruning import THRESHOLD, to_dag
from lowrankdag.methods.ranks import Nuclear, Rank, factor_widths, given_ranks, nuclear_weights
from lowrankdag.running.budget import Budget
from lowrankdag.stats import f_tests
from lowrankdag.stats.splines import Rows

if TYPE_CHECKING:
    from lowrankdag.methods.neural.networks import Network

NEIGHBOUR_LEVEL = 0.01
SAME_SCALE = f"{NONLINEAR}, and noises of about the same variance in the units given"


@dataclass(kw_only=True, repr=False, eq=False)
class NeuralMethod(PrunedMethod):
    """Networks trained under the acyclicity constraint. They need the ``neural`` extra.

    Parameters
    ----------
    rank : "auto" chooses the low-rank setting on held-out rows; "full" is the original method.
    max_iter : the most training steps in one fit.
    """

    rank: Rank = "auto"
    max_iter: int = 100_000

    @abstractmethod
    def _network(self, setting: Setting) -> "Network": ...

    def _inputs(self, rows: Rows) -> Floats:
        """One unit for all columns, since least squares takes its directions from their scales."""
        return (rows.values - rows.moments.mean) / rows.moments.std.min()

    def _candidates(self, rows: Rows, allowed: Bools) -> Bools:
        return allowed

    def check(self) -> None:
        super().check()
        given_ranks(self.rank)
        check_integer("max_iter", self.max_iter, 1)
        for library in ("jax", "optax"):
            require(library, "neural", self.name)

    def fit(self, sample: Rows, setting: Setting, budget: Budget, constraints: Constraints) -> Fit:
        from lowrankdag.methods.neural.trainer import Trainer

        required = constraints.required
        candidates = self._candidates(sample, constraints.allowed) | required
        trainer = Trainer(
            self._network(setting), self._inputs(sample), required, self.seed, self.max_iter, budget
        )
        strengths, converged = trainer.train(candidates, setting.nuclear)
        edges, notices = to_dag(strengths, constraints)
        weights = self._pruned(sample, edges, constraints)
        return Fit(weights, converged, not budget.expired, setting.rank, notices=notices)

    def doubts(self, sample: Rows, fit: Fit) -> list[str]:
        return units.standardised_notices(sample.moments, fit.weights)


@dataclass(kw_only=True, repr=False, eq=False)
class NuclearMethod(NeuralMethod):
    """Its low-rank form adds a nuclear norm.

    Parameters
    ----------
    nuclear : the norm's weight, or a list to choose from, in place of ``rank="auto"``.
    """

    nuclear: Nuclear = None

    _usual_weights: ClassVar[tuple[float, ...]]

    def check(self) -> None:
        super().check()
        self._weights()

    def settings(self, sample: Rows, constraints: Constraints) -> list[Setting]:
        return self._weights()

    def _weights(self) -> list[Setting]:
        ranks = given_ranks(self.rank)
        if self.nuclear is not None or ranks is None:
            weights = "auto" if self.nuclear is None else self.nuclear
            return nuclear_weights(weights, self.rank, self._usual_weights)
        if ranks != [Setting()]:
            raise InputError(
                f'{self.name} lowers the rank by a nuclear norm, so rank is "auto" or "full"; '
                "give its weight as nuclear."
            )
        return ranks


@dataclass(kw_only=True, repr=False, eq=False)
class GranDag(NuclearMethod):
    """GraN-DAG (Lachapelle et al. 2020), with the paper's nuclear norm on the path products."""

    name = "grandag"
    _usual_weights = (0.1, 0.3, 0.5, 0.8, 1, 2, 5)

    def _network(self, setting: Setting) -> "Network":
        from lowrankdag.methods.neural.networks import GranDagNetwork

        return GranDagNetwork()

    def _inputs(self, rows: Rows) -> Floats:
        return rows.standardise(rows.values)

    def _candidates(self, rows: Rows, allowed: Bools) -> Bools:
        return allowed & f_tests.neighbours(rows, NEIGHBOUR_LEVEL)

    def doubts(self, sample: Rows, fit: Fit) -> list[str]:
        return []


@dataclass(kw_only=True, repr=False, eq=False)
class NotearsMlp(NuclearMethod):
    """NOTEARS-MLP (Zheng et al. 2020), with a nuclear norm on the first layers' column norms."""

    name = "notears-mlp"
    _usual_weights = (0.003, 0.01, 0.03, 0.1)
    assumption = SAME_SCALE

    def _network(self, setting: Setting) -> "Network":
        from lowrankdag.methods.neural.networks import MlpNetwork

        return MlpNetwork()


@dataclass(kw_only=True, repr=False, eq=False)
class DagGnn(NeuralMethod):
    """DAG-GNN (Yu et al. 2019). An integer ``rank``, or a list, factorises its weights."""

    name = "dag-gnn"
    assumption = "linear effects after one shared transform, and equal variances in the units given"

    def _network(self, setting: Setting) -> "Network":
        from lowrankdag.methods.neural.networks import GnnNetwork

        return GnnNetwork(setting.rank)

    def settings(self, sample: Rows, constraints: Constraints) -> list[Setting]:
        return factor_widths(self.rank, sample.moments, THRESHOLD, constraints)
