"""The paper's comparison of kernels on the stingray (section 3.6), as `paper.py` runs it."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from scipy.optimize import brentq
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from scipy.special import softmax
from scipy.stats import entropy

import ian
from report import PICTURES, write_table

KS = (2, 4, 8, 16)
#: A pair counts as joined from this weight on, as a share of the weight at one scale.
JOINED = 0.1


def scales_where(excess, lengths):
    """Return for each row of distances the scale at which `excess` is zero."""
    return np.array([brentq(excess, 1e-5, 1e3, (row,)) for row in lengths])


def kernels(lengths, k):
    """Yield each method's weights, as a share of the weight of two points one scale apart."""
    near = np.sort(lengths, axis=1)[:, 1:]
    yield "kNN", (lengths <= np.maximum(near[:, k - 1, None], near[:, k - 1])).astype(float)
    sigma = scales_where(lambda s, row: entropy(softmax(-(row**2) / 2 / s**2)) - np.log(k), near)
    rows = np.exp((1 - (lengths / sigma[:, None]) ** 2) / 2)
    yield "t-SNE", (rows + rows.T) / 2
    beyond, target = near[:, :k] - near[:, :1], np.log2(k + 1)
    sigma = scales_where(
        lambda s, row: np.exp(-row / s).sum() - target, beyond + 1e-4 * (np.arange(k) > 0)
    )
    rows = np.exp(-(lengths - near[:, :1]).clip(0) / sigma[:, None])
    rows *= lengths <= near[:, k - 1, None]
    yield "UMAP", np.e * (rows + rows.T - rows * rows.T)
    yield "self-tuning", np.exp(1 - lengths**2 / np.outer(near[:, k - 1], near[:, k - 1]))
    widths = np.sqrt((near[:, :k] ** 2).mean(axis=1))
    exponents = lengths**2 / np.outer(widths, widths)
    # Berry and Harlim's ε is where the sum of the weights grows fastest, on logarithmic axes.
    epsilons = 2.0 ** np.arange(-6, 4, 0.25)
    sums = np.log([np.exp(-exponents / each).sum() for each in epsilons])
    yield "variable bandwidth", np.exp(1 - exponents / epsilons[np.diff(sums).argmax()])


def faults(adata, weights):
    """Return the pairs that cut the tail short, and the share of the body's mesh left open."""
    tail = np.flatnonzero(adata.obs["part"] == "tail")
    joined = weights >= JOINED
    # The first few points of the tail do lie beside the body.
    far = tail[3:]
    beside = np.abs(far[:, None] - np.arange(len(weights))) <= 2
    mesh = Delaunay(adata.X[: tail[0]]).simplices
    sides = np.unique(np.sort(mesh[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    lengths = np.linalg.norm(np.subtract(*adata.X[sides.T]), axis=1)
    sides = sides[lengths < 1.5 * np.median(lengths)]
    return (joined[far] & ~beside).sum(), 100 * (1 - joined[*sides.T].mean())


def compare():
    adata = ian.datasets.stingray()
    ian.pp.neighbors(adata, mode="paper")
    lengths = cdist(adata.X, adata.X)
    found = {(name, f"k={k}"): weights for k in KS for name, weights in kernels(lengths, k)}
    found["IAN", "no k"] = np.e * ian.get.kernel(adata).toarray()
    names = list(dict.fromkeys(name for name, _ in found))
    fig, grid = plt.subplots(len(KS), len(names), figsize=(12, 6.2), layout="constrained")
    table = {}
    for (name, k), weights in found.items():
        ax = grid[KS.index(int(k[2:])) if name != "IAN" else 0, names.index(name)]
        pairs = np.argwhere(np.triu(weights, 1) >= JOINED)
        ink = np.column_stack([np.zeros((len(pairs), 3)), 0.7 * weights[*pairs.T].clip(0, 1)])
        ax.add_collection(LineCollection(adata.X[pairs], colors=ink, linewidths=0.5))
        ax.scatter(*adata.X.T, s=2, linewidths=0, zorder=3)
        ax.set_aspect("equal")
        ax.set_title(f"{name}, {k}", fontsize=10)
        table.setdefault(name, {})[k] = "{}; {:.0f}%".format(*faults(adata, weights))
    for ax in grid.flat:
        ax.set_axis_off()
    fig.savefig(PICTURES / "paper_kernels.png", dpi=80)
    write_table("paper_kernels", pd.DataFrame(table).T.rename_axis("kernel"))
