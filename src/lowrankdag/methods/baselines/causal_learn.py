"""PC, GES and the two LiNGAMs, from causal-learn."""

import time
import warnings
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import check_level, require
from lowrankdag.graph.cpdag import extend_to_dag
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Method, Setting
from lowrankdag.methods.models import LinearOnRows, linear_assumption
from lowrankdag.methods.pruning import to_dag
from lowrankdag.running.budget import Budget
from lowrankdag.tables.splines import Rows


@dataclass(kw_only=True, repr=False, eq=False)
class Borrowed(Method[Rows]):
    """It needs the ``baselines`` extra, takes no knowledge, and has no partial result to give."""

    most_columns = 1000
    obeys_knowledge = False
    needs_more_rows_than_columns = True

    @abstractmethod
    def _arrows(self, z: Floats) -> tuple[Bools, bool]:
        """[i, j] for i → j, and both cells for an open edge; and whether the method converged."""

    def check(self) -> None:
        super().check()
        require("causallearn", "baselines", self.name)

    def fit(self, sample: Rows, setting: Setting, budget: Budget, constraints: Constraints) -> Fit:
        budget.report(f"Running {self.name}", 0)
        varies = np.ptp(sample.values, axis=0) > 0  # In a resample, a column may not.
        found = self._within(budget, sample.standardise(sample.values)[:, varies])
        if found is None:
            return Fit(np.zeros(constraints.allowed.shape), converged=False, finished=False)
        arrows = np.zeros_like(constraints.allowed)
        arrows[np.ix_(varies, varies)], converged = found
        undirected = arrows & arrows.T
        directed, notices = to_dag(
            np.abs(sample.moments.correlation) * (arrows & ~undirected), constraints
        )
        weights = sample.moments.regress(extend_to_dag(directed, undirected))
        return Fit(weights, converged, undirected=undirected, notices=notices)

    def _within(self, budget: Budget, z: Floats) -> tuple[Bools, bool] | None:
        if budget.deadline == np.inf:
            return self._arrows(z)
        from joblib.externals.loky import ProcessPoolExecutor  # Only a process can be stopped.

        pool = ProcessPoolExecutor(1)
        try:
            return pool.submit(self._arrows, z).result(max(budget.deadline - time.time(), 0))
        except TimeoutError:
            return None
        finally:
            pool.shutdown(kill_workers=True)


@dataclass(kw_only=True, repr=False, eq=False)
class Pc(Borrowed):
    """The PC algorithm (Spirtes et al. 2000), order-independent, with Fisher's z test.

    Parameters
    ----------
    alpha : the level of the independence tests.
    """

    alpha: float = 0.01

    name = "pc"
    assumption = linear_assumption("unequal")
    settles_directions = False
    mechanisms = LinearOnRows(bell_shaped=True)

    def check(self) -> None:
        super().check()
        check_level("alpha", self.alpha)

    def _arrows(self, z: Floats) -> tuple[Bools, bool]:
        from causallearn.search.ConstraintBased.PC import pc

        return _from_marks(pc(z, self.alpha, "fisherz", show_progress=False).G.graph), True


@dataclass(kw_only=True, repr=False, eq=False)
class Ges(Borrowed):
    """Greedy equivalence search (Chickering 2002), with BIC."""

    name = "ges"
    assumption = linear_assumption("unequal")
    settles_directions = False
    mechanisms = LinearOnRows(bell_shaped=True)

    def _arrows(self, z: Floats) -> tuple[Bools, bool]:
        from causallearn.search.ScoreBased.GES import ges

        return _from_marks(ges(z, "local_score_BIC")["G"].graph), True


@dataclass(kw_only=True, repr=False, eq=False)
class Lingam(Borrowed):
    """It orients every edge, provided that the noise is not Gaussian."""

    assumption = "linear effects and noise that is not Gaussian"
    mechanisms = LinearOnRows()

    @abstractmethod
    def _effects(self, z: Floats, seed: int) -> Floats:
        """As causal-learn has them: [j, i] is the effect of i on j."""

    def _arrows(self, z: Floats) -> tuple[Bools, bool]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            effects = self._effects(z, self.seed % 2**32)
        converged = not any("did not converge" in str(each.message) for each in caught or ())
        return effects.T != 0, converged

    def doubts(self, sample: Rows, fit: Fit) -> list[str]:
        noise = Rows(sample.values - sample.values @ fit.weights)
        z = noise.standardise(noise.values)
        # Jarque and Bera's statistic, which is below 9.2 for 99% of Gaussian samples.
        shape = np.mean(z**3, axis=0) ** 2 + (np.mean(z**4, axis=0) - 3) ** 2 / 4
        gaussian = np.mean(len(z) * shape / 6 < 9.2) > 0.5
        return ["The noise looks Gaussian, so this method's arrows are arbitrary."] * bool(gaussian)


@dataclass(kw_only=True, repr=False, eq=False)
class DirectLingam(Lingam):
    """DirectLiNGAM (Shimizu et al. 2011)."""

    name = "direct-lingam"

    def _effects(self, z: Floats, seed: int) -> Floats:
        from causallearn.search.FCMBased.lingam import DirectLiNGAM

        return DirectLiNGAM(random_state=seed).fit(z).adjacency_matrix_


@dataclass(kw_only=True, repr=False, eq=False)
class IcaLingam(Lingam):
    """ICA-LiNGAM (Shimizu et al. 2006), on columns in units of their own noise."""

    name = "ica-lingam"

    def _effects(self, z: Floats, seed: int) -> Floats:
        from causallearn.search.FCMBased.lingam import ICALiNGAM
        from scipy.optimize import linear_sum_assignment
        from sklearn.decomposition import FastICA

        # It takes its order from the sizes of the effects, which standardising distorts. A first
        # ICA finds each column's noise; matching by the largest product is free of units.
        unmixing = np.abs(FastICA(max_iter=1000, random_state=seed).fit(z).components_) + 1e-12
        columns, sources = linear_sum_assignment(np.log(unmixing.T), maximize=True)
        return ICALiNGAM(random_state=seed).fit(z * unmixing[sources, columns]).adjacency_matrix_


def _from_marks(marks: np.ndarray) -> Bools:
    """In causal-learn, [a, b] is the mark at a: −1 for a tail, 1 for an arrowhead."""
    return (marks == -1) | ((marks == 1) & (marks.T == 1))
