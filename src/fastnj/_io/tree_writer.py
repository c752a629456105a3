"""Writes trees to a file, as Newick or NEXUS."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from fastnj._data.labels import Labels
from fastnj._runtime.output import Writable, open_output
from fastnj._runtime.result_kinds import NEXUS_SUFFIXES, suffix_of
from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.newick import format_newick
from fastnj._io.nexus_writer import format_head, format_tree


@contextmanager
def open_tree_file(
    path: Writable,
    taxa: Labels,
    precision: int | None = None,
    quote_labels: bool = False,
    is_newick: bool = False,
) -> Iterator[Callable[[TreeArrays], None]]:
    """Yield a function that adds a tree of some of these taxa. The suffix can ask for NEXUS."""
    is_nexus = not is_newick and suffix_of(path) in NEXUS_SUFFIXES
    numbers = count(1)

    def write_tree(tree: TreeArrays) -> None:
        if is_nexus:
            text = format_tree(tree, next(numbers), keys, precision)
        else:
            text = format_newick(tree, precision, quote_labels)
        file.write(f"{text}\n".encode())

    with open_output(path) as file:
        if is_nexus:
            keys = {taxon: str(key) for key, taxon in enumerate(taxa, 1)}
            file.write(f"{format_head(taxa)}\n".encode())
        yield write_tree
        if is_nexus:
            file.write(b"end;\n")
