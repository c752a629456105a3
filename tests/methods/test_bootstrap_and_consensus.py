import collections
import io

import numpy as np
import pytest
import reference
import stock
from helpers import SIMULATED
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, Tree, simulate
from fastnj._runtime import executors as _executors
from fastnj._runtime.machine import thread_count


def supports(tree):
    return {frozenset(n.labels): n.support for n in tree.preorder() if n.support is not None}


@pytest.mark.parametrize("method", ["nj", "upgma"])
def test_clear_clades_get_high_support_on_the_main_tree(method):
    true = Tree.from_newick("(((a:.05,b:.05):.1,(c:.05,d:.05):.1):.1,(e:.1,f:.1):.15);")
    alignment = simulate.sequences(true, 1000, seed=0)
    tree = fastnj.bootstrap(alignment, 50, method=method)
    assert list(supports(tree).values()) == [100] * (3 if method == "nj" else 4)
    assert reference.branches(tree) == reference.branches(getattr(fastnj, method)(alignment))


def test_noise_gets_low_support():
    star = Tree.from_newick("(" + ",".join(f"t{i}:0.2" for i in range(30)) + ");")
    found = supports(fastnj.bootstrap(simulate.sequences(star, 500, seed=0), 50))
    assert len(found) == 27
    assert np.mean(list(found.values())) < 35


def test_support_is_the_share_of_resampled_columns():
    # One column of ten speaks for (a, b), so a replicate has it unless it draws none of them.
    sequences = {name: base + "A" * 9 for name, base in zip("abcd", "AAGG", strict=True)}
    (support,) = supports(fastnj.bootstrap(sequences, 1000, model="p")).values()
    assert support == pytest.approx(100 * (1 - 0.9**10), abs=5)


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.filterwarnings("ignore:the budget of")
def test_support_depends_on_the_seed_alone(merge, command):
    alignment = fastnj.read_alignment(SIMULATED)
    backwards = {name: alignment[name] for name in alignment.labels[::-1]}
    options = {"seed": 5, "merge_identical": merge}
    tree = fastnj.bootstrap(alignment, 30, threads=1, **options)
    assert tree == fastnj.bootstrap(backwards, 30, threads=2, **options)
    assert tree == fastnj.bootstrap(alignment, 30, memory="1K", **options)
    assert tree != fastnj.bootstrap(alignment, 30, seed=6)
    assert command("nj", SIMULATED, "-b", 30, "--seed", 5).stdout == tree.to_newick() + "\n"


@pytest.mark.parametrize("method", ["nj", "upgma"])
@pytest.mark.parametrize("dtype", stock.DTYPES)
def test_identical_sequences_earn_no_support(method, dtype):
    alignment = fastnj.read_alignment(SIMULATED)
    copies = {f"copy{k}": alignment["A1"] for k in range(4)}
    sequences = {name: alignment[name] for name in alignment} | copies
    found = supports(fastnj.bootstrap(sequences, 20, method=method, dtype=dtype))
    found = {frozenset(sequences) - c if "Outgroup" in c else c: found[c] for c in found}
    group = frozenset([*copies, "A1"])
    assert found[group] == 100
    assert [value for clade, value in found.items() if clade < group] == [0, 0, 0]


@pytest.mark.parametrize(("memory", "most"), [("1K", 1), ("100G", 2)])
@pytest.mark.filterwarnings("ignore:the budget of")
def test_the_budget_limits_the_replicates_at_once(memory, most, monkeypatch):
    pools, real = [], _executors.ThreadPoolExecutor
    monkeypatch.setattr(_executors, "ThreadPoolExecutor", lambda n: pools.append(n) or real(n))
    fastnj.bootstrap(SIMULATED, 4, memory=memory, threads=2)
    assert pools == [min(most, thread_count(2))]


def test_a_matrix_cannot_be_resampled():
    with pytest.raises(InputError, match="alignment"):
        fastnj.bootstrap(io.StringIO("2\nA\nB 1"))


def test_support_from_other_trees():
    main, zero, rooted_elsewhere = map(
        Tree.from_newick,
        ["((A:1,B:1):1,C:1,(D:1,E:1):2);", "((A:1,B:1):0,C:1,(D:1,E:1):1);", "(A,(B,(D,(C,E))));"],
    )
    found = main.with_support(iter([main, zero, zero, rooted_elsewhere]))
    assert found.to_newick() == "((A:1,B:1)50:1,C:1,(D:1,E:1)75:2);"
    with pytest.raises(InputError, match="at least one"):
        main.with_support([])


@given(stock.generators, st.integers(2, 14), st.integers(1, 6), st.booleans())
def test_consensus_has_the_splits_of_the_majority(rng, taxa, count, rooted):
    base = stock.additive(rng, taxa)
    noisy = (stock.symmetric(base * rng.uniform(0.6, 1.4, base.shape)) for _ in range(count))
    trees = [Tree.from_newick(fastnj.upgma(matrix).to_newick()) for matrix in noisy]
    lengths = collections.defaultdict(list)
    for tree in trees:
        for split, length in reference.branches(tree, rooted).items():
            lengths[split].append(length)
    majority = {split: np.mean(seen) for split, seen in lengths.items() if len(seen) > count / 2}
    found = fastnj.consensus(trees, rooted=rooted)
    assert reference.branches(found, rooted) == pytest.approx(majority)
    assert supports(found) == supports(found.with_support(trees, rooted=rooted))
    strict = reference.branches(fastnj.consensus(trees, threshold=1, rooted=rooted), rooted)
    assert strict.keys() == {split for split, seen in lengths.items() if len(seen) == count}
