import matplotlib
import pytest
import scanpy as sc
from hypothesis import HealthCheck, settings

import ian
from helpers import blobs, fitted

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def plane():
    return fitted(ian.datasets.bent_plane(400))


@pytest.fixture
def noisy():
    X, labels = blobs()
    adata = fitted(X)
    adata.obs["label"] = [f"type {label}" for label in labels]
    return adata


@pytest.fixture
def scanpy_settings():
    before = sc.settings.n_jobs, sc.settings.verbosity
    yield sc.settings
    sc.settings.n_jobs, sc.settings.verbosity = before
