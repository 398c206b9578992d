"""Reading anndata's accessors, such as `A.obs["type"]`, wherever a name is expected."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


def takes_accessors(function: Callable[P, R]) -> Callable[P, R]:
    """Turn each accessor among a public function's arguments into the name that it stands for."""
    parameters = list(signature(function).parameters)

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> R:
        named = [_name(parameters[min(i, len(parameters) - 1)], v) for i, v in enumerate(args)]
        return function(*named, **{name: _name(name, value) for name, value in kwargs.items()})

    return wrapper


def _is_accessor(value: Any) -> bool:
    return any(kind.__module__.startswith("anndata.acc") for kind in type(value).__mro__)


def _name(argument: str, value: Any) -> Any:
    if argument == "use":
        return value
    if type(value) in (list, tuple) and any(map(_is_accessor, value[:100])):
        return [_name(argument, each) for each in value]
    if not _is_accessor(value):
        return value
    from anndata.acc import AdRef, GraphAcc, LayerAcc, MetaAcc, MultiAcc

    if isinstance(value, MultiAcc | GraphAcc) and value.dim == "obs":
        return value.k
    if isinstance(value, LayerAcc) and (argument == "use_rep" or not value.k):
        return value if value.k else "X"
    if isinstance(value, AdRef) and isinstance(value.acc, MetaAcc) and value.acc.dim == "obs":
        return value.idx
    in_x = isinstance(value, AdRef) and isinstance(value.acc, LayerAcc) and not value.acc.k
    if in_x and isinstance(gene := value.idx[1], str):
        return gene
    msg = f"`{argument}={value!r}` is no gene, nor in `obs`, `obsm` or `obsp`. Pass a name."
    raise ValueError(msg)
