import gc
import sys

import matplotlib
import pytest
import scanpy as sc
from hypothesis import HealthCheck, settings

import ian
from helpers import blobs, fitted

pytest_plugins = ["quick"]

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

#: The modules to which our warnings point: those that call the package.
OURS = r"(tests|helpers|public|advice|releases|sklearn\.utils\.estimator_checks)\b"


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("doubtful"):
            ignored = pytest.mark.filterwarnings(f"ignore::UserWarning:{OURS}")
            item.add_marker(ignored, append=False)


def pytest_collection_finish():
    # Or every full collection of garbage walks all the libraries that have been imported.
    gc.freeze()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def first_plane():
    return fitted(ian.datasets.bent_plane(400))


@pytest.fixture
def plane(first_plane):
    return first_plane.copy()


@pytest.fixture(scope="session")
def first_noisy():
    X, labels = blobs()
    adata = fitted(X)
    adata.obs["label"] = [f"type {label}" for label in labels]
    return adata


@pytest.fixture
def noisy(first_noisy):
    return first_noisy.copy()


@pytest.fixture
def scanpy_settings():
    before = sc.settings.n_jobs, sc.settings.verbosity
    yield sc.settings
    sc.settings.n_jobs, sc.settings.verbosity = before


@pytest.fixture(scope="session")
def cluster_client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    """One cluster serves all the tests, and is the default only in those that ask for it."""
    import dask

    with dask.config.set(scheduler=cluster_client), cluster_client.as_current():
        yield cluster_client
