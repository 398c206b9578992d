"""Every public function, on each kind of container, gives what it gives in memory."""

import warnings
from functools import cache, partial

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from matplotlib.axes import Axes

import ian
from helpers import import_mudata
from public import FUNCTIONS, call, study_once, takes

# The study is too small for some of the analyses, which is beside the point here.
pytestmark = pytest.mark.doubtful


def as_mudata(adata):
    """Split the genes into two modalities, and keep all else at the top."""
    mudata = import_mudata()
    parts = {}
    for name, genes in (("rna", ["p", "q"]), ("protein", ["r", "s"])):
        part = adata[:, genes].copy()
        parts[name] = ad.AnnData(part.X, part.obs[[]], part.var, layers={"doubled": 2 * part.X})
    mdata = mudata.MuData(parts)
    for slot in ("obs", "obsm", "obsp", "uns"):
        for key, value in getattr(adata, slot).items():
            getattr(mdata, slot)[key] = value
    return mdata


def with_matrix_as(form):
    def make(adata, _):
        adata.X, adata.obsm["X_latent"] = form(adata.X), form(adata.X)
        return adata

    return make


def chunked(X):
    return pytest.importorskip("dask.array").from_array(X, (50, -1))


def in_a_file(name, write, read):
    """Write the file once, and open it anew for each test."""

    def make(adata, folder):
        if not (folder / name).exists():
            write(adata, folder / name)
        return read(folder / name)

    return make


def backed(form):
    def write(adata, path):
        adata.X = form(adata.X)
        adata.write_h5ad(path)

    return in_a_file(f"{form.__name__}.h5ad", write, partial(ad.read_h5ad, backed="r"))


def write_with_raw(adata, path):
    pytest.importorskip("xarray")
    adata.raw = adata
    adata.write_h5ad(path)


def read_backed_mudata(path):
    return import_mudata().read_h5mu(path, backed="r")


backed_mudata = in_a_file(
    "joint.h5mu", lambda adata, path: as_mudata(adata).write(path), read_backed_mudata
)
backed_modality = in_a_file(
    "single.h5mu",
    lambda adata, path: import_mudata().MuData({"rna": adata}).write(path),
    lambda path: read_backed_mudata(path)["rna"],
)


def view_of(make):
    """A view of all the cells, as the graph has to fit them."""
    return lambda adata, folder: make(adata, folder)[np.arange(adata.n_obs)]


CONTAINERS = {
    "in memory": lambda adata, _: adata,
    "sparse": with_matrix_as(sp.csr_matrix),
    "dask": with_matrix_as(chunked),
    "backed": backed(np.asarray),
    "backed sparse": backed(sp.csr_matrix),
    # A zarr store is read into the same types, but far more slowly. `test_lazy` has those.
    "lazy": in_a_file("lazy.h5ad", write_with_raw, lambda path: ad.experimental.read_lazy(path)),
    "mudata": lambda adata, _: as_mudata(adata),
    "backed mudata": backed_mudata,
    "backed modality": backed_modality,
}
for kind in ("in memory", "dask", "backed", "lazy", "mudata", "backed mudata"):
    CONTAINERS[f"view of {kind}"] = view_of(CONTAINERS[kind])

#: The containers that cannot hold results, and the method that their error names.
DETACH = {
    "view of backed": "to_memory",
    "view of mudata": "copy",
}
#: Those that mudata cannot copy. Their error says to read the file without `backed`.
UNCOPIED = ("backed mudata", "view of backed mudata")


def numbers(result):
    """Flatten what a call has returned, or the cells that it has written to."""
    if hasattr(result, "obsm"):
        obs = result.obs.to_memory() if hasattr(result.obs, "to_memory") else result.obs
        slots = {"obs": obs, "obsm": result.obsm, "obsp": result.obsp}
        ours = [
            (s, key) for s, slot in slots.items() for key in slot if key not in ("rna", "protein")
        ]
        return {(s, key): numbers(slots[s][key]) for s, key in ours}
    if isinstance(result, pd.DataFrame):
        result = result.select_dtypes("number")
    result = result.compute() if hasattr(result, "compute") else result
    if sp.issparse(result):
        return result.toarray()
    if isinstance(getattr(result, "dtype", None), pd.CategoricalDtype):
        return np.asarray(result.cat.codes)
    if isinstance((table := np.asarray(result)).flat[0], Axes):
        drawn = [each for ax in table.flat for each in ax.collections]
        parts = [each.get_offsets() for each in drawn] + [each.get_array() for each in drawn]
        parts += [line.get_ydata() for ax in table.flat for line in ax.lines]
        parts += [bar.get_height() for ax in table.flat for bar in ax.patches]
        parts += [list(text.get_text().encode()) for ax in table.flat for text in ax.texts]
        plt.close("all")
        return np.concatenate([np.ravel(part) for part in parts if part is not None])
    return table


@cache
def expected(name):
    cells = study_once().copy()
    result = call(name, cells)
    return numbers(cells if result is None else result)


def assert_close(found, wanted, name):
    if isinstance(wanted, dict):
        assert set(found) == set(wanted), name
        for key in wanted:
            assert_close(found[key], wanted[key], f"{name} {key}")
    else:
        np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-5, err_msg=name)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("containers")


@pytest.fixture
def opened(folder):
    """Make containers of the study, without the warnings of the libraries that do so."""
    made = []

    def make(kind):
        with warnings.catch_warnings(action="ignore"):
            made.append(CONTAINERS[kind](study_once().copy(), folder))
        return made[-1]

    yield make
    for cells in made:
        if cells.isbacked:
            cells.file.close()


def holding_results(cells, kind, first_call):
    """Return the container, or what its error says to make of it."""
    if kind not in DETACH:
        return cells
    with pytest.raises(ValueError, match=rf"Call `\.{DETACH[kind]}\(\)` on it"):
        first_call(cells)
    return getattr(cells, DETACH[kind])()


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if takes(name, "copy")])
@pytest.mark.covering
def test_a_function_that_writes(name, kind, opened):
    cells, columns = opened(kind), set(study_once().obs)
    if kind in UNCOPIED:
        with pytest.raises(ValueError, match="without `backed`"):
            call(name, cells, copy=True)
    else:
        assert_close(numbers(call(name, cells, copy=True)), expected(name), "the copy")
        assert (set(cells.obs.columns), set(cells.uns)) == (columns, set(study_once().uns))
    if kind == "view of backed mudata":
        with pytest.raises(ValueError, match="without `backed`"):
            call(name, cells)
        return
    cells = holding_results(cells, kind, lambda cells: call(name, cells))
    assert call(name, cells) is None
    assert_close(numbers(cells), expected(name), "in place")


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.parametrize("name", [name for name in FUNCTIONS if not takes(name, "copy")])
@pytest.mark.covering
def test_a_function_that_reads(name, kind, opened):
    assert_close(numbers(call(name, cells := opened(kind))), expected(name), name)
    assert cells.is_view == kind.startswith("view")


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.quick_cases("backed", "view of mudata")
def test_as_a_reference(kind, opened):
    cells = opened(kind)
    query = ian.tl.ingest(study_once(), cells, obs="side", embedding="flat", copy=True)
    assert_close(numbers(query), expected("tl.ingest"), "as a reference")
    assert cells.is_view == kind.startswith("view")


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.quick_cases("sparse", "mudata")
def test_colouring_by_a_feature(kind, opened):
    cells, values = opened(kind), study_once().X[:, 1]
    for factor, options in (
        (2, {"color": "q", "layer": "doubled"}),
        (1, {"color": "Q", "gene_symbols": "symbol", "use_raw": False}),
    ):
        dots = call("pl.scales", cells, **options).collections[-1]
        np.testing.assert_allclose(dots.get_array(), factor * values)


def test_colouring_by_a_column_of_a_modality(opened):
    cells = opened("mudata")
    cells["rna"].obs["depth"] = np.arange(120.0)
    dots = call("pl.scales", cells, color="rna:depth").collections[-1]
    np.testing.assert_allclose(dots.get_array(), np.arange(120))


@pytest.mark.parametrize("kind", [kind for kind in CONTAINERS if f"view of {kind}" in CONTAINERS])
@pytest.mark.quick_cases("backed")
def test_a_subset_is_drawn_and_is_told_how_to_get_a_graph(kind, opened):
    part, wanted = opened(kind)[:90], study_once()[:90].copy()
    assert_close(*(numbers(call("pl.graph", each)) for each in (part, wanted)), "pl.graph")
    with pytest.raises(ValueError, match="built on 120 cells, and there are now 90"):
        ian.get.kernel(part)
    if kind not in UNCOPIED:
        found = (ian.pp.neighbors(each, keep_connected=True, copy=True) for each in (part, wanted))
        assert_close(*map(numbers, found), "pp.neighbors")


@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.quick_cases("lazy-False", "view of backed-False", "mudata-True")
def test_the_results_can_be_saved(kind, copy, opened, tmp_path):
    cells = opened(kind)
    if kind in UNCOPIED and (copy or cells.is_view):
        with pytest.raises(ValueError, match="without `backed`"):
            call("tl.mle", cells, copy=copy)
        return
    if copy:
        cells = call("tl.mle", cells, copy=True)
    else:
        call("tl.mle", cells := holding_results(cells, kind, lambda cells: call("tl.mle", cells)))
    with warnings.catch_warnings(action="ignore"):
        if "mudata" in kind:
            cells.write(tmp_path / "out.h5mu")
            back = import_mudata().read_h5mu(tmp_path / "out.h5mu")
        else:
            cells.write_h5ad(tmp_path / "out.h5ad")
            back = ad.read_h5ad(tmp_path / "out.h5ad")
    assert_close(numbers(back), expected("tl.mle"), "read back")
    assert back.uns["markers"]["shares"]["share"].tolist() == [0.1, 0.9]
