import subprocess
import sys

import anndata as ad
import pytest

from helpers import cloud, fitted, pairs
from ian._cli import main


@pytest.fixture
def cells(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata = ad.AnnData(cloud(), obsm={"rep": cloud(150, 6, seed=1)})
    adata.write_h5ad("in.h5ad")
    adata.write_zarr("in.zarr")
    return adata


@pytest.mark.parametrize(("source", "target"), [("h5ad", "zarr"), ("zarr", "h5ad")])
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
def test_overwrites_only_when_told_to(cells, suffix):
    command, read = f"run in.{suffix} -o in.{suffix}".split(), getattr(ad, f"read_{suffix}")
    assert main(command) == 1
    assert "ian" not in read(f"in.{suffix}").uns
    assert main([*command, "--overwrite"]) == 0
    assert "ian" in read(f"in.{suffix}").uns


@pytest.mark.parametrize("failure", [OSError("disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(cells, failure, tmp_path, monkeypatch):
    def write_half(self, path):
        path.write_text("half")
        raise failure

    before = (tmp_path / "in.h5ad").read_bytes()
    monkeypatch.setattr(ad.AnnData, "write_h5ad", write_half)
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


def test_a_usage_error_is_one_line_from_the_shell():
    done = subprocess.run([sys.executable, "-m", "ian", "run"], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_warnings_reach_the_user(cells, capsys):
    assert main(["run", "in.h5ad", "-o", "out.h5ad", "--max-iter", "1", "--n-stds", "0.1"]) == 0
    assert "ian: warning: IAN reached its limit" in capsys.readouterr().err


@pytest.mark.xdist_group("umap")
def test_demo(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    assert "700 cells" in capsys.readouterr().out
    assert ad.read_h5ad(tmp_path / "ian_demo.h5ad").uns["ian"]["converged"]
    assert (tmp_path / "ian_demo.png").read_bytes().startswith(b"\x89PNG")
