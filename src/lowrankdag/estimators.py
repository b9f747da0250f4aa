"""Each method as a scikit-learn estimator.

They stand apart from the methods because importing scikit-learn takes longer than a small fit.
"""

import inspect
import warnings
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from lowrankdag import pipeline
from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError
from lowrankdag.files import reporting
from lowrankdag.findings.core import tables_of
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.model import Model
from lowrankdag.fitting.roots import Roots, families_of
from lowrankdag.graph.core import among
from lowrankdag.methods import registry
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Key, Node
from lowrankdag.options import Options, configured, default_adjust
from lowrankdag.query.rows import columns_in, matched, read_rows
from lowrankdag.running.parallel import single_threaded_blas
from lowrankdag.tables.reading.read import read_table
from lowrankdag.tables.table import Table

PARAMETERS = "Parameters\n----------\n"


class Estimator(BaseEstimator):
    """Attributes
    ----------
    result_ : the ``Result``.
    adjacency_matrix_ : the weights, with a row and a column for every input column, even one
        that was set aside; [i, j] is the effect of i on j.
    causal_graph_ : the same DAG as a NetworkX ``DiGraph``.
    feature_names_in_, n_features_in_ : the input columns.
    """

    _kind: ClassVar[type[Method]]

    def __init__(self, **options: Any) -> None:
        for name, value in options.items():
            setattr(self, name, value)

    def __init_subclass__(cls, method: type[Method] | None = None, **others: Any) -> None:
        """Give the class the method's options and the shared ones, as arguments and in its help."""
        super().__init_subclass__(**others)
        if method is None:
            return
        Parameter = inspect.Parameter
        defaults = {field.name: field.default for field in (*fields(method), *fields(Options))}
        defaults["adjust"] = default_adjust(method.name)
        signature = inspect.Signature(
            [Parameter("self", Parameter.POSITIONAL_OR_KEYWORD)]
            + [Parameter(name, Parameter.KEYWORD_ONLY, default=x) for name, x in defaults.items()]
        )

        def initialise(self: Estimator, **options: Any) -> None:
            signature.bind(self, **options)
            Estimator.__init__(self, **defaults | options)

        for name, default in defaults.items():
            setattr(cls, name, default)
        vars(initialise)["__signature__"] = signature
        cls.__init__, cls._kind, cls.__doc__ = initialise, method, _help(method)  # type: ignore[method-assign]

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn the graph from a path, a frame, an array, or what ``read_table`` returned."""
        names = [field.name for field in (*fields(self._kind), *fields(Options))]
        method, options = configured(self._kind.name, {name: getattr(self, name) for name in names})
        with reporting(options.progress):
            table = X if isinstance(X, Table) else read_table(X, labels=options.label_columns)
        self.result_, learner = pipeline.run(table, method, options)
        self.feature_names_in_ = np.array(table.input_names, dtype=object)
        self.n_features_in_ = len(table.input_names)
        self.causal_graph_ = self.result_.to_networkx()
        with single_threaded_blas():
            self._learn_to_score(learner)
        return self

    @property
    def adjacency_matrix_(self) -> Floats:
        # Made when asked for: at 20,000 variables it takes 3 GB.
        place = {name: j for j, name in enumerate(self.feature_names_in_)}
        graph, matrix = self.result_.graph, np.zeros((len(place), len(place)))
        places = np.array([place[name] for name in graph.names])
        matrix[places[graph.tails], places[graph.heads]] = graph.edge_weights
        return matrix

    def _learn_to_score(self, learner: Learner) -> None:
        """Other rows come as they were measured, so the model is of those, before any remedy."""
        dataset, self._mechanisms = learner.dataset, tables_of(self.result_).mechanisms
        table, variables = dataset.measured, set(dataset.names)
        self._measures = [it for it in tables_of(self.result_).measures if it.name in variables]
        if tables_of(self.result_).adjustments:
            nodes = tuple(
                Node(it.key, it.column, it.nominal) for it in dataset.nodes[: len(dataset.names)]
            )
            plain = replace(dataset, nodes=nodes, table=table, efficiency=1.0, persistence=0.0)
            families = families_of(among(self.result_.graph, dataset.names), len(nodes))
            self._mechanisms = Model(Roots(learner.on(plain)), families).mechanisms

    def score(self, X: Any, y: None = None) -> float:
        """The mean log-likelihood of other rows under the fitted graph; higher is better.

        Each variable is scored on the rows that have it and its parents.
        Columns are matched by name, or by place if the rows or the fit have no names.
        """
        check_is_fitted(self)
        # A new level of a category only leaves its rows out, as a gap does.
        coded = [it.name for it in self._measures if not it.nominal]
        table = matched(self._named(read_rows(X, self._measures)), self._measures, coded)
        totals, counts = np.zeros((2, len(self._mechanisms)))
        for rows, block in table.placed_blocks():
            columns = {Key(name): it for name, it in columns_in(table, rows, block).items()}
            densities = np.array([each.log_density(columns) for each in self._mechanisms])
            totals += np.nansum(densities, axis=1)
            counts += (~np.isnan(densities)).sum(axis=1)
        return float((totals / np.maximum(counts, 1)).sum())

    def _named(self, table: Table) -> Table:
        ours, theirs = tuple(self.feature_names_in_), table.input_names
        if ours == theirs or not (_are_places(ours) or _are_places(theirs)):
            return table
        if len(theirs) != len(ours):
            raise InputError(
                f"X has {len(theirs)} features, but {type(self).__name__} is expecting "
                f"{len(ours)} features as input."
            )
        has = "does not have valid" if _are_places(theirs) else "has"
        was = "with" if _are_places(theirs) else "without"
        message = f"X {has} feature names, but {type(self).__name__} was fitted {was} feature names"
        warnings.warn(message, stacklevel=3)
        name = dict(zip(theirs, ours, strict=True))
        labels = {name[old]: it for old, it in table.labels.items() if old in name}
        return replace(table, names=tuple(name[old] for old in table.names), labels=labels)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = tags.input_tags.sparse = True
        return tags


def _are_places(names: tuple[str, ...]) -> bool:
    return all(name == str(j) for j, name in enumerate(names))


def _help(method: type[Method]) -> str:
    """The docstrings of the classes that declare its options, with one list of parameters."""
    owners = [*(owner for owner in method.__mro__ if issubclass(owner, Method)), Options]
    parts = [inspect.cleandoc(owner.__doc__ or "").partition(PARAMETERS) for owner in owners]
    prose = [text.strip() for text, _, _ in parts if text]
    parameters = PARAMETERS + "\n".join(listed for _, _, listed in parts if listed)
    return "\n\n".join([*prose, parameters, inspect.cleandoc(Estimator.__doc__ or "")])


class HubSearch(Estimator, method=registry.HubSearch):
    pass


class Notears(Estimator, method=registry.Notears):
    pass


class Golem(Estimator, method=registry.Golem):
    pass


class GranDag(Estimator, method=registry.GranDag):
    pass


class NotearsMlp(Estimator, method=registry.NotearsMlp):
    pass


class DagGnn(Estimator, method=registry.DagGnn):
    pass


class Cam(Estimator, method=registry.Cam):
    pass


class Pc(Estimator, method=registry.Pc):
    pass


class Ges(Estimator, method=registry.Ges):
    pass


class Mmhc(Estimator, method=registry.Mmhc):
    pass


class Listen(Estimator, method=registry.Listen):
    pass


class DirectLingam(Estimator, method=registry.DirectLingam):
    pass


class IcaLingam(Estimator, method=registry.IcaLingam):
    pass
