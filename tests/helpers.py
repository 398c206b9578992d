"""Independent truth and small conveniences for the tests."""

import copy
import re
import warnings
from contextlib import contextmanager
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

import ian

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(name):
    """Return the path of a file that is not part of the project, or skip."""
    if not (path := SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def import_mudata():
    """Return mudata, or skip. Some of its releases fail to import beside the newest anndata."""
    try:
        import mudata
    except (ImportError, TypeError) as error:
        pytest.skip(f"mudata does not import: {error}")
    return mudata


def cloud(n=150, d=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


def blobs(n=400, d=30, k=4, seed=0, spread=2.0):
    """Return noisy clusters in many dimensions, and their labels."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(k, size=n)
    return rng.normal(0, spread, (k, d))[labels] + rng.normal(size=(n, d)), labels


def fitted(data, **options):
    adata = data if isinstance(data, ad.AnnData) else ad.AnnData(data)
    ian.pp.neighbors(adata, **options)
    return adata


def with_matrix(matrix, key="D"):
    adata = ad.AnnData(obs=pd.DataFrame(index=np.arange(matrix.shape[0]).astype(str)))
    adata.obsp[key] = matrix
    return adata


def pairs(graph):
    """Return the edges of a matrix, an AnnData, an estimator or an array of pairs, as a set."""
    if isinstance(graph, ad.AnnData):
        graph = graph.obsp["ian_distances"]
    graph = getattr(graph, "distances_", graph)
    ends = np.column_stack(graph.nonzero()) if sp.issparse(graph) else np.asarray(graph)
    return set(map(tuple, np.sort(ends, axis=1).tolist()))


def jaccard(left, right):
    left, right = pairs(left), pairs(right)
    return len(left & right) / len(left | right)


@contextmanager
def warned():
    """Collect the texts of the warnings to the user. The list is filled on leaving."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        for kind in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", kind)
        yield texts
    texts += [str(each.message) for each in caught]


def advised(message, after, **known):
    """Read the arguments that a message spells `after` some words. Dots are taken from `known`."""
    found = re.search(rf"{after} `([^`]*=[^`]*)`", str(message))
    arguments = eval(f"dict({found[1]})") if found else {}
    return {name: known[name] if value is ... else value for name, value in arguments.items()}


def first_step(data, **options):
    return next(ian.IAN(**options).steps(data))


def brute_gabriel(distances):
    squared = distances**2
    through = squared[:, None, :] + squared[None, :, :]
    index = np.arange(len(squared))
    through[index, :, index] = through[:, index, index] = np.inf
    return pairs(np.argwhere(np.triu(through.min(axis=2) > squared, 1)))


def knn_matrix(X, k):
    distances = cdist(X, X)
    columns = distances.argsort(axis=1)[:, 1 : k + 1].ravel()
    rows = np.repeat(np.arange(len(X)), k)
    return sp.csr_matrix((distances[rows, columns], (rows, columns)), distances.shape)


def contents(adata):
    """Return a deep copy of all that an AnnData holds, for `assert_same`."""
    slots = {name: dict(getattr(adata, name)) for name in ("obsm", "obsp", "varm", "uns")}
    columns = {name: np.asarray(column) for name, column in adata.obs.items()}
    return copy.deepcopy(slots | {"obs": columns, "X": adata.X})


def assert_same(left, right, where=""):
    if isinstance(left, dict):
        assert set(left) == set(right), where
        for key in left:
            assert_same(left[key], right[key], f"{where}/{key}")
    elif sp.issparse(left):
        assert left.shape == right.shape, where
        assert (left != right).nnz == 0, where
    else:
        np.testing.assert_array_equal(left, right, err_msg=where)


def assert_sound(adata):
    """Check what the contract says of every graph."""
    for name in ("ian_distances", "ian_connectivities"):
        matrix = adata.obsp[name]
        assert isinstance(matrix, sp.csr_matrix)
        assert (matrix != matrix.T).nnz == 0
        assert not matrix.diagonal().any()
        assert np.isfinite(matrix.data).all()
        assert (matrix.data > 0).all()
    weights = adata.obsp["ian_connectivities"]
    assert pairs(adata) <= pairs(weights)
    assert 0.005 <= weights.data.min() <= weights.data.max() <= 1
    assert weights.getnnz(axis=1).all()
    assert np.isfinite(adata.obs["ian_scale"]).all()
    assert (adata.obs["ian_scale"] > 0).all()


def bent_cube(n, d, seed=0):
    """Return a cube whose sides are arcs, and the coordinates in which it is flat."""
    flat = np.random.default_rng(seed).uniform(0, 2.5, (n, d))
    return np.hstack([np.cos(flat), np.sin(flat)]), flat


def helix(n, seed=0):
    """Return three turns of randomly spaced points, and the length along them."""
    turn = np.sort(np.random.default_rng(seed).uniform(0, 6 * np.pi, n))
    return np.column_stack([np.cos(turn), np.sin(turn), 0.15 * turn]), turn * np.hypot(1, 0.15)


def with_noise(points, size=0.05, columns=50, seed=1):
    """Add columns, and noise in all. `size` may be a column, with a value for each cell."""
    points = np.pad(points, [(0, 0), (0, columns - points.shape[1])])
    return points + size * np.random.default_rng(seed).normal(size=points.shape)


def rare_types(seed=0, n=900, sizes=(4, 8, 14)):
    """Return two common types that touch, and rare ones, numbered from 10, beside them."""
    rng = np.random.default_rng(seed)
    types = np.append(np.arange(n) % 2, np.repeat(10 + np.arange(len(sizes)), sizes))
    centres = np.zeros((10 + len(sizes), 30))
    axes = np.linalg.qr(rng.normal(size=(30, 1 + len(sizes))))[0].T
    centres[1], centres[10:] = 5 * axes[0], 14 * axes[1:]
    order = rng.permutation(len(types))
    return (centres[types] + rng.normal(size=(len(types), 30)))[order], types[order]


def recording(n=1500, neurons=40, peak=0.5, width=4, seed=0):
    """Return the smoothed spike counts of neurons that are tuned to a drifting angle."""
    rng = np.random.default_rng(seed)
    angle = np.cumsum(rng.normal(0.03, 0.09, n)) % (2 * np.pi)
    tuning = np.cos(angle[:, None] - np.linspace(0, 2 * np.pi, neurons, endpoint=False))
    counts = rng.poisson(peak * np.exp(2 * tuning - 2)).astype(float)
    obs = {"time": 0.1 * np.arange(n), "angle": angle}
    return ad.AnnData(gaussian_filter1d(counts, width, axis=0), obs)


def ring(n=500, seed=0):
    """Return points at random on a circle, and their angles."""
    angle = np.random.default_rng(seed).uniform(0, 2 * np.pi, n)
    return np.column_stack([np.cos(angle), np.sin(angle)]), angle


def tuned(n=36, sharpness=8, turn=2, gain=0.0, noise=0.02, seed=0):
    """Return the responses of 60 tuned neurons to `n` directions over `turn` π, and those."""
    rng = np.random.default_rng(seed)
    angle = np.arange(n) * turn * np.pi / n
    rates = np.exp(sharpness * (np.cos(angle[:, None] - rng.uniform(0, 2 * np.pi, 60)) - 1))
    return rates * rng.lognormal(0, gain, (n, 1)) + rng.normal(0, noise, rates.shape), angle


def agreement(found, angle):
    """Return 1 if two angles are equal but for a turn and a mirror."""
    found, angle = np.asarray(found), np.asarray(angle)
    return max(abs(np.exp(1j * (found - way * angle)).mean()) for way in (1, -1))


def course_with_doublets(seed=0, n=900, doublets=20, columns=40, noise=0.06):
    """Return cells along six programmes that take turns, and their times, NaN for a doublet."""
    rng = np.random.default_rng(seed)
    time, share = rng.random(n), rng.uniform(0.15, 0.85, (doublets, 1))
    active = np.exp(-0.5 * ((time[:, None] - np.linspace(0, 1, 6)) / 0.2) ** 2)
    early, late = (rng.choice(active[stage], doublets) for stage in (time < 0.1, time > 0.9))
    active = np.vstack([active, share * early + (1 - share) * late])
    return with_noise(active, noise, columns, seed), np.append(time, np.full(doublets, np.nan))


def two_thin_routes(seed=0):
    """Return a triangle with full corners, of which two sides are thin, and those sides' cells."""
    rng, corners = np.random.default_rng(seed), np.eye(3) * [1, 1, 1.6]
    parts = [np.repeat(corners, 200, axis=0)]
    for (a, b), count in [((1, 2), 400), ((0, 2), 55), ((0, 1), 30)]:
        parts.append(corners[a] + np.linspace(0, 1, count)[:, None] * (corners[b] - corners[a]))
    points = np.vstack(parts)
    points += 0.03 * rng.normal(size=points.shape)
    return with_noise(points, 0.03, 30, seed), np.arange(len(points)) >= 1000


def two_views(n=400, seed=0):
    """Return cells of four types. The RNA tells which pair a type is of, and protein which one."""
    rng = np.random.default_rng(seed)
    kinds = rng.integers(4, size=n)
    rna, protein = rng.normal(size=(n, 20)), rng.normal(size=(n, 10))
    rna[:, :4] += 4 * (kinds[:, None] // 2)
    protein[:, :4] += 4 * (kinds[:, None] % 2)
    obs = pd.DataFrame({"type": pd.Categorical(kinds), "half": np.arange(n) % 2}).rename(index=str)
    return ad.AnnData(rna, obs, obsm={"X_pca": rna, "protein": 1000 * protein + 50})


def layered(side=30, seed=0):
    """Return a tissue of three layers, whose outer two are alike. No one cell shows its layer."""
    rng = np.random.default_rng(seed)
    places = np.indices((side, side)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (side**2, 2))
    middle = abs(places[:, 0] - (side - 1) / 2) < side / 6
    X = rng.normal(size=(side**2, 12))
    X[:, :3] += 0.9 * middle[:, None]
    obs = pd.DataFrame({"layer": pd.Categorical(middle.astype(int))}).rename(index=str)
    return ad.AnnData(X, obs, obsm={"spatial": places})


def kept_within(adata, column, rows=slice(None)):
    """Return the share of the weight of some rows that joins cells of the same label."""
    labels, weights = np.asarray(adata.obs[column]), adata.obsp["connectivities"][rows].tocoo()
    return np.average(labels[rows][weights.row] == labels[weights.col], weights=weights.data)
