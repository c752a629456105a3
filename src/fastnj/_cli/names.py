"""Flags that list taxa, with commas or in a file."""

import argparse
import os
from collections.abc import Collection

from fastnj._cli import options
from fastnj._data.labels import respelled, split_names
from fastnj._draw.options import Clade
from fastnj._runtime.errors import InputError


def names_of(arguments: argparse.Namespace, flag: str, taxa: Collection[str]) -> list[str]:
    """Return the names that a flag lists, or that its files do."""
    texts = getattr(arguments, flag, None) or []
    known = set(taxa) if texts else set()
    return [name for text in texts for name in _names_in(text, known, arguments)]


def clades_of(arguments: argparse.Namespace, flag: str, taxa: Collection[str]) -> tuple[Clade, ...]:
    """Return a clade for each time that a flag was given, as TEXT=NAMES or as NAMES alone."""
    clades, texts = [], getattr(arguments, flag, None) or []
    known = set(taxa) if texts else set()
    for given in texts:
        has_text = "=" in given and not known & {given, given.split(",")[0]}
        text, names = given.split("=", 1) if has_text else ("", given)
        clades.append(Clade(text.strip(), _names_in(names, known, arguments)))
    return tuple(clades)


def _names_in(text: str, known: set[str], arguments: argparse.Namespace) -> list[str]:
    # Taxa are often named after their files, as by Mash, so a taxon comes before a file.
    if respelled([text], known)[0] in known or not os.path.exists(text) or os.path.isdir(text):
        return split_names(text, known)
    lists: dict[str, list[str]] = vars(arguments).setdefault("lists", {})  # a pipe serves once
    if text not in lists:
        lists[text] = options.names_in(text, arguments.encoding)
    if not lists[text]:
        raise InputError(f"{text}: this file has no names")
    return lists[text]
