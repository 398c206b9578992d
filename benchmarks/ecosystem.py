"""Run every recipe of docs/ecosystem.md: `python benchmarks/ecosystem.py`.

Each runs as it stands on the page, in a virtual environment that this script builds, and its
result is then checked. `--environments DIR` keeps the environments for the next run.
"""

import argparse
import json
import re
import runpy
import subprocess
import sys
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
#: What each environment needs. The page has a section for each of these, under the same name.
ENVIRONMENTS = {
    "fates": {"scvelo": ["scvelo"], "cellrank": ["cellrank"], "Palantir": ["palantir"]},
    "atlas": {
        "Milo": ["pertpy", "pydeseq2", "formulaic-contrasts", "anndata<0.13", "scanpy<1.13"],
        "scib-metrics": ["scib-metrics"],
        "muon": ["muon"],
        "squidpy": ["squidpy"],
        "scikit-learn": ["scikit-learn"],
    },
}


def cells():
    """Return the cells on which the tests run every block of the docs, but more of them."""
    return runpy.run_path(ROOT / "tests" / "docs" / "simulated.py")["cells"](1500)


def correlation(values, adata):
    return f"{adata.obs['time'].corr(values, method='spearman'):.2f}"


def check_scvelo(adata, scv, sc, **_):
    def stuck(adata):
        return f"{(adata.uns['velocity_graph'].getnnz(axis=1) == 0).mean():.1%}"

    sc.pp.neighbors(knn := cells(), 30)
    scv.pp.moments(knn, n_pcs=None, n_neighbors=None)
    scv.tl.velocity(knn, mode="deterministic")
    scv.tl.velocity_graph(knn)
    return f"No forward transition for {stuck(adata)} of the cells; with kNN, {stuck(knn)}"


def check_cellrank(adata, kernel, **_):
    gain = kernel.transition_matrix @ adata.obs["time"].to_numpy() - adata.obs["time"]
    return f"A step leads forward in time from {(gain > 0).mean():.0%} of the cells"


def check_palantir(adata, **_):
    return f"Spearman {correlation(adata.obs['palantir_pseudotime'], adata)} with the true time"


def check_milo(adata, mdata, **_):
    found = mdata["milo"].var
    late = adata.obs.loc[found["index_cell"], "time"].to_numpy() > 0.8
    flagged = (found["SpatialFDR"] < 0.1).to_numpy()
    return (
        f"Flags {flagged[late].mean():.0%} of the neighbourhoods that one condition lacks, and "
        f"{flagged[~late].mean():.0%} of the others"
    )


def check_scib_metrics(mixing, **_):
    return f"iLISI {mixing:.2f}"


def check_muon(mdata, **_):
    weights, time = mdata.obsp["connectivities"], mdata["rna"].obs["time"]
    around = time * 0 + weights @ time.to_numpy() / weights.sum(axis=1).A1
    return f"Spearman {correlation(around, mdata['rna'])} of the neighbours' time with a cell's own"


def check_squidpy(adata, **_):
    return f"Median Moran's I of {adata.uns['moranI']['I'].median():.2f}"


def check_scikit_learn(adata, embedding, **_):
    from sklearn.manifold import trustworthiness

    return f"Trustworthiness {trustworthiness(adata.obsm['X_pca'], embedding):.2f}"


def follow(name):
    """Run a section's code, with `adata` as the page describes it."""
    import scanpy as sc

    import ian

    warnings.simplefilter("ignore")
    page = (ROOT / "docs" / "ecosystem.md").read_text()
    section = page.split(f"\n## {name}\n")[1].split("\n## ")[0]
    adata = cells()
    names = {"adata": adata, "ian": ian, "sc": sc, "root": int(adata.obs["time"].argmin())}
    names["protein"] = adata[:, :20].copy()
    for code in re.findall(r"```python\n(.*?)```", section, re.DOTALL):
        exec(code, names)
    found = globals()[f"check_{name.lower().replace('-', '_')}"](**names)
    package = next(recipes[name][0] for recipes in ENVIRONMENTS.values() if name in recipes)
    print("\n" + json.dumps({"version": f"{package} {version(package)}", "result": found}))


def build(path, recipes):
    python = path / "bin" / "python"
    if not (path / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", path], check=True)
        packages = [package for needs in recipes.values() for package in needs]
        install = [python, "-m", "pip", "install", "-q", "--no-compile", "-e", ROOT, *packages]
        subprocess.run(install, check=True)
        (path / "ready").touch()
    return python


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--environments", type=Path)
    parser.add_argument("--follow", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.follow:
        return follow(arguments.follow)
    import pandas as pd

    from report import write_table

    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        for environment, recipes in ENVIRONMENTS.items():
            python = build((arguments.environments or Path(scratch)) / environment, recipes)
            for name in recipes:
                output = subprocess.check_output([python, __file__, "--follow", name], cwd=scratch)
                rows[name] = json.loads(output.splitlines()[-1])
    write_table("ecosystem", pd.DataFrame.from_dict(rows, orient="index").rename_axis("recipe"))


if __name__ == "__main__":
    main()
