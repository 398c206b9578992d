"""The advice about several views, and about the places in a tissue."""

from functools import partial

import anndata as ad
import numpy as np

import ian
from advice.cases import changed, says
from helpers import cloud, fitted, import_mudata, layered, two_views
from ian._cli import main

BOTH = ["X_pca", "protein"]
RNA, PROTEIN = (two_views(100).obsm[key] for key in BOTH)


def run(use_rep=BOTH, protein=PROTEIN, rna=RNA, **options):
    adata = ad.AnnData(rna, obsm={"X_pca": rna, "protein": protein})
    return partial(fitted, adata, use_rep=use_rep, **options)


def in_tissue(places=None, **options):
    adata = layered(14)
    adata.obsm["spatial"] = adata.obsm["spatial"] if places is None else places
    return partial(fitted, adata, **{"spatial_key": "spatial"} | options)


def mudata(names=None):
    rna, protein = ad.AnnData(RNA), ad.AnnData(PROTEIN)
    protein.var_names = [f"CD{place}" for place in range(10)]
    mdata = import_mudata().MuData({"rna": rna, "prot": protein})
    if names is not None:
        mdata.mod["prot"].obs_names = names
    return mdata


@says("must hold names")
def test_an_array_in_place_of_a_name():
    yield run(["X_pca", PROTEIN])
    yield run("X_pca")
    yield run()


@says("and each only once")
def test_a_view_twice():
    yield run(["protein", "protein"])
    yield run()


@says("must be 'X' or in `obsm`")
def test_a_view_without_a_name():
    yield run(["X", None])
    yield run(["X", "protein"])


@says("Name only such views")
def test_an_unknown_view():
    assert "obsm['adt']" in (yield run(["X_pca", "adt"]))
    yield run()


@says("no view is a PCA")
def test_components_of_nothing():
    yield run(["X", "protein"], n_pcs=5)
    yield run(["X", "protein"])


@says("cannot go with several views")
def test_views_with_a_metric():
    yield run(metric="cosine")
    yield run()


@says("is a result of this graph")
def test_a_result_as_a_view():
    yield partial(fitted, adata := run()(), use_rep=["X_ian_joint", "protein"])
    yield partial(fitted, adata, use_rep=BOTH)


@says("Give each view a row for each cell")
def test_views_of_unequal_length():
    assert "X[1] has 90 rows" in (yield partial(ian.IAN().fit, [RNA, PROTEIN[:90]]))
    yield partial(ian.IAN().fit, [RNA, changed(PROTEIN, slice(90, None), np.nan)])


@says("set its whole row to NaN")
def test_a_missing_value():
    assert "obsm['protein']" in (yield run(protein=changed(PROTEIN, (3, 1), np.nan)))
    yield run(protein=changed(PROTEIN, 3, np.nan))


@says("only NaN")
def test_a_cell_with_no_view():
    yield run(protein=changed(PROTEIN, 0, np.nan), rna=changed(RNA, 0, np.nan))
    yield run(protein=PROTEIN[1:], rna=RNA[1:])


@says("so nothing links them")
def test_views_of_different_cells():
    rna = changed(RNA, slice(50), np.nan)
    yield run(protein=changed(PROTEIN, slice(50, None), np.nan), rna=rna)
    yield run(rna=rna)


@says("is all zeros in")
def test_zeros_for_a_missing_view():
    yield run(protein=changed(PROTEIN, slice(20), 0))
    yield run(protein=changed(PROTEIN, slice(20), np.nan))


@says("so it holds nothing")
def test_a_view_without_variance():
    yield run(protein=np.ones((100, 3)))
    yield run(["X_pca"])


@says("Denoising takes one array")
def test_denoising_views():
    yield partial(ian.pp.denoise, adata := run()(), use_rep=BOTH)
    yield partial(ian.pp.denoise, adata, use_rep="X_pca")
    yield partial(ian.pp.denoise, adata, use_rep="X_ian_joint")


@says("at least one of the reference's views")
def test_a_query_with_no_view():
    reference, query = run()(), ad.AnnData(obs=two_views(100).obs)
    yield partial(ian.tl.ingest, query, reference)
    yield partial(ian.tl.ingest, two_views(100, 1), reference)


@says("so the query is placed by its other views")
def test_a_query_without_one_view():
    yield partial(ian.tl.ingest, ad.AnnData(RNA, obsm={"X_pca": RNA}), reference := run()())
    yield partial(ian.tl.ingest, two_views(100, 1), reference)


@says("Give both the same columns")
def test_a_query_with_other_columns():
    yield partial((model := ian.IAN().fit([RNA, PROTEIN])).ingest, [RNA, PROTEIN[:, 1:]])
    yield partial(model.ingest, [RNA, PROTEIN])


@says("`None` for one that the new points lack")
def test_new_points_with_fewer_views():
    yield partial((model := ian.IAN().fit([RNA, PROTEIN])).transform, RNA)
    yield partial(model.transform, [RNA, None])


@says("Name one array, or leave `lazy` out")
def test_a_lazy_mudata():
    yield partial(ian.pp.neighbors, mudata(), lazy=True)
    yield partial(ian.pp.neighbors, mudata())


@says("Name only those in `use_rep`")
def test_a_modality_that_is_gone():
    ian.pp.neighbors(mdata := mudata())
    part = import_mudata().MuData({"rna": mdata["rna"]})
    part.uns.update(mdata.uns)
    yield partial(ian.pp.neighbors, part)
    yield partial(ian.pp.neighbors, part, use_rep="rna")


@says("cannot be matched to those of the MuData")
def test_a_modality_whose_cells_were_renamed():
    yield partial(ian.pp.neighbors, mdata := mudata([*map(str, range(99)), "other"]))
    yield partial(ian.pp.neighbors, import_mudata().MuData(dict(mdata.mod)))


@says("a MuData goes from an .h5mu file to another")
def test_a_mudata_into_another_format():
    def command(output):
        from ian._cli import _parser

        arguments = vars(_parser().parse_args(["run", "in.h5mu", "-o", output]))
        del arguments["verbose"]
        arguments.pop("command")(**arguments)

    mudata().write("in.h5mu")
    yield partial(command, "out.h5ad")
    yield partial(main, ["run", "in.h5mu", "-o", "out.h5mu"])


@says("`spatial_key` must be the name")
def test_places_in_place_of_a_name():
    yield in_tissue(spatial_key=cloud(196, 2))
    yield in_tissue()


@says("Put the cells' positions there")
def test_unknown_places():
    yield in_tissue(spatial_key="xy")
    yield in_tissue()


@says("so it does not hold places")
def test_too_many_coordinates():
    yield in_tissue(cloud(196, 10))
    yield in_tissue()


@says("holds the places. Pass the expression")
def test_places_as_the_expression():
    yield in_tissue(use_rep="spatial")
    yield in_tissue(use_rep="X")
    yield in_tissue(use_rep="spatial", spatial_key=None)


@says("so the clusters will be arbitrary patches")
def test_places_of_other_cells():
    (adata := layered()).obsm["shuffled"] = cloud(900, 2)
    yield partial(fitted, adata, use_rep="X", spatial_key="shuffled")
    yield partial(fitted, adata, use_rep="X", spatial_key="spatial")
    yield partial(fitted, adata, use_rep="X")


@says("the surroundings are mixed up")
def test_slides_on_the_same_grid():
    adata = ad.concat([layered(14), layered(14, 1)], label="slide", index_unique="-")
    adata.obsm["spatial"] = adata.obsm["spatial"].round()
    yield partial(fitted, adata, spatial_key="spatial")
    yield partial(fitted, adata, spatial_key="spatial", library_key="slide")


@says("New points need positions")
def test_new_points_without_places():
    X, places = (adata := layered(14)).X, adata.obsm["spatial"]
    yield partial((model := ian.IAN().fit(X, spatial=places)).ingest, X)
    yield partial(model.ingest, X, spatial=places)
