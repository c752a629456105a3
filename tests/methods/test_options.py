"""Options are frozen on entry, and one that has no effect is refused."""

import numpy as np
import pytest
from helpers import RRNA, SIMULATED

import fastnj
from fastnj._distance.trees.from_joins import with_copies
from fastnj._runtime.options import Options

ALIGNMENT = fastnj.read_alignment(SIMULATED)
MATRIX = fastnj.read_matrix(RRNA)


def bootstrap(method):
    return lambda data, **options: fastnj.bootstrap(data, 3, method=method, **options)


@pytest.mark.parametrize(
    ("call", "data", "idle"),
    [
        (bootstrap("infer"), ALIGNMENT, {"scratch": "."}),
        (bootstrap("weighbor"), ALIGNMENT, {"scratch": "."}),
        (bootstrap("upgma"), ALIGNMENT, {"negative": "zero"}),
        (fastnj.upgma, MATRIX, {"scratch": "."}),
        (fastnj.upgma, RRNA, {"scratch": "."}),
        (fastnj.nj, MATRIX, {"seed": 0}),
        (fastnj.infer, SIMULATED, {"seed": 3}),
        (fastnj.nj, MATRIX, {"decimal": ","}),
        (fastnj.nj, MATRIX.to_square(), {"format": "phylip"}),
        (fastnj.nj, ALIGNMENT, {"whole_names": True}),
        (fastnj.infer, ALIGNMENT, {"encoding": "cp1251"}),
    ],
)
def test_an_option_with_no_effect_is_refused_by_name(call, data, idle):
    with pytest.raises(fastnj.InputError, match=f"{next(iter(idle))}=.* has no effect"):
        call(data, **idle)


def test_options_that_have_an_effect_are_quiet(tmp_path):
    two = tmp_path / "two.sto"
    two.write_text("# STOCKHOLM 1.0\na ACGT\nb ACCT\nc ACGT\n//\n" * 2)
    assert len(fastnj.build_trees([two], encoding="cp1251", whole_names=True)) == 2
    assert len(fastnj.nj(MATRIX, ties="random", seed=1, scratch=tmp_path)) == 5


def test_a_list_that_changes_later_does_not_change_the_options():
    names = ["a", "b"]
    options = Options(samples=names, skip_columns="ST")
    names.clear()
    assert (options.samples, options.skip_columns) == (("a", "b"), ("ST",))


def test_putting_copies_back_keeps_support():
    tree = fastnj.Tree.from_newick("((a:1,b:1)90:1,(c:1,d:1)70:1,e:1);")._arrays
    whole = with_copies(tree, np.array([0, 1, 2, 3, 4, 0, 4]), tuple("abcdefg"))
    expected = "((b:1,(a:0,f:0):1)90:1,(c:1,d:1)70:1,(e:0,g:0):1);"
    found, expected = fastnj.Tree(whole), fastnj.Tree.from_newick(expected)
    assert fastnj.robinson_foulds(found, expected) == 0
    supports = {frozenset(node.labels): node.support for node in found.preorder() if node.support}
    assert supports == {frozenset("abf"): 90, frozenset("cd"): 70}
