"""Work on a large tree stays in arrays, whatever its depth."""

import sys

import numpy as np
import pytest
import stock

import fastnj
from fastnj._data.labels import default_labels, label_ranks
from fastnj._data.tree import edits, newick
from fastnj._data.tree.splits import rank_hashes
from fastnj._data.tree.tree import arrays_of
from fastnj._distance.trees.from_joins import with_copies
from fastnj._io.nexus import Block

TAXA = 20_000

WORK = {
    "midpoint": lambda tree: tree.root_at_midpoint(),
    "outgroup": lambda tree: tree.root_at_outgroup(tree.labels[0]),
    "robinson_foulds": lambda tree: fastnj.robinson_foulds(tree, tree.unroot()),
    "consensus": lambda tree: fastnj.consensus([tree, tree]),
    "support": lambda tree: tree.with_support([tree]),
    "splits": lambda tree: tree.splits(),
    "restricted": lambda tree: edits.keep_leaves(arrays_of(tree), range(0, TAXA, 2)),
    "in_label_order": lambda tree: edits.in_label_order(arrays_of(tree)),
    "in_order_of": lambda tree: edits.in_order_of(tree.labels[::-1], arrays_of(tree)),
    "with_copies": lambda tree: with_copies(
        arrays_of(tree), np.append(np.arange(TAXA), 0), (*tree.labels, "copy")
    ),
}


@pytest.fixture(scope="module", params=["ladder", "random"])
def tree(request):
    if request.param == "ladder":
        return fastnj.Tree.from_newick(stock.ladder(TAXA))
    return fastnj.simulate.random_tree(TAXA, seed=1)


def lines_run(work):
    count, before = 0, sys.gettrace()

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


@pytest.mark.parametrize("name", WORK)
def test_no_python_runs_for_each_node(tree, name):
    assert lines_run(lambda: WORK[name](tree)) < TAXA / 2


def test_splits_compare_without_being_spelled_out(monkeypatch):
    ladder = fastnj.Tree.from_newick(stock.ladder(TAXA))
    first, second, third = ladder.labels[:3]
    splits, swapped = ladder.splits(), ladder.relabel({first: third, third: first}).splits()
    monkeypatch.setattr(type(splits), "__iter__", None)
    assert splits == ladder.root_at_midpoint().splits()
    assert splits != swapped
    assert splits ^ swapped == {frozenset([first, second]), frozenset([second, third])}


def test_splits_of_other_taxa_compare_by_their_sides():
    five, six = map(fastnj.Tree.from_newick, ["((A,B),C,(D,E));", "((A,B),(C,F),(D,E));"])
    assert five.splits() <= six.splits()
    assert six.splits() - five.splits() == {frozenset("CF")}


@pytest.mark.parametrize("size", [1, 2, 5])
def test_newick_is_the_same_in_pieces_of_any_size(monkeypatch, size):
    monkeypatch.setattr(newick, "NODES_PER_PIECE", size)
    text = "(((a:1,'b c':2)90:3,(d)x[7],e)80/95:0.5,(f,g)y:1[8])top;"
    assert fastnj.Tree.from_newick(text).to_newick() == text


def test_hashes_that_share_a_half_stay_apart():
    halves = np.array([[1, 7], [1, 5], [2, 5], [1, 7], [0, 9]], ">u8")
    hashes = halves.view("V16").ravel()
    count, parts = rank_hashes([hashes[:2], hashes[2:]])
    assert (count, [part.tolist() for part in parts]) == (4, [[2, 1], [3, 2, 0]])


def test_a_nexus_name_that_is_a_number_is_found_without_a_search():
    class Name(bytes):
        __hash__, comparisons = bytes.__hash__, 0

        def __eq__(self, other):
            Name.comparisons += 1
            return bytes(self) == other

    block = Block("data", [Name(b"%d" % (1000 - place)) for place in range(1000)])
    words = [b"%d" % number for number in range(1, 1001)]
    assert list(map(block.taxon, words)) == words
    assert Name.comparisons <= 1000


def test_ranks_leave_no_default_labels_behind():
    default_labels.cache_clear()
    assert label_ranks(("b", "c", "a")).tolist() == [1, 2, 0]
    assert default_labels.cache_info().currsize == 0
