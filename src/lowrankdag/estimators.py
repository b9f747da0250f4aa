"""Each method as a scikit-learn estimator.

They stand apart from the methods because importing scikit-learn takes longer than a small fit.
"""

import inspect
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from lowrankdag import pipeline
from lowrankdag.errors import InputError, listing
from lowrankdag.methods import registry
from lowrankdag.methods.base import Method
from lowrankdag.options import Options, configured
from lowrankdag.prepare import without_gaps
from lowrankdag.running.parallel import single_threaded_blas
from lowrankdag.tables.reading.read import read_columns, read_table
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
        signature = inspect.Signature(
            [Parameter("self", Parameter.POSITIONAL_OR_KEYWORD)]
            + [Parameter(name, Parameter.KEYWORD_ONLY, default=x) for name, x in defaults.items()]
        )

        def initialise(self: Estimator, **options: Any) -> None:
            signature.bind(self, **options)
            Estimator.__init__(self, **defaults | options)

        vars(initialise)["__signature__"] = signature
        cls.__init__, cls._kind, cls.__doc__ = initialise, method, _help(method)  # type: ignore[method-assign]

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn the graph from a path, a frame, an array, or what ``read_table`` returned."""
        names = [field.name for field in (*fields(self._kind), *fields(Options))]
        method, options = configured(self._kind.name, {name: getattr(self, name) for name in names})
        table = X if isinstance(X, Table) else read_table(X)
        self.result_, study = pipeline.run(table, method, options)
        self.feature_names_in_ = np.array(table.input_names, dtype=object)
        self.n_features_in_ = len(table.input_names)
        kept = np.isin(self.feature_names_in_, self.result_.names)
        self.adjacency_matrix_ = np.zeros((len(kept), len(kept)))
        self.adjacency_matrix_[np.ix_(kept, kept)] = self.result_.weights
        self.causal_graph_ = self.result_.to_networkx()
        with single_threaded_blas():
            order = np.array([study.names.index(name) for name in self.result_.names])
            sample = method.mechanisms.summarise(study.table.in_order(order))
            self._model = method.mechanisms.model(self.result_.weights, sample)
        self._method = method
        return self

    def score(self, X: Any, y: None = None) -> float:
        """The mean log-likelihood of other rows under the fitted graph; higher is better."""
        check_is_fitted(self)
        table = X if isinstance(X, Table) else read_columns(X)
        if len(table.input_names) != self.n_features_in_ and table.input_names[0] == "0":
            raise InputError(
                f"X has {len(table.input_names)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        if absent := [name for name in self.result_.names if name not in table.names]:
            raise InputError(f"The rows to score have no usable column {listing(absent)}.")
        table = table.in_order(np.array([table.names.index(n) for n in self.result_.names]))
        if table.has_gaps:
            table = without_gaps(table, self._method)
        if not table.rows:
            raise InputError("There is no row to score.")
        return self._model.log_likelihood(self._method.mechanisms.summarise(table))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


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
