"""`mode="paper"`, which every tool follows."""

import anndata as ad
import numpy as np
import pytest

import ian
from helpers import bent_cube, fitted, pairs, with_noise

pytestmark = pytest.mark.doubtful
NOISY = with_noise(bent_cube(200, 2)[0], columns=12)


def test_the_tools_follow_a_stored_graph(tmp_path):
    fitted(NOISY, mode="paper").write_h5ad(tmp_path / "cells.h5ad")
    paper, exact = ad.read_h5ad(tmp_path / "cells.h5ad"), fitted(NOISY, mode="exact")
    assert pairs(paper) == pairs(exact)
    model = ian.IAN(mode="paper").fit(NOISY)
    for name, key, given, needed in (
        ("ncd", "ian_dimension", {}, {"denoise": False}),
        ("mle", "ian_dimension_mle", {}, {"neighborhood": "edges"}),
        ("geodesic", "ian_geodesic", {"source": 0}, {"denoise": False}),
    ):
        getattr(ian.tl, name)(paper, **given)
        getattr(ian.tl, name)(exact, **given, **needed)
        np.testing.assert_allclose(paper.obs[key], exact.obs[key])
        np.testing.assert_allclose(getattr(model, name)(**given), exact.obs[key])
    ian.tl.ncd(paper, denoise=True)
    assert paper.uns["ian_dimension"]["denoised"]


@pytest.mark.parametrize("tool", ["diffmap", "isomap"])
def test_no_outlier_is_set_aside(tool):
    X = np.vstack([bent_cube(200, 2)[0][:, :2], [[90, 0]]])
    for mode, count in ("paper", 0), ("exact", 1):
        getattr(ian.tl, tool)(adata := fitted(X, mode=mode, keep_connected=True))
        assert adata.uns[f"ian_{tool}"]["n_set_aside"] == count
