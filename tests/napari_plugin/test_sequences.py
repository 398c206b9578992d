"""Random edits, undos, runs and saves, against a plain model of what must be there afterwards.

`IAN_SEQUENCES=100 pytest tests/napari_plugin/test_sequences.py` tries that many seeds of each kind.
"""

import os

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import ian
from helpers import pairs
from napari_plugin import driving
from napari_plugin.driving import MARKS, drawn, segments, stale

pytestmark = MARKS


class Dots:
    """A Points layer, and by their own names the cells that it must hold."""

    sources = ("Positions", "Feature columns")
    edits = ("delete", "mask", "add", "move", "undo", "undo")

    def __init__(self, viewer, rng, opened):
        self.rng, self.history, self.count = rng, [], 40
        self.places = {f"c{i}": tuple(rng.random(2)) for i in range(40)}
        table = pd.DataFrame(rng.random((40, 2)), list(self.places), ["a", "b"])
        self.layer = self.make(viewer, table, opened)
        self.values = table.to_dict()

    def make(self, viewer, table, opened):
        return viewer.add_points(list(self.places.values()), features=table, name="cells")

    def rows(self):
        return {name: row for row, name in enumerate(self.places)}

    def edit(self, kind):
        before, names, layer = dict(self.places), list(self.places), self.layer
        row = int(self.rng.integers(len(names)))
        if kind == "undo":
            if self.history:
                self.places = self.history.pop()
                layer.data = np.array(list(self.places.values()))
            return
        self.history.append(before)
        if kind == "add":
            self.count += 1
            self.places[name := f"new{self.count}"] = tuple(self.rng.random(2))
            layer.add(self.places[name])
            for column in "ab":
                self.values[column][name] = value = self.rng.random()
                layer.features.loc[len(names), column] = value
            layer.events.features()
        elif kind == "move":
            self.places[names[row]] = tuple(self.rng.random(2))
            layer.data = np.array(list(self.places.values()))
        else:
            del self.places[names[row]]
            if kind == "delete":
                driving.delete(layer, row)
            else:
                layer.data = np.delete(layer.data, row, axis=0)

    def saved_as(self, adata):
        place_of = {place: name for name, place in self.places.items()}
        return [place_of[tuple(place[::-1])] for place in adata.obsm["spatial"]]

    def savable(self):
        return set(self.places)


class File(Dots):
    """The points of an AnnData."""

    sources = ("The AnnData's data", "The AnnData's data", *Dots.sources)

    def make(self, viewer, table, opened):
        self.data = dict(zip(self.places, map(tuple, self.rng.random((40, 3))), strict=True))
        spatial = np.array(list(self.places.values()))[:, ::-1]
        return opened(
            ad.AnnData(np.array(list(self.data.values())), table, obsm={"spatial": spatial})
        )

    def saved_as(self, adata):
        names = list(adata.obs_names)
        np.testing.assert_array_equal(adata.X, [self.data[name] for name in names])
        places = adata.obsm.get("spatial_edited", adata.obsm["spatial"])
        np.testing.assert_array_equal(places[:, ::-1], [self.places[name] for name in names])
        added = [self.values["a"][name] for name in self.places if name not in self.data]
        assert list(adata.uns.get("ian_added_points", {"a": []})["a"]) == added
        return names

    def savable(self):
        return set(self.places) & set(self.data)


class Picture:
    """A Labels layer. Its objects are known by their frame and label."""

    sources = ("Positions", "Feature columns")
    edits = ("erase", "stroke", "new", "undo", "undo", "redo")
    frames = 1

    def __init__(self, viewer, rng, opened):
        self.rng, self.count = rng, 100
        planes = np.stack([driving.nuclei(rng.integers(1000)) for _ in range(self.frames)])
        names = [(frame, label) for frame in range(self.frames) for label in range(1, 26)]
        table = pd.DataFrame(rng.random((len(names), 2)), names, ["a", "b"])
        self.values = table.to_dict()
        table["frame"], table["label"] = np.transpose(names)
        table = table.iloc[rng.permutation(len(table))]
        if self.frames == 1:
            planes, table = planes[0], table.drop(columns="frame")
        self.layer = viewer.add_labels(planes, features=table, name="cells")
        self.locate()

    def locate(self):
        self.places = {}
        for frame, plane in enumerate(self.layer.data.reshape(-1, 120, 120)):
            labels = np.unique(plane)[1:].tolist()
            centres = ndimage.center_of_mass(plane > 0, plane, labels)
            for label, centre in zip(labels, centres, strict=True):
                self.places[frame, label] = (frame,) * (self.frames > 1) + centre

    def rows(self):
        names = self.saved_as(ad.AnnData(obs=self.layer.features.rename(index=str)))
        return {name: row for row, name in enumerate(names) if name in self.places}

    def edit(self, kind):
        layer = self.layer
        frame, label = list(self.places)[self.rng.integers(len(self.places))]
        lead = (frame,) * (self.frames > 1)
        if kind in ("undo", "redo"):
            getattr(layer, kind)()
        elif kind == "erase":
            layer.fill((*lead, *np.argwhere(layer.data[lead] == label)[0]), 0)
        else:
            self.count += 1
            layer.brush_size = 4
            spot = self.rng.integers(3, 117, 2)
            layer.paint((*lead, *spot), label if kind == "stroke" else self.count)
        self.locate()

    def saved_as(self, adata):
        frames = adata.obs["frame"] if self.frames > 1 else [0] * adata.n_obs
        return list(zip(frames, adata.obs["label"], strict=True))

    def savable(self):
        return set(self.places)


class Film(Picture):
    """Two frames, which use the same labels."""

    frames = 2


class Session:
    """What the user has made, what was computed, and what that was computed from."""

    def __init__(self, world, widget, rng):
        self.world, self.widget, self.rng, self.layer = world, widget, rng, world.layer
        #: By feature: the result's kind, its values, and the run that it came from.
        self.results = {}
        self.run, self.edges = None, set()
        # Random cells have chance gaps, and a cut there draws a warning.
        widget.connected_check.setChecked(True)

    def input(self, source):
        world = self.world
        if source == "Positions":
            return dict(world.places)
        if source == "Feature columns":
            return {n: tuple(world.values[c].get(n, np.nan) for c in "ab") for n in world.places}
        return {name: world.data[name] for name in world.places if name in world.data}

    def fresh(self, run):
        return run == self.run and run[1] == self.input(run[0])

    def read(self, column):
        values = self.layer.features[column].tolist()
        return {name: values[row] for name, row in self.world.rows().items()}

    def press_run(self):
        source = self.world.sources[self.rng.integers(len(self.world.sources))]
        names, X = list(given := self.input(source)), np.array(list(given.values()))
        if np.isnan(X).any():
            return
        driving.choose_columns(self.widget, "a", "b")
        self.widget.source_box.setCurrentText(source)
        driving.press(self.widget, self.widget.run_button)
        adata, framed = ad.AnnData(X), source == "Positions" and isinstance(self.world, Film)
        if framed:
            adata = ad.AnnData(X[:, 1:], obs={"frame": X[:, 0].astype(int).astype(str)})
        if source == "Feature columns":
            adata.X = (X - X.mean(axis=0)) / X.std(axis=0)
        ian.pp.neighbors(
            adata, use_rep="X", keep_connected=True, library_key="frame" if framed else None
        )
        self.run, self.edges = (source, given), {(names[i], names[j]) for i, j in pairs(adata)}
        degrees = dict(zip(names, adata.obs["ian_degree"], strict=True))
        for optional in ("ian_library", "ian_small_group"):
            self.results.pop(optional, None)
        for column in adata.obs.columns.drop("frame", errors="ignore"):
            values = degrees if column == "ian_degree" else self.read(column)
            self.results[column] = column, values, self.run

    def press_clusters(self):
        if self.run is None or not self.fresh(self.run):
            return
        self.widget.resolution_spin.setValue(self.rng.uniform(0.5, 2))
        driving.press(self.widget, self.widget.cluster_button)
        name = self.widget.colour_box.currentText()
        assert name not in self.world.values
        assert self.clusters() in (None, name)
        self.results[name] = "clusters", self.read(name), self.run

    def clusters(self):
        return next((name for name, each in self.results.items() if each[0] == "clusters"), None)

    def rename(self):
        if (name := self.clusters()) is None:
            return
        table = self.layer.features.copy()
        # napari may turn categories into plain text when a point is added.
        clusters = table[name].astype("category")
        table[name] = clusters.cat.rename_categories(lambda cluster: f"type {cluster}")
        self.layer.features = table
        values = self.results.pop(name)[1]
        # A deleted point has no row that could be renamed.
        kept = values if isinstance(self.world, Picture) else self.world.places
        self.world.values[name] = {
            cell: f"type {value}"
            for cell, value in values.items()
            if cell in kept and value == value
        }

    def type_in(self):
        """Edit one value in place and with no event, as napari's table does."""
        name, row = list(rows := self.world.rows().items())[self.rng.integers(len(rows))]
        self.layer.features.loc[row, "a"] = self.world.values["a"][name] = self.rng.random()
        self.widget.timer.timeout.emit()

    def save(self, path):
        saved = driving.save(self.widget, path)
        names = self.world.saved_as(saved)
        assert sorted(names) == sorted(self.world.savable())
        self.compare(lambda column: dict(zip(names, saved.obs[column], strict=True)))
        marks = saved.obs.get("ian_out_of_date")
        assert self.stale() == (set() if marks is None else set(marks.iloc[0].split(", ")))
        if self.run and self.fresh(self.run) and set(self.run[1]) == set(names):
            assert {frozenset((names[i], names[j])) for i, j in pairs(saved)} == set(
                map(frozenset, self.edges)
            )
            ian.get.kernel(saved)
        else:
            assert "ian" not in saved.uns

    def stale(self):
        return {name for name, (*_, run) in self.results.items() if not self.fresh(run)}

    def compare(self, read):
        for column, values in self.world.values.items():
            found = read(column)
            assert all(found[name] == values[name] for name in set(found) & set(values)), column
        for column, (_, values, _) in self.results.items():
            for name, value in read(column).items():
                expected = values.get(name, np.nan)
                assert pd.isna(expected) if pd.isna(value) else value == expected, (column, name)

    def check(self):
        places = self.world.places
        assert set(self.world.values["a"]) & set(places) <= set(self.world.rows())
        self.compare(self.read)
        assert stale(self.layer) == self.stale()
        assert ("out of date" in self.widget.status.text()) == bool(self.stale())
        if self.run is not None:
            ends = [(places[i], places[j]) for i, j in self.edges if i in places and j in places]
            assert drawn(self.widget.viewer.layers["cells graph"]) == segments(ends)


@pytest.mark.parametrize("kind", [Dots, File, Picture, Film])
@pytest.mark.parametrize("seed", range(int(os.environ.get("IAN_SEQUENCES", 1))))
def test_nothing_is_lost_and_nothing_stale_passes_as_fresh(
    viewer, widget, opened, tmp_path, kind, seed
):
    rng = np.random.default_rng([seed, len(kind.__name__), ord(kind.__name__[0])])
    session = Session(world := kind(viewer, rng, opened), widget, rng)
    own = [*["press_run"] * 2, *["press_clusters"] * 2, "rename", "type_in", "save"]
    for action in ["press_run", "press_clusters", *rng.choice([*own, *world.edits], 24), "save"]:
        print(action)
        if action in world.edits:
            world.edit(action)
        else:
            getattr(session, action)(*[tmp_path / "saved.h5ad"] * (action == "save"))
        session.check()
