import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pypdf
import pytest
import stock
from figures import LAYOUTS, colours_at, described, faults, legend, texts
from helpers import ROOT, SIMULATED
from matplotlib.figure import Figure

import fastnj
from fastnj import InputError, InputWarning, Tree, simulate
from fastnj._cli import tree_output
from fastnj._cli.main import main

SAMPLES = ROOT / "examples" / "samples.csv"
SUPPORTED = Tree.from_newick("(((a:1,b:1)95:2,c:1)60:2,(d:1,e:1)70:2,f:3);")


def svg_texts(path):
    return [each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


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


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("count", "has_strips"), [(9, False), (35, False), (9, True), (140, True)])
def test_every_label_shows_and_nothing_overlaps(layout, count, has_strips):
    tree, table = described(count)
    strips = list(table) * has_strips
    figure = tree.plot(
        layout=layout, metadata=table, color_by="age", strips=strips, highlight=tree.labels[:3]
    )
    assert set(tree.labels) <= set(texts(figure))
    assert faults(figure) == []


@pytest.mark.parametrize("layout", LAYOUTS)
def test_highlighted_neighbours_all_show_in_a_large_tree(layout):
    tree, _ = described(3000)
    order = [leaf.name for leaf in tree.leaves()]
    marked = order[:40] + order[1500:1505] + order[-30:]
    figure = tree.plot(layout=layout, highlight=marked)
    assert set(texts(figure)) & set(order) == set(marked)
    assert faults(figure) == []


def test_the_size_follows_the_tree():
    heights = [simulate.random_tree(n, seed=1).plot().get_figheight() for n in (5, 30, 200)]
    assert 2 * heights[0] < heights[1] < heights[2] / 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_small_axes_get_the_labels_that_fit(layout):
    tree, table = described(400)
    axes = Figure(figsize=(6, 4)).add_subplot()
    options = {"metadata": table, "color_by": "sequence type", "highlight": tree.labels[7]}
    with pytest.warns(InputWarning, match="room for only .* of the 400 labels"):
        figure = tree.plot(layout=layout, ax=axes, labels=True, **options)
    assert figure is axes.figure
    assert tuple(figure.get_size_inches()) == (6, 4)
    assert tree.labels[7] in texts(figure)
    assert faults(figure) == []


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_strip_has_the_colour_of_the_leaf_whose_label_it_is_beside(layout):
    table = pd.DataFrame({"kind": ["x", "y", "y", None, "z", "x"]}, list("fedcba"))
    figure = SUPPORTED.plot(layout=layout, metadata=table, strips="kind")
    axes, colours = figure.axes[0], legend(figure)
    labels = {text.get_text(): text for text in axes.texts}
    points = []
    for label in map(labels.get, table.index):
        angle = np.radians(label.get_rotation() + 180 * (label.get_ha() == "right"))
        back = 10 * figure.dpi / 72 * np.array([np.cos(angle), np.sin(angle)])
        aside = 3 * np.array([-np.sin(angle), np.cos(angle)])  # off the line to the label
        points.append(axes.transData.transform(label.get_position()) - back + aside)
    found = colours_at(figure, axes.transData.inverted().transform(points))
    assert found == [colours.get(kind, "#ffffff") for kind in table["kind"]]


def test_tips_and_pure_clades_have_the_colour_of_their_group():
    figure = SUPPORTED.plot(groups=dict(zip("abcdef", "xxyyzz", strict=True)), support=False)
    colours = legend(figure)
    tips = [(5, 0), (5, -1), (3, -2), (3, -3), (3, -4), (3, -5)]
    assert colours_at(figure, tips) == [colours[group] for group in "xxyyzz"]
    (line,) = [e for e in figure.axes[0].lines if e.get_color() == colours["x"] and e.get_lw()]
    assert np.nanmin(line.get_xdata()) == pytest.approx(2)  # the branch above (a,b), and no more


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_scale_bar_is_as_long_as_it_says(layout):
    axes = simulate.random_tree(20, seed=2).plot(layout=layout).axes[0]
    assert np.ptp(axes.lines[-1].get_xdata()) == pytest.approx(float(axes.texts[-1].get_text()))


def test_text_is_text_in_svg_and_pdf(tmp_path):
    names = ["<b>&amp;", r"$\alpha$", "_x y", "Åland\x07"]
    tree = fastnj.nj([3, 7, 9, 6, 8, 6], names)
    table = pd.DataFrame({"$a_1$": ["</svg>", "$", "$$", "%s"]}, names)
    wanted = {*names[:3], "Åland\ufffd", *table, *table["$a_1$"]}
    tree.plot(tmp_path / "t.pdf", metadata=table).savefig(tmp_path / "t.svg")
    assert wanted <= set(svg_texts(tmp_path / "t.svg"))
    (page,) = pypdf.PdfReader(tmp_path / "t.pdf").pages
    assert [text for text in wanted if text not in page.extract_text()] == []


@pytest.mark.parametrize("name", ["t.svg", "t.pdf", "t.html"])
def test_the_same_tree_gives_the_same_file(tmp_path, name):
    SUPPORTED.plot(tmp_path / name)
    first = (tmp_path / name).read_bytes()
    SUPPORTED.plot(tmp_path / name)
    assert (tmp_path / name).read_bytes() == first


def test_letters_that_the_font_lacks_get_one_warning(tmp_path):
    tree = Tree.from_newick("(北京:1,b:1);")
    tree.plot(tmp_path / "t.svg")
    with pytest.warns(InputWarning, match="the font has no '京', '北'") as caught:
        tree.plot(tmp_path / "t.png")
    assert len(caught) == 1


def test_min_support():
    assert set(texts(SUPPORTED.plot(min_support=70))) & {"95", "70", "60"} == {"95", "70"}
    several = Tree.from_newick("((a,b)99/50,(c,d)50/99,e);")
    assert texts(several.plot(min_support=70))[5:] == ["50/99"]
    with pytest.warns(InputWarning, match="the highest is 0.9"):
        Tree.from_newick("((a,b)0.9,c,d);").plot(min_support=95)
    with pytest.raises(InputError, match="no support values"):
        Tree.from_newick("((a,b),c,d);").plot(min_support=70)


def test_a_large_tree_has_dots_for_its_support():
    tree, _ = described(400)
    figure = tree.plot(min_support=90)
    (dots,) = [line for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert "support ≥ 90" in texts(figure)
    assert len(dots.get_xdata()) - 1 == sum((node.support or 0) >= 90 for node in tree.preorder())


def test_subtree():
    assert texts(SUPPORTED.plot(subtree=["a", "c"]))[:-1] == ["a", "b", "c", "95"]
    assert texts(SUPPORTED.plot(subtree="d"))[:-1] == ["d", "e"]
    with pytest.raises(InputError, match="is the whole tree"):
        SUPPORTED.plot(subtree="a,f")
    with pytest.warns(InputWarning, match="not in the subtree: 'f'"):
        SUPPORTED.plot(subtree="a,c", highlight="b,f")


def test_label_by_keeps_the_name_where_a_cell_is_empty():
    table = pd.DataFrame({"title": ["One", "One", None, "4", "5", "6"]}, list("abcdef"))
    assert texts(SUPPORTED.plot(metadata=table, label_by="title"))[:4] == ["One", "One", "c", "4"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"highlight": "a,nobody"}, "no taxon 'nobody'"),
        ({"subtree": ["nobody"]}, "no taxon 'nobody'"),
        ({"color_by": "host"}, r"\(--color-by\) needs metadata"),
        ({"metadata": SAMPLES, "color_by": "host", "groups": {"a": 1}}, "not both"),
    ],
)
def test_bad_options_leave_no_file(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        SUPPORTED.plot(tmp_path / "t.svg", **options)
    assert list(tmp_path.iterdir()) == []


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


def test_plot_draws_what_the_builders_do(command, tmp_path):
    flags = ["--metadata", SAMPLES, "--color-by", "host", "--strips", "date,ST", "--midpoint"]
    flags += ["--label-by", "country", "--highlight", "A1,B2", "--layout", "circular"]
    built = command("nj", SIMULATED, "--plot", tmp_path / "a.svg", *flags)
    drawn = command(
        "plot", "-", "-o", tmp_path / "b.svg", *flags[:6], *flags[7:], input=built.stdout
    )
    assert (built.stderr, drawn.stderr, drawn.stdout) == ("", "", "")
    assert {"Spain", "cattle", "ST (ring 2)", "2024-01"} <= set(svg_texts(tmp_path / "a.svg"))
    assert sorted(svg_texts(tmp_path / "a.svg")) == sorted(svg_texts(tmp_path / "b.svg"))


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--plot", "t.svg", "--metadata", SAMPLES, "--strips", "ST,Host"], 1, "'host', 'country'"),
        (["--plot", "t.svg", "--metadata", "absent.csv"], 1, "absent.csv"),
        (["--metadata", SAMPLES], 2, "--metadata is for a picture; add --plot"),
    ],
)
def test_a_bad_table_fails_before_the_data_are_read(command, tmp_path, flags, status, message):
    done = command("nj", "no_such_alignment", *flags, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr


def test_a_picture_that_fails_does_not_lose_the_tree(tmp_path, monkeypatch, capsys):
    def fail(*_):
        raise fastnj.InputError("no room")

    monkeypatch.setattr(tree_output, "plot_tree", fail)
    words = ["nj", SIMULATED, "--plot", tmp_path / "t.svg", "-o", tmp_path / "t.nwk"]
    assert main(list(map(str, words))) == 1
    assert "no room; the tree was written" in capsys.readouterr().err
    assert fastnj.read_newick(tmp_path / "t.nwk") == fastnj.nj(SIMULATED)


def test_a_notebook_gets_a_picture_if_it_can(monkeypatch):
    tree = Tree.from_newick("(A:1,B:1);")
    assert tree._repr_png_().startswith(b"\x89PNG")
    for name in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)
    assert tree._repr_png_() is None
    with pytest.raises(ImportError, match="pip install matplotlib"):
        tree.plot()


def test_unrooted_support_is_on_its_branch():
    figure = Tree.from_newick("((a:1,b:1)95/100:4,c:1,d:1);").plot(layout="unrooted")
    (support,) = [text for text in figure.axes[0].texts if text.get_text() == "95/100"]
    assert np.hypot(*support.get_position()) == pytest.approx(2, abs=0.1)  # from the top node


@pytest.mark.parametrize("layout", ["rectangular", "circular"])
@pytest.mark.parametrize("text", ["(a:1,b:1,c:1,d:1,e:1)", "((((a:1,b:1):0,c:1):0,d:1):0,e:1)"])
def test_the_line_across_a_mixed_polytomy_has_no_leafs_colour(text, layout):
    tree = Tree.from_newick(f"({text}:1,(f:1,g:1,h:1):1);")
    figure = tree.plot(layout=layout, groups=dict(zip("abcdefgh", "xyyyzwww", strict=True)))
    across = {}
    for line in figure.axes[0].lines:
        points = line.get_xydata() @ [1, 1j]
        at_fork = np.isclose(points.real if layout == "rectangular" else abs(points), 1)
        steps = abs(np.diff(points))[at_fork[1:] & at_fork[:-1]]
        across[line.get_color()] = across.get(line.get_color(), 0) + steps.sum()
    assert {name for name, own in legend(figure).items() if across[own] > 1e-9} == {"w"}
    assert across["#333333"] > 1


def test_a_circular_star_takes_a_few_points_for_each_leaf():
    star = Tree.from_newick(f"({','.join(f'{leaf}:1' for leaf in range(5000))});")
    lines = star.plot(layout="circular").axes[0].lines
    assert sum(len(line.get_xydata()) for line in lines) < 5 * len(star)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "lengths", [(1e-320, 2e-320), (1e308, 1.7e308), (1e308, 1e-320), (5e-324, 0)]
)
def test_lengths_at_the_ends_of_the_range(lengths, layout, tmp_path):
    tree = Tree.from_newick("((a:{0},b:{1})1e308:{0},c:{1},d:{0});".format(*lengths))
    for own in (tree, tree.root_at_midpoint(), tree.root_at_outgroup("a")):
        own.plot(tmp_path / "t.html", layout=layout)
        assert set("abcd") <= set(texts(figure := own.plot(tmp_path / "t.svg", layout=layout)))
        assert max(figure.get_size_inches()) < 10
        assert "d" in str(own)


def test_several_tables_are_joined(command, tmp_path):
    (tmp_path / "t.nwk").write_text("(a,b,(c,d));")
    (tmp_path / "1.csv").write_text("id,host\na,cow\nb,pig\n")
    (tmp_path / "2.tsv").write_text("site\tname\thost\nfarm\tb\tpig\nzoo\tc\then\nzoo\td\t\n")
    (tmp_path / "3.csv").write_text("id,host\nb,cat\n")
    words = ["plot", "t.nwk", "-o", "t.svg", "--color-by", "host", "--metadata", "1.csv"]
    done = command(*words, "--metadata", "2.tsv", "--strips", "site", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert {"cow", "pig", "hen", "farm", "zoo"} <= set(svg_texts(tmp_path / "t.svg"))
    done = command(*words, "--metadata", "3.csv", cwd=tmp_path)
    assert (
        "3.csv, line 2: 'b' has 'cat' under 'host', where an earlier table has 'pig'" in done.stderr
    )
