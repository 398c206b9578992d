"""Opening h5ad files and zarr stores."""

import json
from collections.abc import Callable
from pathlib import Path

import anndata as ad

from ._layers import LayerData, layers_of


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
    return [
        layer
        for each in _paths(path)
        for layer in layers_of(
            ad.read_zarr(each) if each.is_dir() else ad.read_h5ad(each), each.stem
        )
    ]
