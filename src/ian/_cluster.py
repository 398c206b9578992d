"""`ian run` on a Dask cluster, from one zarr store to another."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from anndata import AnnData

from . import _files, pp
from .core.base import checks

#: The options of the command that belong here.
OPTIONS = ("scheduler", "workers", "memory_limit")


def run(
    input: Path, writer: _files.Writer, cluster: Mapping[str, Any], options: Mapping[str, Any]
) -> AnnData:
    """Add a lazy graph. Only what that changes is written anew, so `X` is never read."""
    if not input.is_dir() or writer.path.suffix != ".zarr":
        msg = "on a cluster, the input and the output must be zarr stores. End both names in .zarr."
        raise ValueError(msg)
    with _client(**cluster):
        adata = _files.read(input.resolve(), lazy=True)
        before = _arrays(adata)
        pp.neighbors(adata, lazy=True, **options)
        after = _arrays(adata)
        changed = {name: after.get(name) for name in before | after}
        changed = {name: new for name, new in changed.items() if new is not before.get(name)}
        writer.amend(input, {"obs": adata.obs, "uns": dict(adata.uns), **changed})
    return adata


def _arrays(adata: AnnData) -> dict[str, Any]:
    slots = {"obsm": adata.obsm, "obsp": adata.obsp}
    return {f"{name}/{key}": value for name, slot in slots.items() for key, value in slot.items()}


def _client(
    scheduler: str | None = None, workers: int | None = None, memory_limit: str | None = None
) -> Any:
    try:
        import xarray  # noqa: F401
        from distributed import Client
    except ImportError as error:
        msg = f"a cluster needs {error.name}. Install it with `pip install 'scanpy-ian[dask]'`."
        raise ImportError(msg) from error
    if workers is None and (scheduler is None or memory_limit is not None):
        msg = "--memory-limit applies to a local cluster. Pass --workers too."
        raise ValueError(msg)
    if scheduler is not None:
        try:
            return Client(scheduler, timeout=10)
        except OSError as error:
            msg = f"no Dask scheduler answers at {scheduler}. Check the address, or use --workers."
            raise OSError(msg) from error
    checks.whole_number("--workers", workers, 1)
    return Client(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=memory_limit or "auto",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )
