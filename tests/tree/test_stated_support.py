"""Support as other programs write it is read, stays with its branch, and can be used."""

import io
import pickle

import pytest

import fastnj
from fastnj import Tree

SHAPE = "(((((A:1,B:1){},C:1){},D:1){},E:1){},F:1,G:1);"
SUPPORT = {"AB": 56, "ABC": 74, "EFG": 92, "FG": 93}
NAMES = ["80/{}:1", "80/0.9/{}:1", "/{}:1", "{}/:1", "'{}.0:p__X; c__Y':1", "'{}|RED=0.5':1"]
NAMES += ["'[q1=0.5;pp1={};pp2=0.1]':1"]
COMMENTS = [
    ":1[{}]",
    "[a remark]{}:1[7]",
    ":1[&&NHX:D=N:B={}]",
    "Clade:1[&&NHX:B={}:S=x]",
    '[&height_95%_HPD={{0.2,0.4}},host.prob=0.1,posterior={},note="a;b\'"]:[&rate=1]1',
    '[&prob={}.0e+00,prob_stddev=1.0e-02,prob(percent)="5"]:1[&length_mean=0.1]',
    "[&label=3,bootstrap={}]:1",
    '[&!color=#ff0000,label="80/{}"]:1',
]


def read(form, in_nexus=False):
    text = SHAPE.format(*map(form.format, SUPPORT.values()))
    text = (
        f"#NEXUS [a 'remark]\nbegin trees; tree t [&lnP=-3] = [&U] {text} end;"
        if in_nexus
        else text
    )
    return fastnj.read_newick(io.StringIO(text))


def by_split(tree, field="support"):
    found = {}
    for node in tree.preorder():
        side = min(set(node.labels), set(tree.labels) - set(node.labels), key=len)
        if len(side) > 1:
            found.setdefault("".join(sorted(side)), set()).add(getattr(node, field))
    return found


@pytest.mark.parametrize("in_nexus", [False, True])
@pytest.mark.parametrize("form", NAMES + COMMENTS)
def test_support_stays_with_its_branch(form, in_nexus):
    tree = read(form, in_nexus)
    rooted = [tree.root_at_outgroup(list(side)) for side in [*"ABCDEFG", *SUPPORT]]
    for own in [tree, tree.root_at_midpoint(), *rooted, *(each.unroot() for each in rooted)]:
        for each in (own, Tree.from_newick(own.to_newick())):
            assert by_split(each) == {side: {value} for side, value in SUPPORT.items()}
        if form in NAMES:
            assert by_split(own, "name") == by_split(tree, "name")


@pytest.mark.parametrize("form", NAMES + COMMENTS)
def test_collapse_can_use_it(form):
    field = 3 if form == NAMES[1] else None
    assert by_split(read(form).collapse(support=80, support_field=field)).keys() == {"EFG", "FG"}


@pytest.mark.parametrize(
    ("form", "shown"), [(NAMES[0], "80/93"), (NAMES[4], "93"), (COMMENTS[4], "93")]
)
def test_plot_can_use_it(form, shown):
    texts = {text.get_text() for text in read(form).plot(min_support=93).axes[0].texts}
    assert {text for text in texts if "9" in text} == {shown}


@pytest.mark.parametrize(
    "text", ["((A,B)80/95:1,C,D);", "((A,B)'93:g__X',C,D);", "((A,B)x:1[95],(C,D)y[9],E);"]
)
def test_names_and_support_are_written_again(text):
    tree = Tree.from_newick(text)
    assert tree.to_newick() == pickle.loads(pickle.dumps(tree)).to_newick() == text


@pytest.mark.parametrize(
    "after", ["'g__X'", "'12:30'", "a/1", "[&height=3]", "[&prob=NaN]", "[&b=2]", "[see [5]]"]
)
def test_other_names_and_comments_are_no_support(after):
    tree = Tree.from_newick(f"((A[&prob=1],B){after},C,D);")
    assert {node.support for node in tree.preorder()} == {None}


def test_new_support_replaces_the_old():
    tree = Tree.from_newick("((A,B)80/100,(C,D)'93:g__X',E);")
    assert tree.with_support([tree]).to_newick() == "((A,B)100,(C,D)'100:g__X',E);"


@pytest.mark.parametrize(
    ("lower", "upper", "merged"),
    [
        ("1/2", "3/4", "3/4"),
        ("3/4", "1/2", "3/4"),
        ("", "1/2", "1/2"),
        ("1/2", "9", "9"),
        ("'1:g'", "'9:f'", "'9:g'"),
    ],
)
def test_branches_that_become_one_keep_the_best(lower, upper, merged):
    tree = Tree.from_newick(f"(((A,B){lower},X){upper},C,D);")
    assert tree.subset(list("ABCD")).to_newick() == f"((A,B){merged},C,D);"


def test_other_libraries_get_such_a_name_once():
    tree = Tree.from_newick("((A,B)80/95,C,D);")
    assert "(A,B)80/95," in str(tree.to_skbio())
    assert "(A,B)80/95," in tree.to_dendropy().as_string("newick")
