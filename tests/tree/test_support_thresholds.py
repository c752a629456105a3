"""A threshold of support means the same on any scale, and never picks a value by chance."""

import io

import pytest

import fastnj
from fastnj import InputError, Tree


def tree_with(strong, weak):
    return Tree.from_newick(f"((Ana:1,Bor:1){strong}:5,(Cyr:1,Dun:1){weak}:1,Eld:1);")


def without_weak(strong):
    return f"((Ana:1,Bor:1){strong}:5,Cyr:2,Dun:2,Eld:1);"


def shown_support(tree, support, **options):
    axes = tree.plot(labels=False, min_support=support, **options).axes[0]
    return [text.get_text() for text in axes.texts][:-2]  # less the scale bar and the key


@pytest.mark.parametrize(
    ("line", "strong"),
    [
        ("shares.nwk --collapse-support 70", "0.99"),
        ("shares.nwk --collapse-support 0.7", "0.99"),
        ("percent.nwk --collapse-support 0.7", "99"),
        ("percent.nwk --collapse-support 70 --plot tree.svg", "99"),
        ("three_values.nwk --collapse-support 70 --support-field 1", "99/45.2/38.1"),
        ("three_values.nwk --collapse-support 0.4 --support-field 2", "99/45.2/38.1"),
        ("twice.con.tre --collapse-support 70", "0.99"),
    ],
)
def test_only_the_weak_branch_goes(run, line, strong):
    assert run(f"edit {line}").stdout == without_weak(strong) + "\n"


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("edit three_values.nwk --collapse-support 70", "--support-field"),
        ("plot three_values.nwk --min-support 70 -o t.svg", "--support-field"),
        ("edit three_values.nwk --collapse-support 70 --support-field 4", "--support-field 4"),
        ("edit three_values.nwk --support-field 1", "or --collapse-support"),
        ("edit percent.nwk --collapse-support 1", "--raw-support"),
        ("edit percent.nwk --collapse-support 700", "--raw-support"),
        ("edit percent.nwk --layout circular", "add --plot"),
    ],
)
def test_what_is_unclear_or_idle_is_refused(run, line, flag):
    done = run(line)
    assert (done.returncode > 0, done.stdout, flag in done.stderr) == (True, "", True)


@pytest.mark.parametrize(
    ("strong", "weak", "options"),
    [
        ("0.57", "0.56", {"support": 57}),
        ("57", "56", {"support": 0.57}),
        ("1", "0.99", {"support": 1}),
        ("1", "0.99", {"support": 100}),
        ("990", "410", {"support": 700}),
        ("990", "41", {"support": 70, "raw_support": True}),
        ("3", "0", {"support": 1, "raw_support": True}),
        ("12/99", "88.1/41", {"support": 70}),
        ("99/0.5", "41/1", {"support": 70, "support_field": 1}),
        ("9/0.99/9", "99/0.41/99", {"support": 70, "support_field": 2}),
        ("99/0.99/98", "41/0.2/30", {"support": 70}),
        ("99/NA/38.1", "41/30/NA", {"support": 70, "support_field": 1}),
    ],
)
def test_collapse_and_plot_agree(strong, weak, options):
    tree = tree_with(strong, weak)
    assert tree.collapse(**options).to_newick() == without_weak(strong)
    field = options.get("support_field")
    assert shown_support(tree, **options) == [strong.split("/")[field - 1] if field else strong]


@pytest.mark.parametrize(
    ("strong", "weak", "flag"),
    [
        ("99/45.2", "41/30", "--support-field"),
        ("99/0.5", "41/1", "--support-field"),
        ('[&label="99/45.2/38"]', '[&label="41/30/33"]', "--support-field"),
        ("990", "410", "--raw-support"),
        ("", "", "no support values"),
    ],
)
def test_collapse_does_not_guess(strong, weak, flag):
    with pytest.raises(InputError, match=flag):
        tree_with(strong, weak).collapse(support=70)


def test_the_scale_and_the_field_are_those_of_the_tree_before_pruning(run, tmp_path):
    (tmp_path / "a").write_text("(((A,B)1,C)1,(D,E)90,F,G);")
    assert run("edit a --drop D,E --collapse-support 70").stdout == "(A,B,C,F,G);\n"
    (tmp_path / "b").write_text("(((A,B)90/10.5,X)10/90.5,C,D);")
    done = run("edit b --drop X --collapse-support 70 --support-field 1")
    assert done.stdout == "((A,B)90/10.5,C,D);\n"


def test_a_consensus_takes_a_percentage_and_needs_more_than_it(run):
    text = "((A,B),C,D);" * 57 + "((A,C),B,D);" * 43
    trees = fastnj.read_trees(io.StringIO(text))
    for threshold, splits in [(56, 1), (0.56, 1), (57, 0), (0.57, 0)]:
        assert len(fastnj.consensus(trees, threshold=threshold).splits()) == splits
    assert run("consensus percent.nwk --threshold 70").stdout.count(")100") == 2
