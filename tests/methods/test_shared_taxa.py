"""Comparing and summarising trees on the taxa that they share."""

import dendropy
import numpy as np
import pytest

import fastnj
from fastnj import InputError, Tree
from fastnj._cli.main import main


def pruned(tree, names, namespace):
    own = dendropy.Tree.get(data=tree.to_newick(), schema="newick", taxon_namespace=namespace)
    own.retain_taxa_with_labels(names)
    return own


@pytest.mark.parametrize("seed", range(5))
def test_against_dendropy(seed):
    rng, namespace = np.random.default_rng(seed), dendropy.TaxonNamespace()
    whole = fastnj.simulate.random_tree(30, seed=seed)
    noisy = (fastnj.simulate.distances(whole, noise=0.3, seed=own) for own in range(5))
    trees = [fastnj.nj(own, negative="zero") for own in noisy]
    trees = [own.subset(rng.choice(whole.labels, 27, replace=False)) for own in trees]
    names = set.intersection(*(set(own.labels) for own in trees[:2]))
    theirs = dendropy.calculate.treecompare.symmetric_difference(
        *(pruned(own, names, namespace) for own in trees[:2])
    )
    assert fastnj.robinson_foulds(*trees[:2], shared=True) == theirs > 0
    names = set.intersection(*(set(own.labels) for own in trees))
    texts = [pruned(own, names, namespace).as_string("newick") for own in trees]
    expected = fastnj.consensus(map(Tree.from_newick, texts))
    found = fastnj.consensus(iter(trees), shared=True)
    assert found.to_newick(8) == expected.to_newick(8)


def test_too_few_or_unasked():
    a, b = map(Tree.from_newick, ["((A,B),C,X);", "((A,C),B,Y);"])
    with pytest.raises(InputError, match="only the second has 'Y'; shared=True"):
        fastnj.consensus([a, b])
    with pytest.raises(InputError, match="share 3 of their 5 taxa, and it takes 4"):
        fastnj.robinson_foulds(a, b, shared=True)
    assert fastnj.robinson_foulds(a, b, shared=True, rooted=True) == 2


def test_the_commands(tmp_path, monkeypatch, capfd):
    def said(*words):
        assert main([*words, "--shared"]) == 0
        out, err = capfd.readouterr()
        assert err == "fastnj: the trees share 4 of their 6 taxa; left out: 'X', 'Y'\n"
        return out

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").write_text("(((A:1,B:1):1,X:1):1,C:1,D:1);")
    (tmp_path / "b").write_text("((A:1,C:1):2,B:1,(D:1,Y:1):1);")
    # The two short branches around X become one that is long enough to stay.
    compared = said("compare", "a", "b", "--collapse", "1.5")
    assert compared == "Robinson-Foulds\t2\nnormalized\t1\nshared taxa\t4\n"
    assert Tree.from_newick(said("consensus", "a", "a", "b")).splits() == {frozenset("AB")}
    assert said("consensus", "a", "b", "--onto", "a") == "((A:1,B:1)50:2,C:1,D:1);\n"
