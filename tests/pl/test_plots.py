import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scanpy as sc
from matplotlib.collections import EllipseCollection, LineCollection, PathCollection
from scipy.sparse import csr_matrix

import ian
from helpers import assert_same, cloud, contents, fitted, pairs
from ian.pl._canvas import robust_range


@pytest.fixture
def ray():
    adata = fitted(ian.datasets.stingray())
    ian.tl.ncd(adata)
    ian.tl.geodesic(adata, 5)
    yield adata
    plt.close("all")


def drawn(ax, kind):
    return [artist for artist in ax.collections if isinstance(artist, kind)]


@pytest.mark.parametrize("name", sorted(set(ian.pl.__all__) - {"batches", "borders", "loops"}))
def test_each_plot_needs_only_adata_and_changes_nothing(ray, name, monkeypatch):
    shown, before = [], contents(ray)
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf().canvas.draw()))
    assert getattr(ian.pl, name)(ray, show=True) is None
    assert len(shown) == 1
    assert_same(contents(ray), before)
    ax = plt.subplots()[1]
    assert np.ravel(getattr(ian.pl, name)(ray[::2], ax=ax, show=False))[0].figure is ax.figure


def test_graph_draws_the_kept_and_the_pruned_edges(ray):
    kept, pruned = drawn(ian.pl.graph(ray, pruned=True, color="part", show=False), LineCollection)
    for lines, key in ((kept, "ian_distances"), (pruned, "ian_pruned")):
        assert {s.tobytes() for s in lines.get_segments()} == {
            ray.X[list(p)].tobytes() for p in pairs(ray.obsp[key])
        }


def test_a_large_graph_is_sampled_and_says_so(ray):
    ax = ian.pl.graph(ray, weighted=True, max_edges=50, color="0", show=False)
    assert len(drawn(ax, LineCollection)[0].get_segments()) == 50
    assert "50 of" in ax.get_title()


@pytest.mark.parametrize("gene", ["0", "only_raw"])
def test_genes_colour_the_cells(ray, gene):
    raw = ad.AnnData(csr_matrix(ray.X[:, :1]), obs=ray.obs[[]])
    raw.var_names = ["only_raw"]
    ray.raw = raw
    ax = ian.pl.graph(ray, color=gene, show=False)
    np.testing.assert_allclose(drawn(ax, PathCollection)[-1].get_array(), ray.X[:, 0])
    assert gene in ax.get_title()


def test_scales_are_circles_only_in_the_datas_own_space(ray):
    (circles,) = drawn(ian.pl.scales(ray, show=False), EllipseCollection)
    np.testing.assert_allclose(circles.get_widths(), ray.obs["ian_scale"])
    ian.tl.isomap(ray)
    ax = ian.pl.scales(ray, "ian_isomap", show=False)
    assert not drawn(ax, EllipseCollection)
    np.testing.assert_allclose(drawn(ax, PathCollection)[-1].get_array(), ray.obs["ian_scale"])


@pytest.mark.parametrize(("largest", "scale"), [(2, "linear"), (500, "log")])
def test_the_histogram_counts_every_cell_and_marks_the_threshold(ray, largest, scale):
    ray.obs.loc[ray.obs_names[0], "ian_volume_ratio"] = largest
    ax = ian.pl.volume_ratios(ray, show=False)
    assert ax.get_xscale() == scale
    assert sum(bar.get_height() for bar in ax.patches) == ray.n_obs
    assert ax.lines[0].get_xdata()[0] == ray.uns["ian"]["history"]["threshold"][-1]


def test_convergence_draws_the_history(ray):
    panels = ian.pl.convergence(ray, ax=plt.subplots(3)[1], show=False)
    for panel, key in zip(panels, ["c", "threshold", "n_outliers"], strict=True):
        assert_same(panel.lines[0].get_ydata(), ray.uns["ian"]["history"][key])


def words(axes):
    return " ".join(text.get_text() for ax in np.ravel(axes) for text in ax.texts).replace(
        "\n", " "
    )


def test_one_iteration_is_told_in_words():
    grid = fitted(np.indices((8, 8)).reshape(2, -1).T.astype(float))
    panels = ian.pl.convergence(grid, show=False)
    assert not any(panel.lines or panel.axison for panel in panels)
    for said in (words(panels), words(ian.pl.volume_ratios(grid, show=False))):
        assert "No edge had to be pruned" in said
        assert "nothing to act on" in said
    plt.close("all")


def test_the_caption_tells_a_stopped_run_from_a_finished_one(ray):
    pruned = ray.obsp["ian_pruned"].nnz // 2
    assert f"Edges pruned: {pruned}." in words(ian.pl.convergence(ray, show=False))
    with pytest.warns(UserWarning, match="reached its limit"):
        spiral = fitted(ian.datasets.spiral(), max_iter=1)
    for plot in (ian.pl.convergence, ian.pl.volume_ratios):
        assert "higher max_iter" in words(plot(spiral, show=False))
    islands = fitted(np.vstack([cloud(80, 2), cloud(80, 2) + 50]), keep_connected=True)
    assert "keep_connected" in words(ian.pl.volume_ratios(islands, show=False))


def darkness(adata):
    """Return the ink of the edges alone, in the middle of the picture."""
    ax = ian.pl.graph(adata, "flat", size=0, show=False)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[170:270, 200:300, 0]
    plt.close("all")
    return 1 - pixels.mean() / 255


@pytest.mark.parametrize(("n", "d"), [(1200, 30), (6000, 2)], ids=["dense", "tissue"])
def test_edges_are_neither_a_slab_nor_invisible(n, d):
    adata = fitted(X := np.random.default_rng(0).random((n, d)), keep_connected=True)
    adata.obsm["flat"] = X[:, :2]
    assert 0.12 < darkness(adata) < 0.4


def test_a_group_of_sources_is_drawn_as_red_cells_with_a_legend(ray):
    ian.tl.geodesic(ray, source := (ray.obs["part"] == "tail").to_numpy())
    ray.obs.loc[ray.obs_names[~source][0], "ian_geodesic"] = np.inf
    cells, red = drawn(ax := ian.pl.geodesic(ray, size=9, show=False), PathCollection)
    np.testing.assert_allclose(red.get_offsets(), ray.X[source])
    assert (set(red.get_sizes()), set(red.get_linewidths())) == ({cells.get_sizes()[0]}, {0})
    labels = [text.get_text() for text in ax.get_legend().texts]
    assert labels == [f"source: {source.sum()} cells", "not reached: 1 cell"]


def test_grey_cells_get_a_legend_unless_it_is_turned_off(ray):
    ray.obs["gappy"] = np.where(np.arange(ray.n_obs) < 3, np.nan, 1.0)
    legend = ian.pl.scales(ray, color="gappy", show=False).get_legend()
    assert [text.get_text() for text in legend.texts] == ["no value: 3 cells"]
    assert ian.pl.scales(ray, color="gappy", legend_loc=None, show=False).get_legend() is None


@pytest.mark.parametrize(
    ("ends", "expected"), [((1.88, 2), (1.44, 2.44)), ((0.1, 0.2), (0, 1)), ((1, 5), (1, 5))]
)
def test_a_colour_bar_is_widened_to_its_least_span_and_ignores_outliers(ends, expected):
    values = [*np.repeat(ends, 500), 100, np.nan]
    assert robust_range(values, span=1) == pytest.approx(expected)


def test_dimension_by_group_marks_the_medians(ray):
    ax = ian.pl.dimension(ray, groupby="part", color="ian_dimension", show=False)
    medians = ray.obs.groupby("part", observed=True)["ian_dimension"].median()
    np.testing.assert_allclose([line.get_xdata()[0] for line in ax.lines[1::2]], medians)


def test_dimension_by_group_draws_the_comparison_at_equal_sizes(ray):
    with pytest.warns(UserWarning, match="get no value"):
        ax = ian.pl.dimension(ray, groupby="part", n_cells=20, show=False)
    with pytest.warns(UserWarning, match="get no value"):
        table = ian.get.dimension_by_group(ray, "part", n_cells=20)
    np.testing.assert_allclose([line.get_xdata() for line in ax.lines[::2]], table[["low", "high"]])
    assert "20 cells" in ax.get_xlabel()


def test_geodesic_marks_the_source_after_a_reordering(ray):
    star = drawn(ian.pl.geodesic(ray[::-1], show=False), PathCollection)[-1]
    np.testing.assert_allclose(star.get_offsets(), ray.X[[5]])


def test_errors_say_what_is_missing(plane):
    with pytest.raises(KeyError, match=r"Run `ian\.tl\.ncd` first"):
        ian.pl.dimension(plane)
    with pytest.raises(KeyError, match="holds 'intrinsic'"):
        ian.pl.graph(plane, "umap")
    with pytest.raises(KeyError, match="Nor is it a gene"):
        ian.pl.graph(plane, color="none")


@pytest.mark.parametrize("plot", [ian.pl.graph, ian.pl.scales, ian.pl.geodesic, ian.pl.dimension])
def test_scanpys_keywords(ray, plot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before, colors = contents(ray), ["ian_geodesic", "ian_dimension"]
    style = {"frameon": False, "color_map": "magma", "legend_loc": "on data", "save": "_a.png"}
    axes = plot(ray, color=colors, title=["one", "two"], components="2,1", show=False, **style)
    assert [ax.get_title() for ax in axes] == ["one", "two"]
    for ax, color in zip(axes, colors, strict=True):
        (dots,) = [each for each in drawn(ax, PathCollection) if each.colorbar]
        np.testing.assert_allclose(dots.get_offsets(), ray.X[:, ::-1])
        np.testing.assert_allclose(dots.get_array(), ray.obs[color])
        assert (dots.get_cmap().name, ax.axison) == ("magma", False)
        assert dots.colorbar.ax.get_ylabel()
    assert [path.name for path in sc.settings.figdir.iterdir()] == [f"ian_{plot.__name__}_a.png"]
    assert_same(contents(ray), before)


def test_a_palette_matplotlibs_options_and_three_dimensions(ray):
    style = {
        "palette": ["red", "blue"],
        "s": 7,
        "alpha": 0.5,
        "edgecolors": "k",
        "rasterized": True,
    }
    dots = drawn(ian.pl.graph(ray, color="part", show=False, **style), PathCollection)[0]
    assert {tuple(rgba) for rgba in dots.get_facecolors()} == {(1, 0, 0, 0.5), (0, 0, 1, 0.5)}
    assert (dots.get_sizes()[0], dots.get_rasterized()) == (7, True)
    figure = ian.pl.graph(fitted(ian.datasets.tiara()), projection="3d", return_fig=True)
    figure.canvas.draw()
    assert figure.axes[0].name == "3d"


def test_a_long_legend_does_not_squeeze_the_plot(ray):
    ray.obs["long"] = [f"a cell type with a very long name {i % 30}" for i in range(ray.n_obs)]
    ax = ian.pl.graph(ray, color="long", show=False)
    ax.figure.canvas.draw()
    assert ax.get_window_extent().width / ax.figure.dpi > 3.8
