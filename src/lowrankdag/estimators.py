"""Each method as a scikit-learn estimator.

They stand apart from the methods because importing scikit-learn takes longer than a small fit.
"""

import inspect
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from lowrankdag.data.table import Table
from lowrankdag.errors import InputError, listing
from lowrankdag.formats.tables import read_columns, read_table
from lowrankdag.methods import registry
from lowrankdag.methods.base import Method
from lowrankdag.selection.parallel import single_threaded_blas


class Estimator(Method, BaseEstimator):
    """Attributes
    ----------
    result_ : the ``Result``.
    adjacency_matrix_ : the weights, with a row and a column for every input column, even one
        that was set aside; [i, j] is the effect of i on j.
    causal_graph_ : the same DAG as a NetworkX ``DiGraph``.
    feature_names_in_, n_features_in_ : the input columns.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # help() should show the options that are documented where they are declared.
        owners = [owner for owner in cls.__mro__[1:] if issubclass(owner, Method)]
        owners.sort(key=lambda owner: owner is Estimator)
        cls.__doc__ = "\n\n".join(inspect.cleandoc(owner.__doc__ or "") for owner in owners)

    def fit(self, X: Any, y: None = None) -> Self:
        """Learn the graph from a path, a frame, an array, or what ``read_table`` returned."""
        self._check()
        self.result_, table = self._learn(X if isinstance(X, Table) else read_table(X))
        self.feature_names_in_ = np.array(table.input_names, dtype=object)
        self.n_features_in_ = len(table.input_names)
        kept = np.isin(self.feature_names_in_, table.names)
        self.adjacency_matrix_ = np.zeros((len(kept), len(kept)))
        self.adjacency_matrix_[np.ix_(kept, kept)] = self.result_.weights
        self.causal_graph_ = self.result_.to_networkx()
        with single_threaded_blas():
            sample = self._mechanisms.summarise(table)
            self._model = self._mechanisms.model(self.result_.weights, sample)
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
            table = self._mechanisms.without_gaps(table)
        if not table.rows:
            raise InputError("There is no row to score.")
        return self._model.log_likelihood(self._mechanisms.summarise(table))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


class HubSearch(registry.HubSearch, Estimator):
    pass


class Notears(registry.Notears, Estimator):
    pass


class Golem(registry.Golem, Estimator):
    pass


class GranDag(registry.GranDag, Estimator):
    pass


class NotearsMlp(registry.NotearsMlp, Estimator):
    pass


class DagGnn(registry.DagGnn, Estimator):
    pass


class Cam(registry.Cam, Estimator):
    pass


class Pc(registry.Pc, Estimator):
    pass


class Ges(registry.Ges, Estimator):
    pass


class Mmhc(registry.Mmhc, Estimator):
    pass


class Listen(registry.Listen, Estimator):
    pass


class DirectLingam(registry.DirectLingam, Estimator):
    pass


class IcaLingam(registry.IcaLingam, Estimator):
    pass
