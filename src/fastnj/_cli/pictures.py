"""The flags of a picture."""

import argparse
from collections.abc import Collection
from dataclasses import fields, replace

from fastnj._cli import options
from fastnj._cli.options import amount, at_least, names_of, positive
from fastnj._cli.parser import Flag
from fastnj._data.labels import Labels
from fastnj._draw.options import LAYOUTS, Clade, PictureOptions, checked_format
from fastnj._draw.plot import picture_options
from fastnj._io.metadata.table import all_titles
from fastnj._runtime.output import claim

SUFFIXES = ".svg, .png, .pdf, .tiff, .eps or .html"
SHOWING_COLUMNS = {"color_by", "groups", "strips", "label_by", "fold_by", "clades_by"}

PLOT = Flag("--plot PICTURE", f"draw the tree: {SUFFIXES}")
ID_COLUMN = Flag("--id-column COLUMN", "the metadata's column of names (default: by content)")
FOR_ANY_PICTURE = [
    Flag("--metadata TABLE ...", "CSV, TSV or .xlsx about the taxa; several are joined"),
    ID_COLUMN,
    Flag("--color-by COLUMN", "colour the taxa by this column"),
    Flag("--colors TABLE", "two columns: a value and its colour"),
    Flag("--categorical COLUMN,... ...", "colour these columns as categories"),
    Flag("--groups TABLE", "colour by a table of taxon and group"),
    Flag("--label-by COLUMN", "show this column in place of the names"),
    Flag("--highlight A,B|FILE ...", "mark and label these taxa"),
    Flag("--width LENGTH", "the figure's width, such as 180mm or 7in"),
    Flag("--height LENGTH", "the figure's height, such as 180mm or 7in"),
    Flag("--dpi N", "resolution (default: PNG 200, TIFF 300)", positive),
    Flag("--font-size POINTS", "the size of all text", positive),
]
FOR_TREE = [
    *FOR_ANY_PICTURE,
    Flag("--[no-]labels", "show the names (default: up to 300 leaves)"),
    Flag("--italic", "set the names in italics, with blanks for underscores"),
    Flag("--layout", f"the tree's shape (default: {LAYOUTS[0]})", choices=LAYOUTS),
    Flag("--strips COLUMN,... ...", "show these columns as strips of colour"),
    Flag("--subtree A,B|FILE ...", "draw only the smallest clade with these taxa"),
    Flag("--[no-]support", "show support values (default: up to 150 leaves)"),
    Flag("--min-support N", "show only support of at least N", amount),
    Flag("--support-field N", "which value of labels such as 99/45/38 counts, from 1", at_least(1)),
    Flag("--raw-support", "take a threshold as it is, not as a share or a percentage"),
    Flag("--support-name TEXT", "what the figure calls the support, such as 'UFBoot'"),
    Flag("--clades TEXT=A,B ...", "label the clade of these taxa; repeatable"),
    Flag("--clades-by COLUMN", "label each clade that has one value"),
    Flag("--fold TEXT=A,B ...", "fold the clade of these taxa; repeatable"),
    Flag("--fold-by COLUMN", "fold each clade that has one value"),
]
FOR_SPANNING_TREE = [
    *FOR_ANY_PICTURE,
    Flag("--[no-]labels", "show the names (default: up to 60 nodes)"),
    Flag("--at D", "shade the clusters at this distance or less", amount),
    Flag("--shade-by COLUMN", "shade and name the clusters of this column"),
    Flag("--shorten-above D", "draw longer edges short and dashed", amount),
]


def read_options(arguments: argparse.Namespace, path: str | None) -> PictureOptions:
    """Read the tables, and refuse all that can be refused without the taxa."""
    keywords = options.given(arguments, *(field.name for field in fields(PictureOptions)))
    if getattr(arguments, "collapse_support", None) is not None and arguments.min_support is None:
        keywords.pop("raw_support", None)  # it is for that threshold, and so is the field
        if not path:
            keywords.pop("support_field", None)
    dates = getattr(arguments, "root_by_date", None)
    if dates is not None and not arguments.metadata:
        arguments.parser.error("--root-by-date needs --metadata")
    idle = keywords.keys() - (() if dates is None else ("metadata", "id_column"))
    if idle and not path:
        name = min(idle)
        cure = "--plot"
        if name in ("raw_support", "support_field") and "collapse_support" in arguments:
            cure = "--plot, or --collapse-support"
        arguments.parser.error(f"--{name.replace('_', '-')} is for a picture; add {cure}")
    format = checked_format(path) if path else ""
    if path:
        claim(path)
    keywords |= {"fold": None, "clades": None}  # `for_taxa` reads those
    picture = picture_options((), arguments.encoding, **keywords)
    if dates is not None:
        all_titles(picture.metadata).column(dates)
        if not keywords.keys() & SHOWING_COLUMNS:
            picture = replace(picture, color_by=dates)
    picture.check_format(format)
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
        fold=_clades_of(arguments, "fold", taxa),
        clades=_clades_of(arguments, "clades", taxa),
    )


def _clades_of(
    arguments: argparse.Namespace, flag: str, taxa: Collection[str]
) -> tuple[Clade, ...]:
    """Return a clade for each time that a flag was given, as TEXT=NAMES or as NAMES alone."""
    clades, texts = [], getattr(arguments, flag, None) or []
    known = set(taxa) if texts else set()
    for given in texts:
        has_text = "=" in given and not known & {given, given.split(",")[0]}
        text, names = given.split("=", 1) if has_text else ("", given)
        clades.append(Clade(text.strip(), options.names_or_file(names, known, arguments)))
    return tuple(clades)
