"""fastnj fasttree."""

import argparse
import os
import sys

from fastnj._cli import options
from fastnj._cli.help import CommandParser
from fastnj.compat._fasttree.flags import FLAGS, VERSION, parse
from fastnj.compat._fasttree.job import run_job

ON_ONE_THREAD = ("FastTree", "fasttree", "FastTreeDbl")  # pipelines run many of these side by side


def add_commands(commands: options.Commands) -> None:
    """Add the command. Only the help comes from argparse, whose rules are not FastTree's."""
    parser = options.add_command(
        commands,
        "fasttree",
        _run,
        "take FastTree's flags",
        "-lg -gamma proteins.fasta",
        "-nt -gtr -log run.log -out tree.nwk genes.fasta",
        common="-nt -gtr -lg -wag -gamma -nocat -noml -nome -mllen -intree -n -quote -nosupport "
        "-out -log -quiet",
    )
    assert isinstance(parser, CommandParser)
    parser.hands_on_words = True
    parser.add_argument(
        "file", metavar="FILE", help="FASTA or interleaved PHYLIP (default: standard input)"
    )
    for name, flag in FLAGS.items():
        if flag.takes:
            parser.add_argument(name, metavar=flag.takes, help=flag.help)
        else:
            parser.add_argument(name, action="store_true", help=flag.help)


def _run(arguments: argparse.Namespace) -> None:
    words, parser, program = arguments.words[1:], arguments.parser, sys.argv[0]
    flags = parse(words)
    # Pipelines find the version by its place in these first lines.
    if "-expert" in flags:
        sys.stderr.write(f"Detailed usage for FastTree {VERSION}:\n{parser.format_all_help()}")
    elif "-help" in flags:
        sys.stderr.write(f"FastTree {VERSION}:\n{parser.format_help()}")
    elif not words and sys.stdin.isatty():
        sys.stderr.write(f"Usage for FastTree version {VERSION}:\n{parser.format_help()}")
    else:
        name = os.path.basename(program)
        is_serial = name in ON_ONE_THREAD and "OMP_NUM_THREADS" not in os.environ
        start = [program] if name.lower().startswith("fasttree") else ["fastnj", "fasttree"]
        run_job(flags, " ".join([*start, *words]), 1 if is_serial else None)
