from helpers import assert_same, blobs, contents, fitted


def test_sweeping_in_parts_reaches_the_same_optimum_with_any_threads(monkeypatch):
    X, options = blobs(1200, 20, 1)[0], {"mode": "local", "c": 0.7}
    whole = fitted(X, **options)
    monkeypatch.setattr("ian.core.paper.cover.sweeps._PART", 100)
    one, three = (fitted(X, n_jobs=n_jobs, **options) for n_jobs in (1, 3))
    assert_same(contents(one), contents(three))
    assert one.uns["ian"]["duality_gap"] < 1e-3
    assert 0 < abs(one.obs["ian_scale"].sum() / whole.obs["ian_scale"].sum() - 1) < 1e-3
