"""What an AnnData holds, as far as that decides a run's input."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from anndata import AnnData
from scipy.sparse import issparse

from . import keys, pca, scanpys
from .digests import Digest, digest, same_digest
from .lazy import is_sparse, readable
from .source import Source, has_x


@dataclass(frozen=True)
class Holdings:
    """The names, widths and records of an AnnData, without its arrays."""

    n_obs: int
    n_vars: int
    #: The columns of each array, by slot and key. `X` has the key `""`.
    widths: Mapping[str, Mapping[str, int]]
    columns: frozenset[str]
    #: The entries of `uns` that may describe a graph.
    records: Mapping[str, Mapping[str, Any]]
    #: The key of the IAN run from which scanpy's default graph comes.
    default_run: str | None
    #: The input that scanpy has recorded for a default graph of its own.
    scanpys_input: Source | None
    #: Where scanpy finds the PCA or would put it, and whether it would prefer that to `X`.
    pca_key: str
    prefers_pca: bool
    #: What each modality of a MuData holds.
    modalities: Mapping[str, "Holdings"] = field(default_factory=dict)

    @classmethod
    def of(cls, adata: AnnData) -> Self:
        """Read the description."""
        from scanpy import settings

        widths = {
            "X": {"": adata.n_vars} if has_x(adata) else {},
            "layers": dict.fromkeys(getattr(adata, "layers", None) or (), adata.n_vars),
            "obsm": {key: getattr(x, "shape", (0,))[-1] for key, x in adata.obsm.items()},
            "obsp": dict.fromkeys(adata.obsp, adata.n_obs),
        }
        pcas = [key for key in keys.LOADINGS if key in widths["obsm"]]
        return cls(
            adata.n_obs,
            adata.n_vars,
            widths,
            columns=frozenset(adata.obs.columns),
            records={key: entry for key, entry in adata.uns.items() if isinstance(entry, Mapping)},
            default_run=run_in_default_slots(adata),
            scanpys_input=scanpys.recorded_input(adata),
            pca_key=pcas[0] if pcas else pca.default_key(),
            prefers_pca=adata.n_vars > settings.N_PCS or (bool(pcas) and not widths["X"]),
            modalities={
                name: cls.of(readable(each, graphs=False))
                for name, each in getattr(adata, "mod", {}).items()
            },
        )

    def width(self, source: Source) -> int | None:
        """Return the columns of a source's array, or `None` if it is not there."""
        return self.widths.get(source.slot, {}).get(source.key)

    @property
    def last_run(self) -> Mapping[str, Any] | None:
        """The record of `default_run`, if that is still there."""
        names = (keys.NEIGHBORS, self.default_run) if self.default_run else ()
        return next(filter(keys.is_graph, map(self.records.get, names)), None)


def run_in_default_slots(adata: AnnData) -> str | None:
    """Return the key of the IAN run from which scanpy's default graph comes, if there is one."""
    if not holds_default_slots(adata):
        return None
    record = adata.uns.get(keys.NEIGHBORS)
    return str(record["along_ian_graph"]) if keys.is_knn(record) else keys.DEFAULT


def holds_default_slots(adata: AnnData) -> bool:
    """Tell whether scanpy's default graph is one that IAN put there."""
    record, matrix = adata.uns.get(keys.NEIGHBORS), adata.obsp.get(keys.DISTANCES)
    ours = keys.is_graph(record) or keys.is_knn(record)
    if matrix is None or not is_sparse(matrix):
        return matrix is None and ours
    # A subset of `to_knn`'s graph has no twin to show it.
    if keys.is_knn(record) and int(Digest(*record["digest"]).n_cells) != adata.n_obs:
        return True
    if ours and same_digest(record.get("digest", ()), digest(matrix), 3):
        return True
    # Subsetting changes the digest, and concatenation drops it. The twin goes through the same.
    twin = adata.obsp.get(keys.Keys()[keys.DISTANCES])
    if not (issparse(twin) and issparse(matrix)):
        return is_sparse(twin) and same_digest(digest(twin), digest(matrix), 3)
    return twin.nnz == matrix.nnz and not (twin != matrix).nnz
