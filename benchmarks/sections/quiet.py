"""What a correct run on real data says. Each warning is printed, to be read."""

import warnings

import pandas as pd

import labelled

from . import LOWER, Score, real

SCORES = {"runs that warn, real": Score(LOWER, 0.1)}


def cases():
    yield from (real(of_real, name) for name in labelled.names())


def of_real(methods, name):
    data = labelled.sampled(name, most=15_000)
    columns = {} if data.batch is None else {"batch": pd.Categorical(data.batch)}
    if name.startswith(("head_direction", "neuro_place")):
        arrays = labelled.shared(f"data/{name}.npz")
        columns = {"clock": arrays.get("clock", arrays.get("time"))}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        methods.ian(data.X, **columns)
    texts = [str(each.message) for each in said if each.category is UserWarning]
    for text in texts:
        print(f"{name}: {text}")
    yield "runs that warn, real", "IAN", bool(texts)
