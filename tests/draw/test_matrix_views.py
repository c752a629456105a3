from xml.etree import ElementTree

import numpy as np
import pytest
from figures import faults, texts
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

import fastnj
from fastnj import DistanceMatrix, InputError, Tree, simulate
from fastnj._draw.figures import heat_map

SMALL = DistanceMatrix([0.5, 2, 12.25], ["A", "<b>&", "C"])


def test_print():
    assert str(SMALL).splitlines() == [
        "         A   <b>&      C",
        "A     0.00   0.50   2.00",
        "<b>&  0.50   0.00  12.25",
        "C     2.00  12.25   0.00",
    ]
    assert "1.000e-07" in str(DistanceMatrix([1e-7]))


def test_html_keeps_names_as_text():
    rows = ElementTree.fromstring(SMALL._repr_html_()).iter("tr")
    assert [[cell.text for cell in row] for row in rows][2] == ["<b>&", "0.50", "0.00", "12.25"]


def test_a_large_matrix_is_cut_short():
    matrix = simulate.random_tree(500, seed=1).distances()
    lines, last = str(matrix).splitlines(), matrix.labels[-1]
    assert len(lines) < 20
    assert max(map(len, lines)) <= 120
    assert "500 taxa" in lines[-1]
    assert float(lines[1].split()[-1]) == pytest.approx(matrix[matrix.labels[0], last], abs=1e-3)
    assert len(matrix._repr_html_()) < 5000


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_subset_is_what_pandas_selects(dtype):
    matrix = simulate.random_tree(90, seed=1).distances(dtype=dtype)
    labels = list(map(str, np.random.default_rng(0).permutation(matrix.labels)[:50]))
    part, expected = matrix.subset(iter(labels)), matrix.to_pandas().loc[labels, labels]
    assert part.to_pandas().equals(expected)
    assert fastnj.nj(part) == fastnj.nj(expected)
    assert matrix.subset(set(labels)).labels == tuple(e for e in matrix.labels if e in labels)


@pytest.mark.parametrize(
    ("labels", "message"), [([], "at least one"), (["A", "A"], "repeated"), ("AC", "no taxon 'AC'")]
)
def test_bad_subsets(labels, message):
    with pytest.raises(InputError, match=message):
        SMALL.subset(labels)


def test_the_heat_map_is_in_the_order_of_the_tree(tmp_path):
    tree = simulate.random_tree(30, seed=1)
    matrix = tree.distances().subset(sorted(tree.labels))
    order = [leaf.name for leaf in tree.leaves()]
    figure = matrix.plot(tmp_path / "m.pdf", tree=tree)
    assert texts(figure)[:60:2] == order
    assert np.array_equal(
        figure.axes[0].images[0].get_array(), matrix.to_pandas().loc[order, order]
    )
    assert faults(figure) == []
    assert faults(matrix.plot(ax=Figure(figsize=(8, 8)).add_subplot())) == []
    with pytest.raises(InputError, match="same taxa"):
        matrix.plot(tree=Tree.from_newick("(x,y);"))


def test_by_default_each_cluster_is_one_block():
    matrix = simulate.random_tree(30, seed=2).distances()
    order = texts(matrix.plot())[:60:2]
    clusters = hierarchy.fcluster(hierarchy.average(matrix.to_condensed()), 6, "maxclust")
    assert np.count_nonzero(np.diff([clusters[matrix.labels.index(each)] for each in order])) == 5


def test_the_cells_of_a_large_map_are_means(monkeypatch):
    monkeypatch.setattr(heat_map, "MOST_CELLS", 10)
    tree = simulate.random_tree(30, seed=1)
    square = tree.distances().subset(leaf.name for leaf in tree.leaves()).to_square()
    drawn = tree.distances().plot(tree=tree).axes[0].images[0].get_array()
    assert np.allclose(drawn, square.reshape(10, 3, 10, 3).mean((1, 3)))


@pytest.mark.parametrize("square", [[[0]], np.zeros((2, 2)), np.zeros((4, 4))])
def test_the_least_matrices(square):
    matrix = DistanceMatrix(square)
    assert matrix.plot()._repr_png_()
    assert str(matrix).split()[-1] == "0"
