"""Dependence that no other step mends: a search would patch it with edges, so edges cost more."""

from dataclasses import replace

from lowrankdag.fitting.diagnostics import ResidualDependence
from lowrankdag.fitting.learner import Learner
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.model.dataset import Dataset
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported

MIN_FACTOR, MAX_FACTOR = 1.3, 30.0
MIN_N_EFFECTIVE = 15


class Penalty(Step):
    kind = "price"
    needs_rows = False

    @staticmethod
    def suits(method: Method) -> bool:
        return isinstance(method, HubSearch)

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        if pilot.discrete.all():
            return Unsupported("There are no continuous columns")
        dependence = ResidualDependence.of(pilot, pilot.joint_dag)
        factor = min(
            dependence.inflation**2, MAX_FACTOR, pilot.adjusted.moments.rows / MIN_N_EFFECTIVE
        )
        # On public experiments, mild dependence left the edges right, and this removed true ones.
        if factor < MIN_FACTOR or (dataset.having("condition") and not dependence.distrust):
            return NotNeeded()
        reason = (
            f"Asked {factor:.2g} times the usual evidence of each edge, since the residuals depend "
            f"on each other {dependence.inflation:,.1f} times as much as chance allows, and weak "
            "edges would only patch that. Undo with adjust=no-price."
        )
        dataset = replace(dataset, efficiency=dataset.efficiency / factor)
        return Applied(dataset, [], reason, dependence.distrust)
