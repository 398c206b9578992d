from itertools import combinations

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import pdist
from scipy.stats import kendalltau
from sklearn.decomposition import KernelPCA
from sklearn.manifold import trustworthiness

import ian
from helpers import blobs, cloud, fitted, shared

TOOLS = [
    ("diffmap", {}),
    ("diffmap", {"variable_bandwidth": True}),
    ("isomap", {}),
    ("isomap", {"n_landmarks": 30}),
]


def embed(adata, name, **options):
    getattr(ian.tl, name)(adata, **options)
    return adata.obsm[f"X_ian_{name}"]


def tau(found, truth):
    return abs(kendalltau(found, truth)[0])


@pytest.mark.parametrize(("tool", "options"), TOOLS)
@pytest.mark.parametrize("name", ["spiral", "bent_plane"])
@pytest.mark.covering
def test_unrolls(name, tool, options):
    adata = fitted(getattr(ian.datasets, name)())
    assert tau(embed(adata, tool, **options)[:, 0], adata.obsm["intrinsic"][:, 0]) >= 0.95


@pytest.mark.parametrize("tool", ["diffmap", "isomap"])
@pytest.mark.parametrize("name", ["spiral", "bent_plane"])
@pytest.mark.slow
def test_unrolls_the_authors_samples(name, tool):
    data = np.load(shared(f"reference/{name}.npz"))
    longest = data["flat"][:, data["flat"].std(axis=0).argmax()]
    assert tau(embed(fitted(data["X"]), tool)[:, 0], longest) >= 0.95


@pytest.mark.parametrize("sample", ["ours", "the authors'"])
@pytest.mark.slow
def test_isomap_finds_the_cylinders_axis(sample):
    ours = sample == "ours"
    X = ian.datasets.cylinder().X if ours else np.load(shared("reference/cylinder.npz"))["X"]
    # The paper's 0.98 is for its own sample. On ours, the third decimal follows where C settles.
    least = 0.97 if ours else 0.975
    assert tau(embed(fitted(X), "isomap")[:, 0], X[:, X.std(axis=0).argmax()]) >= least


def test_a_long_curve_has_a_diffusion_map():
    adata = fitted(ian.datasets.spiral(6000))
    assert tau(embed(adata, "diffmap")[:, 0], np.arange(6000)) > 0.999


@pytest.mark.parametrize(
    "X",
    [cloud(150, 2), ian.datasets.bent_plane(600).X, cloud(600, 20)],
    ids=["dense", "thin", "wide"],
)
@pytest.mark.parametrize(("alpha", "t"), [(1, 1), (0, 3)])
@pytest.mark.covering
def test_diffmap_is_the_random_walks_eigenvectors(X, alpha, t):
    adata = fitted(X, keep_connected=True)
    found = embed(adata, "diffmap", n_comps=4, alpha=alpha, t=t)
    kernel = adata.obsp["ian_connectivities"].toarray() + np.eye(len(X))
    kernel /= np.outer(kernel.sum(axis=1), kernel.sum(axis=1)) ** alpha
    walk = kernel / kernel.sum(axis=1, keepdims=True)
    values = np.sort(np.linalg.eigvals(walk).real)[::-1][1:5]
    np.testing.assert_allclose(adata.uns["ian_diffmap"]["eigenvalues"], values, rtol=1e-6)
    np.testing.assert_allclose(walk @ found, found * values, atol=1e-4)
    np.testing.assert_allclose(
        kernel.sum(axis=1) @ found**2 / kernel.sum(), values ** (2 * t), rtol=1e-5
    )


def test_isomap_is_classical_scaling_of_shortest_paths(plane):
    paths = shortest_path(plane.obsp["ian_distances"])
    truth = KernelPCA(2, kernel="precomputed", eigen_solver="dense").fit_transform(-(paths**2) / 2)
    np.testing.assert_allclose(pdist(embed(plane, "isomap")), pdist(truth), atol=1e-8)


@pytest.mark.parametrize(("tool", "options"), TOOLS)
@pytest.mark.doubtful
def test_components_lie_apart_each_with_its_own_shape(tool, options):
    plane = ian.datasets.bent_plane(400)
    X = np.vstack([plane.X, plane.X + 9, plane.X - 9, [[0, 30, 0]]])
    found = embed(fitted(X), tool, **options)[:, 0]
    parts = np.split(found[:-1], 3)
    assert all(a.max() < b.min() or b.max() < a.min() for a, b in combinations(parts, 2))
    assert all(tau(part, plane.obsm["intrinsic"][:, 0]) > 0.9 for part in parts)
    assert np.abs(found[:-1] - found[-1]).min() < 0.05 * np.ptp(found)


def test_tsne_keeps_neighbours_and_is_seeded(plane):
    found = embed(plane, "tsne", n_jobs=1)
    assert trustworthiness(plane.obsm["intrinsic"], found) > 0.99
    np.testing.assert_array_equal(embed(plane, "tsne", n_jobs=1), found)


@pytest.mark.doubtful
def test_tsne_separates_components_and_keeps_copies_together():
    X, labels = blobs(300)
    found = embed(fitted(np.vstack([X, X[:5]])), "tsne")
    np.testing.assert_array_equal(found[300:], found[:5])
    centres = np.array([found[:300][labels == label].mean(axis=0) for label in range(4)])
    assert (np.linalg.norm(found[:300, None] - centres, axis=2).argmin(axis=1) == labels).all()
