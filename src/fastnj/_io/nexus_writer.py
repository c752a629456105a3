"""Trees as NEXUS text, with metadata in the comments that FigTree reads."""

import re
from collections.abc import Mapping
from dataclasses import replace

from fastnj._runtime.errors import listed, warn
from fastnj._data.labels import Labels, check_distinct, made_distinct
from fastnj._data.tree.arrays import TreeArrays
from fastnj._io.metadata.table import Metadata
from fastnj._data.tree.newick import format_newick, quote

PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")  # 007 is a name
# A comment has no way to escape these.
STAND_INS = str.maketrans('[]"\\', "()'/")


def format_nexus(tree: TreeArrays, precision: int | None, metadata: Metadata | None) -> str:
    """Return the text of a file with one tree."""
    keys = {taxon: str(key) for key, taxon in enumerate(tree.labels, 1)}
    comments = _format_comments(tree, metadata) if metadata else None
    return f"{format_head(tree.labels)}\n{format_tree(tree, 1, keys, precision, comments)}\nend;"


def format_head(taxa: Labels) -> str:
    """Return all that comes before the trees. It gives the taxa their keys, from 1."""
    check_distinct(taxa)
    names = [quote(taxon, True) for taxon in taxa]
    lines = [
        "#NEXUS",
        "begin taxa;",
        f"\tdimensions ntax={len(names)};",
        "\ttaxlabels",
        "\t\t" + "\n\t\t".join(names),
        "\t;",
        "end;",
        "begin trees;",
        "\ttranslate",
        ",\n".join(f"\t\t{number} {name}" for number, name in enumerate(names, 1)),
        "\t;",
    ]
    return "\n".join(lines)


def format_tree(
    tree: TreeArrays,
    number: int,
    keys: Mapping[str, str],
    precision: int | None,
    comments: list[str] | None = None,
) -> str:
    """Return the line of a tree. It has the keys of the taxa, since ape misreads quoted names."""
    check_distinct(tree.labels)
    keyed = replace(tree, labels=tuple(keys[label] for label in tree.labels))
    rooting = "R" if len(tree.children(tree.root)) <= 2 else "U"
    return f"\ttree tree_{number} = [&{rooting}] {format_newick(keyed, precision, False, comments)}"


def _format_comments(tree: TreeArrays, metadata: Metadata) -> list[str]:
    columns = metadata.columns(tree.labels)
    titles = [metadata.table.titles[column] for column in columns]
    keys = made_distinct([re.sub(r"\W+", "_", title).strip("_") or "column" for title in titles])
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
