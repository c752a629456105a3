import itertools
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import stock
from helpers import SIMULATED

import fastnj
from fastnj import Tree, simulate

LAYOUTS = ["rectangular", "circular", "unrooted"]


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_text():
    picture = str(Tree.from_newick("((A:10,B:20)95:30,C:25);"))
    assert picture.splitlines() == [
        "                              ┌────────── A",
        "┌───────────────────────────95┤",
        "│                             └──────────────────── B",
        "│",
        "└───────────────────────── C",
        "",
        "├─────────┤ 10",
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_labels_support_scale_and_groups(layout):
    tree = Tree.from_newick(r"(('$\nonsense$':1,_b:2)95:3,c:1,d:2);")
    figure = tree.plot(layout=layout, groups={"_b": r"_$\x$", "c": 2, "absent": 3})
    assert texts(figure) == [*tree.labels, "95", "1"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["2", r"_$\x$"]
    assert figure._repr_png_().startswith(b"\x89PNG")  # a formula would fail here


def test_unrooted_branches_are_to_scale():
    tree = simulate.random_tree(30, seed=1)
    points = tree.plot(layout="unrooted").axes[0].lines[0].get_xydata()
    assert np.nansum(np.hypot(*np.diff(points, axis=0).T)) == pytest.approx(tree.total_length)


def test_a_hundred_labels_do_not_overlap():
    figure = simulate.random_tree(100, seed=1).plot()
    figure.draw_without_rendering()
    boxes = sorted(tuple(text.get_window_extent().intervaly) for text in figure.axes[0].texts[:100])
    assert all(lower[1] <= upper[0] for lower, upper in itertools.pairwise(boxes))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("text", [stock.ladder(20_000), "A;", "(A,(B,C));", "(A:0,B:-1);"], ids=len)
def test_large_and_odd_trees(layout, text):
    tree = Tree.from_newick(text)
    figure = tree.plot(layout=layout)
    assert len(texts(figure)) == (1 if len(tree) > 3 else len(tree))
    assert figure._repr_png_()
    assert tree.labels[0] in str(tree)


def test_the_command(command, tmp_path):
    (tmp_path / "groups.csv").write_text("taxon,clade\nA1,A\nB1,B\n")
    for name in ("t.svg", "t.png", "t.pdf"):
        done = command(
            "nj", SIMULATED, "--plot", tmp_path / name, "--groups", tmp_path / "groups.csv"
        )
        assert done.stdout == fastnj.nj(SIMULATED).to_newick() + "\n"
    assert ElementTree.parse(tmp_path / "t.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")
    assert ".svg" in command("nj", SIMULATED, "--plot", tmp_path / "t.doc").stderr


def test_a_notebook_gets_a_picture_if_it_can(monkeypatch):
    tree = Tree.from_newick("(A:1,B:1);")
    assert tree._repr_png_().startswith(b"\x89PNG")
    for name in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)
    assert tree._repr_png_() is None
    with pytest.raises(ImportError, match="pip install matplotlib"):
        tree.plot()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_legend_and_scale_keep_clear_of_the_labels(layout):
    names = [f"A0A0{number:03}_LONGNAME/123-456" for number in range(30)]
    tree = fastnj.nj(stock.additive(np.random.default_rng(0), 30), names)
    figure = tree.plot(layout=layout, groups={name: name[:6] for name in names})
    figure.draw_without_rendering()
    *labels, scale = figure.axes[0].texts
    for other in (figure.legends[0], scale, figure.axes[0].lines[-1]):
        assert not any(other.get_window_extent().overlaps(t.get_window_extent()) for t in labels)


def test_unrooted_support_is_on_its_branch():
    figure = Tree.from_newick("((a:1,b:1)95/100:4,c:1,d:1);").plot(layout="unrooted")
    (support,) = [text for text in figure.axes[0].texts if text.get_text() == "95/100"]
    assert np.hypot(*support.xy) == pytest.approx(2)  # the top node is at the origin
