"""Species trees, concordance factors and coalescent units."""

import io
import itertools
import math
import re
import subprocess

import numpy as np
import pytest
from helpers import program, public

import fastnj
from fastnj import InputError, InputWarning, Tree, simulate
from fastnj._data.tree.concordance import GeneTree
from fastnj._data.tree.tree import arrays_of
from fastnj._distance import internodes
from fastnj._draw.layouts import drawn_lengths

# Each inner node has its age, in coalescent units.
SPECIES = (3.2, (2.9, (1.0, (0.5, "A", "B"), "C"), (1.4, "D", "E")), (2.2, "F", "G"))
TOPOLOGY = Tree.from_newick("((((A,B),C),(D,E)),F,G);")


def trees(*texts):
    return [Tree.from_newick(text) for text in texts]


def coalesce(rng, node=SPECIES, until=math.inf, individuals=("",)):
    """Return as Newick the lineages that leave the population above a node."""
    if isinstance(node, str):
        age, lineages = 0, [node + suffix for suffix in individuals]
    else:
        age, *children = node
        lineages = [each for child in children for each in coalesce(rng, child, age, individuals)]
    while len(lineages) > 1:
        if (age := age + rng.exponential(1 / math.comb(len(lineages), 2))) > until:
            break
        rng.shuffle(lineages)
        lineages.append(f"({lineages.pop()},{lineages.pop()})")
    return lineages


def gene_trees(count, kept=None, **options):
    rng = np.random.default_rng(0)
    whole = trees(*(coalesce(rng, **options)[0] + ";" for _ in range(count)))
    return [tree.subset(rng.permutation(tree.labels)[:kept].tolist()) for tree in whole]


def by_split(tree, value):
    """Name each inner branch by its side that lacks the last taxon."""
    taxa, found = set(tree.labels), {}
    for node in tree.preorder():
        side = set(node.labels)
        if 1 < len(side) < len(taxa) - 1:
            found["".join(sorted(taxa - side if max(taxa) in side else side))] = getattr(
                node, value
            )
    return found


@pytest.mark.parametrize("kept", [None, 5])
def test_the_coalescent_gives_back_its_tree_and_lengths(kept):
    tree = fastnj.species_tree(gene_trees(1500, kept))
    expected = {"AB": 0.5, "ABC": 1.9, "DE": 1.5, "ABCDE": 1.3}
    assert by_split(tree, "length") == pytest.approx(expected, rel=0.15)


def test_four_taxa_by_the_formula():
    tree = fastnj.species_tree(trees(*["((A,B),C,D);"] * 8, "((A,C),B,D);", "((A,D),B,C);"))
    assert tree.to_newick() == f"(A,B,(C,D)80:{-math.log(1.5 * 0.2):.3f});"


@pytest.mark.parametrize(("low", "high"), [(10, 90), (0.1, 0.9), (100, 900), ("99/10", "5/90")])
def test_support_on_any_scale_outweighs_numbers(low, high):
    weak, strong = f"((A,B){low},C,D);", f"((A,C){high},B,D);"
    assert {"A", "C"} in fastnj.species_tree([weak, weak, strong]).splits()
    assert {"A", "B"} in fastnj.species_tree(["((A,B),C,D);"] * 2 + [strong]).splits()


def test_approximate_bayes_counts_from_a_third():
    texts = ["((A,B)0.34,C,D);"] * 90 + ["((A,C)1,B,D);"] * 10
    assert {"A", "C"} in fastnj.species_tree(texts).splits()


def test_ties_and_polytomies_have_no_say():
    texts = ["((A:1,B:1):0,C:1,D:1);"] * 2 + ["(A,B,C,D);", "((A,C),B,D);"]
    assert {"A", "C"} in fastnj.species_tree(texts).splits()


def test_distances_are_those_of_least_squares(monkeypatch):
    """Offsets fix the distances only up to an amount for each taxon, which quartets cancel."""
    monkeypatch.setattr(internodes, "ROUNDS_OF_FITTING", 200)
    rng, rows, values, genes = np.random.default_rng(1), [], [], []
    for gene in range(12):
        taxa = rng.permutation(8)[: 4 + gene % 5] if gene % 3 else rng.integers(8, size=9)
        shape = simulate.random_tree(len(taxa), seed=gene).unroot()
        tree = Tree.from_newick(re.sub(r":[^,)]+", ":1", shape.to_newick()))
        genes.append(GeneTree(arrays_of(tree), taxa))
        for i, j in itertools.combinations(range(len(taxa)), 2):
            rows.append(np.zeros(64 + 12 * 9))
            rows[-1][[8 * min(taxa[[i, j]]) + max(taxa[[i, j]]), *64 + 9 * gene + np.r_[i, j]]] = 1
            values.append(tree.distance(tree.labels[i], tree.labels[j]))
    expected = np.linalg.lstsq(np.array(rows), np.array(values), rcond=None)[0][:64].reshape(8, 8)
    error = internodes.internode_distances(genes, 8) - expected
    for a, b, c, d in itertools.combinations(range(8), 4):
        assert error[a, b] + error[c, d] == pytest.approx(error[a, c] + error[b, d], abs=0.001)


def test_no_order_or_root_changes_the_text():
    genes, rng = gene_trees(30, 9, individuals="12"), np.random.default_rng(0)
    species = {f"{name}{number}": name for name in "ABCDEFG" for number in "12"}
    others = [
        Tree.from_newick(tree.root_at_outgroup(str(rng.choice(tree.labels))).to_newick())
        for tree in genes[::-1]
    ]
    assert (
        len({fastnj.species_tree(each, map=species).to_newick() for each in (genes, others)}) == 1
    )


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{name}{number}\t{name}\n" for name in "ABCDEFG" for number in "12"),
        "".join(f"{name} {name}{number}\r\n" for name in "ABCDEFG" for number in "12"),
        "Species;site;ID\n" + "".join(f"{a};x;{a}{b}\n" for a in "ABCDEFG" for b in "12"),
        "".join(f"{name}: {name}1, {name}2\n" for name in "ABCDEFG"),
    ],
)
def test_individuals(text):
    tree = fastnj.species_tree(gene_trees(100, individuals="12"), map=io.StringIO(text))
    assert tree.splits() == TOPOLOGY.splits()


def test_a_map_with_no_header_whose_species_are_numbers():
    text = "a\t1\nb\t1\nc\t2\nd\t3\ne\t4\n"
    tree = fastnj.species_tree(["((a,b),c,(d,e));"], map=io.StringIO(text))
    assert sorted(tree.labels) == ["1", "2", "3", "4"]


def test_a_gene_has_a_branch_only_with_all_individuals_on_their_side():
    genes = ["((a1,a2),B,(C,D));", "((a1,B),a2,(C,D));", "((a1,B),(a2,C),D);", "((a1,a2),B,C);"]
    with pytest.warns(InputWarning, match="no species.*'B', 'C', 'D'"):
        tree = fastnj.species_tree(genes, map={"a1": "A", "a2": "A"})
    assert by_split(tree, "support") == {"AB": 66.67}
    assert (
        len(fastnj.species_tree(genes, map=dict(zip(["a1", "a2", *"BCD"], "AAACC", strict=True))))
        == 2
    )


@pytest.mark.parametrize(
    ("texts", "options", "cause"),
    [
        ([], {}, "at least 4"),
        (["(A,B,C);"], {}, "at least 4"),
        (["((A,B),C,D);", "((A,B),A,D);"], {}, "in gene tree 2.*'A'"),
        (["((A,B),C,D);", "((E,F),G,(H,I));"], {}, "no gene links 'A'.*--map"),
        (["((A,B),C,D);"], {"map": {"A": "Pan", "B": "pan."}}, "spellings of one species"),
        (["((A,B),C,D);"], {"map": {"x": "y"}}, "none of the leaves"),
        (["((A,B),C,D);"], {"map": io.StringIO("A,x\nA,y\nB,x\n")}, "'A'"),
        (["((A,B),C,D);"], {"map": io.StringIO("id,a,b\nA,x,y\nB,x,y\n")}, "title 'species'"),
    ],
)
def test_faults(texts, options, cause):
    with pytest.raises(InputError, match=cause):
        fastnj.species_tree(texts, **options)


def test_taxa_that_no_gene_has_together():
    genes = [TOPOLOGY.subset([*"BCDEF", name]) for name in "AG"]
    with pytest.warns(InputWarning, match="estimated 1 of 21"):
        assert fastnj.species_tree(genes).splits() == TOPOLOGY.splits()


@pytest.fixture(scope="module")
def shared():
    whole = fastnj.read_trees(public("genes/simulated_gene_trees.nwk.xz"))
    rng = np.random.default_rng(0)
    halves = [tree.subset(rng.permutation(tree.labels)[:50].tolist()) for tree in whole]
    return whole, halves


def test_estimated_gene_trees(shared):
    truth = fastnj.read_newick(public("genes/simulated_species_tree.nwk")).splits()
    whole, halves = (len(truth - fastnj.species_tree(genes).splits()) for genes in shared)
    assert whole <= 15
    assert halves <= 25


def test_concordance_is_that_of_iqtree(tmp_path):
    rng, whole = np.random.default_rng(0), simulate.random_tree(20, seed=1)
    genes = [
        fastnj.nj(simulate.sequences(whole, 60, seed=seed), model="p")
        .subset(rng.permutation(whole.labels)[: 8 + seed % 13].tolist())
        .unroot()
        .collapse(0.005)
        for seed in range(40)
    ]
    (tmp_path / "genes").write_text("".join(f"{gene.to_newick()}\n" for gene in genes))
    tree = fastnj.species_tree(tmp_path / "genes")
    (tmp_path / "tree").write_text(re.sub(r"\)[^,);]+", ")", tree.to_newick()))
    line = [program("iqtree2"), *"-t tree --gcf genes".split()]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
    table = [line.split("\t") for line in (tmp_path / "tree.cf.stat").read_text().splitlines()]
    factors = {float(row[0]): float(row[1]) for row in table if row[0].isdigit()}
    numbers = by_split(fastnj.read_newick(tmp_path / "tree.cf.branch"), "support")
    expected = {split: factors[number] for split, number in numbers.items()}
    assert len(set(expected.values())) > 10
    assert by_split(tree, "support") == pytest.approx(expected, abs=0.011)
    onto = Tree.from_newick((tmp_path / "tree").read_text()).root_at_outgroup(["t1"])
    assert by_split(onto.with_support(genes), "support") == by_split(tree, "support")


def test_only_decisive_trees_count():
    tree = Tree.from_newick("(((A,B),C),(D,E,F));")
    genes = trees("((A,B),C,D);", "((A,C),B,E);", "((A,B),D,E);", "((A,C),D,E);", "(A,B,C);")
    assert tree.with_support(genes).to_newick() == "(((A,B)50,C)100,(D,E,F)100);"
    assert "(A,B)50:0" in Tree.from_newick("((A,B):0,C,(D,E):1);").with_support(genes).to_newick()
    clades = trees("((A,B),C);", "((A,B),C);", "((A,C),B);", "((A,B),D);")
    assert tree.with_support(clades, rooted=True).to_newick() == "(((A,B)66.67,C),(D,E,F));"
    with pytest.warns(InputWarning, match="lacks these taxa.*'X'"):
        assert "(A,B)100" in tree.with_support(trees("(((A,X),B),C,D);")).to_newick()
    with pytest.raises(InputError, match="too few taxa"):
        tree.with_support(genes[-1:])


def test_a_tree_that_lacks_lengths_is_drawn_as_a_cladogram():
    some, none = (
        drawn_lengths(arrays_of(each)) for each in trees("((A,B):9,C,D);", "((A,B),C,D);")
    )
    assert (some[0].tolist(), some[1]) == (none[0].tolist(), False)


def test_commands(run, tmp_path):
    (tmp_path / "genes").mkdir()
    for number, gene in enumerate(genes := gene_trees(20, 6)):
        gene.write(tmp_path / "genes" / f"{number}.treefile")
    expected = fastnj.species_tree(genes)
    assert run("species genes").stdout == f"{expected.to_newick()}\n"
    assert run("species genes --outgroup G --plot species.svg -o species.nwk").returncode == 0
    assert "gene concordance" in (tmp_path / "species.svg").read_text()
    counted = Tree.from_newick(run("consensus genes --onto species.nwk").stdout)
    assert by_split(counted, "support") == by_split(expected, "support")
    assert "--outgroup" in run("species genes --midpoint").stderr
