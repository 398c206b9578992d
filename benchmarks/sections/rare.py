"""Types of 4 to 14 cells, and data that have none."""

import numpy as np

import labelled
import scores

from . import HIGHER, LOWER, Score, drawn, real

SCORES = {
    "F1, thinned before PCA": Score(HIGHER, 0.021),
    "F1, thinned after PCA": Score(HIGHER, 0.021),
    "F1, simulated": Score(HIGHER, 0.012),
    "stray clusters, real": Score(LOWER, 0.27),
    "invented groups": Score(LOWER, 0.1),
}
#: Well-separated types were thinned before the genes and the components were chosen.
BEFORE = ["cite_pbmc_inhouse", "kang_8donors", "olsson16", "mca_bladder", "mixology_10x_5cl"]
BEFORE += ["tal1_chimera", "pbmc3k"]
#: Types are drawn at random and thinned in the given components, so many do not lie apart.
AFTER = ["zeisel15", "cbmc_rna", "batch_baron_species", "digits", "pbmc_facs", "paul15"]
AFTER += ["pbmc68k_reduced", "batch_packer_neurons", "batch_panc8_500", "batch_starmap_mpfc"]
AFTER += ["traj_pancreas_endocrine", "shape_coil_objects", "guo10_qpcr"]
SIZES = (4, 8, 14)
WITHOUT = ["Gaussian", "heavy tails by cell", "heavy tails by column", "skewed", "one type"]
WITHOUT += ["curve", "tree", "even ring"]


def cases():
    for function, names in (thinned_before, BEFORE), (thinned_after, AFTER):
        for name in names:
            yield from (real(function, name, k, data=f"{name}, draw {k}") for k in range(3))
    yield from drawn(simulated, "two faint types", 3)
    yield from drawn(simulated, "two distinct types", 5)
    for family in WITHOUT:
        yield from drawn(invented, family, 5)


def thinned_before(methods, name, draw):
    if name == "pbmc3k":
        kinds = np.roll(["B", "NK", "Dendritic"], draw)
        data = labelled.blood(dict(zip(kinds, SIZES, strict=True)), draw)
        X, labels, rare = data.X, data.labels, np.isin(data.labels, kinds)
    else:
        file = labelled.shared(f"rare/rare_{name}_{draw}.npz")
        X, labels, rare = file["X"], file["labels"], file["rare"]
    return measure(methods, X, labels, rare, "thinned before PCA")


def thinned_after(methods, name, draw):
    rng, data = np.random.default_rng(1000 + draw), labelled.sampled(name, draw)
    keep, kinds = np.ones(len(data.X), bool), rng.choice(np.unique(data.labels), 3, replace=False)
    for kind, size in zip(kinds, SIZES, strict=True):
        keep[rng.permutation(np.flatnonzero(data.labels == kind))[size:]] = False
    labels = data.labels[keep]
    return measure(methods, data.X[keep], labels, np.isin(labels, kinds), "thinned after PCA")


def simulated(methods, family, seed):
    """Draw counts of four common types and two rare ones, each with genes of its own."""
    rng = np.random.default_rng(seed)
    labels = np.concatenate([np.repeat([4, 5], [12, 8]), rng.integers(4, size=1980)])
    strength = rng.uniform(3, 6) if family == "two faint types" else rng.uniform(7, 11)
    latent = np.hstack([strength * np.eye(6)[labels], rng.normal(size=(2000, 3))])
    return measure(methods, labelled.as_counts(latent, rng), labels, labels > 3, "simulated")


def measure(methods, X, labels, rare, kind):
    for method, adata in methods.graphs(X):
        clusters = scores.leiden(adata.obsp["connectivities"], methods.seed)
        each = [scores.f1(clusters, labels == label) for label in np.unique(labels[rare])]
        yield f"F1, {kind}", method, np.mean(each)
        if kind != "simulated":
            yield "stray clusters, real", method, scores.stray_clusters(clusters, rare)


def invented(methods, family, seed):
    adata = methods.ian(without_groups(family, np.random.default_rng(seed)))
    yield "invented groups", "IAN", adata.uns["ian"].get("n_small_groups", 0) > 0


def without_groups(family, rng):
    """Draw one population, with every parameter at random."""
    n, width = rng.choice([400, 1000, 2000]), rng.choice([20, 30, 50])
    axes = np.sqrt(1 + rng.choice([0, 5, 30]) * np.arange(1, width + 1) ** -rng.uniform(1, 2))
    noise = rng.normal(size=(n, width))
    if family == "Gaussian":
        return noise * axes
    if family == "heavy tails by cell":
        return noise * axes / np.sqrt(rng.chisquare(rng.choice([2, 3, 5]), (n, 1)))
    if family == "heavy tails by column":
        return rng.standard_t(rng.choice([3, 5]), (n, width)) * axes
    if family == "skewed":
        return rng.gamma(rng.uniform(0.7, 3), size=(n, width)) * axes
    if family == "one type":
        return labelled.as_counts(rng.normal(size=(n, 3)) * rng.choice([0, 2]), rng)
    if family == "tree":
        return labelled.with_noise(labelled.branching(rng)[0][:n], rng, rng.uniform(0.3, 1.5))
    if family == "even ring":
        angles, preferred = (np.arange(k) * 2 * np.pi / k for k in (n // 4, 2 * width))
        return np.exp(rng.uniform(20, 60) * (np.cos(angles[:, None] - preferred) - 1))
    turn = rng.beta(*rng.choice([1, 2], 2), n) * rng.uniform(2, 5)
    curve = np.column_stack([np.cos(turn), np.sin(turn), turn / 3])
    noise[:, :3] += rng.choice([5, 15, 40]) * curve
    return noise
