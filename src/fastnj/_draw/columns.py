"""What the metadata give the taxa of a picture: their texts, colours and groups."""

from typing import NamedTuple

import numpy as np

from fastnj._data.labels import Labels, to_nfc
from fastnj._data.tree.newick import NUMBER
from fastnj._draw.colours import Colouring, Colourist, with_key_for_no_value
from fastnj._draw.layouts import Numbers
from fastnj._draw.options import PictureOptions
from fastnj._io.metadata.table import Metadata, join_tables, match_groups
from fastnj._runtime.errors import InputError, listed, option, quoted

GROUPING = ("fold_by", "clades_by", "shade_by")


class Columns(NamedTuple):
    """Each list is in the order of `taxa`."""

    taxa: Labels
    tables: list[Metadata]
    texts: list[str]  # to label the taxa with
    colouring: Colouring | None  # of tips and branches
    strips: list[Colouring]
    groupings: dict[str, list[str]]  # the cells for each of the `GROUPING` options that was given

    def codes(self) -> Numbers:
        """Return the colour of each taxon, or -1."""
        return self.colouring.codes if self.colouring else np.full(len(self.taxa), -1)

    def facts(self) -> list[tuple[str, list[str]]]:
        """Return all the columns of the metadata and the groups, with their titles."""
        return [
            (each.table.titles[column], cells)
            for each in self.tables
            for column, cells in each.columns(self.taxa).items()
        ]

    def legends(self, has_rings: bool, has_blank_shapes: bool) -> list[Colouring]:
        """Return each colouring that needs a key, with its heading as its title.

        Where a triangle or a disc holds taxa with no value, its pale grey needs a key too.
        """
        keys = [self.colouring] if self.colouring else []
        for number, strip in enumerate(self.strips, 1):
            is_ring = has_rings and (len(self.strips) > 1 or strip is not self.colouring)
            key = strip._replace(title=f"{strip.title} (ring {number})") if is_ring else strip
            keys = [key, *keys[1:]] if strip is self.colouring else [*keys, key]
        if self.colouring and has_blank_shapes:
            keys[:1] = with_key_for_no_value(keys[0])
        return [key._replace(title=key.title.strip()) for key in keys if key.colours]

    def check_used(self, options: PictureOptions) -> None:
        """Refuse metadata that a still picture does not show. A page shows all of it."""
        is_used = self.colouring or self.strips or self.groupings or options.label_by
        if options.metadata and not is_used:
            raise InputError(
                f"the picture shows none of the metadata; give {option('color_by', ...)} one of "
                f"its columns: {listed([title for title, _ in self.facts()], 20)}"
            )


def columns_for(taxa: Labels, all_taxa: Labels, options: PictureOptions) -> Columns:
    """Match the tables with all the taxa, and apply the options to those that are drawn."""
    colourist = Colourist(options.colors)
    texts = list(taxa)
    colouring = None
    strips = []
    tables = []
    groupings = {}
    if options.groups:
        groups = match_groups(options.groups, all_taxa)
        if options.groups.title_line:  # a dict is meant to hold only some
            groups.warn_of_absent(taxa)
        tables.append(groups)
        colouring = colourist.colouring("", groups.cells(1, taxa), True)
    if options.metadata:
        metadata = join_tables(options.metadata, all_taxa, options.id_column)
        metadata.warn_of_absent(taxa)
        tables.append(metadata)
        # A table that proves to have no header is still asked for what stood in its place.
        asked = options.metadata[0] if len(options.metadata) == 1 else metadata.table
        color_by, in_strips, fold_by = (
            options.columns(name, asked) for name in ("color_by", "strips", "fold_by")
        )
        if not (color_by or colouring):
            color_by = fold_by
        if not (color_by or in_strips or colouring or options.label_by is not None):
            filled = list(metadata.columns(taxa))
            color_by = filled if len(filled) == 1 else []
        grouping = {name: column for name in GROUPING for column in options.columns(name, asked)}
        categorical = {*metadata.table.categorical, *options.columns("categorical", asked)}
        categorical |= set(grouping.values())
        for column in dict.fromkeys([*color_by, *in_strips, *grouping.values()]):
            if not any(metadata.cells(column, taxa)):
                title = quoted(metadata.table.titles[column])
                raise InputError(f"the column {title} is empty for all the taxa in the picture")
        made = {}
        for column in dict.fromkeys(color_by + in_strips):
            cells = metadata.cells(column, taxa)
            title = metadata.table.titles[column]
            if metadata.table.titles != asked.titles:
                title = ""
            elif column in metadata.table.categorical and NUMBER.fullmatch(title):
                title = f"clusters at {title}"
            made[column] = colourist.colouring(title, cells, column in categorical)
        colouring = made[color_by[0]] if color_by else colouring
        strips = [made[column] for column in in_strips]
        for name, column in grouping.items():
            groupings[name] = list(map(to_nfc, metadata.cells(column, taxa)))
        for column in options.columns("label_by", asked):
            cells = metadata.cells(column, taxa)
            texts = [cell or label for cell, label in zip(cells, taxa, strict=True)]
    colourist.check_choices_are_used()
    return Columns(taxa, tables, texts, colouring, strips, groupings)
