"""Data with known truth for the quality benchmark: real sets, and seeded simulations."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
BATCHES = [
    "batch_baron_species",
    "batch_cell_lines",
    "batch_hipc_labs_flow",
    "batch_kang_ifnb_full",
    # These played no part in the design.
    "batch_cytof_multicenter",
    "batch_mixology_lines",
    "batch_packer_neurons",
    "batch_tal1_chimera",
    "rnamix_batch",
]


class Labelled(NamedTuple):
    X: np.ndarray
    labels: np.ndarray
    #: The true time, or distance from the cell where it is least, if there is one.
    order: np.ndarray | None = None
    angle: np.ndarray | None = None
    batch: np.ndarray | None = None


def real(name):
    if name == "pbmc68k_reduced":
        import scanpy as sc

        adata = sc.datasets.pbmc68k_reduced()
        return Labelled(adata.obsm["X_pca"], adata.obs["bulk_labels"].to_numpy(str))
    if name == "digits":
        # Not cells, but real, and sharply separated in many dimensions.
        digits = load_digits()
        return Labelled(PCA(50, svd_solver="full").fit_transform(digits.data), digits.target)
    with np.load(SHARED / f"{name}.npz") as file:
        return Labelled(*map(file.get, ("X", "labels", "time", "angle", "batch")))


def with_noise(latent, rng, noise):
    """Rotate into 50 dimensions, and add noise whose size differs between cells."""
    basis = np.linalg.qr(rng.normal(size=(50, latent.shape[1])))[0]
    sizes = noise * rng.lognormal(0, 0.15, (len(latent), 1))
    return (latent @ basis.T + sizes * rng.normal(size=(len(latent), 50))).astype(np.float32)


def as_counts(latent, rng):
    """Draw counts of 1,000 genes at varying depth, and reduce them to 50 PCs as scanpy would."""
    loadings = rng.normal(0, 0.17, (latent.shape[1], 1000)) * (
        rng.random((latent.shape[1], 1000)) < 0.2
    )
    rates = np.exp(rng.normal(0, 1, 1000) + latent @ loadings)
    depths = rng.lognormal(np.log(900), 0.35, (len(latent), 1))
    counts = rng.poisson(depths * rates / rates.sum(axis=1, keepdims=True))
    logged = np.log1p(1000 * counts / counts.sum(axis=1, keepdims=True))
    scaled = ((logged - logged.mean(axis=0)) / logged.std(axis=0).clip(1e-9)).clip(-10, 10)
    return PCA(50, svd_solver="full").fit_transform(scaled).astype(np.float32)


def rare_type(rng):
    """Five common types, and 20 cells of a sixth that lies near one of them."""
    sizes = [1000, 800, 600, 400, 200, 20]
    centres = rng.normal(0, 2, (6, 8))
    away = rng.normal(size=8)
    centres[5] = centres[0] + 5.5 * away / np.linalg.norm(away)
    labels = np.repeat(np.arange(6), sizes)
    return centres[labels] + rng.normal(0, 0.6, (len(labels), 8)), labels, None


def branching(rng):
    """A trunk that forks twice. Labels are the five segments."""
    parents, depths = [None, 0, 0, 2, 2], np.array([0, 1, 1, 2, 2])
    directions = 9 * np.eye(5)
    starts = np.zeros((5, 5))
    for segment, parent in enumerate(parents[1:], 1):
        starts[segment] = starts[parent] + directions[parent]
    labels, along = rng.integers(5, size=3000), rng.random(3000)
    return starts[labels] + along[:, None] * directions[labels], labels, depths[labels] + along


def bridge(rng):
    """Two dense clusters, and 60 cells on an arc between them."""
    labels = np.repeat([0, 1, 2], [1400, 1400, 60])
    turn = np.concatenate([np.zeros(1400), np.ones(1400), rng.uniform(0.1, 0.9, 60)]) * np.pi
    latent = np.zeros((len(labels), 5))
    latent[:, 0], latent[:, 1] = 8 * np.cos(turn), 8 * np.sin(turn)
    latent[:2800] += rng.normal(0, 0.8, (2800, 5))
    past = np.where(labels == 2, 0, latent[:, 1] * np.cos(turn))
    return latent, labels, 8 * turn + past


def separated(rng):
    """Twenty sharply separated classes that need 19 dimensions, of uneven sizes."""
    labels = rng.choice(20, 3000, p=np.arange(3, 23) / np.arange(3, 23).sum())
    return rng.normal(0, 1.2, (20, 30))[labels] + rng.normal(0, 0.5, (3000, 30)), labels, None


SIMULATED = {function.__name__: function for function in (rare_type, branching, bridge, separated)}


def simulated(name, seed=0):
    """Simulate `name`, with Gaussian noise, or as counts if it ends in `_counts`."""
    rng = np.random.default_rng(seed)
    latent, labels, order = SIMULATED[name.removesuffix("_counts")](rng)
    X = as_counts(latent, rng) if name.endswith("_counts") else with_noise(latent, rng, 1.0)
    return Labelled(X, labels.astype(str), order)
