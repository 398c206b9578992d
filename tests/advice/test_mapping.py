"""The advice about mapping new cells onto a reference."""

from functools import partial

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import ian
from advice.cases import changed, says
from helpers import advised, blobs, cloud, fitted, with_matrix

X, NEW = cloud(80, 2), cloud(20, 2, seed=1)
GENES = blobs(240, 60)[0].astype("f4")


def ingest(query, reference, **options):
    return partial(ian.tl.ingest, query, reference, **options)


def study(rows=slice(160), **pca):
    adata = ad.AnnData(GENES[rows].copy(), layers={"other": GENES[rows] + 1})
    sc.pp.pca(adata, 5, **pca)
    return adata


def newcomers():
    return ad.AnnData(GENES[160:].copy())


def of_distances():
    return fitted(with_matrix(cdist(X, X)), distances_key="D")


def with_distances(matrix):
    return ad.AnnData(NEW, obsm={"D": matrix})


@says("was built from a matrix of distances")
def test_a_reference_of_distances():
    yield ingest(query := with_distances(cdist(NEW, X)), of_distances())
    yield ingest(query, of_distances(), use_rep="D")


@says("so pass each new cell's distances")
def test_distances_to_other_cells():
    yield ingest(with_distances(cdist(NEW, NEW)), of_distances(), use_rep="D")
    yield ingest(with_distances(cdist(NEW, X)), of_distances(), use_rep="D")


@says("Pass distances, not similarities")
def test_negative_distances():
    yield ingest(with_distances(1 - cdist(NEW, X)), of_distances(), use_rep="D")
    yield ingest(with_distances(cdist(NEW, X)), of_distances(), use_rep="D")


@says("no distance to any reference cell")
def test_a_cell_without_distances():
    query = with_distances(sp.csr_matrix(changed(cdist(NEW, X), 0, 0)))
    yield ingest(query, of_distances(), use_rep="D")
    yield ingest(query[1:].copy(), of_distances(), use_rep="D")


@says("A new batch needs coordinates")
def test_a_new_batch_of_distances():
    query = with_distances(cdist(NEW, X))
    yield ingest(query, of_distances(), use_rep="D", new_batch=True)
    yield ingest(query, of_distances(), use_rep="D")


@says("Embed the query with the reference's own model")
def test_a_query_without_the_embedding():
    reference = fitted(ad.AnnData(X, obsm={"latent": 3 * X}), use_rep="latent")
    yield ingest(query := ad.AnnData(NEW), reference)
    query.obsm["latent"] = 3 * NEW
    yield ingest(query, reference)


@says("so its axes are not the reference's")
def test_a_query_with_a_pca_of_its_own():
    reference = fitted(ad.AnnData(GENES[:160], obsm={"X_pca": study().obsm["X_pca"] + 1}))
    text = yield ingest(query := study(slice(160, None)), reference)
    yield ingest(query, reference, **advised(text, "anyway, pass"))
    sc.pp.pca(reference, 5)
    yield ingest(query, fitted(reference))


@says("is not the projection of")
def test_a_reference_that_has_changed_since_its_pca():
    reference = fitted(study())
    (query := newcomers()).obsm["mine"] = reference.obsm["X_pca"][:80]
    reference.X, query.X = 2 * reference.X, 2 * query.X
    yield ingest(query, reference)
    yield ingest(query, reference, use_rep="mine")
    sc.pp.pca(reference, 5)
    yield ingest(query, fitted(reference))


@says("which the query lacks")
def test_a_query_without_the_layer():
    yield ingest(query := newcomers(), reference := fitted(study(layer="other")))
    query.layers["other"] = query.X + 1
    yield ingest(query, reference)


@says("columns, as the reference's")
def test_a_pca_of_a_representation_of_another_width():
    reference = ad.AnnData(X, obsm={"first": cloud(80, 4), "X_pca": cloud(80, 4)[:, :2]})
    reference.uns["pca"] = {"params": {"obsm": "first"}, "components": np.eye(4)[:, :2]}
    fitted(reference, use_rep="X_pca")
    yield ingest(ad.AnnData(NEW, obsm={"first": cloud(20, 3)}), reference)
    yield ingest(ad.AnnData(NEW, obsm={"first": cloud(20, 4)}), reference)


@says("as names repeat")
def test_genes_whose_names_repeat():
    reference, query = fitted(ad.AnnData(cloud(80))), ad.AnnData(cloud(20, 4))
    reference.var.index, query.var.index = pd.Index(list("aab")), pd.Index(list("baac"))
    yield ingest(query, reference)
    for each in (query, reference):
        each.var_names_make_unique()
    yield ingest(query, reference)


@says("Subset both to their shared genes")
def test_a_query_that_lacks_genes():
    yield ingest(query := newcomers()[:, :52].copy(), reference := fitted(study()))
    sc.pp.pca(reference := reference[:, query.var_names].copy(), 5)
    yield ingest(query, fitted(reference))


@says("Pass cells in the reference's representation")
def test_new_points_of_another_width():
    yield partial((model := ian.IAN().fit(X)).ingest, cloud(20))
    yield partial(model.ingest, NEW)


@says("reference cells. Pass one for each")
def test_values_of_other_cells():
    yield partial((placed := ian.IAN().fit(X).ingest(NEW)).average, NEW[:, 0])
    yield partial(placed.average, X[:, 0])


@says("so what is transferred to them may be wrong")
def test_a_query_on_another_scale():
    yield ingest(ad.AnnData(50 * NEW), fitted(X))
    yield ingest(ad.AnnData(NEW), fitted(X))
