"""Writing AnnData files so that a failure leaves no half-written one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import anndata as ad


def write(adata: ad.AnnData, path: Path) -> None:
    """Write an h5ad file or a zarr store, by the suffix."""
    with ad.settings.override(allow_write_nullable_strings=True):
        (adata.write_zarr if path.suffix == ".zarr" else adata.write_h5ad)(path)


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it there only if all goes well."""
    if path.exists() and not overwrite:
        msg = f"{path} exists. Choose another name, or pass --overwrite to replace it."
        raise FileExistsError(msg)
    if path.is_dir() and not any((path / name).exists() for name in (".zgroup", "zarr.json")):
        msg = f"{path} is a directory, but not a zarr store. Remove it, or choose another output."
        raise IsADirectoryError(msg)
    if not path.parent.is_dir():
        msg = f"the directory {path.parent} does not exist. Create it first."
        raise FileNotFoundError(msg)
    folder = Path(tempfile.mkdtemp(prefix=".ian-", dir=path.parent))
    new, old = folder / path.name, folder / "old"
    try:
        yield new
        # A rename cannot replace a directory, so the old store steps aside first.
        if path.is_dir() or (new.is_dir() and path.exists()):
            os.replace(path, old)
        os.replace(new, path)
    finally:
        if old.exists() and not path.exists():
            os.replace(old, path)
        shutil.rmtree(folder, ignore_errors=True)
