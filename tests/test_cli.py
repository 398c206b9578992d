import os
import stat
import subprocess
import sys

import anndata as ad
import h5py
import numpy as np
import pytest
import zarr

from helpers import cloud, fitted, pairs
from ian import _files
from ian._cli import main
from ian._demo import by_type


@pytest.fixture
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata = ad.AnnData(cloud(), obsm={"rep": cloud(150, 6, seed=1)})
    adata.write_h5ad("in.h5ad")
    adata.write_zarr("in.zarr")
    return adata


@pytest.mark.parametrize(("source", "target"), [("h5ad", "zarr"), ("zarr", "h5ad")])
@pytest.mark.quick_cases("zarr-h5ad")
def test_run_passes_its_options(cells, source, target, capsys):
    options = "--use-rep rep --n-pcs 4 --mode local --n-neighbors 9 --metric cosine --prune 2"
    assert main(f"run in.{source} -o out.{target} {options}".split()) == 0
    written = getattr(ad, f"read_{target}")(f"out.{target}")
    expected = fitted(
        cells, use_rep="rep", n_pcs=4, mode="local", n_neighbors=9, metric="cosine", prune=2
    )
    assert pairs(written) == pairs(expected)
    assert f"{len(pairs(expected))} edges kept" in capsys.readouterr().out


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
@pytest.mark.quick_cases("h5ad")
def test_overwrites_only_when_told_to(cells, suffix):
    command, read = f"run in.{suffix} -o in.{suffix}".split(), getattr(ad, f"read_{suffix}")
    assert main(command) == 1
    assert "ian" not in read(f"in.{suffix}").uns
    assert main([*command, "--overwrite"]) == 0
    assert "ian" in read(f"in.{suffix}").uns


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(cells, failure, tmp_path, monkeypatch):
    def write_half(file, *_, **__):
        file["X"] = [0]
        raise failure

    before = (tmp_path / "in.h5ad").read_bytes()
    monkeypatch.setattr(ad.io, "write_elem", write_half)
    assert main(["run", "in.zarr", "-o", "in.h5ad", "--overwrite"]) != 0
    assert (tmp_path / "in.h5ad").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.h5ad", "in.zarr"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run none.h5ad -o out.h5ad", "does not exist"),
        ("run notes.h5ad -o out.h5ad", "cannot read"),
        ("run in.h5ad -o out.csv", ".h5ad or .zarr"),
        ("run in.h5ad -o none/out.h5ad", "Create it first"),
        ("run in.h5ad -o mine.zarr --overwrite", "not a zarr store"),
        ("run in.h5ad -o out.h5ad --use-rep none", "holds 'rep'"),
        ("run in.h5ad -o out.h5ad --n-stds -1", "out of range"),
    ],
)
def test_a_failure_is_one_line(cells, command, words, tmp_path, capsys):
    (tmp_path / "notes.h5ad").write_text("notes")
    (tmp_path / "mine.zarr").mkdir()
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not (tmp_path / "out.h5ad").exists()


@pytest.mark.slow
def test_a_usage_error_is_one_line_from_the_shell():
    done = subprocess.run([sys.executable, "-m", "ian", "run"], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_a_usage_error_is_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["run"])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_warnings_reach_the_user(cells, capsys):
    assert main(["run", "in.h5ad", "-o", "out.h5ad", "--max-iter", "1", "--n-stds", "0.1"]) == 0
    assert "ian: warning: IAN reached its limit" in capsys.readouterr().err


@pytest.mark.xdist_group("umap")
def test_demo(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    assert "700 cells" in capsys.readouterr().out
    adata = ad.read_h5ad(tmp_path / "ian_demo.h5ad")
    assert adata.uns["ian"]["converged"]
    # What the picture shows: 13 progenitors are too few for 15 neighbours, and get fewer.
    progenitors = by_type(adata.obsp["connectivities"], adata.obs["bulk_labels"]).loc["CD34+"]
    rows = adata.obsp["connectivities"][
        (chosen := (adata.obs["bulk_labels"] == "CD34+").to_numpy())
    ]
    assert progenitors["neighbours"] < 13
    assert progenitors["leaving"] == pytest.approx(100 * rows[:, ~chosen].sum() / rows.sum(), 1e-4)
    assert (tmp_path / "ian_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options",
    [
        "--key-added neighbors",
        "--key-added x --solver greedy",
        "--solver highs --objective weighted --c 0.8",
        "--convergence multiscale --keep-connected --keep-shortcuts --prune 1.0",
        "--metric minkowski --mode exact --random-state 5000000000 --n-jobs 1 -v",
    ],
)
@pytest.mark.parametrize("suffix", ["h5ad", pytest.param("zarr", marks=pytest.mark.slow)])
def test_every_option_ends_well(cells, options, suffix):
    assert main(f"run in.h5ad -o out.{suffix} {options}".split()) == 0
    assert any(key.endswith("_scale") for key in getattr(ad, f"read_{suffix}")(f"out.{suffix}").obs)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "target", ["slide.zarr", "more.zarr", "more.h5ad", "other.h5ad", "notes.h5ad", "link.zarr"]
)
def test_only_an_anndata_is_replaced(cells, target, tmp_path, capsys):
    zarr.open_group("slide.zarr", mode="w").create_group("images")
    cells.write_zarr("slide.zarr/table")
    os.symlink("slide.zarr", "link.zarr")
    cells.write_zarr("more.zarr")
    (tmp_path / "more.zarr" / "notes.txt").write_text("mine")
    cells.write_h5ad("more.h5ad")
    for name in ("more.h5ad", "other.h5ad"):
        with h5py.File(name, "a") as file:
            file["images"] = [1]
    (tmp_path / "notes.h5ad").write_text("notes")
    before = snapshot(tmp_path)
    for source in ("in.h5ad", "slide.zarr/table"):
        assert main(["run", source, "-o", target, "--overwrite"]) == 1
        assert len(capsys.readouterr().err.splitlines()) == 1
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("compression", ["gzip", "lzf", None])
def test_an_h5ad_file_keeps_its_compression_mode_notes_and_links(cells, compression):
    cells.write_h5ad("real.h5ad", compression=compression)
    with h5py.File("real.h5ad", "a") as file:
        file.attrs["lab"] = "ours"
    os.chmod("real.h5ad", 0o640)
    os.symlink("real.h5ad", "link.h5ad")
    assert main(["run", "in.zarr", "-o", "link.h5ad", "--overwrite"]) == 0
    assert main(["run", "real.h5ad", "-o", "new.h5ad"]) == 0
    assert os.readlink("link.h5ad") == "real.h5ad"
    assert stat.S_IMODE(os.stat("real.h5ad").st_mode) == 0o640
    for name in ("real.h5ad", "new.h5ad"):
        with h5py.File(name) as file:
            assert (file["X"].compression, file.attrs["lab"]) == (compression, "ours")
        np.testing.assert_array_equal((written := ad.read_h5ad(name)).X, cells.X)
        assert "ian" in written.uns


@pytest.mark.slow
def test_a_zarr_store_keeps_its_format_mode_and_notes(cells, tmp_path):
    zarr.open_group("in.zarr", mode="r+").attrs["region"] = "spots"
    os.chmod("in.zarr", 0o700)
    version_3 = (tmp_path / "in.zarr/zarr.json").exists()
    assert main(["run", "in.zarr", "-o", "in.zarr", "--overwrite"]) == 0
    assert zarr.open("in.zarr", mode="r").attrs["region"] == "spots"
    assert (tmp_path / "in.zarr/zarr.json").exists() == version_3
    assert stat.S_IMODE(os.stat("in.zarr").st_mode) == 0o700
    assert "ian" in ad.read_zarr("in.zarr").uns


@pytest.mark.parametrize("suffix", ["h5ad", "zarr"])
@pytest.mark.slow
def test_a_full_disk_is_one_line_and_leaves_nothing(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    ad.AnnData(cloud(100, 6000)).write_h5ad(tmp_path / "in.h5ad")
    # Compile here, where the cache can be written.
    fitted(cloud(100, 6000), n_pcs=3)
    done = subprocess.run(
        [sys.executable, "-m", "ian", "run", "in.h5ad", "-o", f"out.{suffix}", "--n-pcs", "3"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "cannot write out." in done.stderr
    assert os.listdir(tmp_path) == ["in.h5ad"]


def test_what_was_never_written_reads_as_zeros(tmp_path):
    with _files._Forgiving(tmp_path / "part", "w+") as stream:
        stream.write(b"ab")
        stream.seek(1)
        buffer = bytearray(b"stale")
        assert (stream.readinto(buffer), buffer) == (5, b"b\0\0\0\0")
