"""What `ian demo` runs and draws."""

from pathlib import Path

from . import _files, pp
from ._anndata import keys
from ._summary import summary


def run_demo(output: Path) -> None:
    """Run on the blood cells that come with scanpy, and write them with a picture."""
    output.mkdir(parents=True, exist_ok=True)
    data, picture = output / "ian_demo.h5ad", output / "ian_demo.png"
    with (
        _files.saving(data, overwrite=True) as writer,
        _files.replacing(picture, overwrite=True) as scratch,
    ):
        import scanpy as sc
        from matplotlib.figure import Figure

        print("Running on scanpy's pbmc68k_reduced. A first run also compiles.")
        adata = sc.datasets.pbmc68k_reduced()
        pp.neighbors(adata, use_rep="X_pca")
        sc.tl.leiden(adata, flavor="igraph", n_iterations=2)
        sc.tl.umap(adata)
        figure = Figure(figsize=(13, 4.5), layout="constrained")
        for ax, color in zip(
            figure.subplots(1, 2), ["bulk_labels", keys.Keys()["degree"]], strict=True
        ):
            sc.pl.umap(adata, color=color, ax=ax, show=False, size=40)
        figure.savefig(scratch, dpi=130)
        writer.write(adata)
    print(f"{summary(adata, keys.DEFAULT)}\n{adata.obs['leiden'].nunique()} Leiden clusters")
    print(f"wrote {data} and {picture}")
