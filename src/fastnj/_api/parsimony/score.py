"""The changes that a given tree needs."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastnj._api.parsimony.characters import Characters, as_characters
from fastnj._data.characters.alignment import Alignment, alignment_of
from fastnj._data.characters.states import states_of
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.edits import in_order_of
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._kernels.parsimony.fitch import label_tree
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pickles import public_in

CELLS_AT_ONCE = 1 << 25  # each takes some 15 bytes while it is scored


@public_in("fastnj.parsimony")
class AncestralStates(NamedTuple):
    """A `tree` with named inner nodes and changes as lengths, and `sequences` for all its nodes.

    The gaps and ambiguity codes of the leaves are resolved too.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("(a,b,c);")
    >>> fastnj.parsimony.ancestral_states(tree, {"a": "AC", "b": "AG", "c": "T-"}).tree.to_newick()
    '(a:0,b:1,c:1)node1;'
    """

    tree: Tree
    sequences: Alignment


def score(
    tree: Tree,
    alignment: Any,
    labels: Iterable[object] | None = None,
    *,
    per_column: bool = False,
    alphabet: str | None = None,
) -> Any:
    """Return the least number of changes that explains the characters on a tree (Fitch).

    Parameters
    ----------
    tree : Tree
        A multifurcation counts as one ancestor of all its children.
    alignment : Alignment, dict, path or array of 0 and 1
    labels : iterable, optional
        The names of the rows. By default the input's own, or else "0", "1", ...
    per_column : bool
        Return an array with the changes in each column, and not their sum.
    alphabet : {"dna", "protein", "binary"}, optional

    References
    ----------
    Fitch WM (1971). Toward defining the course of evolution: minimum change for a specific tree
    topology. Systematic Zoology 20:406-416.

    Hartigan JA (1973). Minimum mutation fits to a given tree. Biometrics 29:53-65.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("((a,b),(c,d));")
    >>> fastnj.parsimony.score(tree, {"a": "AA", "b": "AC", "c": "GA", "d": "GC"}, per_column=True)
    array([1, 2])
    """
    alignment = as_characters(alignment, labels, alphabet)
    taxa, columns = states_of(alignment).residues.shape
    step, parts, shape = max(64, CELLS_AT_ONCE // taxa), [], arrays_of(tree)
    for first in range(0, columns, step):
        characters = Characters(alignment, slice(first, first + step))
        shape = shape if first else in_order_of(characters.labels, shape)
        planes = characters.planes(characters.masks)
        changes = label_tree(shape.parent, planes, ThreadTeam(), False)[0]
        parts.append(changes[characters.pattern_of_column])
    by_column = np.concatenate(parts)
    return by_column if per_column else int(by_column.sum())


def ancestral_states(
    tree: Tree,
    alignment: Any,
    labels: Iterable[object] | None = None,
    *,
    alphabet: str | None = None,
) -> AncestralStates:
    """Return one most parsimonious labelling of a tree. The arguments are those of `score`.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("(a,b,c);")
    >>> found = fastnj.parsimony.ancestral_states(tree, {"a": "AC", "b": "AG", "c": "TG"})
    >>> found.sequences[found.tree.root.name]
    'AG'
    """
    characters = Characters(as_characters(alignment, labels, alphabet))
    start = arrays_of(tree)
    shape, states = labelled(start, characters)
    inner = [node for node in shape.preorder.tolist() if node >= len(shape.labels)]
    names, taken = {}, set(shape.labels)
    spare = (name for number in count(1) if (name := f"node{number}") not in taken)
    for node in inner:
        own = shape.names.get(node)
        names[node] = own if own and own not in taken else next(spare)
        taken.add(names[node])
    given, text = states_of(characters.alignment), characters.letters
    is_rna = given.kind == "dna" and ord("U") in given.residues and ord("T") not in given.residues
    letters = np.frombuffer((text.replace("T", "U") if is_rna else text).encode(), np.uint8)
    residues = np.ascontiguousarray(letters[states][:, characters.pattern_of_column])
    all_names = [*shape.labels, *(names[node] for node in sorted(names))]
    named = replace(shape, names=names, support=shape.support * np.nan)
    return AncestralStates(
        Tree(in_order_of(start.labels, named)),
        alignment_of(all_names, residues, characters.alignment.alphabet),
    )


def labelled(tree: TreeArrays, characters: Characters) -> tuple[TreeArrays, NDArray[np.uint8]]:
    """Return the tree with changes as its lengths, and each node's state in each pattern."""
    shape = in_order_of(characters.labels, tree)
    states = label_tree(shape.parent, characters.planes(characters.masks), ThreadTeam(), True)[1]
    states = states[:, : len(characters.weights)]
    pairs = zip(states, shape.parent[:-1].tolist(), strict=False)
    lengths = [characters.weights[own != states[above]].sum() for own, above in pairs]
    return replace(shape, length=np.array([*lengths, np.nan])), states
