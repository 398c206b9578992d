"""The advice of `ian run`."""

import io
import os
import re
import shutil
import sys
from contextlib import redirect_stderr
from errno import ENOSPC
from pathlib import Path
from unittest import mock

import anndata as ad
import h5py
import pytest

from advice.cases import says
from helpers import cloud
from ian import _files
from ian._cli import main


def run(arguments):
    """Return a call that raises the command's one line of failure."""
    if not Path("in.h5ad").exists():
        ad.AnnData(cloud(60), obsm={"rep": cloud(60, 2)}).write_h5ad("in.h5ad")

    def call():
        with redirect_stderr(io.StringIO()) as printed:
            if main(["run", *arguments.split()]):
                raise ValueError(printed.getvalue())

    return call


def as_zarr():
    pytest.importorskip("distributed")
    ad.AnnData(cloud(60)).write_zarr("in.zarr")
    return "in.zarr -o out.zarr"


def without_workers():
    """Starting processes is slow, and is tested with the cluster. Dask's threads stand in."""
    return mock.patch("ian.core.dask.client.Client", mock.MagicMock())


@says("cannot tell the format of")
def test_an_unknown_suffix():
    for suffix in re.findall(r" (\.\w+)", (yield run("in.h5ad -o out.csv"))):
        yield run(f"in.h5ad -o out{suffix}")


@says("Pass an .h5ad file or a .zarr store")
def test_no_input():
    yield run("none.h5ad -o out.h5ad")
    yield run("in.h5ad -o out.h5ad")


@says("as an AnnData h5ad file or zarr store")
def test_an_input_of_another_kind():
    Path("notes.h5ad").write_text("notes")
    yield run("notes.h5ad -o out.h5ad")
    yield run("in.h5ad -o out.h5ad")


@says("pass --overwrite to replace it")
def test_an_output_that_exists():
    yield run("in.h5ad -o in.h5ad")
    yield run("in.h5ad -o in.h5ad --overwrite")
    yield run("in.h5ad -o out.h5ad")


@says("which would be lost")
def test_an_output_that_holds_the_input():
    os.mkdir("all.zarr")
    ad.AnnData(cloud(60)).write_h5ad("all.zarr/in.h5ad")
    yield run("all.zarr/in.h5ad -o all.zarr --overwrite")
    yield run("all.zarr/in.h5ad -o other.zarr --overwrite")


def not_replaced(words, make):
    @says(words)
    def test():
        make(path := Path("out.h5ad"))
        yield run("in.h5ad -o out.h5ad --overwrite")
        yield run("in.h5ad -o other.h5ad --overwrite")
        shutil.rmtree(path) if path.is_dir() else path.unlink()
        yield run("in.h5ad -o out.h5ad --overwrite")

    return test


def with_images(path, adata=None):
    if adata is not None:
        adata.write_h5ad(path)
    with h5py.File(path, "a") as file:
        file["images"] = [1]


test_a_file_that_is_kept = not_replaced("so it is not replaced", with_images)
test_a_folder = not_replaced("but not a zarr store", Path.mkdir)
test_notes = not_replaced("is not an h5ad file", lambda path: path.write_text("notes"))
test_another_hdf5_file = not_replaced("is not an AnnData", with_images)
test_more_than_cells = not_replaced(
    "beside an AnnData", lambda path: with_images(path, ad.AnnData(cloud()))
)


@says("is a directory. Remove it")
def test_a_folder_in_place_of_a_picture():
    def write():
        with _files.replacing(Path("demo.png"), overwrite=True) as scratch:
            scratch.touch()

    os.mkdir("demo.png")
    yield write
    os.rmdir("demo.png")
    yield write


@says("Create it first")
def test_no_folder():
    yield run("in.h5ad -o results/out.h5ad")
    os.mkdir("results")
    yield run("in.h5ad -o results/out.h5ad")


@says("is write-protected")
def test_a_protected_folder():
    os.mkdir("theirs")
    # Permissions do not bind root.
    with mock.patch("os.access", lambda path, *_, **__: Path(path).name != "theirs"):
        yield run("in.h5ad -o theirs/out.h5ad")
        yield run("in.h5ad -o out.h5ad")


@says("Free some space")
def test_a_full_disk():
    call = run("in.h5ad -o out.h5ad")
    with mock.patch("os.fsync", side_effect=[OSError(ENOSPC, "full"), None]):
        yield call
        yield call


@says("must be zarr stores")
def test_workers_on_an_h5ad_file():
    yield run("in.h5ad -o out.zarr --workers 1")
    with without_workers():
        yield run(f"{as_zarr()} --workers 1")


@pytest.mark.slow
@says("--memory-limit applies to a local cluster")
def test_a_limit_without_workers():
    yield run(f"{as_zarr()} --memory-limit 2GB")
    with without_workers():
        yield run("in.zarr -o out.zarr --memory-limit 2GB --workers 1")


@pytest.mark.slow
@says("no Dask scheduler answers at")
def test_no_scheduler():
    arguments = as_zarr()
    with without_workers() as client:
        client.side_effect = [OSError("timed out"), mock.MagicMock()]
        yield run(f"{arguments} --scheduler tcp://nowhere.invalid")
        yield run(f"{arguments} --workers 1")


@pytest.mark.slow
@says("Dask workers need")
def test_no_dask():
    arguments = as_zarr()
    with mock.patch.dict(sys.modules, {"xarray": None}):
        text = yield run(f"{arguments} --workers 1")
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    extra = re.search(r"scanpy-ian\[(\w+)", text)[1]
    assert re.search(rf"(?m)^{extra} = .*xarray", project)
    with without_workers():
        yield run(f"{arguments} --workers 1")


@says("`use_rep` is --use-rep")
def test_the_flag_for_an_argument_that_a_message_names():
    yield run("in.h5ad -o out.h5ad --use-rep none")
    yield run("in.h5ad -o out.h5ad --use-rep rep")


@says("`lazy` is --workers or --scheduler")
def test_the_flags_for_a_lazy_run():
    yield run("in.h5ad -o out.h5ad --workers 1 --keep-connected")
    yield run("in.h5ad -o out.h5ad --keep-connected")
