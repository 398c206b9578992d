"""The `ian` command."""

import argparse
import io
import logging
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import Any, NoReturn

from . import __version__, _files
from ._anndata.recipe import Recipe
from ._demo import run_demo
from ._summary import summary
from .pp._neighbors import add_graph, neighbors

#: The arguments of `pp.neighbors` that `ian run` has no flag for.
_PYTHON_ONLY = {"adata", "metric_kwds", "transformer", "callback", "copy"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ian: error: {message}; see `{self.prog} --help`\n")


def _amount(text: str) -> float:
    return int(text) if text.isdigit() else float(text)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ian", description="Iterated Adaptive Neighborhoods for AnnData files.")
    parser.add_argument("--version", action="version", version=f"scanpy-ian {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{run,demo}")

    run = commands.add_parser(
        "run", help="add the graph to a file", argument_default=argparse.SUPPRESS
    )
    run.set_defaults(command=_run, overwrite=False, verbose=False, n_jobs=-1)
    option = run.add_argument
    option("input", type=Path, help="an .h5ad or .h5mu file, or a .zarr store")
    option("-o", "--output", type=Path, required=True, help="where to write: .h5ad, .zarr or .h5mu")
    option("--overwrite", action="store_true", help="replace the output if it exists")
    option("--use-rep", action="append", help="X, or a key of obsm; repeat it for several views")
    option("--n-pcs", type=int, help="how many columns of the representation to use")
    option("--distances-key", help="a key of obsp that holds distances")
    option("--spatial-key", help="a key of obsm with positions: find the regions of a tissue")
    option("--batch-key", action="append", help="a column of obs: join its batches (may repeat)")
    option("--condition-key", action="append", help="a column of obs: what differs on purpose")
    option("--join", choices=["auto", "all"], help="all: the batches hold the same cells")
    option("--library-key", action="append", help="a column of obs: a graph for each of its values")
    option("--clock-key", help="a column of obs: each row's time, in a recording")
    option("--trial-key", action="append", help="a column of obs: the clock starts again in each")
    option("--clock-window", type=float, help="how long rows share their noise (default: measured)")
    option("--metric", help="a scikit-learn metric (default: the last graph's, or euclidean)")
    option(
        "--mode",
        choices=["auto", "exact", "local", "paper"],
        help="the pairs to consider (default: auto)",
    )
    option("--n-neighbors", type=int, help="the candidates of each cell, where they are limited")
    option("--solver", help="auto, greedy, or a cvxpy solver (default: auto)")
    option("--objective", choices=["sum", "weighted"], help="what to minimise (default: sum)")
    option("--c", type=float, help="fix the share of each edge that the scales must cover")
    option("--convergence", choices=["discrete", "multiscale"], help="the ratio that ends the run")
    option("--n-stds", type=float, help="the outlier threshold, in deviations (default: 4.5)")
    option(
        "--prune",
        type=_amount,
        help="a share or a count of outliers to prune at a time (default: a tenth, or in auto "
        "mode all, where that saves time)",
    )
    option("--max-iter", type=int, help="the most iterations (default: 2000)")
    option("--keep-connected", action="store_true", help="never split the graph")
    option("--keep-shortcuts", action="store_true", help="only mark the bridges of doublets")
    option("--key-added", help="write under this key, and leave the default graph alone")
    option("--random-state", type=int, help="the seed of the approximate search (default: 0)")
    option("--n-jobs", type=int, help="threads (default: every core)")
    dask = run.add_mutually_exclusive_group().add_argument
    dask("--scheduler", metavar="ADDRESS", help="run lazily on this Dask cluster: zarr to zarr")
    dask("--workers", type=int, metavar="N", help="the same, on a local cluster of N processes")
    option("--memory-limit", help="for each of --workers, such as 4GB (default: an equal share)")
    # Abbreviations that later options would have made ambiguous.
    option("--co", "--con", dest="convergence", help=argparse.SUPPRESS)
    option(
        "--kee",
        "--keep",
        "--keep-",
        dest="keep_connected",
        action="store_true",
        help=argparse.SUPPRESS,
    )
    option("--me", dest="metric", help=argparse.SUPPRESS)
    option("--s", dest="solver", help=argparse.SUPPRESS)
    option("-v", "--verbose", action="store_true", help="log each choice")

    demo = commands.add_parser("demo", help="run on 700 blood cells that come with scanpy")
    demo.set_defaults(command=run_demo)
    demo.add_argument(
        "-o", "--output", type=Path, default=Path(), help="a directory (default: this one)"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status. A failure prints one line."""
    arguments = vars(_parser().parse_args(argv))
    failure, status = "", 0
    with warnings.catch_warnings(record=True) as caught, _terminable():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("default", category=UserWarning, module=r"ian\b")
        try:
            with _logged(arguments.pop("verbose", False)) as notes:
                arguments.pop("command")(**arguments)
        except KeyboardInterrupt:
            failure, status = "interrupted", 130
        except Exception as error:
            failure, status = " ".join(str(error).split()) or type(error).__name__, 1
    if status:
        print(f"ian: error: {_with_flags(failure)}", file=sys.stderr)
        return status
    for note in (*notes.getvalue().splitlines(), *(warning.message for warning in caught)):
        text = str(note).removeprefix("WARNING:").strip()
        print(f"ian: warning: {_with_flags(text)}", file=sys.stderr)
    return 0


def _with_flags(message: str) -> str:
    """Add the flags for the arguments that a message names as a Python call would."""
    names = set(signature(neighbors).parameters) - _PYTHON_ONLY
    flags = {name: f"--{name.replace('_', '-')}" for name in names}
    flags["lazy"] = "--workers or --scheduler"
    words = re.findall(r"(?:^|, )(\w+)(?==|$)", "\n".join(message.split("`")[1::2]), re.MULTILINE)
    named = [f"`{name}` is {flags[name]}" for name in dict.fromkeys(words) if name in flags]
    return f"{message} Here {', and '.join(named)}." if named else message


@contextmanager
def _logged(verbose: bool) -> Iterator[io.StringIO]:
    """Hold back the logs unless `verbose`, so that a failure is one line."""
    from scanpy import settings

    before, notes = (settings.verbosity, settings.logfile), io.StringIO()
    settings.verbosity = "info" if verbose else "warning"
    settings.logfile = sys.stderr if verbose else notes
    logging.getLogger().addHandler(silence := logging.NullHandler())
    try:
        yield notes
    finally:
        settings.verbosity, settings.logfile = before
        # What zarr's other tasks have to say of a failed write comes later still.
        if sys.exc_info()[0] is None:
            logging.getLogger().removeHandler(silence)


@contextmanager
def _terminable() -> Iterator[None]:
    """Clean up after SIGTERM, with which a scheduler ends a job, as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _run(
    input: Path,
    output: Path,
    overwrite: bool,
    n_jobs: int,
    scheduler: str | None = None,
    workers: int | None = None,
    memory_limit: str | None = None,
    **arguments: Any,
) -> None:
    lazy = (scheduler, workers, memory_limit) != (None, None, None)
    if (modal := ".h5mu" in (input.suffix, output.suffix)) and (
        lazy or input.suffix != output.suffix
    ):
        msg = "a MuData goes from an .h5mu file to another, without Dask. End both names in .h5mu."
        raise ValueError(msg)
    if output.suffix not in (".h5ad", ".zarr", ".h5mu"):
        msg = f"cannot tell the format of {output}. End its name in .h5ad or .zarr."
        raise ValueError(msg)
    if not input.exists():
        msg = f"{input} does not exist. Pass an .h5ad file or a .zarr store."
        raise FileNotFoundError(msg)
    recipe = Recipe.of(lazy=lazy, **arguments)
    if modal:
        from mudata import read_h5mu

        with _files.replacing(output, overwrite) as scratch:
            add_graph(mdata := read_h5mu(input), recipe, n_jobs=n_jobs)
            mdata.write(scratch)
        print(f"{summary(mdata, recipe.names.key)}\nwrote {output}")
        return
    with _files.saving(output, overwrite, input) as writer:
        if not lazy:
            add_graph(adata := _files.read(input), recipe, n_jobs=n_jobs)
            writer.write(adata)
        elif not input.is_dir() or output.suffix != ".zarr":
            msg = "on Dask, the input and the output must be zarr stores. End both names in .zarr."
            raise ValueError(msg)
        else:
            with _dask_client(scheduler, workers, memory_limit), writer.amending(input) as adata:
                add_graph(adata, recipe, n_jobs=n_jobs)
    print(f"{summary(adata, recipe.names.key)}\nwrote {output}")


def _dask_client(scheduler: str | None, workers: int | None, memory_limit: str | None) -> Any:
    try:
        import xarray  # noqa: F401

        from .core.dask.client import connect
    except ImportError as error:
        msg = f"Dask workers need {error.name}. Install it with `pip install 'scanpy-ian[dask]'`."
        raise ImportError(msg) from error
    return connect(scheduler, workers, memory_limit)
