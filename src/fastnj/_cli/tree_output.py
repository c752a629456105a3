"""What becomes of a tree once it is built: its root, its text and its picture."""

import argparse
import os
from collections.abc import Collection, Sequence
from functools import partial

from fastnj._cli import options, pictures
from fastnj._cli.names import names_of
from fastnj._draw.plot import plot_tree
from fastnj._errors import InputError, warn
from fastnj._labels import LabelIndex, Labels, respelled
from fastnj._output import check_suffix, claim, suffix_of
from fastnj._run import taxa_check
from fastnj._tree.nexus import NEXUS_SUFFIXES
from fastnj._values.tree import Tree
from fastnj._values.tree_base import arrays_of

# These were released writing Newick under any name. All other commands go by the suffix.
ALWAYS_NEWICK = ("infer", "nj", "upgma", "refine", "consensus", "parsimony")
NO_NEWICK_SUFFIXES = (*NEXUS_SUFFIXES, ".svg", ".html", ".xml", ".json", ".csv", ".tsv")


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags of every command that writes a tree."""
    group = parser.add_argument_group("showing the tree")
    add_root_options(group)
    add_text_options(group)
    pictures.add_plot(group)
    pictures.add_tree_options(parser)


def add_text_options(group: "argparse._ActionsContainer") -> None:
    """Add --precision and --quote-labels."""
    group.add_argument(
        "--precision", type=options.at_least(0), metavar="N", help="round lengths to N decimals"
    )
    group.add_argument(
        "--quote-labels", action="store_true", help="quote all, so no reader turns _ into a blank"
    )


def add_root_options(group: "argparse._ActionsContainer") -> None:
    """Add --midpoint and --outgroup."""
    root = group.add_mutually_exclusive_group()
    root.add_argument("--midpoint", action="store_true", help="root on the longest path")
    root.add_argument("--outgroup", action="append", metavar="A,B|FILE", help="root on these taxa")


def check(arguments: argparse.Namespace, *inputs: pictures.Input) -> None:
    """Fail before a long run, and not after it."""
    claim(path := arguments.output or "-")
    check_suffix(path, "Newick")
    if (suffix := suffix_of(path)) in NO_NEWICK_SUFFIXES and not _writes_nexus(arguments):
        warn(f"{path} will hold Newick text, although its name ends in {suffix}")
    arguments.picture = pictures.checked(arguments, arguments.plot, *inputs)
    taxa_check.set(partial(check_taxa, arguments))


def check_taxa(arguments: argparse.Namespace, taxa: Labels) -> None:
    """Refuse an outgroup, tables and names that do not fit the taxa of the coming tree."""
    if arguments.outgroup:
        index = LabelIndex(taxa)
        if len(set(index.rows(names_of(arguments, "outgroup", index)))) == len(taxa):
            raise InputError("the outgroup cannot be all the taxa")
    pictures.check_taxa(arguments, taxa)


def tree_files(paths: Sequence[str]) -> list[str]:
    """Return the paths, with the .nwk files of a folder in its place."""
    found = []
    for path in paths:
        if not os.path.isdir(path):
            found.append(path)
        elif inside := sorted(name for name in os.listdir(path) if name.endswith(".nwk")):
            found += [os.path.join(path, name) for name in inside]
        else:
            raise InputError(f"{path}: this folder has no .nwk files")
    return found


def rooted_if_possible(tree: Tree, outgroup: Collection[str]) -> Tree:
    """Root one of many trees on those of the outgroup that it has, or else warn."""
    if not (own := [name for name in respelled(outgroup, tree.labels) if name in tree]):
        warn("not rooted, since none of the outgroup is there")
        return tree
    try:
        return tree.root_at_outgroup(own)
    except InputError as error:
        warn(f"not rooted, since {error}")
        return tree


def rooted(tree: Tree, arguments: argparse.Namespace) -> Tree:
    """Return the tree with the root that the flags ask for."""
    if arguments.outgroup:
        return tree.root_at_outgroup(names_of(arguments, "outgroup", tree.labels))
    return tree.root_at_midpoint() if arguments.midpoint else tree


def show(tree: Tree, arguments: argparse.Namespace) -> None:
    """Write the tree as the flags ask."""
    try:
        tree = rooted(tree, arguments)
    except InputError as error:
        raise InputError(f"{error}; the tree as it was built is in {_kept(tree)}") from None
    write([tree], arguments)


def write(trees: Sequence[Tree], arguments: argparse.Namespace) -> None:
    """Write trees that have their roots, a line for each, and draw one that is alone."""
    if len(trees) > 1 and (arguments.plot or _writes_nexus(arguments)):
        what = "--plot draws" if arguments.plot else "NEXUS is written for"
        raise InputError(f"{what} one tree, and there are {len(trees):,}")
    if arguments.plot:  # before the text is written, which may replace a file of names
        picture = pictures.for_taxa(arguments.picture, arguments, trees[0].labels)
    if _writes_nexus(arguments):
        trees[0].write(arguments.output, precision=arguments.precision)
    else:
        options.write_text("\n".join(newick(tree, arguments) for tree in trees), arguments.output)
    if arguments.plot:
        try:
            plot_tree(arrays_of(trees[0]), picture, arguments.plot)
        except InputError as error:
            raise InputError(f"{error}; the tree was written, and `fastnj plot` draws it") from None


def newick(tree: Tree, arguments: argparse.Namespace) -> str:
    """Return the text that the flags ask for."""
    return tree.to_newick(arguments.precision, quote_labels=arguments.quote_labels)


def _writes_nexus(arguments: argparse.Namespace) -> bool:
    is_released = arguments.parser.prog.split()[-1] in ALWAYS_NEWICK
    return suffix_of(arguments.output or "-") in NEXUS_SUFFIXES and not is_released


def _kept(tree: Tree) -> str:
    """Save what may have taken hours, where no pipeline will take it for the result."""
    import tempfile

    with tempfile.NamedTemporaryFile("wb", prefix="fastnj-", suffix=".nwk", delete=False) as file:
        file.write(f"{tree.to_newick()}\n".encode())
    return file.name
