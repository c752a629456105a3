"""fastnj links, which lets the drop-ins be called by the names of their originals."""

import argparse
import os
import shutil
import sysconfig

from fastnj._cli import options
from fastnj._cli.main import LINKS
from fastnj._runtime.errors import InputError


def add_commands(commands: options.Commands) -> None:
    """Add the command."""
    summary = "make links that act as rapidnj, quicktree and FastTree"
    parser = options.add_command(
        commands, "links", _make_links, summary, "~/bin", "~/bin --fasttree", common="--fasttree"
    )
    parser.add_argument("folder", metavar="DIR", help="put it on the PATH before the originals")
    parser.add_argument(
        "--fasttree", action="store_true", help="also make FastTree, FastTreeMP and fasttree"
    )


def _make_links(arguments: argparse.Namespace) -> None:
    command = shutil.which("fastnj", path=sysconfig.get_path("scripts")) or shutil.which("fastnj")
    if command is None:
        raise InputError("the fastnj command was not found, so there is nothing to link to")
    names = [name for name, own in LINKS.items() if arguments.fasttree or own != "fasttree"]
    paths = [os.path.join(arguments.folder, name) for name in names]
    for path in filter(os.path.lexists, paths):
        if os.path.realpath(path) != os.path.realpath(command):
            raise InputError(f"{path} is there already; remove it, or choose another folder")
    os.makedirs(arguments.folder, exist_ok=True)
    for path in paths:
        if not os.path.lexists(path):
            os.symlink(os.path.abspath(command), path)
