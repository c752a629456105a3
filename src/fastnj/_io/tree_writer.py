"""Writes trees as Newick, or as NEXUS with metadata in the comments that FigTree reads."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import Any

from fastnj._data.labels import Labels, check_distinct, make_distinct
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.newick import format_newick, quote
from fastnj._io.metadata.reader import tables_of
from fastnj._io.metadata.table import Metadata, join_tables
from fastnj._io.nexus import format_taxa
from fastnj._runtime.errors import InputError, listed, warn
from fastnj._runtime.output import Writable, check_output, open_output
from fastnj._runtime.result_kinds import NEXUS_SUFFIXES, suffix_of

PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")  # 007 is a name
# A comment has no way to escape these.
STAND_INS = str.maketrans('[]"\\', "()'/")


def _format_comments(tree: TreeArrays, metadata: Metadata) -> list[str]:
    columns = metadata.columns(tree.labels)
    titles = [metadata.table.titles[column] for column in columns]
    keys = make_distinct([re.sub(r"\W+", "_", title).strip("_") or "column" for title in titles])
    settings: list[list[str]] = [[] for _ in tree.labels]
    changed = []
    for key, cells in zip(keys, columns.values(), strict=True):
        is_numeric = all(map(PLAIN_NUMBER.fullmatch, filter(None, cells)))
        for of_leaf, cell in zip(settings, cells, strict=True):
            text = " ".join(cell.translate(STAND_INS).splitlines())
            if text != cell:
                changed.append(cell)
            if text:
                of_leaf.append(f"{key}={text}" if is_numeric else f'{key}="{text}"')
    if changed:
        warn(
            "NEXUS metadata cannot hold square brackets, double quotes, backslashes or line "
            f"breaks, so they were replaced in {listed(dict.fromkeys(changed))}"
        )
    # DendroPy loses the setting that follows a comma in a value, so such values go last.
    ordered = (sorted(of_leaf, key=lambda setting: "," in setting) for of_leaf in settings)
    return [f"[&{','.join(of_leaf)}]" if of_leaf else "" for of_leaf in ordered]


@contextmanager
def open_tree_file(
    path: Writable,
    taxa: Labels,
    precision: int | None = None,
    quote_labels: bool = False,
    is_newick: bool = False,
    metadata: Metadata | None = None,
) -> Iterator[Callable[[TreeArrays], None]]:
    """Yield a function that adds a tree of some of these taxa. The suffix can ask for NEXUS."""

    def add_newick(tree: TreeArrays) -> None:
        file.write(f"{format_newick(tree, precision, quote_labels)}\n".encode())

    if is_newick or suffix_of(path) not in NEXUS_SUFFIXES:
        with open_output(path) as file:
            yield add_newick
        return
    check_distinct(taxa)
    names = [quote(taxon, True) for taxon in taxa]
    keys = {taxon: str(key) for key, taxon in enumerate(taxa, 1)}  # ape misreads quoted names
    table = ",\n".join(f"\t\t{key} {name}" for key, name in enumerate(names, 1))
    numbers = count(1)

    def add_tree(tree: TreeArrays) -> None:
        check_distinct(tree.labels)
        comments = _format_comments(tree, metadata) if metadata else None
        keyed = replace(tree, labels=tuple(keys[label] for label in tree.labels))
        rooting = "R" if len(tree.children(tree.root)) <= 2 else "U"
        newick = format_newick(keyed, precision, False, comments)
        file.write(f"\ttree tree_{next(numbers)} = [&{rooting}] {newick}\n".encode())

    with open_output(path) as file:
        file.write(f"{format_taxa(names)}\nbegin trees;\n\ttranslate\n{table}\n\t;\n".encode())
        yield add_tree
        file.write(b"end;\n")


def write_tree(
    tree: TreeArrays,
    path: Writable,
    metadata: Any,
    id_column: str | None,
    encoding: str | None,
    precision: int | None,
    quote_labels: bool,
) -> None:
    """Do the work of `Tree.write`."""
    check_output(path, "tree")
    rows = None
    if tables := tables_of(metadata, tree.labels, encoding):
        if suffix_of(path) not in NEXUS_SUFFIXES:
            raise InputError(f"Newick cannot hold metadata; end the name in {NEXUS_SUFFIXES[0]}")
        rows = join_tables(tables, tree.labels, id_column)
        rows.warn_of_absent(tree.labels)
    with open_tree_file(path, tree.labels, precision, quote_labels, metadata=rows) as add_tree:
        add_tree(tree)
