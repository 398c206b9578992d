"""Programs that were written for an earlier release."""

import dataclasses

import anndata as ad
import numpy as np
import pytest
from matplotlib.colors import LogNorm

import ian
from helpers import assert_same, bent_cube, cloud, fitted, with_noise
from ian._cli import _parser, main

FLAGS = {
    "0.1": "output overwrite use-rep n-pcs distances-key metric mode n-neighbors solver n-stds "
    "prune max-iter keep-connected key-added random-state n-jobs verbose help",
    "0.2": "batch-key library-key objective c convergence scheduler workers memory-limit",
    "0.3": "clock-key trial-key clock-window",
}
VALUES = {"mode": "local", "objective": "sum", "convergence": "discrete"}


@pytest.mark.parametrize("release", FLAGS)
def test_every_abbreviation_of_a_flag_keeps_its_meaning(release):
    flags = " ".join(names for since, names in FLAGS.items() if since <= release).split()

    def parsed(short, flag):
        value = (
            [] if flag in ("overwrite", "keep-connected", "verbose") else [VALUES.get(flag, "3")]
        )
        return _parser().parse_args(["run", "in", "-o", "out", f"--{short}", *value])

    for flag in set(flags) - {"help"}:
        for short in (flag[:end] for end in range(1, len(flag))):
            if sum(other.startswith(short) for other in flags) == 1:
                assert parsed(short, flag) == parsed(flag, flag)


@pytest.mark.parametrize("damage", ["truncated", "unfinished"])
def test_what_an_interrupted_job_left_is_overwritten(tmp_path, damage):
    import h5py

    ad.AnnData(cloud()).write_h5ad(source := tmp_path / "in.h5ad")
    (output := tmp_path / "out.h5ad").write_bytes(source.read_bytes())
    if damage == "truncated":
        output.write_bytes(source.read_bytes()[:5000])
    else:
        with h5py.File(output, "r+") as file:
            del file["var"]
    assert main(["run", str(source), "-o", str(output), "--overwrite"]) == 0
    assert "ian" in ad.read_h5ad(output).uns


@pytest.mark.parametrize("copies", [0, 20])
def test_a_placement_has_four_fields(copies):
    X = np.vstack([cloud(), cloud()[:copies]])
    placed = ian.IAN().fit(X).ingest(cloud(10, seed=1))
    fields = dataclasses.asdict(placed)
    assert list(fields) == ["distances", "weights", "scales", "novelty"]
    for again in (ian.Placement(*fields.values()), dataclasses.replace(placed, scales=None)):
        np.testing.assert_allclose(again.average(X[:, 0]), placed.average(X[:, 0]))
        assert_same(again.transfer(X[:, 0] > 0)[0].codes, placed.transfer(X[:, 0] > 0)[0].codes)


def test_the_records_keep_their_keys():
    ian.tl.geodesic(adata := fitted(with_noise(bent_cube(500, 1)[0], columns=30)), 0)
    assert adata.uns["ian_geodesic"]["denoised"]
    assert {"source", "source_from", "method", "t"} <= set(adata.uns["ian_geodesic"])
    assert adata.uns["ian"]["params"]["use_rep"] == "X"


@pytest.mark.parametrize("marker", [(5, 1), 4, "s"])
@pytest.mark.filterwarnings("ignore:You passed an? edgecolor")
def test_plots_take_the_options_of_matplotlibs_scatter(plane, marker):
    style = {"marker": marker, "norm": "log", "vmax": 9, "s": 7, "alpha": 0.5, "cmap": "magma"}
    dots = ian.pl.graph(plane, color="ian_scale", show=False, **style).collections[-1]
    assert isinstance(dots.norm, LogNorm)
    assert (dots.norm.vmax, dots.get_sizes()[0], dots.get_alpha()) == (9, 7, 0.5)
