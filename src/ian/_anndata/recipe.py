"""The description of a run: what every front end builds, and what is stored with the graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any, Self

import numpy as np

from .. import _runtime
from ..core.candidates import metric_of
from ..core.options import USUAL_SHARE, Options
from ..core.validation import messages
from . import keys
from .keys import Keys
from .source import UNSTORABLE, Source

#: The arguments that name columns of `obs`, or in one case of `obsm`.
_COLUMNS = ("spatial_key", "batch_key", "condition_key", "library_key", "clock_key", "trial_key")
#: The options that `params` holds under their own names. There `n_neighbors` is what scanpy reads.
_STORED = [
    f.name for f in fields(Options) if f.name not in ("n_neighbors", "seed", "transformer", "lazy")
]
#: The arguments whose stored value does not show whether they were given, although that matters.
_AMBIGUOUS = ("key_added", "metric", "prune")


class Default(Enum):
    """Stands for "not given" where `None` has a meaning of its own."""

    SEED = 0

    def __repr__(self) -> str:
        return f"<default: {self.value}>"


@dataclass(frozen=True)
class Recipe:
    """What to run, on which input, and under which key to store it."""

    source: Source
    options: Options
    spatial_key: tuple[str, ...] = ()
    batch_key: tuple[str, ...] = ()
    condition_key: tuple[str, ...] = ()
    library_key: tuple[str, ...] = ()
    clock_key: tuple[str, ...] = ()
    trial_key: tuple[str, ...] = ()
    key_added: str | None = None
    #: Which of the options, `random_state` and `key_added` the call gave; and `metric`, if that
    #: overrides a transformer's.
    given: frozenset[str] = frozenset()
    #: Once the source has been settled: whether the call had named it.
    named: bool = False
    #: A matrix that was passed itself, as scanpy's `distances`, and is yet to be put at `source`.
    distances: Any = field(default=None, compare=False, repr=False)

    @classmethod
    def of(
        cls,
        *,
        use_rep: Any = None,
        use: Any = None,
        n_pcs: int | None = None,
        distances_key: str | None = None,
        distances: Any = None,
        metric: Any = None,
        metric_kwds: Mapping[str, Any] | None = None,
        spatial_key: str | None = None,
        batch_key: str | Sequence[str] | None = None,
        condition_key: str | Sequence[str] | None = None,
        library_key: str | Sequence[str] | None = None,
        clock_key: str | None = None,
        trial_key: str | Sequence[str] | None = None,
        key_added: str | None = None,
        random_state: Any = Default.SEED,
        **options: Any,
    ) -> Self:
        """Check the arguments of `pp.neighbors`, as far as that needs no cells."""
        key_added = None if key_added == keys.NEIGHBORS else key_added
        if key_added is not None:
            keys.check_name(key_added)
        options = {name: value for name, value in options.items() if value is not None}
        seed = None if random_state is Default.SEED else _runtime.seed_of(random_state)
        passed = options | {"random_state": seed, "key_added": key_added}
        if hasattr(transformer := options.get("transformer"), "fit_transform"):
            if options.get("mode", "auto") == "auto":
                options["mode"] = "local"
            passed["metric"] = metric
            if metric is None:
                if metric_kwds:
                    messages.warn(
                        "`metric_kwds` is ignored, as the metric is the transformer's. Give it to "
                        "the transformer, or pass `metric` too."
                    )
                metric, metric_kwds = metric_of(transformer)
                # A transformer's default is no request for other coordinates: see `cells.settle`.
                metric = None if metric == "euclidean" else metric
        if distances is not None:
            source = Source.matrix(Keys(key_added or keys.DEFAULT)["input"])
        else:
            source = Source.named(
                use_rep=use_rep,
                use=use,
                distances_key=distances_key,
                n_pcs=n_pcs,
                metric=metric,
                metric_kwds=metric_kwds,
            )
        checked = Options(seed=Default.SEED.value if seed is None else seed, **options)
        local = {
            "spatial_key": spatial_key,
            "use_rep=[...]": source.parts or None,
            "library_key": library_key,
            "clock_key": clock_key,
            "distances": distances,
            "distances_key": distances_key,
        }
        checked.refuse_if_lazy({name: value is not None for name, value in local.items()})
        if not isinstance(spatial_key, str | None):
            msg = "`spatial_key` must be the name of an entry of `obsm`, such as 'spatial'."
            raise TypeError(msg)
        return cls(
            source,
            checked,
            spatial_key=() if spatial_key is None else (spatial_key,),
            batch_key=as_columns("batch_key", batch_key),
            condition_key=as_columns("condition_key", condition_key),
            library_key=as_columns("library_key", library_key),
            clock_key=as_columns("clock_key", clock_key),
            trial_key=as_columns("trial_key", trial_key),
            key_added=key_added,
            given=frozenset(name for name, value in passed.items() if value is not None),
            distances=distances,
        )

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Read back what `to_record` stored, in this format or an earlier one."""
        options = _options_in(record)
        # The solver of the last run need not be installed here.
        options.pop("solver", None)
        columns: dict[str, Any] = {name: tuple(map(str, record.get(name, ()))) for name in _COLUMNS}
        return cls(
            Source.from_record(record["input"]),
            Options(seed=int(record["params"]["random_state"]), **options),
            given=given_in(record),
            **columns,
        )

    def to_record(self) -> dict[str, Any]:
        """Describe the run in types that `uns` can store."""
        options = {name: getattr(self.options, name) for name in _STORED}
        params = {name: value for name, value in options.items() if value is not None}
        params.setdefault("prune", USUAL_SHARE)
        lists = {name: getattr(self, name) for name in _COLUMNS}
        lists["given"] = [name for name in _AMBIGUOUS if name in self.given]
        return {
            "input": self.source.to_record(),
            "input_named": self.named,
            "params": params | {"random_state": self.options.seed},
            **{name: np.array(value, dtype=object) for name, value in lists.items() if value},
            **({"search": search} if (search := _search_of(self.options)) else {}),
        }

    @property
    def names(self) -> Keys:
        """The slots that the graph goes to."""
        return Keys(self.key_added or keys.DEFAULT)


def check_version(record: Mapping[str, Any], key: str) -> None:
    """Refuse a record that a later release wrote."""
    if (version := int(record["format_version"])) > keys.FORMAT_VERSION:
        msg = (
            f"`uns[{key!r}]` has format version {version}, and this release of scanpy-ian reads "
            f"up to version {keys.FORMAT_VERSION}. Upgrade scanpy-ian, or run `ian.pp.neighbors` "
            "again with `use_rep` or `distances_key`."
        )
        raise ValueError(msg)


def given_in(record: Mapping[str, Any]) -> frozenset[str]:
    """Return those of `_AMBIGUOUS` that a run was given. Formats before 4 record none."""
    return frozenset(map(str, record.get("given", ())))


def chosen_in(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's arguments, but for its input, that are not the default."""
    columns = {name: list(map(str, record[name])) for name in _COLUMNS if name in record}
    search = {name: np.asarray(value).item() for name, value in record.get("search", {}).items()}
    options = _options_in(record) | search
    if options.get("transformer") == UNSTORABLE:
        options["transformer"] = ...
    seed = int(record["params"]["random_state"])
    return (
        {name: value if value[1:] else value[0] for name, value in columns.items()}
        | {name: value for name, value in options.items() if value != getattr(Options, name)}
        | ({"random_state": seed} if seed else {})
    )


def as_columns(argument: str, key: str | Sequence[str] | None) -> tuple[str, ...]:
    """Read an argument that names a column of `obs`, or several."""
    if key is None:
        return ()
    columns: tuple[Any, ...] = tuple(key) if isinstance(key, list | tuple) else (key,)
    if not columns or not all(isinstance(column, str) for column in columns):
        msg = f"`{argument}` must be the name of a column of `obs`, or a list of such names."
        raise TypeError(msg)
    return columns


def _options_in(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options in a run's `params`, less a `prune` that is only there for readers."""
    params = record["params"]
    options = {name: np.asarray(value).item() for name, value in params.items() if name in _STORED}
    if options.get("prune") == USUAL_SHARE and "prune" not in given_in(record):
        del options["prune"]
    return options


def _search_of(options: Options) -> dict[str, Any]:
    """Return the options for the search that were given. `params` has scanpy's `n_neighbors`."""
    transformer = options.transformer
    search = {
        "n_neighbors": options.n_neighbors,
        "transformer": UNSTORABLE if hasattr(transformer, "fit_transform") else transformer,
    }
    return {name: value for name, value in search.items() if value is not None}
