"""Where the paper's graph cuts continuous data, every call says so, and there is a way out."""

import numpy as np
import pytest

import ian
from helpers import cloud, fitted, pairs

TOOLS = [ian.tl.geodesic, ian.tl.pseudotime, ian.tl.diffmap, ian.tl.isomap]


def ring(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


RINGS = {
    "chance gaps": np.sort(np.random.default_rng(0).uniform(0, 2 * np.pi, 600)),
    "one gap": np.linspace(0, 2 * np.pi, 400)[:-8],
    "a change of density": np.append(np.linspace(0, 1, 500), np.linspace(1.1, 6.2, 50)),
}


@pytest.mark.parametrize("name", RINGS)
@pytest.mark.filterwarnings("ignore:No `source` was given")
def test_a_cut_ring_is_reported_by_every_call(name):
    with pytest.warns(UserWarning, match="look continuous.*keep_connected=True"):
        adata = fitted(ring(RINGS[name]))
    for tool in TOOLS:
        with pytest.warns(UserWarning, match="keep_connected=True"):
            tool(adata)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", RINGS)
def test_keep_connected_keeps_a_ring_closed(name):
    angles = RINGS[name]
    model, n = ian.IAN(keep_connected=True).fit(ring(angles)), len(angles)
    assert pairs(model) == {(0, n - 1), *((i, i + 1) for i in range(n - 1))}
    truth = np.abs(np.angle(np.exp(1j * (angles - angles[0]))))
    assert np.abs(model.geodesic(0) - truth).mean() < 0.03


def test_a_sheet_torn_at_a_change_of_density_is_reported():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.random((1500, 2)) * 0.02, rng.random((150, 2)) + 0.15])
    with pytest.warns(UserWarning, match="look continuous"):
        assert ian.IAN().fit(X).component_labels_.max() > 0


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "X",
    [
        *(
            getattr(ian.datasets, name)().X
            for name in ("spiral", "horseshoe", "bent_plane", "stingray")
        ),
        np.vstack([cloud(200, 2), cloud(200, 2, seed=1) + 30]),
        cloud(1500, 4) ** 3,
    ],
)
def test_right_cuts_draw_no_warning(X):
    assert ian.IAN().fit(X).pruned_.nnz
