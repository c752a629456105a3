"""fastnj edit."""

import argparse
import math
from collections.abc import Collection

from fastnj._cli import options, tree_output
from fastnj._cli.options import amount, names_of
from fastnj._cli.parser import Command, Flag, Group, one_of
from fastnj._data.labels import match_accents
from fastnj._data.tree.edits import drop_branches
from fastnj._data.tree.thresholds import lacks_support, settle_threshold
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._io.metadata.reader import read_table
from fastnj._io.metadata.table import new_names
from fastnj._io.trees import read_trees, tree_files
from fastnj._runtime.errors import (
    InputError,
    adding_to_errors,
    collecting_warnings,
    listed,
    note,
    warn,
)

EDITS: list[Flag | Group] = [
    one_of(
        Flag("--keep A,B|FILE ...", "keep only these taxa"),
        Flag("--drop A,B|FILE ...", "remove these taxa"),
    ),
    Flag("--collapse-support N", "remove branches with less support", amount),
    Flag("--collapse-length X", "remove inner branches up to this long", amount),
    Flag("--rename TABLE", "two columns: the old name and the new one"),
    Flag("--ladderize", "write smaller clades first"),
    *tree_output.FOR_MANY_TREES,
]


@Command(
    "edit",
    "Root, prune, collapse, rename or ladderize trees",
    flags=[tree_output.TREES, Group("the edits", EDITS), options.ENCODING, *tree_output.FLAGS],
    examples=[
        "tree.nwk --midpoint --collapse-support 70 --ladderize -o new.nwk",
        "genes.nwk --outgroup outgroups.txt --drop A,B -o rooted.nwk",
        "flu.nwk --root-by-date date --metadata samples.csv -o rooted.nwk",
    ],
    common="-o --outgroup --midpoint --keep --drop --collapse-support --collapse-length "
    "--support-field --rename --ladderize --precision --plot --root-by-date --metadata",
    remarks="The steps come in this order: --outgroup, --keep or --drop, --midpoint or\n"
    "--root-by-date, --collapse-support and --collapse-length, --rename, --ladderize.\n"
    "A FILE of names has one on each line.\n\n",
)
def _run(arguments: argparse.Namespace) -> None:
    paths = tree_files(arguments.trees)
    options.check_needs(arguments, "--unrootable", "--outgroup")
    options.check_needs(arguments, "--ignore-absent", "--outgroup --keep --drop")
    tree_output.check(arguments)
    trees = _read(paths, arguments.encoding)
    is_alone = len(trees) == 1
    taxa = {label for _, tree in trees for label in tree.labels}
    outgroup, keep, drop = (
        _listed_taxa(arguments, flag, taxa) for flag in ("outgroup", "keep", "drop")
    )
    kept = keep or taxa - drop
    if not kept:
        raise InputError("--drop would leave no taxa")
    renamed = {}
    if arguments.rename is not None:
        renamed = new_names(read_table(arguments.rename, arguments.encoding), taxa)
    if arguments.collapse_support is not None and all(
        lacks_support(arrays_of(tree)) for _, tree in trees
    ):
        raise InputError("--collapse-support has no effect, since there are no support values")

    edited, reports = [], dict[str, list[str]]()
    for place, tree in trees:
        clocks: list[str] = []
        with adding_to_errors(f"{place}: "), collecting_warnings() as notes:
            new = _edit_tree(tree, outgroup, kept, renamed, arguments, clocks)
        if new is not None:
            edited.append(new)
        for text in clocks:
            note(text if is_alone else f"{place}: {text}")
        for text in notes:
            reports.setdefault(text, []).append(place)
    for text, places in reports.items():
        warn(text if is_alone else f"{', '.join(places)}: {text}")
    if not edited:
        raise InputError("no tree remains")
    tree_output.write(edited, arguments)


def _read(paths: list[str], encoding: str | None) -> list[tuple[str, Tree]]:
    """Return each tree, with what a message calls it."""
    found = []
    for path in paths:
        name = "standard input" if path == "-" else path
        if not (trees := read_trees(path, encoding=encoding)):
            raise InputError(f"{name}: there is no tree")
        start = f"{name} " if len(paths) > 1 else ""
        for number, tree in enumerate(trees, 1):
            found.append((f"{start}tree {number}" if len(trees) > 1 else name, tree))
    return found


def _listed_taxa(arguments: argparse.Namespace, flag: str, taxa: Collection[str]) -> set[str]:
    """Return the taxa of a flag. A name that no tree has may be a slip of typing."""
    names = dict.fromkeys(match_accents(names_of(arguments, flag, taxa), taxa))
    if absent := [name for name in names if name not in taxa]:
        cause = f"--{flag}: there is no taxon {listed(absent)}"
        if len(absent) == len(names) and flag != "drop":
            raise InputError(cause)
        if not arguments.ignore_absent:
            raise InputError(f"{cause}; --ignore-absent passes over such names")
    return set(names) - set(absent)


def _edit_tree(
    tree: Tree,
    outgroup: set[str],
    kept: set[str],
    renamed: dict[str, str],
    arguments: argparse.Namespace,
    clocks: list[str],
) -> Tree | None:
    """Return the tree after all the steps, or None if it is left out. Add its clock to `clocks`."""
    if kept.isdisjoint(tree.labels):
        warn("left out, since no taxon remains")
        return None
    tree, least_support = _settle_support(tree, arguments)
    if outgroup:  # it roots the tree even if it is then dropped; other dropped taxa have no say
        tree = _prune(tree, kept, outgroup)
        if (rooted := tree_output.root_one_of_many(tree, outgroup, arguments.unrootable)) is None:
            return None
        tree = rooted
    tree = _prune(tree, kept)
    if arguments.midpoint:
        tree = tree.root_at_midpoint()
    if arguments.root_by_date is not None:
        clock = tree_output.clock_of(tree, arguments)
        clocks.append(str(clock))
        tree = clock.tree
    if least_support is not None or arguments.collapse_length is not None:
        tree = _collapse(tree, least_support, arguments.collapse_length)
    if new_labels := {label: renamed[label] for label in tree.labels if label in renamed}:
        tree = tree.relabel(new_labels)
    return tree.ladderize() if arguments.ladderize else tree


def _settle_support(tree: Tree, arguments: argparse.Namespace) -> tuple[Tree, float | None]:
    """Choose the field and the scale before pruning, which could hide either."""
    if arguments.collapse_support is None:
        return tree, None
    if lacks_support(arrays_of(tree)):
        warn("not collapsed by support, since it has no support values")
        return tree, None
    arrays, least = settle_threshold(
        arrays_of(tree),
        arguments.collapse_support,
        arguments.support_field,
        bool(arguments.raw_support),
    )
    return Tree(arrays), least


def _prune(tree: Tree, *groups: set[str]) -> Tree:
    taxa = set().union(*(group.intersection(tree.labels) for group in groups))
    return tree if taxa.issuperset(tree.labels) else tree.subset(taxa)


def _collapse(tree: Tree, least_support: float | None, longest: float | None) -> Tree:
    arrays = arrays_of(tree)
    is_weak = arrays.support < (math.nan if least_support is None else least_support)
    is_short = arrays.length <= (math.nan if longest is None else longest)
    return Tree(drop_branches(arrays, is_weak | is_short, keep_depths=True))
