"""fastnj edit."""

import argparse
from collections.abc import Collection
from functools import partial

import numpy as np

from fastnj._cli import options, tree_output
from fastnj._cli.names import names_of
from fastnj._errors import InputError, collecting_warnings, listed, warn
from fastnj._files.metadata import read_table
from fastnj._io.trees import read_trees
from fastnj._labels import respelled
from fastnj._tree.metadata import new_names
from fastnj._values.tree import Tree
from fastnj._values.tree_base import arrays_of


def add_commands(commands: options.Commands) -> None:
    """Add the command that changes saved trees."""
    parser = options.add_command(
        commands,
        "edit",
        _run,
        "root, prune, collapse, rename or ladderize trees",
        "tree.nwk --midpoint --collapse-support 70 --ladderize -o new.nwk",
        "genes.nwk --outgroup outgroups.txt --drop A,B -o rooted.nwk",
        common="-o --outgroup --midpoint --keep --drop --collapse-support --collapse-length "
        "--rename --ladderize --precision --plot",
    )
    parser.epilog = (
        "The steps come in this order: --outgroup, --keep or --drop, --midpoint,\n"
        "--collapse-support and --collapse-length, --rename, --ladderize.\n"
        f"A FILE of names has one on each line.\n\n{parser.epilog}"
    )
    parser.add_argument(
        "trees", nargs="+", metavar="TREES", help="a file of trees, or a folder from `fastnj batch`"
    )
    options.add_output(parser)
    group = parser.add_argument_group("the edits")
    either, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    either("--keep", action="append", metavar="A,B|FILE", help="keep only these taxa")
    either("--drop", action="append", metavar="A,B|FILE", help="remove these taxa")
    amount = partial(options.positive, or_zero=True)
    add("--collapse-support", type=amount, metavar="N", help="remove branches with less support")
    add("--collapse-length", type=amount, metavar="X", help="remove inner branches up to this long")
    add("--rename", metavar="TABLE", help="two columns: the old name and the new one")
    add("--ladderize", action="store_true", help="write smaller clades first")
    options.add_encoding(parser)
    tree_output.add_options(parser)


def _run(arguments: argparse.Namespace) -> None:
    paths = tree_output.tree_files(arguments.trees)
    if [*paths, arguments.rename].count("-") > 1:
        arguments.parser.error("only one input can be standard input")
    tree_output.check(arguments, arguments.rename, *paths)
    trees = _read(paths, arguments.encoding)
    is_alone = len(trees) == 1
    taxa = {label for _, tree in trees for label in tree.labels}
    outgroup, keep, drop = (
        _taxa_named(arguments, flag, taxa, is_alone) for flag in ("outgroup", "keep", "drop")
    )
    kept = keep or taxa - drop
    if not kept:
        raise InputError("--drop would leave no taxa")
    renamed = {}
    if arguments.rename is not None:
        renamed = new_names(read_table(arguments.rename, arguments.encoding), taxa)

    edited, reports = [], dict[str, list[str]]()
    for place, tree in trees:
        with collecting_warnings() as notes:
            try:
                if kept.isdisjoint(tree.labels):
                    warn("left out, since no taxon remains")
                else:
                    tree = _rooted_and_pruned(tree, outgroup, kept, is_alone)
                    edited.append(_reshaped(tree, renamed, arguments))
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        for text in notes:
            reports.setdefault(text, []).append(place)
    for text, places in reports.items():
        warn(text if is_alone else f"{', '.join(places)}: {text}")
    tree_output.write(edited, arguments)


def _read(paths: list[str], encoding: str | None) -> list[tuple[str, Tree]]:
    """Return each tree, with what a message calls it."""
    found = []
    for path in paths:
        name = "standard input" if path == "-" else path
        if not (trees := read_trees(path, encoding=encoding)):
            raise InputError(f"{name}: there is no tree")
        start = f"{name} " * (len(paths) > 1)
        for number, tree in enumerate(trees, 1):
            found.append((f"{start}tree {number}" if len(trees) > 1 else name, tree))
    return found


def _taxa_named(
    arguments: argparse.Namespace, flag: str, taxa: Collection[str], is_alone: bool
) -> set[str]:
    """Return the taxa of a flag. A list for many trees may name some that none of them has."""
    names = dict.fromkeys(respelled(names_of(arguments, flag, taxa), taxa))
    if absent := [name for name in names if name not in taxa]:
        cause = f"--{flag}: there is no taxon {listed(absent)}" + " in any tree" * (not is_alone)
        if is_alone or len(absent) == len(names):
            raise InputError(cause)
        warn(cause)
    return set(names) - set(absent)


def _rooted_and_pruned(tree: Tree, outgroup: set[str], kept: set[str], is_alone: bool) -> Tree:
    """Root on an outgroup even if it is then dropped. Other dropped taxa have no say."""
    if outgroup:
        tree = _within(tree, kept, outgroup)
        if is_alone:
            tree = tree.root_at_outgroup(outgroup)
        else:
            tree = tree_output.rooted_if_possible(tree, outgroup)
    return _within(tree, kept)


def _within(tree: Tree, *groups: set[str]) -> Tree:
    own = set().union(*(group.intersection(tree.labels) for group in groups))
    return tree if own.issuperset(tree.labels) else tree.subset(own)


def _reshaped(tree: Tree, renamed: dict[str, str], arguments: argparse.Namespace) -> Tree:
    if arguments.midpoint:
        tree = tree.root_at_midpoint()
    length, support = arguments.collapse_length, arguments.collapse_support
    if support is not None and np.isnan(arrays_of(tree).support).all():
        warn("--collapse-support has no effect, since there are no support values")
    if length is not None or support is not None:
        tree = tree.collapse(length, support=support, keep_depths=True)
    if own := {label: renamed[label] for label in tree.labels if label in renamed}:
        tree = tree.relabel(own)
    return tree.ladderize() if arguments.ladderize else tree
