"""The advice about batches, libraries, and graphs in pieces."""

from functools import partial

import anndata as ad
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import ian
from advice.cases import says, short_of_memory, two_pieces
from helpers import advised, blobs, cloud, fitted, knn_matrix, warned, with_matrix

X, HALF = cloud(60), np.arange(60) % 2
TOOLS = [ian.tl.diffmap, ian.tl.isomap, ian.tl.geodesic, ian.tl.pseudotime]


def run(labels=HALF, data=X, **options):
    return partial(fitted, ad.AnnData(data, {"sample": labels}, obsm={"X_pca": data}), **options)


@says("must be the name of a column of `obs`")
def test_labels_in_place_of_a_name():
    yield run(batch_key=HALF)
    yield run(batch_key="sample")
    yield run(batch_key=["sample"])


@says("Pass one as `")
def test_an_unknown_column():
    assert "'sample'" in (yield run(library_key="slide"))
    yield run(library_key="sample")


@says("Pass a label for each of the")
def test_too_few_labels():
    yield partial(ian.IAN().fit, X, library=HALF[1:])
    yield partial(ian.IAN().fit, X, library=HALF)


@says("Give them one, or drop those cells")
def test_a_missing_label():
    yield run(labels := np.append(HALF[1:], np.nan), library_key="sample")
    yield run(np.nan_to_num(labels), library_key="sample")
    yield run(labels[:-1], X[:-1], library_key="sample")


@says("so it does not name samples")
def test_a_label_for_each_cell():
    yield run(np.arange(60), batch_key="sample")
    yield run(batch_key="sample")


@says("Batches are joined by moving cells")
def test_batches_of_a_matrix():
    text = yield run(batch_key="sample", distances=cdist(X, X))
    yield run(batch_key="sample", **advised(text, "such as with"))


@says("or a representation that is already integrated")
def test_batches_of_a_large_array():
    lazy = pytest.importorskip("dask.array").from_array(X)
    with short_of_memory("Joining batches"):
        yield run(data=lazy, batch_key="sample")
        yield run(data=lazy, batch_key="sample", lazy=True)
        yield run(data=lazy)


@says("is already integrated")
def test_joining_twice():
    with warned():
        adata = run(batch_key="sample")()
    yield partial(fitted, adata, batch_key="sample", use_rep="X_ian_integrated")
    yield partial(fitted, adata, batch_key="sample", use_rep="X")


@says("No counterpart was found for the cells of")
def test_batches_that_are_left_apart():
    data = cloud(200, 20) + 5 * (half := np.arange(200) % 2)[:, None]
    text = yield run(half, data, batch_key="sample")
    yield run(half, data, batch_key="sample", **advised(text, "pass"))


@says("were moved toward those most like them")
def test_batches_that_are_joined_in_doubt():
    data = cloud(400, 30) + 0.4 * (half := np.arange(400) % 2)[:, None]
    text = yield run(half, data, batch_key="sample")
    yield run(half, data, batch_key="sample", **advised(text, "pass"))


@says("No other batch has the condition of")
def test_a_condition_for_each_batch():
    yield run(batch_key="sample", condition_key="sample")
    yield run(batch_key="sample")


@says("says how to join batches, and none were named")
def test_a_design_without_batches():
    yield run(join="all")
    yield run(join="all", batch_key="sample")
    yield partial(ian.IAN(join="all").fit, X, batch=HALF)


@says("This graph has no record of joined batches")
def test_the_plot_of_no_batches():
    data, half = blobs(200)[0], np.arange(200) % 2
    yield partial(ian.pl.batches, run(half, data)(), show=False)
    yield lambda: ian.pl.batches(run(half, data, batch_key="sample")(), show=False)


@says("where the cells look continuous: at a chance gap")
def test_a_cut():
    line = np.random.default_rng(0).random((300, 1))
    yield partial(fitted, line, **advised((yield partial(fitted, line)), "pass"))


@says("so paths go the long way round")
def test_an_opened_ring():
    angles = np.linspace(0, 2 * np.pi - 0.22, 200)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    with warned():
        adata = fitted(ring)
    text = yield partial(ian.tl.diffmap, adata)
    yield lambda: ian.tl.diffmap(fitted(adata, **advised(text, "with")))


@says("relative to each other in this embedding")
def test_pieces():
    text = yield partial(ian.tl.diffmap, adata := fitted(two_pieces()))
    yield lambda: ian.tl.diffmap(fitted(adata, **advised(text, "with")))


def said_by(tool, adata):
    with warned() as said:
        tool(adata, **({"source": 0} if tool in TOOLS[2:] else {}))
    return " ".join(text for text in said if "`ian.pp.neighbors`" in text)


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.doubtful
def test_every_tool_names_what_keeps_the_pieces_apart(tool):
    X, slides = two_pieces(), np.arange(120) // 60
    assert "`keep_connected=True`" in said_by(tool, fitted(X))
    assert not said_by(tool, fitted(X, keep_connected=True))

    both = ad.AnnData(np.vstack([X[:60], X[:60] + 0.4]), {"slide": slides})
    text = said_by(tool, fitted(both, library_key="slide"))
    assert "without `library_key`" in text
    assert "keep_connected" not in text
    assert not said_by(tool, fitted(both, use_rep="X"))

    broken = ad.AnnData(np.vstack([X, X + 0.4]), {"slide": np.repeat([0, 1], 120)})
    text = said_by(tool, fitted(broken, library_key="slide"))
    assert "`keep_connected=True`" in text
    assert "without `library_key`" in text
    assert not said_by(tool, fitted(broken, use_rep="X", keep_connected=True))

    apart = fitted(with_matrix(knn_matrix(X, 8)), distances_key="D", keep_connected=True)
    assert "on coordinates" in said_by(tool, apart)


def test_a_library_without_a_source_is_told_to_get_one():
    X = two_pieces()[:60]
    both = ad.AnnData(np.vstack([X, X + 0.4]), {"slide": np.arange(120) // 60})
    with pytest.warns(UserWarning, match="Each library needs a source"):
        ian.tl.geodesic(both := fitted(both, library_key="slide"), 0)
    ian.tl.geodesic(both, [0, 60])
    assert np.isfinite(both.obs["ian_geodesic"]).all()
