"""Reaching a Dask scheduler, or starting workers on this machine."""

import logging

from distributed import Client

from ..validation import checks


def connect(scheduler: str | None, workers: int | None, memory_limit: str | None) -> Client:
    """Return a client of `scheduler`, or else of as many new `workers`."""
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
