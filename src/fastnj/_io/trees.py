"""Files of trees, in Newick or NEXUS."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.newick import only_tree, read_newick_text
from fastnj._data.tree.tree import Tree
from fastnj._io.nexus import QUOTED, Block, Command, block_kinds, is_nexus, read_blocks, unquote
from fastnj._io.several import File, files_in
from fastnj._io.source import LONGEST_NAME, Readable, Source, decode, open_source
from fastnj._runtime.errors import InputError, listed
from fastnj._runtime.result_kinds import NEWICK_SUFFIXES, suffix_of

NEWICK_START = re.compile(rb"\s*(?:\[[^\]]*\]\s*)*\((?:\s*\(|[^()\t]*,)")
TREE_NAME = re.compile(rb"(?:" + QUOTED + rb"|[^=('\"]+(?![^=('\"])|['\"]){0,20}=")
MRBAYES_CONSENSUS = re.compile(rb"\s*con_(?:50_majrule|all_compat)\s*=", re.I)
AFTER_CLADE = re.compile(rb"(?<=\))[^,():]+|:[^,()]*|\s")  # support, lengths and blanks
TRANSLATE_WORD = re.compile(QUOTED + rb"|[^\s,]+")


def read_newick(path: Readable, *, encoding: str | None = None) -> Tree:
    """Read the one tree in a Newick or NEXUS file.

    Parameters
    ----------
    path : path or file object
        It may be compressed with gzip, bzip2 or xz. "-" is standard input.
    encoding : str, optional
        The encoding of text that is not UTF-8, such as "cp1252" or "utf-16".

    Examples
    --------
    >>> import io
    >>> fastnj.read_newick(io.StringIO("(A:1,B:2,C:3);"))
    <Tree of 3 leaves, unrooted: (A:1,B:2,C:3);>
    """
    with open_source(path, encoding) as source:
        return Tree(only_tree(_trees_in(source), source.place(0)))


def read_trees(path: Readable, *, encoding: str | None = None) -> list[Tree]:
    """Read all the trees in a Newick or NEXUS file, such as bootstrap replicates.

    A consensus that MrBayes wrote twice, with and without support, is one tree. The arguments
    are those of `read_newick`.

    Examples
    --------
    >>> import io
    >>> len(fastnj.read_trees(io.StringIO("((A,B),C); ((A,C),B);")))
    2
    """
    with open_source(path, encoding) as source:
        return list(map(Tree, _trees_in(source)))


def tree_files(paths: Sequence[File]) -> list[File | str]:
    """Return the paths, with the Newick files of a folder in its place: its .nwk files, if any."""
    found: list[File | str] = []
    for path in paths:
        if (files := files_in(path)) != [path]:
            ours = [file for file in files if suffix_of(file) == ".nwk"]
            files = ours or [file for file in files if suffix_of(file) in NEWICK_SUFFIXES]
        if not files:
            raise InputError(f"{path}: this folder has no .nwk files, nor any such as .treefile")
        found += files
    return found


def refuse_tree(source: Source) -> None:
    """Refuse a file of trees, where data are needed."""
    if source.is_binary:
        return
    if is_nexus(source):
        kinds = block_kinds(source) & {"trees", "distances", "data", "characters"}
        kind = "NEXUS" if kinds == {"trees"} else ""
    else:
        start = b"".join(line[:2000] for line in source.scanner.peek(5))
        kind = "Newick" if NEWICK_START.match(start) else ""
    if kind:
        raise source.error(f"this is a {kind} tree, not a matrix or an alignment")


def _trees_in(source: Source) -> Iterator[TreeArrays]:
    # Newick is not read by lines, since one line can hold millions of taxa.
    head = source.stream.head.lstrip()
    if NEWICK_START.match(head) or not head.startswith((b"[", b"#")):
        yield from _newick(source.stream.read, f"{source.name}, ")
        return
    if not is_nexus(source):  # which has read ahead, past a long comment
        yield from _newick(io.BytesIO(source.whole_text()).read, f"{source.name}, ")
        return
    blocks = [block for block in read_blocks(source) if block.find("tree", "utree")]
    if not blocks:
        raise source.error("this NEXUS file has no tree")
    for block in blocks:
        names = _translation(source, block)
        has_table = bool(block.find("translate"))
        known = {*names.values(), *map(decode, block.taxa)}
        for _, text, line, with_comments in _without_second_consensus(block.find("tree", "utree")):
            start = title.end() if (title := TREE_NAME.match(text)) else 0
            place = f"{source.name}, in the tree that starts on line {line}: its "
            for tree in _newick(io.BytesIO(b"".join([with_comments[start:], b";"])).read, place):
                labels = tuple(names.get(label, label) for label in tree.labels)
                if has_table and (keys := sorted(filter(str.isdigit, {*labels} - known))):
                    raise source.error(f"TRANSLATE has no name for {listed(keys)}", line)
                yield replace(tree, labels=labels)


def _without_second_consensus(commands: list[Command]) -> Iterator[Command]:
    """Leave out the copy without support that MrBayes writes after its consensus tree."""
    previous = None
    for command in commands:
        is_consensus = MRBAYES_CONSENSUS.match(command.text)
        shape = AFTER_CLADE.sub(b"", command.text) if is_consensus else None
        if shape is None or shape != previous or re.search(rb"\)\s*[0-9]", command.text):
            yield command
        previous = shape


def _newick(read: Callable[[int], bytes], place: str) -> Iterator[TreeArrays]:
    return read_newick_text(read, place, LONGEST_NAME)


def _translation(source: Source, block: Block) -> dict[str, str]:
    """Return the taxon for each key of TRANSLATE. Without one, a number is a place in TAXLABELS."""
    words = [word for each in block.find("translate") for word in TRANSLATE_WORD.findall(each.text)]
    if len(words) % 2:
        raise source.error("TRANSLATE needs a key and a name for each taxon")
    taxa = list(map(source.taxon, block.taxa))
    keys = [source.taxon(unquote(word)) for word in words]
    places = {str(place): name for place, name in enumerate(taxa, 1)}
    places = {} if places.keys() & set(taxa) else places
    return places | dict(zip(keys[::2], keys[1::2], strict=True))
