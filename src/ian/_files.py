"""Writing AnnData files so that nothing is lost, and a failure leaves no half-written one."""

import io
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

import anndata as ad
import h5py

_SLOTS = {"X", "obs", "var", "obsm", "varm", "obsp", "varp", "layers", "uns", "raw"}
_ZARR_FILES = {".zgroup", ".zattrs", ".zmetadata", "zarr.json"}


@dataclass
class Storage:
    """How an AnnData file is stored, apart from its content."""

    #: h5py's options for the filters of an h5ad file.
    compression: dict[str, Any] = field(default_factory=dict)
    zarr_format: int | None = None
    #: What other programs have noted on the root, as SpatialData does on its tables.
    attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path) -> Self:
        """Read it from a file. Raise `ValueError` unless that holds an AnnData and nothing else."""
        if path.is_dir():
            import zarr

            names = {child.name for child in path.iterdir()}
            if not names & _ZARR_FILES:
                msg = f"{path} is a directory, but not a zarr store"
                raise ValueError(msg)
            attributes = dict(zarr.open(path, mode="r").attrs)
            storage = cls(zarr_format=3 if "zarr.json" in names else 2)
            names -= _ZARR_FILES | {".DS_Store"}
        elif h5py.is_hdf5(path):
            try:
                with h5py.File(path, "r") as file:
                    names, attributes, storage = set(file), dict(file.attrs), cls(_filters(file))
            except OSError as error:
                # HDF5's own errors have no number. Nobody can read what an interrupted job left.
                if error.errno is not None:
                    raise
                return cls()
        else:
            msg = f"{path} is not an h5ad file"
            raise ValueError(msg)
        # An interrupted job may have marked the root, and not come to every slot.
        unmarked = "anndata" if {"obs", "var"} <= names else None
        if attributes.pop("encoding-type", unmarked) != "anndata":
            msg = f"{path} is not an AnnData"
            raise ValueError(msg)
        # Files from before anndata 0.7 have `raw.X` and the like.
        if others := sorted(name for name in names if name.removeprefix("raw.") not in _SLOTS):
            msg = f"{path} holds {', '.join(map(repr, others[:3]))} beside an AnnData"
            raise ValueError(msg)
        attributes.pop("encoding-version", None)
        storage.attributes = attributes
        return storage


def _filters(file: h5py.File) -> dict[str, Any]:
    """Return the compression of the largest array. Any that needs a plugin becomes gzip."""
    arrays: list[h5py.Dataset] = []
    file.visititems(lambda _, item: arrays.append(item) if isinstance(item, h5py.Dataset) else None)
    largest = max(arrays, key=lambda array: array.size or 0, default=None)
    if largest is None or not largest.id.get_create_plist().get_nfilters():
        return {}
    if largest.compression not in ("gzip", "lzf"):
        return {"compression": "gzip"}
    return {"compression": largest.compression, "compression_opts": largest.compression_opts}


def read(path: Path, *, lazy: bool = False) -> ad.AnnData:
    """Read an h5ad file or a zarr store."""
    try:
        if lazy:
            return ad.experimental.read_lazy(path)
        return ad.read_zarr(path) if path.is_dir() else ad.read_h5ad(path)
    except Exception as error:
        msg = f"cannot read {path} as an AnnData h5ad file or zarr store: {error}"
        raise ValueError(msg) from error


@contextmanager
def saving(path: Path, overwrite: bool, source: Path | None = None) -> Iterator["Writer"]:
    """Check that an AnnData may be written to `path`, and put it there only if all goes well.

    It is stored as the file that it replaces was, or else as `source` is.
    """
    storage, target = Storage(), path.resolve()
    if source is not None and target in source.resolve().parents:
        msg = f"{path} holds the input, {source}, which would be lost. Choose another output."
        raise ValueError(msg)
    # An empty file is a placeholder, as from `mktemp`.
    if overwrite and target.exists() and (target.is_dir() or target.stat().st_size):
        try:
            storage = Storage.of(target)
        except (ValueError, OSError) as error:
            msg = f"{error}, so it is not replaced. Choose another output, or remove it yourself."
            raise ValueError(msg) from error
    elif source is not None:
        with suppress(ValueError, OSError):
            storage = Storage.of(source)
    with replacing(path, overwrite, directory=True) as scratch:
        yield Writer(scratch, path, storage)


@dataclass
class Writer:
    """Writes to a scratch path, which stands in for `path`."""

    scratch: Path
    path: Path
    storage: Storage

    def write(self, adata: ad.AnnData) -> None:
        """Write an h5ad file or a zarr store, by the suffix."""
        with self._writing():
            (self._zarr if self.path.suffix == ".zarr" else self._h5ad)(adata)

    @contextmanager
    def amending(self, source: Path) -> Iterator[ad.AnnData]:
        """Open a zarr store lazily, and then write anew only what has changed: `X` is not read."""

        def arrays() -> dict[str, Any]:
            slots = {"obsm": adata.obsm, "obsp": adata.obsp}
            return {f"{name}/{k}": v for name, slot in slots.items() for k, v in slot.items()}

        adata = read(source.resolve(), lazy=True)
        before = arrays()
        yield adata
        after = arrays()
        changed = {name: after.get(name) for name in before | after}
        changed = {name: new for name, new in changed.items() if new is not before.get(name)}
        self.amend(source, {"obs": adata.obs, "uns": dict(adata.uns), **changed})

    def amend(self, source: Path, elements: Mapping[str, Any]) -> None:
        """Copy a zarr store's files unread, and replace some elements. `None` removes one."""
        import zarr

        def replaced(folder: str, names: list[str]) -> list[str]:
            within = Path(folder).relative_to(source)
            return [name for name in names if (within / name).as_posix() in elements]

        self.storage.zarr_format = 3 if (source / "zarr.json").exists() else 2
        with self._writing():
            shutil.copytree(source, self.scratch, ignore=replaced, copy_function=shutil.copyfile)
            for folder in (self.scratch, *(p for p in self.scratch.glob("*") if p.is_dir())):
                folder.chmod(folder.stat().st_mode | 0o700)
            root = zarr.open_group(self.scratch, mode="r+", use_consolidated=False)
            for name, value in elements.items():
                slot, _, key = name.rpartition("/")
                if slot and slot not in root:
                    ad.io.write_elem(root, slot, {})
                if value is not None:
                    ad.io.write_elem(root[slot] if slot else root, key, value)
            zarr.consolidate_metadata(self.scratch)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        settings: dict[str, Any] = {"allow_write_nullable_strings": True}
        if self.storage.zarr_format and hasattr(ad.settings, "zarr_write_format"):
            settings["zarr_write_format"] = self.storage.zarr_format
            if self.storage.zarr_format == 2 and hasattr(ad.settings, "auto_shard_zarr_v3"):
                settings = {"auto_shard_zarr_v3": False} | settings
        try:
            with ad.settings.override(**settings):
                yield
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else error
            msg = f"cannot write {self.path}: {reason}. Free some space, or choose another output."
            raise OSError(msg) from error

    def _zarr(self, adata: ad.AnnData) -> None:
        import zarr

        adata.write_zarr(self.scratch)
        if self.storage.attributes:
            root = zarr.open_group(self.scratch, mode="r+")
            root.attrs.update({k: _plain(v) for k, v in self.storage.attributes.items()})
            zarr.consolidate_metadata(self.scratch)

    def _h5ad(self, adata: ad.AnnData) -> None:
        adata.strings_to_categoricals()
        with _Forgiving(self.scratch, "w+") as stream:
            try:
                with h5py.File(stream, "w") as file:
                    ad.io.write_elem(file, "/", adata, dataset_kwargs=self.storage.compression)
                    for name, value in self.storage.attributes.items():
                        with suppress(TypeError):
                            file.attrs[name] = value
                    # Older releases of anndata cannot read the mark of an absent slot.
                    for name in ("X", "raw"):
                        if name in file and file[name].attrs.get("encoding-type") == "null":
                            del file[name]
            finally:
                if stream.failure is not None:
                    raise stream.failure
            os.fsync(stream.fileno())


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class _Forgiving(io.FileIO):
    """A file that keeps a failure to itself until the end: HDF5 crashes after a failed write."""

    failure: BaseException | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except (OSError, KeyboardInterrupt) as error:
            self.failure = error
        return size

    def readinto(self, buffer: Any, /) -> int:
        # HDF5 reads back what was never written, and expects zeros, not what the buffer held.
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def replacing(path: Path, overwrite: bool, *, directory: bool = False) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path`, or to what that links to, if all goes well."""
    target = path.resolve()
    if target.exists() and not overwrite:
        msg = f"{path} exists. Choose another name, or pass --overwrite to replace it."
        raise FileExistsError(msg)
    if target.is_dir() and not directory:
        msg = f"{path} is a directory. Remove it, or choose another output."
        raise IsADirectoryError(msg)
    if not target.parent.is_dir():
        msg = f"the directory {path.parent} does not exist. Create it first."
        raise FileNotFoundError(msg)
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        msg = f"{path} is write-protected. Choose another output."
        raise PermissionError(msg)
    # On Windows, a file would inherit from a private folder that only its owner may read it.
    folder = target.parent / f".ian-{uuid4().hex[:12]}"
    folder.mkdir(0o777 if os.name == "nt" else 0o700)
    new, old = folder / f"new{path.suffix}", folder / "old"
    done = False
    try:
        yield new
        done = True
        if target.exists() and target.is_dir() == new.is_dir():
            _copy_permissions(target, new)
        # A rename cannot replace a directory, so the old store steps aside first.
        if target.is_dir() or (new.is_dir() and target.exists()):
            os.replace(target, old)
        os.replace(new, target)
    finally:
        if old.exists() and not target.exists():
            os.replace(old, target)
        shutil.rmtree(folder, ignore_errors=True)
        # After a failure, zarr's threads may go on adding files for a while.
        for _ in range(0 if done or new.suffix != ".zarr" else 100):
            time.sleep(0.25)
            if not folder.exists():
                break
            shutil.rmtree(folder, ignore_errors=True)


def _copy_permissions(old: Path, new: Path) -> None:
    """Give the new file, and all that is in it, the mode, owner and access lists of the old."""
    sample = next((path for path in old.rglob("*") if path.is_file()), old)
    for path in (new, *new.rglob("*")):
        model = old if path == new or path.is_dir() else sample
        status = model.stat()
        # Only root may give a file away, but a member may keep its group.
        for owner in (-1, status.st_uid):
            with suppress(OSError, AttributeError):
                os.chown(path, owner, status.st_gid)
        shutil.copystat(model, path)
        os.utime(path)
