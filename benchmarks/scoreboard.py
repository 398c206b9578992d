"""Score IAN beside its peers, and compare with the committed figures.

`python benchmarks/scoreboard.py` exits with 1 if a mean of ours is worse than chance allows. Cases
that need the `shared` directory beside the checkout, or a package, are skipped where it is absent.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd
import scanpy as sc
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import comparison
import halves
import labelled
import sections
from methods import Methods, absent_peers
from report import write_table

COMMITTED = Path(__file__).resolve().parent / "results" / "scoreboard.csv"
SECTIONS = sections.load()
SCORES = {name: section.SCORES for name, section in SECTIONS.items()}
#: The rows of the manual's page of results.
MAIN = {
    "Clusters, best ARI": ("clusters", "best ARI, real"),
    "States at the default resolution, ARI": ("borders", "ARI at the default resolution, real"),
    "Types of 4 to 14 cells, F1": ("rare", "F1, thinned after PCA"),
    "Tiny clusters that mean nothing (lower is better)": ("rare", "stray clusters, real"),
    "Joined batches, best ARI": ("batches", "best ARI, real"),
    "Samples that are mostly of a type of their own": (
        "batches",
        "best ARI, mostly private samples",
    ),
    "Sorted samples given as batches": ("batches", "best ARI, sorted samples"),
    "Several views, best ARI": ("views", "best ARI, real"),
    "Regions of a tissue, best ARI": ("regions", "best ARI, real"),
    "`sc.tl.dpt` against the true time": ("trajectories", "dpt, real"),
    "The same with doublets": ("trajectories", "dpt, real with doublets"),
    "Labels of new cells that are right": ("new_cells", "right labels"),
    "Error of the dimension, simulated (lower is better)": ("dimension", "error, noisy manifolds"),
    "Angle of a recording's diffusion map": ("recordings", "diffusion angle, real"),
    "Loops that are found, simulated": ("loops", "loops found, simulated"),
    "Loops that are invented, simulated (lower is better)": ("loops", "loops invented, simulated"),
}


def measure(section, case, methods):
    """Run one case on one thread. Return its rows, its CPU time, and any reason to skip it."""
    sc.settings.n_jobs, sc.settings.verbosity = 1, 0
    start = time.process_time()
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        try:
            found = list(case.function(methods, *case.arguments))
        except labelled.Absent as reason:
            return [], 0.0, str(reason)
    rows = [(section, case.data, case.half, *names, round(float(v), 4)) for *names, v in found]
    return rows, time.process_time() - start, None


def run(names, chosen_halves, methods, jobs):
    rows = []
    with Parallel(jobs) as parallel:
        for name in names:
            cases = [case for case in SECTIONS[name].cases() if case.half in chosen_halves]
            done = parallel(delayed(measure)(name, case, methods) for case in cases)
            found, seconds, reasons = zip(*done, strict=True)
            rows += [row for part in found for row in part]
            print(f"\n{name}: {len(cases)} cases, {sum(seconds):.0f} s of CPU time", flush=True)
            for reason, count in Counter(filter(None, reasons)).items():
                print(f"skipping {count} of them: {reason}")
            if any(found):
                table = pd.DataFrame(rows, columns=comparison.COLUMNS)
                print(comparison.side_by_side(table, name, SCORES).to_string(), flush=True)
    return pd.DataFrame(rows, columns=comparison.COLUMNS)


def read(path):
    return pd.read_csv(path) if path.exists() else pd.DataFrame(columns=comparison.COLUMNS)


def write_pages():
    rows = read(COMMITTED)
    for name in rows["section"].unique():
        write_table(f"scores_{name}", comparison.side_by_side(rows, name, SCORES))
    means, table = comparison.summary(rows, SCORES), {}
    for title, (section, score) in MAIN.items():
        part = means[(means["section"] == section) & (means["score"] == score)]
        if (held_out := part["half"] == halves.HELD_OUT).any():
            part = part[held_out]
        ours, peers = part[part["method"] == "IAN"], part[part["method"].str[:3] != "IAN"]
        if ours.empty:
            continue
        table[title] = {
            "sets": ours["sets"].item(),
            "IAN": ours["mean"].item(),
            "peers": "; ".join(f"{p.method} {p.mean:.3f}" for p in peers.itertuples()),
        }
    write_table("main", pd.DataFrame.from_dict(table, orient="index").rename_axis("score"))


def judge(rows, path):
    """Print the means that have changed, and return whether any is worse than chance allows."""
    changes = comparison.compare(rows, read(path), SCORES)
    if changes.empty:
        print(f"\n{path} has none of these rows to compare with.")
        return False
    if len(moved := changes[changes["rms change"] != 0]):
        print(f"\nChanges from {path}:\n{moved.round(4).to_string(index=False)}")
    print(f"\n{changes['worse'].sum()} of our {len(changes)} means are worse than chance allows.")
    return changes["worse"].any()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), help="these sections")
    option("--half", choices=halves.HALVES, help="only this half")
    option("--ours", action="store_true", help="skip the peers")
    option("--jobs", type=int, default=-1, help="processes; by default one for each core")
    option("--seed", type=int, default=0, help="of the methods; another one shows what luck does")
    option("--output", type=Path, metavar="FILE", help="write the rows here")
    option("--against", type=Path, metavar="FILE", help="compare with these rows instead")
    option("--update", action="store_true", help="make these rows the committed figures")
    option("--pages", action="store_true", help="only write the committed figures into the pages")
    given = parser.parse_args()
    if given.against and not given.against.exists():
        parser.error(f"{given.against} does not exist")
    if given.update and (given.seed or not labelled.SHARED.exists()):
        parser.error(f"the committed figures need seed 0, and the sets in {labelled.SHARED}")
    if given.pages:
        return write_pages()
    if not given.ours:
        for peer in absent_peers():
            print(f"skipping {peer}: it needs scanpy 1.13")
    chosen_halves = [given.half] if given.half else halves.HALVES
    rows = run(given.only, chosen_halves, Methods(given.seed, not given.ours), given.jobs)
    if given.output:
        rows.to_csv(given.output, index=False)
    worse = judge(rows, given.against or COMMITTED)
    if given.update:
        comparison.updated(read(COMMITTED), rows).to_csv(COMMITTED, index=False)
        return write_pages()
    return int(worse)


if __name__ == "__main__":
    sys.exit(main())
