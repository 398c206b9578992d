"""Writing a benchmark's tables into the manual, and the pages under `results`."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil

DOCS = Path(__file__).resolve().parents[1] / "docs"
PICTURES = DOCS / "pictures"
RESULTS = DOCS.parent / "benchmarks" / "results"


def write_table(name, frame, digits=3):
    """Print a frame as a Markdown table, and write it into its page."""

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
    """Replace what stands between `<!-- table: name -->` and `<!-- end -->`."""
    print(f"\n{name}\n{text}", flush=True)
    page, place = _find(name)
    page.write_text(place.sub(lambda m: f"{m[1]}\n{text}\n\n{m[3]}", page.read_text()))


def _find(name):
    place = re.compile(f"(<!-- table: {name} -->\n)(.*?)(<!-- end -->)", re.DOTALL)
    (page,) = (
        page
        for page in (*DOCS.glob("*.md"), *RESULTS.glob("*.md"))
        if place.search(page.read_text())
    )
    return page, place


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
