"""Dependence that no other step mends: a search would patch it with edges, so edges cost more."""

from dataclasses import replace

from lowrankdag.fitting.diagnostics import ResidualDependence
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.probes import probes_of
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.model.dataset import Dataset
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported

MIN_FACTOR, MAX_FACTOR = 1.3, 30.0
MIN_N_EFFECTIVE, MAX_COMPETING = 15, 300
# A filtered series is no finite autoregression, so all its pairs get weak links in the end. With
# so many rows, a link needs a partial R² of about 0.02.
SMOOTHED_ROWS = 600


class Penalty(Step):
    kind = "price"
    needs_rows = needs_covariance = False

    @staticmethod
    def suits(method: Method) -> bool:
        return isinstance(method, HubSearch)

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        if pilot.discrete.all():
            return Unsupported("There are no continuous columns")
        rows = pilot.adjusted.moments.rows
        if dataset.sources:  # A search at the usual price could be very slow.
            dependence = ResidualDependence(probes_of(pilot).inflation, dataset.rows)
            factor = dependence.inflation
        else:
            dependence = ResidualDependence.own(pilot)
            factor = min(dependence.inflation**2, MAX_FACTOR)
        why = (
            f"the residuals depend on each other {dependence.inflation:,.1f} times as much as "
            "chance allows"
        )
        # On public experiments, mild dependence left the edges right, and this removed true ones.
        if dataset.having("condition") and not dataset.sources and not dependence.distrust:
            factor = 1
        if dataset.timeline and dataset.timeline.smoothed and rows / SMOOTHED_ROWS > factor:
            factor, why = rows / SMOOTHED_ROWS, "the readings look smoothed or noisy over time"
        if (factor := min(factor, rows / MIN_N_EFFECTIVE)) < MIN_FACTOR:
            return NotNeeded()
        reason = (
            f"Asked {float(f'{factor:.2g}'):g} times the usual evidence of each edge, since {why}, "
            "and weak edges would only patch that. Undo with adjust=no-price."
        )
        # As covariates, earlier values are free, and would tell nothing of the edges' directions.
        if dependence.distrust and len(dataset.nodes) <= MAX_COMPETING:
            dataset = dataset.with_nodes({k: {"dense": False} for k in dataset.having("lag")})
        dataset = replace(dataset, efficiency=dataset.efficiency / factor)
        return Applied(dataset, [], reason, dependence.distrust, stricter=not dataset.sources)
