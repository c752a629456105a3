"""Clades that are labelled, or folded into triangles."""

import itertools
import logging
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from figures import LAYOUTS, colours_at, faults, legend, texts

from fastnj import InputError, InputWarning, Tree, simulate
from fastnj._cli.main import main
from fastnj._data.tree.tree import arrays_of
from fastnj._draw import clades

TREE = Tree.from_newick("((((a:1,b:3)95:1,c:1)60:1,g:1)Left:1,(d:1,e:1)70:2,f:3);")
TABLE = pd.DataFrame({"host": ["cow", "cow", "cow", "hen", "hen", "hen", None]}, list("abcdefg"))


def words(figure):
    return {text for text in texts(figure) if not re.fullmatch(r"[\d.]+|host", text)}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({"metadata": TABLE, "fold_by": "host"}, {"cow (3)", "hen (2)", "f", "g"}),
        ({"fold": {"Mine": ["a", "c"], "Inner": "a,b"}}, {"Mine (3)", *"defg"}),
        ({"fold": "Left"}, {"Left (4)", *"def"}),
        ({"fold": {"X": "d,e"}, "highlight": "e"}, {"X (2), with e", *"abcfg"}),
        ({"metadata": TABLE, "clades_by": "host"}, {"cow", "hen", *"abcdefg"}),
        (
            {"clades": {"Out": "Left", "In": "a,c"}, "fold": {"X": "a,b"}},
            {"Out", "In", "X (2)", *"cdefg"},
        ),
    ],
)
def test_what_is_shown(options, shown, layout):
    figure = TREE.plot(layout=layout, **options)
    assert words(figure) == shown
    assert faults(figure) == []


def test_a_triangle_reaches_from_its_node_to_its_deepest_leaf_and_keeps_its_support():
    figure = TREE.plot(metadata=TABLE, fold_by="host")
    cow = figure.axes[0].patches[0].get_path().vertices
    assert (cow[:, 0].min(), cow[:, 0].max()) == pytest.approx((2, 6))
    assert colours_at(figure, [(5, cow[0, 1])]) == [legend(figure)["cow"]]
    assert set(texts(figure)) & {"95", "60", "70"} == {"60", "70"}


def test_a_triangle_and_its_strip_are_sliced_by_their_taxa():
    kinds = pd.DataFrame({"kind": list("xxxyyyy")}, list("abcdefg"))
    figure = TREE.plot(metadata=kinds, fold="Left", color_by="kind", strips="kind")
    x, y, strip_x = (np.ptp(each.get_path().vertices[:, 1]) for each in figure.axes[0].patches[:3])
    assert x + y / 2 == pytest.approx(2.76 * (3 / 4 + 1 / 4))  # y reaches from the apex
    assert strip_x == pytest.approx(3 * 3 / 4)


def test_a_bar_spans_its_clade():
    axes = TREE.plot(clades={"Mine": "a,c"}).axes[0]
    (bar,) = [line for line in axes.lines if line.get_linewidth() == 2]
    rows = {text.get_text(): text.get_position()[1] for text in axes.texts}
    assert {
        name for name in TREE.labels if min(bar.get_ydata()) < rows[name] < max(bar.get_ydata())
    } == set("abc")
    assert rows["Mine"] == pytest.approx(rows["b"])


def noisy_families(tree, rng, share):
    """Name the clades of up to 400 leaves, and then give a share of the leaves any name."""
    family, nodes = {}, [tree.root]
    while nodes:
        if len((node := nodes.pop()).labels) > 400:
            nodes += node.children
        else:
            family |= dict.fromkeys(node.labels, f"F{len(family)}")
    names = sorted(set(family.values()))
    return {k: rng.choice(names) if rng.random() < share else v for k, v in family.items()}


@pytest.mark.parametrize(
    ("layout", "is_star"), [("rectangular", False), ("circular", False), ("rectangular", True)]
)
def test_a_large_tree_with_an_untidy_column_fits_a_page(layout, is_star, caplog):
    tree = simulate.random_tree(3000, seed=3)
    family = noisy_families(tree, np.random.default_rng(0), 0.1)
    tree = tree.collapse(np.inf, keep_depths=True) if is_star else tree
    table = pd.DataFrame({"family": family})
    with caplog.at_level(logging.INFO, "fastnj"):
        figure = tree.plot(layout=layout, metadata=table, fold_by="family")
    assert figure.get_figheight() * 25.4 < 247
    assert faults(figure) == []
    counts = [re.fullmatch(r"\w+ \((?:(\d+) of )?(\d+)\)", text) for text in texts(figure)]
    alone = len(set(texts(figure)) & set(tree.labels))
    assert sum(int(found[2]) for found in counts if found) + alone == 3000
    assert sum(int(found[1] or found[2]) for found in counts if found) > 0.85 * 3000
    assert ("folded in with another value" in caplog.text) != is_star


def all_cuts(node):
    yield [node]
    if node.children:
        for parts in itertools.product(*map(all_cuts, node.children)):
            yield [each for part in parts for each in part]


@pytest.mark.parametrize("seed", range(10))
def test_no_cut_into_as_many_clades_has_fewer_odd_leaves(seed):
    tree = simulate.random_tree(14, seed=seed)
    cells = np.random.default_rng(seed).choice(list("xyz"), 14).tolist()
    value, arrays = dict(zip(tree.labels, cells, strict=True)), arrays_of(tree)
    found = clades.majorities(arrays, cells)
    tops = clades.nearly_pure_clades(arrays, found, 7)
    assert len(tops) <= 7
    assert arrays.leaf_count[tops].sum() == 14
    assert sum(found[top].agreeing for top in tops) == max(
        sum(max(Counter(map(value.get, node.labels)).values()) for node in cut)
        for cut in all_cuts(tree.root)
        if len(cut) <= len(tops)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fold": "a,nobody"}, "no taxon 'nobody'"),
        ({"fold": "a"}, "needs two taxa"),
        ({"fold": {"X": []}}, "name some taxa"),
        ({"clades": "a,f"}, "is the whole tree"),
        ({"fold_by": "host"}, "needs metadata"),
    ],
)
def test_bad_clades(options, message):
    with pytest.raises(InputError, match=message):
        TREE.plot(**options)


def test_clades_that_cannot_be_seen_are_reported():
    with pytest.warns(InputWarning, match="inside a triangle, and have no label: 'X'"):
        TREE.plot(fold="Left", clades={"X": "a,b"})
    with pytest.warns(InputWarning, match="'X' is not within the subtree"):
        TREE.plot(subtree="a,c", fold={"X": "d,e"})


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_tree_of_one_value_and_no_lengths(layout):
    table = pd.DataFrame({"host": ["cow"] * 3}, list("abc"))
    figure = Tree.from_newick("((a,b),c);").plot(layout=layout, metadata=table, fold_by="host")
    assert texts(figure) == ["cow (3)", "host"]


def test_the_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tree := TREE.relabel({"d": "d;size=2"})).write("t.nwk")
    (tmp_path / "names").write_text("a\nb\n")
    flags = ["--fold", "$x$ <b>=names", "--fold", "d;size=2,e", "--clades", "Left"]
    assert main(["plot", "t.nwk", "-o", "a.svg", *flags]) == 0
    tree.plot("b.svg", fold={"$x$ <b>": ["a", "b"], "": ["d;size=2", "e"]}, clades="Left")
    assert (tmp_path / "a.svg").read_text() == (tmp_path / "b.svg").read_text()


def test_a_fold_is_never_named_for_a_minority():
    tree = simulate.random_tree(400, seed=1).root_at_midpoint()
    table = pd.DataFrame({"host": "cow"}, tree.labels[::10])
    with pytest.warns(InputWarning, match="no row for 360"):
        figure = tree.plot(metadata=table, fold_by="host", height="40mm")
    assert [text for text in texts(figure) if text.endswith(" taxa")]
    for part, whole in re.findall(r"cow \((\d+) of (\d+)\)", " ".join(texts(figure))):
        assert 2 * int(part) > int(whole)
    assert legend(figure) == {"cow": "#0072b2", "no value": "#eeeeee"}
    assert "3 taxa" in texts(TREE.plot(fold=["a", "c"]))
