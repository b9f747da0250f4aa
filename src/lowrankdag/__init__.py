"""Learn a causal graph that has hubs from a table of observations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lowrankdag.api import compare, load, rank_bounds, simulate_data
    from lowrankdag.errors import InputError
    from lowrankdag.estimators import (
        Cam,
        DagGnn,
        DirectLingam,
        Ges,
        Golem,
        GranDag,
        HubSearch,
        IcaLingam,
        Listen,
        Mmhc,
        Notears,
        NotearsMlp,
        Pc,
    )
    from lowrankdag.exchange.graphs_in import read_graph
    from lowrankdag.graph.core import Graph
    from lowrankdag.knowledge import Knowledge
    from lowrankdag.learning import learn
    from lowrankdag.result import Result
    from lowrankdag.simulate.graphs import likely_ranks, simulate_graph
    from lowrankdag.tables.reading.read import read_table

__version__ = "0.1.0"
__all__ = [
    "Cam",
    "DagGnn",
    "DirectLingam",
    "Ges",
    "Golem",
    "GranDag",
    "Graph",
    "HubSearch",
    "IcaLingam",
    "InputError",
    "Knowledge",
    "Listen",
    "Mmhc",
    "Notears",
    "NotearsMlp",
    "Pc",
    "Result",
    "compare",
    "learn",
    "likely_ranks",
    "load",
    "rank_bounds",
    "read_graph",
    "read_table",
    "simulate_data",
    "simulate_graph",
]

# Searched in this order on first use, so that no one waits for a library they do not need.
_HOMES = (
    "errors",
    "knowledge",
    "simulate.graphs",
    "exchange.graphs_in",
    "tables.reading.read",
    "api",
    "learning",
    "estimators",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'lowrankdag' has no attribute {name!r}")
    modules = (import_module(f"lowrankdag.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return __all__
