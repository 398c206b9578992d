import inspect
import pickle

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

import ian
from helpers import assert_same, cloud
from ian.core.options import Options


@parametrize_with_checks([ian.IAN(), ian.IAN(metric="precomputed")])
def test_scikit_learns_conventions(estimator, check):
    check(estimator)


def test_gives_what_the_anndata_functions_give(plane):
    model = pickle.loads(pickle.dumps(ian.IAN().fit(plane.X)))
    assert_same(model.distances_, plane.obsp["ian_distances"])
    assert_same(model.connectivities_, plane.obsp["ian_connectivities"])
    assert_same(model.kernel(), ian.get.kernel(plane))
    for name, column in [("ncd", "dimension"), ("mle", "dimension_mle"), ("geodesic", "geodesic")]:
        getattr(ian.tl, name)(plane)
        assert_same(getattr(model, name)(), plane.obs[f"ian_{column}"].to_numpy())
    for name in ("diffmap", "isomap", "tsne"):
        getattr(ian.tl, name)(plane)
        np.testing.assert_allclose(getattr(model, name)(), plane.obsm[f"X_ian_{name}"])


def test_keeps_its_own_copy_of_the_points():
    model = ian.IAN().fit(X := cloud())
    before = model.ncd()
    X[:] = 0
    assert_same(model.ncd(), before)


def test_is_not_fitted_until_the_last_step():
    next((model := ian.IAN()).steps(cloud()))
    with pytest.raises(NotFittedError):
        model.ncd()


@pytest.mark.parametrize("function", [ian.IAN, ian.pp.neighbors])
def test_the_signatures_spell_out_every_option_with_its_default(function):
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    assert Options.among(defaults) == Options()
    assert set(vars(Options())) - set(defaults) == {"seed", "search"}
