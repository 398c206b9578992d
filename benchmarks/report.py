"""Writing a benchmark's tables where the docs include them."""

import platform
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil

RESULTS = Path(__file__).resolve().parents[1] / "docs" / "results"


def write_table(name, frame, digits=3):
    """Print a frame as a Markdown table, and save it as `docs/results/<name>.md`."""

    def cell(value):
        return (
            "" if pd.isna(value) else f"{value:.{digits}f}" if isinstance(value, float) else value
        )

    rows = [[frame.index.name or "", *frame.columns], ["---"] + ["--:"] * frame.shape[1]]
    rows += [
        [label, *map(cell, row)]
        for label, row in zip(frame.index, frame.to_numpy(object), strict=True)
    ]
    write_text(name, "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows))


def write_text(name, text):
    RESULTS.mkdir(parents=True, exist_ok=True)
    (RESULTS / f"{name}.md").write_text(text + "\n")
    print(f"\n{name}\n{text}", flush=True)


def machine():
    """Describe the hardware and the main packages."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    packages = ", ".join(f"{name} {version(name)}" for name in ("scanpy", "pynndescent", "numba"))
    return (
        f"{psutil.cpu_count()} cores ({names[0] if names else platform.machine()}), "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"Python {platform.python_version()}, {packages}."
    )
