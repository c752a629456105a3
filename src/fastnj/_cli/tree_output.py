"""What becomes of a tree once it is built: its root, its text and its picture."""

import argparse
from collections.abc import Collection, Sequence
from functools import partial

from fastnj._api.analysis.root_to_tip import RootToTip, fit_clock
from fastnj._cli import options, pictures
from fastnj._cli.options import names_of
from fastnj._cli.parser import Flag, Group, one_of
from fastnj._data.labels import LabelIndex, Labels, match_accents
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._draw.plot import plot_tree
from fastnj._io.metadata.dates import dates_of
from fastnj._io.tree_writer import open_tree_file
from fastnj._runtime.errors import InputError, adding_to_errors, collecting_warnings, note, warn
from fastnj._runtime.output import claim
from fastnj._runtime.run import taxa_check

TREES = Flag("trees TREES", "a file of trees, or a folder from `fastnj batch`", nargs="+")
ROOTS_WITHOUT_DATES = [
    Flag("--midpoint", "root on the longest path", default=False),
    Flag("--outgroup A,B|FILE ...", "root on these taxa"),
]
ROOT = one_of(
    *ROOTS_WITHOUT_DATES,
    Flag("--root-by-date COLUMN", "root by the dates in this column of --metadata"),
)
TEXT = [
    Flag("--precision N", "round lengths to N decimals", options.at_least(0)),
    Flag("--quote-labels", "quote all names, so no reader turns _ into a blank", default=False),
]
FOR_MANY_TREES = [
    Flag("--ignore-absent", "pass over listed taxa that no tree has"),
    Flag(
        "--unrootable", "what to do if the outgroup is absent or no clade", choices=("keep", "drop")
    ),
]
FLAGS: list[Flag | Group] = [
    *options.OUTPUT,
    Group("showing the tree", [ROOT, *TEXT, pictures.PLOT]),
    Group("the picture", pictures.FOR_TREE),
]


def check(arguments: argparse.Namespace) -> None:
    """Fail before a long run, and not after it."""
    claim(arguments.output or "-", "tree", any_suffix=arguments.is_drop_in)
    arguments.picture = pictures.read_options(arguments, arguments.plot)
    taxa_check.set(partial(check_taxa, arguments))


def check_taxa(arguments: argparse.Namespace, taxa: Labels) -> None:
    """Refuse an outgroup, tables and names that do not fit the taxa of the coming tree."""
    if arguments.outgroup:
        index = LabelIndex(taxa)
        if len(set(index.rows(names_of(arguments, "outgroup", index)))) == len(taxa):
            raise InputError("the outgroup cannot be all the taxa")
    if arguments.root_by_date is not None:
        with collecting_warnings():  # they come with the root
            dates_of(arguments.picture.metadata, arguments.root_by_date, taxa, arguments.id_column)
    pictures.check_taxa(arguments, taxa)


def root_one_of_many(tree: Tree, outgroup: Collection[str], unrootable: str | None) -> Tree | None:
    """Root on those of the outgroup that the tree has, or else do as --unrootable says."""
    try:
        if not (present := [name for name in match_accents(outgroup, tree.labels) if name in tree]):
            raise InputError("none of the outgroup is there")
        return tree.root_at_outgroup(present)
    except InputError as error:
        if unrootable is None:
            cure = "--unrootable keep writes such a tree as it is, and --unrootable drop omits it"
            raise InputError(f"{error}; {cure}") from None
        warn(f"{'not rooted' if unrootable == 'keep' else 'left out'}, since {error}")
        return tree if unrootable == "keep" else None


def clock_of(tree: Tree, arguments: argparse.Namespace) -> RootToTip:
    """Root a tree by the dates that the flags name."""
    return fit_clock(tree, arguments.picture.metadata, arguments.root_by_date, arguments.id_column)


def root_tree(tree: Tree, arguments: argparse.Namespace) -> Tree:
    """Return the tree with the root that the flags ask for."""
    if getattr(arguments, "root_by_date", None) is not None:
        note(str(clock := clock_of(tree, arguments)))
        return clock.tree
    if arguments.outgroup:
        return tree.root_at_outgroup(names_of(arguments, "outgroup", tree.labels))
    return tree.root_at_midpoint() if arguments.midpoint else tree


def show(tree: Tree, arguments: argparse.Namespace) -> None:
    """Write the tree as the flags ask."""
    try:
        tree = root_tree(tree, arguments)
    except InputError as error:
        raise InputError(f"{error}; the tree as it was built is in {_save_aside(tree)}") from None
    write([tree], arguments)


def write(trees: Sequence[Tree], arguments: argparse.Namespace) -> None:
    """Write trees that have their roots, a line for each, and draw one that is alone."""
    if len(trees) > 1 and arguments.plot:
        raise InputError(f"--plot draws one tree, and there are {len(trees):,}")
    if arguments.plot:  # so that a bad list of names stops the command before it writes
        picture = pictures.for_taxa(arguments.picture, arguments, trees[0].labels)
    write_text(trees, arguments.output or "-", arguments)
    if arguments.plot:
        with adding_to_errors(cure="the tree was written, and `fastnj plot` draws it"):
            plot_tree(arrays_of(trees[0]), picture, arguments.plot)


def write_text(trees: Sequence[Tree], path: str, arguments: argparse.Namespace) -> None:
    """Write the trees as the suffix and the flags ask. The drop-ins write only Newick."""
    taxa = tuple(dict.fromkeys(label for tree in trees for label in tree.labels))
    with open_tree_file(
        path, taxa, arguments.precision, arguments.quote_labels, is_newick=arguments.is_drop_in
    ) as write_tree:
        for tree in trees:
            write_tree(arrays_of(tree))


def _save_aside(tree: Tree) -> str:
    """Save what may have taken hours, where no pipeline will take it for the result."""
    import tempfile

    with tempfile.NamedTemporaryFile("wb", prefix="fastnj-", suffix=".nwk", delete=False) as file:
        file.write(f"{tree.to_newick()}\n".encode())
    return file.name
