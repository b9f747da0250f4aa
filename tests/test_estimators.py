import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.utils import estimator_html_repr
from support import CHAIN, draw

import lowrankdag as lrd
from lowrankdag.methods.registry import METHODS

DATA = draw(CHAIN, 300)


@pytest.mark.parametrize("method", METHODS.values())
def test_a_notebook_can_show_it(method):
    estimator = getattr(lrd, method.__name__)(seed=3)
    assert method.__name__ in estimator_html_repr(estimator)
    assert estimator.__doc__.count("Parameters\n---") == 1


def test_an_array_is_scored_by_the_places_of_its_columns():
    named = lrd.HubSearch(n_jobs=None).fit(DATA)
    assert "HubSearch" in estimator_html_repr(named)
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        assert named.score(DATA.to_numpy()) == named.score(DATA[["c", "a", "b"]])
    with pytest.warns(UserWarning, match="fitted without feature names"):
        assert lrd.HubSearch().fit(DATA.to_numpy()).score(DATA) == pytest.approx(named.score(DATA))
    with pytest.raises(lrd.InputError, match="expecting 3 features"):
        named.score(DATA.to_numpy()[:, :2])


def test_rows_are_scored_as_measured_whatever_was_adjusted():
    data = DATA.assign(site=np.arange(300) % 3)
    data[["a", "b", "c"]] += 50 + data.site.to_numpy()[:, None]
    scores = cross_val_score(lrd.HubSearch(group="site"), data, cv=2)
    assert np.allclose(scores, -1.5 * np.log(2 * np.pi * np.e), atol=0.7)


def test_text_is_scored_with_the_codes_of_the_fit():
    data = DATA.assign(high=np.where(DATA.c > 0, "yes", "no"))
    estimator = lrd.Mmhc().fit(data)
    rows = data[data.high == "yes"]
    assert estimator.score(rows) == pytest.approx(estimator.score(rows.assign(high=1.0)))
