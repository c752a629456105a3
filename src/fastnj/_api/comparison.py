"""Where trees differ, and where they agree."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastnj._data.labels import match_accents
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.splits import (
    is_informative,
    places_in,
    rank_hashes,
    split_hashes,
)
from fastnj._data.tree.support import combine_splits, majority_tree
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._runtime.errors import InputError, adding_to_errors, listed, note, option


def robinson_foulds(
    a: Tree, b: Tree, *, rooted: bool = False, normalize: bool = False, shared: bool = False
) -> float:
    """Count the splits that only one of two trees has, in linear time.

    Parameters
    ----------
    a, b : Tree
        With the same taxa, unless `shared`.
    rooted : bool
        Compare clades, so that the place of the root counts.
    normalize : bool
        Divide by the number of splits in both trees together, to get a share from 0 to 1.
    shared : bool
        Use only the taxa that both trees have. There must be four, or three if `rooted`.

    References
    ----------
    Robinson DF and Foulds LR (1981). Comparison of phylogenetic trees. Mathematical Biosciences
    53:131-147.

    Examples
    --------
    >>> a, b = map(fastnj.Tree.from_newick, ["((A,B),C,(D,E));", "((A,C),B,(D,E));"])
    >>> fastnj.robinson_foulds(a, b)
    2
    >>> fastnj.robinson_foulds(a, b, normalize=True)
    0.5
    """
    a, b = on_same_taxa([a, b], shared, rooted)
    hashes = [
        split_hashes(tree, arrays_of(a), rooted)[is_informative(tree, rooted)]
        for tree in map(arrays_of, (a, b))
    ]
    distinct, splits = rank_hashes(hashes)
    total = sum(int(np.count_nonzero(np.bincount(each))) for each in splits)  # a split can repeat
    differing = 2 * distinct - total
    return differing / max(1, total) if normalize else differing


def consensus(
    trees: Iterable[Tree], *, threshold: float = 0.5, rooted: bool = False, shared: bool = False
) -> Tree:
    """Build the majority-rule consensus.

    Its support values are percentages of the trees, and each length is the mean over the trees
    that have the branch. A branch of length 0 is only a tie, and has no vote.

    Parameters
    ----------
    trees : iterable of Tree
        With the same taxa, unless `shared`.
    threshold : float
        Keep the splits that more than this share of the trees have, from 0.5 to 1. With 1, those
        that all have: the strict consensus. From 50 to 100, it is a percentage.
    rooted : bool
        Count clades, not splits.
    shared : bool
        Use only the taxa that all the trees have, as in `robinson_foulds`.

    References
    ----------
    Margush T and McMorris FR (1981). Consensus n-trees. Bulletin of Mathematical Biology
    43:239-244.

    Examples
    --------
    >>> texts = ["((A,B),C,(D,E));", "((A,C),B,(D,E));", "((A,B),D,(C,E));", "((B,C),A,(D,E));"]
    >>> fastnj.consensus(map(fastnj.Tree.from_newick, texts)).to_newick()
    '(A,B,C,(D,E)75);'
    """
    if 50 <= threshold <= 100:
        threshold /= 100
    if not 0.5 <= threshold <= 1:
        cause = f"must be from 0.5 to 1, or from 50 to 100, not {threshold:g}"
        raise InputError(f"{option('threshold', ...)} {cause}")
    if not (every := list(trees)):
        raise InputError("a consensus needs at least one tree")
    all_arrays = list(map(arrays_of, on_same_taxa(every, shared, rooted)))
    return Tree(majority_tree(all_arrays, threshold, rooted))


def on_same_taxa(trees: Sequence[Tree], shared: bool, rooted: bool) -> Sequence[Tree]:
    """Cut the trees down to the taxa that they share, or else refuse any that differ."""
    trees = [Tree(arrays_of(tree)) for tree in trees]
    first, *others = map(arrays_of, trees)
    if not shared:
        with adding_to_errors(cure=f"{option('shared')} uses those in common"):
            for other in others:
                places_in(first, other)
        return trees
    counts = Counter(
        name for tree in trees for name in match_accents(tree.labels, first.leaf_index)
    )
    common = [name for name in first.labels if counts[name] == len(trees)]
    said = f"the trees share {len(common):,} of their {len(counts):,} taxa"
    if len(common) == len(counts):
        note(said)
        return trees
    if len(common) < (fewest := 3 if rooted else 4):
        raise InputError(f"{said}, and it takes {fewest} for trees to differ")
    note(f"{said}; left out: {listed(sorted(counts.keys() - common))}")
    return [tree.subset(common) for tree in trees]


@dataclass(frozen=True)
class Compatibility:
    """True, or else `conflict` holds a split of each tree that cannot be in one tree together."""

    conflict: tuple[frozenset[str], frozenset[str]] | None = None

    def __bool__(self) -> bool:
        return self.conflict is None


def compatible(a: Tree, b: Tree, *, rooted: bool = False) -> Compatibility:
    """Say whether one tree refines both of two trees with the same taxa.

    Parameters
    ----------
    a, b : Tree
    rooted : bool
        Compare clades, so that the place of the root counts.

    Returns
    -------
    Compatibility
        True or false. If false, its `conflict` is a split of `a` and one of `b`, as
        `Tree.splits` gives them.

    References
    ----------
    Gusfield D (1991). Efficient algorithms for inferring evolutionary trees. Networks 21:19-28.

    Examples
    --------
    >>> a, b = map(fastnj.Tree.from_newick, ["((A,B),C,D,E);", "((A,C),B,D,E);"])
    >>> [sorted(split) for split in fastnj.compatible(a, b).conflict]
    [['A', 'B'], ['A', 'C']]
    """
    found = combine_splits(arrays_of(a), arrays_of(b), rooted)
    return Compatibility(None if isinstance(found, TreeArrays) else found)


def common_refinement(a: Tree, b: Tree, *, rooted: bool = False) -> Tree:
    """Return the tree that has the splits of both and no others. It has no branch lengths.

    The arguments are those of `compatible`.

    Raises
    ------
    InputError
        If there is none, naming two splits that conflict.

    Examples
    --------
    >>> a, b = map(fastnj.Tree.from_newick, ["(A,(B,C),D,E);", "(A,B,C,(D,E));"])
    >>> fastnj.common_refinement(a, b).to_newick()
    '(A,(B,C),(D,E));'
    """
    found = combine_splits(arrays_of(a), arrays_of(b), rooted)
    if not isinstance(found, TreeArrays):
        first, second = (listed(sorted(split)) for split in found)
        raise InputError(f"the trees conflict: one parts off {first}, and the other {second}")
    return Tree(replace(found, length=found.length * np.nan))
