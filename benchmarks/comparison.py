"""Summaries of the scoreboard's rows, and their comparison with earlier ones.

`scores` maps each section's name to its `SCORES`.
"""

import numpy as np
import pandas as pd

COLUMNS = ["section", "data", "half", "score", "method", "value"]
#: What makes a row the same measurement, and what one mean is taken over.
ROW, MEAN = COLUMNS[:-1], ["section", "score", "half", "method"]
#: A mean may fall by this many standard errors. Chance does so about once in 700 means.
ERRORS = 3


def ours(rows):
    return rows[rows["method"].str.startswith("IAN")]


def summary(rows, scores):
    """Return each mean, with the number of its sets, and the worst of them."""
    found = []
    for key, part in rows.groupby(MEAN, sort=False):
        section, score, *_ = key
        worst = part.iloc[np.argmin(scores[section][score].better * part["value"].to_numpy())]
        found.append((*key, len(part), part["value"].mean(), worst["value"], worst["data"]))
    return pd.DataFrame(found, columns=[*MEAN, "sets", "mean", "worst", "worst set"])


def compare(rows, earlier, scores):
    """Compare our means over the sets that both runs have. A positive `gain` is for the better.

    A value that has become NaN fails its mean.
    """
    found = []
    both = ours(rows).merge(earlier, on=ROW, suffixes=("", " before"))
    for key, part in both[both["value before"].notna()].groupby(MEAN, sort=False):
        section, score, *_ = key
        better, chance = scores[section][score]
        gains = better * (part["value"] - part["value before"]).to_numpy()
        allowance = ERRORS * chance / np.sqrt(len(gains))
        found.append(
            dict(zip(MEAN, key, strict=True))
            | {
                "before": part["value before"].mean(),
                "now": part["value"].mean(skipna=False),
                "gain": gains.mean(),
                "allowance": allowance,
                "rms change": np.sqrt(np.mean(gains**2)),
                "worst change": gains.min(),
                "on": part["data"].iloc[gains.argmin()],
                "worse": not gains.mean() >= -allowance,
            }
        )
    return pd.DataFrame(found)


def updated(earlier, rows):
    """Replace the earlier rows of each section, half and method that was run again."""
    again = ["section", "half", "method"]
    stale = pd.MultiIndex.from_frame(earlier[again]).isin(pd.MultiIndex.from_frame(rows[again]))
    kept = [part for part in (earlier[~stale], rows) if len(part)]
    return pd.concat(kept).sort_values(ROW, ignore_index=True)


def side_by_side(rows, section, scores):
    """Lay out a section with a column for each method: its mean, and in brackets its worst set."""
    means = summary(rows[rows["section"] == section], scores)
    methods = sorted(set(means["method"]), key=lambda name: (name[:3] != "IAN", name.lower()))
    table = {}
    for score, (better, _) in scores[section].items():
        for half in ("held-out", "tuning"):
            part = means[(means["score"] == score) & (means["half"] == half)].set_index("method")
            if len(part):
                cells = part["mean"].map("{:.3f}".format) + part["worst"].map(" ({:.2f})".format)
                label = f"{score} {'↑' if better > 0 else '↓'}"
                table[label, half] = {"sets": str(part["sets"].max()), **cells}
    table = pd.DataFrame.from_dict(table, orient="index").reindex(columns=["sets", *methods])
    return table.rename_axis(["score", "half"]).reset_index("half").fillna("")
