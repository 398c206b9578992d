"""The name of every AnnData slot that the package reads or writes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

#: The layout of what is stored. A reader accepts this version and all earlier ones.
FORMAT_VERSION = 4

DEFAULT = "ian"
#: scanpy's default graph, and where a graph displaced from there is kept.
NEIGHBORS, DISTANCES, CONNECTIVITIES = "neighbors", "distances", "connectivities"
PREVIOUS = "ian_previous"
#: Where scanpy keeps a PCA, by its `obsm` key: the loadings in `varm`.
LOADINGS = {"X_pca": "PCs", "pca": "pca"}
#: Where muon keeps the components of ATAC.
LSI = "X_lsi"
#: scanpy's root, and our note of which cell that was.
ROOT, ROOT_NOTE = "iroot", "ian_root"

#: The columns of `obs` that belong to a graph, by their name after its key.
COLUMNS = ("scale", "degree", "volume_ratio", "component", "isolated")
#: Those that `batch_key` and `library_key` add.
MATCH, POPULATION, DOUBT, LIBRARY = "batch_match", "batch_population", "batch_doubt", "library"
#: Each row's time, with the trials one after another.
CLOCK = "clock"
#: The one that is there only if small groups were found.
SMALL_GROUP = "small_group"
#: The one that formats before 4 lack.
SHORTCUT = "shortcut"
#: What `pp.denoise` writes to `obsm` and to `obs`.
DENOISED, NOISE = "X_ian_denoised", "ian_noise"
#: What `tl.ingest` writes to the query, and the embeddings that it maps unless told which.
NOVELTY, INGEST_SCALE = "ian_novelty", "ian_ingest_scale"
ANGLES = "ian_angles"
EMBEDDINGS = ("X_umap", "umap", "X_tsne", "tsne", "X_diffmap", "diffmap")
#: scanpy's diffusion maps, which start with the trivial component.
DIFFMAPS = ("X_diffmap", "diffmap")

#: The table of `tl.borders`, which is stored as one array for each of these.
BORDER_COLUMNS: tuple[str, ...] = (
    "first",
    "second",
    "verdict",
    "separation",
    "thinning",
    "p_value",
    "contact",
)
BORDER_COLUMNS += ("follows", "left", "right")

#: The results of `tl`, by their name after the graph's key, and the slot that each goes to.
RESULTS = {
    "dimension": "obs",
    "dimension_mle": "obs",
    "geodesic": "obs",
    "pseudotime": "obs",
    "phase": "obs",
    "diffmap": "obsm",
    "isomap": "obsm",
    "tsne": "obsm",
}


@dataclass(frozen=True)
class Keys:
    """The slots of the graph whose record is `uns[key]`."""

    key: str = DEFAULT

    def __getitem__(self, name: str) -> str:
        """Return the name of a column of `obs`, or of a matrix in `obsp`."""
        return f"{self.key}_{name}"

    @property
    def integrated(self) -> str:
        """Where the cells go in `obsm`, once their batches are joined."""
        return f"X_{self['integrated']}"

    @property
    def joint(self) -> str:
        """Where the cells go in `obsm`, once their views, or their surroundings, are combined."""
        return f"X_{self['joint']}"

    def result(self, name: str) -> str:
        """Return where a result of `tl` goes by default."""
        return f"X_{self[name]}" if RESULTS[name] == "obsm" else self[name]


def record_of(output: str) -> str:
    """Return the `uns` key that describes a result of `tl`."""
    return output.removeprefix("X_")


def is_graph(entry: Any) -> bool:
    """Tell whether an entry of `uns` is the record of an IAN graph, of any version."""
    return isinstance(entry, Mapping) and "format_version" in entry and "distances_key" in entry


def has_libraries(record: Mapping[str, Any]) -> bool:
    """Tell whether each library has a graph of its own. In a tissue they share one."""
    return "library_key" in record and "spatial_key" not in record


def is_knn(entry: Any) -> bool:
    """Tell whether an entry of `uns` is the record of a graph from `pp.to_knn`."""
    return isinstance(entry, Mapping) and "along_ian_graph" in entry


def is_result(entry: Any) -> bool:
    """Tell whether an entry of `uns` is the record of a result of `tl`."""
    return isinstance(entry, Mapping) and "ian_graph" in entry


def is_angle(uns: Mapping[str, Any], column: Any) -> bool:
    """Tell whether a column of `obs` is a phase, or was transferred as an angle in radians."""
    records = (uns.get(key) for key in (column, f"{column}_{DEFAULT}"))
    return column in uns.get(ANGLES, ()) or any(
        isinstance(record, Mapping) and bool(record.get("angle")) for record in records
    )


def embeddings(obsm: Mapping[str, Any]) -> list[str]:
    """List scanpy's embeddings that are present, under either preset's names."""
    layouts = [key for key in obsm if re.fullmatch(r"(X_draw_)?graph_[a-z_]+", key)]
    return [key for key in EMBEDDINGS if key in obsm] + layouts


def basis(obsm: Mapping[str, Any], name: str, slot: str = "obsm") -> str:
    """Return the key of an embedding, which may be named with or without `X_`."""
    for key in (name, f"X_{name}", name.removeprefix("X_").removeprefix("draw_")):
        if key in obsm:
            return key
    raise missing(slot, name, obsm)


def missing(slot: str, key: Any, present: Any, advice: str = "") -> KeyError:
    """Return the error for a key that is not there, which lists those that are."""
    there = ", ".join(repr(name) for name in present if name is not None) or "nothing"
    return UnknownKeyError(
        f"`{slot}[{key!r}]` does not exist; `{slot}` holds {there}. {advice}".strip()
    )


class UnknownKeyError(KeyError, ValueError):
    """scanpy raises `ValueError` for some unknown keys and `KeyError` for others."""

    def __str__(self) -> str:
        return str(self.args[0])


def check_name(key: Any) -> None:
    """Refuse a `key_added` that a file cannot hold."""
    if not isinstance(key, str) or not key or "/" in key:
        msg = f"`key_added={key!r}` cannot name a slot. Pass a string without '/'."
        raise ValueError(msg)
