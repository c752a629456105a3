import numpy as np
import pytest
from reference import assert_same_tree, joins_of
from stock import DTYPES
from textbook import ADDITIVE, GENES, NEITHER, NO_CLOCK, ROUNDED, RRNA, ULTRAMETRIC, matrix

import fastnj
from fastnj import Tree


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("algorithm", ["rapid", "canonical"])
@pytest.mark.parametrize(
    ("example", "newick"),
    [
        (RRNA, "(Bsu:0.0492,(Bst:0.0646,Mlu:0.1412):0.04995,(Lvi:0.11145,Amo:0.16805):0.07295);"),
        (ROUNDED, "((1:0.0475,(3:0.11,4:0.17):0.0725):0.0475,2:0.0675,5:0.1425);"),
        (NO_CLOCK, "(((A:1.5,E:5.5):5.5,D:1):2,B:1,C:3);"),
        (ADDITIVE, "((A:2,B:1):3,D:4,C:2);"),
        (NEITHER, "((A:0.08625,(B:0.10833333,D:0.06166667):0.04375):0.02375,E:0.06625,C:0.04375);"),
    ],
)
def test_nj(example, newick, algorithm, dtype):
    tree = fastnj.nj(matrix(example, dtype), algorithm=algorithm)
    assert_same_tree(tree, Tree.from_newick(newick), 1e-6)
    assert len(tree.root.children) == 3
    assert not tree.is_rooted


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("algorithm", ["quadtree", "canonical"])
@pytest.mark.parametrize(
    ("example", "newick"),
    [
        (
            RRNA,
            "((Mlu:0.1096,(Bsu:0.08575,Bst:0.08575):0.02385):0.0559,"
            "(Lvi:0.13975,Amo:0.13975):0.02575);",
        ),
        (NO_CLOCK, "((D:2.5,(B:2,C:2):0.5):3.5,(A:3.5,E:3.5):2.5);"),
        (ULTRAMETRIC, "((B:1.5,C:1.5):2.5,(D:2.5,(A:1.5,E:1.5):1):1.5);"),
    ],
)
def test_upgma(example, newick, algorithm, dtype):
    tree = fastnj.upgma(matrix(example, dtype), algorithm=algorithm)
    assert_same_tree(tree, Tree.from_newick(newick), 1e-6, rooted=True)
    assert tree.is_rooted


def test_first_joins():
    assert joins_of(fastnj.nj(matrix(ROUNDED)))[0] == [2, 3]
    # (B, C) ties with (AE, D), and wins by its lower ranks.
    assert joins_of(fastnj.nj(matrix(NO_CLOCK)))[:2] == [[0, 4], [1, 2]]


def test_path_lengths_of_an_additive_tree_are_the_matrix():
    distances = matrix(NO_CLOCK)
    assert fastnj.nj(distances).distances().to_square() == pytest.approx(distances.to_square())


def test_average_merge_distances_of_ten_genes():
    heights = np.unique(fastnj.upgma(matrix(GENES)).distances().to_condensed().round(6))
    assert heights == pytest.approx([0.7, 0.9, 1.05, 1.566667, 2.3, 5.35, 8.416667, 10.857143])
