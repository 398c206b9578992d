"""Opening h5ad files and zarr stores."""

import json
from collections.abc import Callable
from pathlib import Path

from .. import _files
from ._layers import LayerData, layers_of
from ._scene import watch_current_viewer


def get_reader(path: str | list[str]) -> Callable[[str | list[str]], list[LayerData]] | None:
    """Return a reader if every path is an AnnData. Other zarr stores are left to other plugins."""
    return _read if all(map(_is_anndata, _paths(path))) else None


def _paths(path: str | list[str]) -> list[Path]:
    return [Path(each) for each in (path if isinstance(path, list) else [path])]


def _is_anndata(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix == ".h5ad"
    for name in ("zarr.json", ".zattrs"):
        try:
            attributes = json.loads((path / name).read_text())
        except (OSError, ValueError):
            continue
        return bool(attributes.get("attributes", attributes).get("encoding-type") == "anndata")
    return False


def _read(path: str | list[str]) -> list[LayerData]:
    watch_current_viewer()
    return [layer for each in _paths(path) for layer in layers_of(_files.read(each), each.stem)]
