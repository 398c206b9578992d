"""Opening h5ad files and zarr stores."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import _files
from ._layers import LayerData, layers_of
from ._scene import watch_current_viewer


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Return a reader if every path is an AnnData. Other zarr groups are left to other plugins."""
    if all(map(_is_anndata, _paths(path))):
        return _read
    if all(map(_is_array, _paths(path))):
        # napari offers every folder to us unseen, and remembers one reader for all of `*.zarr`.
        from napari_builtins.io import napari_get_reader

        return napari_get_reader(path)
    return None


def _paths(path: str | list[str]) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list) else [path])]


def _described(path: Path) -> dict[str, Any]:
    """Return what a zarr store of either format says about its root."""
    for name in ("zarr.json", ".zattrs"):
        with suppress(OSError, ValueError):
            return json.loads((path / name).read_text())
    return {}


def _is_anndata(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix == ".h5ad"
    root = _described(path)
    return bool(root.get("attributes", root).get("encoding-type") == "anndata")


def _is_array(path: Path) -> bool:
    return (path / ".zarray").is_file() or _described(path).get("node_type") == "array"


def _read(path: str | list[str]) -> list[LayerData]:
    watch_current_viewer()
    return [layer for each in _paths(path) for layer in layers_of(_files.read(each), each.stem)]
