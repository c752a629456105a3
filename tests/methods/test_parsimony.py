import itertools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import stock
from helpers import SIMULATED, run_r, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, Tree, parsimony, simulate

M = {"A": "11000", "B": "00100", "C": "11001", "D": "00110", "E": "01000"}
M_PRIME = M | {"B": "00101"}
SETS = {"R": "AG", "Y": "CT", "N": "ACGT", "-": "ACGT"}


def sankoff(tree, sequences):
    """Return the changes in each column, by dynamic programming over every state."""
    costs = {}
    for node in tree.postorder():
        if node.is_leaf:
            allowed = [[state in SETS.get(x, x) for state in "ACGT"] for x in sequences[node.name]]
            costs[node] = np.where(allowed, 0, np.inf)
        else:
            below = [costs[child] for child in node.children]
            costs[node] = sum(np.minimum(c, c.min(axis=1, keepdims=True) + 1) for c in below)
    return costs[tree.root].min(axis=1)


def all_trees(labels):
    def grafted(clade, leaf):
        yield (clade, leaf)
        if isinstance(clade, tuple):
            yield from ((left, clade[1]) for left in grafted(clade[0], leaf))
            yield from ((clade[0], right) for right in grafted(clade[1], leaf))

    clades = [labels[1]]
    for leaf in labels[2:]:
        clades = [bigger for clade in clades for bigger in grafted(clade, leaf)]
    return [(labels[0], clade) for clade in clades]


def plain_fitch(clade, masks):
    if isinstance(clade, str):
        return masks[clade], 0
    (a, left), (b, right) = (plain_fitch(part, masks) for part in clade)
    return np.where(a & b, a & b, a | b), left + right + np.count_nonzero(a & b == 0)


def random_sequences(rng, taxa, columns, letters="AAACCGTRYN-"):
    pool = rng.choice(list(letters), (taxa, columns // 2 + 1))
    rows = pool[:, rng.integers(pool.shape[1], size=columns)]  # so that patterns have weights
    return {f"t{index + 1}": "".join(row) for index, row in enumerate(rows)}


def test_worked_examples():
    found = parsimony.perfect_phylogeny(M)
    expected = Tree.from_newick("((E,(A,C)),(B,D));")
    assert fastnj.robinson_foulds(found.tree, expected, rooted=True) == 0
    assert found.tree.total_length == parsimony.score(expected, M) == 5
    on_edges = {"".join(node.labels): columns for node, columns in found.characters.items()}
    assert on_edges == {"AC": (0,), "ACE": (1,), "BD": (2,), "D": (3,), "C": (4,)}
    with pytest.raises(parsimony.ConflictError, match="and 5 ") as caught:
        parsimony.perfect_phylogeny(M_PRIME)
    assert pickle.loads(pickle.dumps(caught.value)).columns in [(0, 4), (1, 4), (2, 4)]
    assert parsimony.branch_and_bound(M_PRIME)[1:] == (6, True)


@given(
    stock.generators,
    st.integers(1, 30),
    st.sampled_from([1, 63, 64, 200]),
    st.sampled_from([0, 0.05, 9]),
)
def test_score_and_ancestral_states(rng, taxa, columns, shortest):
    tree = simulate.random_tree(taxa, clock=rng.random() < 0.5, seed=taxa).collapse(shortest)
    sequences = random_sequences(rng, taxa, columns)
    expected = sankoff(tree, sequences)
    assert np.array_equal(
        parsimony.score(tree, sequences, per_column=True, alphabet="dna"), expected
    )
    labelled, states = parsimony.ancestral_states(tree, sequences, alphabet="dna")
    assert labelled.total_length == expected.sum()
    assert fastnj.robinson_foulds(labelled, tree, rooted=True) == 0
    for node in list(labelled.preorder())[1:]:
        assert node.length == sum(map(str.__ne__, states[node.name], states[node.parent.name]))
    for name, text in sequences.items():
        assert all(state in SETS.get(x, x) for state, x in zip(states[name], text, strict=True))


@pytest.mark.parametrize(("alphabet", "kind"), [("dna", "DNA"), ("protein", "AA")])
def test_scores_agree_with_phangorn(alphabet, kind, tmp_path):
    letters = "ACGTRYN-" if alphabet == "dna" else "ACDEFLLLLZX-"  # R reads B as A
    path = write_fasta(
        tmp_path / "in.fa", random_sequences(np.random.default_rng(0), 30, 300, letters)
    )
    tree = parsimony.search(path, alphabet=alphabet)
    code = f"""x <- read.phyDat("{path}", format="fasta", type="{kind}")
        cat(parsimony(read.tree(text="{tree.to_newick()}"), x))"""
    assert int(run_r("phangorn", code)) == parsimony.score(tree, path) == tree.total_length


@pytest.mark.parametrize(
    ("taxa", "seed"), [*itertools.product([4, 5, 6, 7], range(3)), (8, 0), (8, 1)]
)
def test_branch_and_bound_equals_enumeration(taxa, seed):
    sequences = random_sequences(np.random.default_rng(seed), taxa, [14, 90, 1500][seed])
    bits = {x: sum(1 << "ACGT".index(state) for state in SETS.get(x, x)) for x in "ACGTRYN-"}
    masks = {name: np.array([bits[x] for x in text]) for name, text in sequences.items()}
    scores = {tree: plain_fitch(tree, masks)[1] for tree in all_trees(list(sequences))}
    least = min(scores.values())
    best = {
        frozenset(Tree.from_newick(f"{tree};").splits()) for tree in scores if scores[tree] == least
    }
    found = parsimony.branch_and_bound(sequences, max_trees=20_000, alphabet="dna")
    assert (found.score, found.is_proven, len(found.trees)) == (least, True, len(best))
    assert {frozenset(tree.splits()) for tree in found.trees} == best
    for cap in (1, 2):
        capped = parsimony.branch_and_bound(sequences, max_trees=cap, alphabet="dna")
        assert (capped.score, len(capped.trees)) == (least, min(cap, len(best)))


def test_a_long_alignment_is_scored_a_part_at_a_time(monkeypatch):
    tree = fastnj.simulate.random_tree(300, seed=1)
    sequences = fastnj.simulate.sequences(tree, 5000, seed=1)
    whole = parsimony.score(tree, sequences, per_column=True)
    monkeypatch.setattr("fastnj._parsimony.characters.CELLS_AT_ONCE", 300 * 70)
    tracemalloc.start()
    in_parts = parsimony.score(tree, sequences, per_column=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert in_parts.tolist() == whole.tolist()
    assert peak < 300 * 5000


def test_the_same_on_every_instruction_set_and_in_any_order(instruction_set):
    sequences = random_sequences(np.random.default_rng(0), 25, 1300)
    tree = parsimony.search(sequences, seed=1)
    fastnj._kernels.runtime.simd.select("portable")
    assert tree == parsimony.search(dict(reversed(sequences.items())), seed=1)


def test_a_time_limit_progress_and_interruption():
    sequences = random_sequences(np.random.default_rng(0), 40, 200)
    calls = []
    found = parsimony.branch_and_bound(
        sequences, time_limit=0.5, progress=lambda *c: calls.append(c)
    )
    assert not found.is_proven
    assert found.score == parsimony.score(found.tree, sequences)
    assert calls == sorted(calls) != []
    assert not parsimony.branch_and_bound(sequences, time_limit=0).is_proven

    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        parsimony.branch_and_bound(sequences, progress=interrupt)


@given(stock.generators, st.integers(1, 9), st.integers(1, 40))
def test_the_approximation_is_within_twice_the_least(rng, taxa, columns):
    from scipy.sparse.csgraph import minimum_spanning_tree

    sequences = random_sequences(rng, taxa, columns, "AACGT")
    found = parsimony.score(parsimony.spanning_tree_approximation(sequences), sequences)
    hamming = fastnj.pairwise_distances(sequences, "count").to_square()
    spanning = minimum_spanning_tree(hamming + 1).sum() - (taxa - 1)
    assert found <= spanning <= 2 * parsimony.branch_and_bound(sequences).score


def nested(node):
    return node.name if node.is_leaf else tuple(map(nested, node.children))


@settings(max_examples=15)
@given(stock.generators, st.integers(4, 9), st.booleans())
def test_no_regrafting_helps_after_a_search(rng, taxa, from_star):
    sequences = random_sequences(rng, taxa, 40)
    start = Tree.from_newick(f"({','.join(sequences)});") if from_star else None
    tree = parsimony.search(sequences, start, alphabet="dna")
    assert len(tree.splits()) == taxa - 3
    for leaf in tree.labels:
        rest = tree.subset(set(tree.labels) - {leaf}).unroot()
        for node in list(rest.preorder())[1:]:
            moved = Tree.from_newick(f"({leaf},{nested(rest.root_at_outgroup(node.labels).root)});")
            assert sankoff(moved, sequences).sum() >= tree.total_length


@given(stock.generators, st.integers(1, 8), st.integers(1, 6))
def test_perfect_phylogeny_exists_unless_two_columns_conflict(rng, taxa, columns):
    has = rng.random((taxa, columns)) < rng.random()
    pairs = itertools.combinations(range(columns), 2)
    conflicts = [
        (i, j) for i, j in pairs if {(1, 1), (1, 0), (0, 1)} <= set(map(tuple, has[:, [i, j]]))
    ]
    if conflicts:
        with pytest.raises(parsimony.ConflictError) as caught:
            parsimony.perfect_phylogeny(has)
        shown = has[np.ix_(list(map(int, caught.value.taxa)), caught.value.columns)]
        assert shown.tolist() == [[1, 1], [1, 0], [0, 1]]
        return
    tree, characters = parsimony.perfect_phylogeny(has)
    for node in tree.leaves():
        own, gained = np.flatnonzero(has[int(node.name)]).tolist(), []
        while node:
            assert (node.length or 0) == len(characters.get(node, ()))
            gained, node = [*gained, *characters.get(node, ())], node.parent
        assert sorted(gained) == own


def test_forms_of_characters(tmp_path):
    rows = [list(map(int, text)) for text in M.values()]
    (tmp_path / "m.phy").write_text(
        "5 5\n" + "".join(f"{name} {text}\n" for name, text in M.items())
    )
    for form in (
        pd.DataFrame(rows, list(M)),
        tmp_path / "m.phy",
        write_fasta(tmp_path / "m.fa", M),
    ):
        assert parsimony.perfect_phylogeny(form).tree == parsimony.perfect_phylogeny(rows, M).tree
    assert parsimony.score(Tree.from_newick("(0,1,2);"), [[1, 0], [np.nan, 1], [1, 1]]) == 1
    for matrix, words in [
        ([[0, 2]], "column 2 is 2"),
        ({"a": "0?"}, r"'\?'"),
        ({"a": "AC"}, "'A'"),
    ]:
        with pytest.raises(InputError, match=words):
            parsimony.perfect_phylogeny(matrix)
    with pytest.raises(InputError, match="0/1"):
        fastnj.nj(M, model="kimura")


@given(st.integers(1, 12), st.integers(0, 99), st.integers(0, 2), st.booleans())
def test_compatibility_against_all_pairs_of_splits(taxa, seed, offset, rooted):
    a = simulate.random_tree(taxa, clock=True, seed=seed).collapse(0.04)
    b = simulate.random_tree(taxa, seed=seed + (offset == 2), clock=offset == 0).collapse(0.07)
    everyone = frozenset(a.labels)

    def clash(x, y):
        return bool(x & y and x - y and y - x and (rooted or everyone - x - y))

    first, second = (set(tree.splits(rooted=rooted)) for tree in (a, b))
    answer = fastnj.compatible(a, b, rooted=rooted)
    assert bool(answer) == (not any(itertools.starmap(clash, itertools.product(first, second))))
    if answer:
        assert (
            set(fastnj.common_refinement(a, b, rooted=rooted).splits(rooted=rooted))
            == first | second
        )
    else:
        assert (
            answer.conflict[0] in first,
            answer.conflict[1] in second,
            clash(*answer.conflict),
        ) == (True,) * 3
        with pytest.raises(InputError, match="conflict"):
            fastnj.common_refinement(a, b, rooted=rooted)


def test_compatibility_of_large_trees():
    ladder, tree = Tree.from_newick(stock.ladder(10_000)), simulate.random_tree(10_000, seed=0)
    assert fastnj.compatible(ladder, ladder.root_at_midpoint())
    assert fastnj.robinson_foulds(fastnj.common_refinement(tree.collapse(0.05), tree), tree) == 0


def test_the_command(command):
    done = command("parsimony", SIMULATED)
    best = parsimony.branch_and_bound(SIMULATED)
    assert done.stdout == best.tree.to_newick() + "\n"
    assert (
        done.stderr
        == f"fastnj: exact search (branch and bound): score {best.score}, proven least\n"
    )
    sequences = random_sequences(np.random.default_rng(0), 20, 50)
    done = command(
        "parsimony", "-", input="".join(f">{name}\n{text}\n" for name, text in sequences.items())
    )
    score = parsimony.score(Tree.from_newick(done.stdout), sequences)
    assert f"heuristic search (NNI and SPR): score {score}," in done.stderr


def test_masked_and_missing_cells_are_unknown():
    tree, cells = Tree.from_newick("((a,b),(c,d));"), np.array([[0], [1], [0], [1]])
    frame = pd.DataFrame([[0], [None], [0], [None]], list("abcd"), dtype="Int64")
    assert parsimony.score(tree, cells, "abcd") == 2
    assert parsimony.score(tree, np.ma.array(cells, mask=cells), "abcd") == 0
    assert parsimony.score(tree, frame) == 0
