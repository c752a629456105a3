"""The flags of a picture."""

import argparse
from dataclasses import fields, replace
from functools import partial

from fastnj._cli import options
from fastnj._cli.names import clades_of, names_of
from fastnj._data.labels import Labels
from fastnj._draw.options import LAYOUTS, PictureOptions, checked_format
from fastnj._draw.plot import picture_options
from fastnj._runtime.output import claim

Input = str | list[str] | None

SUFFIXES = ".svg, .png, .pdf, .tiff, .eps or .html"

amount = partial(options.positive, or_zero=True)


def add_plot(group: "argparse._ActionsContainer") -> None:
    """Add --plot."""
    group.add_argument("--plot", metavar="PICTURE", help=f"draw it: {SUFFIXES}")


def add_tree_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each argument of `Tree.plot`."""
    add = _add_shared_options(parser, "up to 300 leaves").add_argument
    add("--layout", choices=LAYOUTS, help=f"default: {LAYOUTS[0]}")
    add("--strips", action="append", metavar="COLUMN,...", help="show as strips of colour")
    add("--subtree", action="append", metavar="A,B|FILE", help="draw only their smallest clade")
    add("--min-support", type=amount, metavar="N", help="show only support of at least N")
    add(
        "--support-field",
        type=options.at_least(1),
        metavar="N",
        help="which value of labels such as 99/45/38 counts, from 1",
    )
    add(
        "--raw-support",
        action="store_const",
        const=True,
        help="take a threshold as it is, not as a share or a percentage",
    )
    add("--support", action=argparse.BooleanOptionalAction, help="default: up to 150 leaves")
    for flag, deed in [("--clades", "label"), ("--fold", "fold")]:
        add(
            flag, action="append", metavar="TEXT=A,B", help=f"{deed} the clade of these; repeatable"
        )
        add(f"{flag}-by", metavar="COLUMN", help=f"{deed} each clade that has one value")


def add_spanning_options(parser: argparse.ArgumentParser) -> None:
    """Add --plot, and a flag for each argument of `SpanningTree.plot`."""
    add_plot(parser)
    add = _add_shared_options(parser, "up to 60 nodes").add_argument
    add("--at", type=amount, metavar="D", help="shade the clusters at this distance or less")
    add("--shade-by", metavar="COLUMN", help="shade and name the clusters of this column")
    add("--shorten-above", type=amount, metavar="D", help="draw longer edges short and dashed")


def _add_shared_options(
    parser: argparse.ArgumentParser, labelled: str
) -> "argparse._ArgumentGroup":
    add = (group := parser.add_argument_group("the picture")).add_argument
    add(
        "--metadata",
        action="append",
        metavar="TABLE",
        help="CSV, TSV or .xlsx of the taxa; several are joined",
    )
    add("--id-column", metavar="COLUMN", help="of the names (default: the one that matches)")
    add("--color-by", metavar="COLUMN", help="colour the taxa by this")
    add("--colors", metavar="TABLE", help="two columns: a value and its colour")
    add("--categorical", action="append", metavar="COLUMN,...", help="colour as categories")
    add("--groups", metavar="TABLE", help="colour by a table of taxon and group")
    add("--label-by", metavar="COLUMN", help="show this in place of the names")
    add("--labels", action=argparse.BooleanOptionalAction, help=f"default: {labelled}")
    add("--highlight", action="append", metavar="A,B|FILE", help="mark and label these taxa")
    for side in ("width", "height"):
        add(f"--{side}", metavar="LENGTH", help="of the whole figure, such as 180mm or 7in")
    add("--dpi", type=options.positive, metavar="N", help="default: 200 for PNG, 300 for TIFF")
    add("--font-size", type=options.positive, metavar="POINTS", help="of all text")
    return group


def checked(arguments: argparse.Namespace, path: str | None, *inputs: Input) -> PictureOptions:
    """Read the tables, and refuse all that can be refused without the taxa."""
    keywords = options.given(arguments, *(field.name for field in fields(PictureOptions)))
    if getattr(arguments, "collapse_support", None) is not None and arguments.min_support is None:
        keywords.pop("raw_support", None)  # it is for that threshold, and so is the field
        if not path:
            keywords.pop("support_field", None)
    if keywords and not path:
        name = min(keywords)
        cure = "--plot"
        if name in ("raw_support", "support_field") and "collapse_support" in arguments:
            cure = "--plot, or --collapse-support"
        arguments.parser.error(f"--{name.replace('_', '-')} is for a picture; add {cure}")
    tables = [*(arguments.metadata or []), arguments.groups, arguments.colors]
    paths = [path for given in inputs for path in (given if isinstance(given, list) else [given])]
    if "-" in tables and [*tables, *paths].count("-") > 1:
        arguments.parser.error("only one input can be standard input")
    if path:
        checked_format(path)
        claim(path)
    keywords |= {"fold": None, "clades": None}  # `for_taxa` reads those
    picture = picture_options((), arguments.encoding, **keywords)
    if path:
        picture.check_format(checked_format(path))
    return picture


def check_taxa(arguments: argparse.Namespace, taxa: Labels) -> None:
    """Refuse tables and names that do not fit the taxa of the coming picture."""
    if arguments.plot:
        for_taxa(arguments.picture, arguments, taxa).check_taxa(taxa)


def for_taxa(
    picture: PictureOptions, arguments: argparse.Namespace, taxa: Labels
) -> PictureOptions:
    """Return the options with their lists of names read, which needs the taxa."""
    return replace(
        picture,
        highlight=names_of(arguments, "highlight", taxa),
        subtree=names_of(arguments, "subtree", taxa),
        fold=clades_of(arguments, "fold", taxa),
        clades=clades_of(arguments, "clades", taxa),
    )
