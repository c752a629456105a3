"""Trees of Biopython, scikit-bio and DendroPy are taken wherever ours are."""

import io

import dendropy
import pytest
import skbio
import stock
from Bio import Phylo

import fastnj
from fastnj import Tree, analysis, parsimony, simulate
from fastnj._data.tree.tree import arrays_of

READERS = {
    "Biopython": lambda text: Phylo.read(io.StringIO(text), "newick"),
    "Biopython clade": lambda text: Phylo.read(io.StringIO(text), "newick").root,
    "scikit-bio": lambda text: skbio.TreeNode.read([text]),
    "DendroPy": lambda text: dendropy.Tree.get(data=text, schema="newick"),
}
TEXT = "((a:0.1,b:0.2)90:0.1,(c:0.1,d:0.3)inner:0.2,e:0.1);"
OURS = Tree.from_newick(TEXT)
MATRIX = OURS.distances()
ROWS = simulate.sequences(OURS, 300, kappa=2, seed=1)
WITH_NEW = {name: ROWS[name] for name in ROWS.labels} | {"f": ROWS["a"][:290] + ROWS["b"][290:]}
CALLS = {
    "add": lambda tree: fastnj.add(tree, WITH_NEW),
    "refine": lambda tree: fastnj.refine(tree, MATRIX),
    "refine by likelihood": lambda tree: fastnj.refine(tree, ROWS, likelihood="jc"),
    "robinson_foulds": lambda tree: fastnj.robinson_foulds(tree, OURS.collapse(0.1)),
    "shared": lambda tree: fastnj.robinson_foulds(tree, OURS.subset(list("abcd")), shared=True),
    "consensus": lambda tree: fastnj.consensus([tree, tree]),
    "compatible": lambda tree: fastnj.compatible(tree, tree).conflict,
    "common_refinement": lambda tree: fastnj.common_refinement(tree, tree),
    "with_support": lambda tree: OURS.with_support([tree]),
    "heat map": lambda tree: MATRIX.plot(tree=tree).axes[0].images[0].get_array().tolist(),
    "balanced_length": lambda tree: analysis.balanced_length(tree, MATRIX),
    "fit_lengths": lambda tree: analysis.fit_lengths(tree, MATRIX),
    "fit_error": lambda tree: analysis.fit_error(tree, MATRIX),
    "log_likelihood": lambda tree: analysis.log_likelihood(tree, ROWS, "jc"),
    "score": lambda tree: parsimony.score(tree, ROWS),
    "ancestral_states": lambda tree: parsimony.ancestral_states(tree, ROWS).tree,
    "search": lambda tree: parsimony.search(ROWS, start=tree),
    "distances": lambda tree: simulate.distances(tree).to_condensed().tolist(),
    "sequences": lambda tree: simulate.sequences(tree, 50, seed=1, fragments=0.4)["a"],
}


def as_text(tree):
    return Tree(arrays_of(tree)).to_newick()


@pytest.mark.parametrize("library", READERS)
@pytest.mark.parametrize("function", CALLS)
def test_every_function_gives_what_it_gives_for_ours(function, library):
    assert CALLS[function](READERS[library](TEXT)) == CALLS[function](OURS)


@pytest.mark.parametrize("library", READERS)
@pytest.mark.parametrize(
    "text", [TEXT, "((a:1,b:0)0.95:1,(c:1,d:2)80/95:1);", "((1,2),3,'x y');", "((a,b)0,c,d);"]
)
def test_names_lengths_support_and_the_root_are_kept(text, library):
    assert as_text(READERS[library](text)) == text


@pytest.mark.parametrize("library", ["Biopython", "DendroPy"])
@pytest.mark.parametrize("comment", ["[&posterior=0.9]:1", ":1[&&NHX:B=0.9]", ":1[0.9]"])
def test_support_in_a_comment_is_kept(comment, library):
    assert as_text(READERS[library](f"((a,b){comment},c,d);")) == "((a,b)0.9:1,c,d);"


def test_support_that_is_held_apart_is_kept():
    assert as_text(OURS.to_skbio()) == as_text(OURS.to_biopython()) == TEXT
    assert as_text(OURS.to_biopython().as_phyloxml()) == TEXT


def test_dendropy_can_say_that_a_tree_is_unrooted():
    read = READERS["DendroPy"]
    assert as_text(read("[&U] ((a:1,b:1):1,(c:1,d:1):2);")) == "(a:1,b:1,(c:1,d:1):3);"
    assert as_text(read("[&R] ((a,b),(c,d));")) == "((a,b),(c,d));"


def test_depth_is_no_limit():
    tree = Tree.from_newick(stock.ladder(3000))
    assert as_text(tree.to_biopython()) == tree.to_newick()
