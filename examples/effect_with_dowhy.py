"""Learn a graph, then estimate an effect on it with DoWhy (``pip install dowhy``)."""

import numpy as np
from dowhy import CausalModel

import lowrankdag as lrd

# Simulated data, so that the true effect is known: sunlight confounds soil moisture and yield.
graph = lrd.Graph.from_edges(
    [
        ("sunlight", "moisture"),
        ("irrigation", "moisture"),
        ("sunlight", "crop"),
        ("moisture", "crop"),
        ("fertiliser", "crop"),
    ]
)
data, truth = lrd.simulate_data(graph, 2000, noise="unequal", seed=0)
result = lrd.learn(data)
if not result.edges.directed.all():
    raise SystemExit("Some directions are open. Settle them with knowledge before estimating.")

model = CausalModel(data, treatment="moisture", outcome="crop", graph=result.to_networkx())
estimate = model.estimate_effect(model.identify_effect(), "backdoor.linear_regression")

cause, effect = truth.names.index("moisture"), truth.names.index("crop")
print(f"true effect            {truth.weights[cause, effect]:.2f}")
print(f"DoWhy, learned graph   {estimate.value:.2f}")
print(f"plain regression       {np.polyfit(data.moisture, data.crop, 1)[0]:.2f}")
