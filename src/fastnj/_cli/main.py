"""Parses the command line, runs a command, and turns its faults into one line each."""

import argparse
import contextvars
import importlib
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from fastnj._cli.parser import COMMANDS, CommandParser, Run
from fastnj._cli.process import Terminated, guard_streams, starting_quickly, unwinding_on_signals
from fastnj._runtime.errors import InputError
from fastnj._runtime.output import protect_inputs
from fastnj._version import VERSION

EXIT_BAD_INPUT = 1
EXIT_INTERRUPTED = 130
EXIT_SIGNALLED = 128  # plus the number of the signal
EXIT_PIPE_CLOSED = 141  # as the shell reports a program that SIGPIPE ended
ADVICE = re.compile(r"\b(\w+)=\S* \((--[\w-]+)")  # as `option` spells it
# The arguments that name an input. Any other file is protected as it is opened.
INPUTS = """
file tree trees onto metadata groups colors previous rename mask populations partitions map
""".split()

PURPOSES = {
    "build a tree": ["infer", "nj", "upgma", "add", "refine", "batch", "species", "parsimony"],
    "work with trees": ["edit", "plot", "compare", "consensus"],
    "work with distances": ["dist", "clusters", "mst", "check"],
    "stand in for another program": ["fasttree", "rapidnj", "quicktree", "links"],
}
# The commands that each module declares. Only the module of the one that runs is imported.
COMMANDS_OF = {
    "_cli.nj": ["infer", "nj", "upgma"],
    "_cli.given_trees": ["add", "refine"],
    "_cli.batch": ["batch"],
    "_cli.parsimony": ["parsimony"],
    "_cli.edit": ["edit"],
    "_cli.saved_trees": ["plot", "compare", "consensus", "species"],
    "_cli.dist": ["dist", "check"],
    "_cli.clusters": ["clusters", "mst"],
    "_cli.drop_ins": ["rapidnj", "quicktree", "links"],
    "compat._fasttree.job": ["fasttree"],
}
MODULES = {name: module for module, names in COMMANDS_OF.items() for name in names}
# The command for each name that `links` makes, and for those that some builds of FastTree have.
LINKS = {"rapidnj": "rapidnj", "quicktree": "quicktree"}
LINKS |= dict.fromkeys(["FastTree", "FastTreeMP", "fasttree"], "fasttree")
CALLED_AS = LINKS | dict.fromkeys(["fasttreeMP", "FastTreeDbl", "FastTreeDblMP"], "fasttree")


def make_parser(command: str | None = None) -> argparse.ArgumentParser:
    """Return a parser that knows this command or, if there is no such command, all of them."""
    parser = argparse.ArgumentParser(
        prog="fastnj",
        usage="%(prog)s COMMAND [options]",
        epilog="`fastnj COMMAND --help` has its usual options, and `--help-all` has them all.\n\n"
        "examples:\n  fastnj infer alignment.fasta -o tree.nwk\n  fastnj plot tree.nwk -o tree.svg",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        add_help=False,
    )
    parser.add_argument("-h", "--help", "--help-all", action="help", help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=_version())
    commands = parser.add_subparsers(
        prog="fastnj",
        metavar="COMMAND",
        required=True,
        parser_class=CommandParser,
        help=argparse.SUPPRESS,
    )
    for name in [command] if command in MODULES else MODULES:
        importlib.import_module(f"fastnj.{MODULES[name]}")
        declared, run = COMMANDS[name]
        commands.add_parser(name, command=declared).set_defaults(run=run)
    if command in MODULES:
        return parser
    lines = ["Fast, reproducible evolutionary trees from sequences, genotypes and distances."]
    for purpose, names in PURPOSES.items():
        lines.append(f"\n{purpose}:")
        lines += [f"  {name:11}{commands.choices[name].description}" for name in names]
    parser.description = "\n".join(lines)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None:
        guard_streams()
        name = os.path.basename(sys.argv[0])
        argv = [CALLED_AS[name], *sys.argv[1:]] if name in CALLED_AS else sys.argv[1:]
        with starting_quickly():
            arguments = _parse(argv)
    else:
        arguments = _parse(argv)
    run, command = arguments.run, arguments.parser  # a drop-in's own, before it is translated

    def tell(kind: str, message: object) -> None:
        _say(f"{kind}: {_without_idle_advice(str(message), command)}")

    if translate := getattr(arguments, "translate", None):
        arguments = _parse(translate(arguments))
    arguments.is_drop_in = translate is not None
    try:
        with warnings.catch_warnings(), _showing_notes(), unwinding_on_signals():
            warnings.showwarning = lambda message, *_: tell("warning", message)
            return int(contextvars.copy_context().run(_run_guarded, run, arguments) or 0)
    except (InputError, ImportError) as error:
        tell("error", error)
    except BrokenPipeError:
        return EXIT_PIPE_CLOSED
    except OSError as error:
        _say(f"error: {error.filename or 'standard output'}: {error.strerror or error}")
    except MemoryError:
        _say("error: out of memory")
    except Terminated as signal:
        _say("terminated")
        return EXIT_SIGNALLED + int(signal.args[0])
    except KeyboardInterrupt:
        _say("interrupted")
        return EXIT_INTERRUPTED
    return EXIT_BAD_INPUT


def _run_guarded(run: Run, arguments: argparse.Namespace) -> int | None:
    """Run a command so that none of its results can replace one of its inputs."""
    paths: list[str] = []
    for name in INPUTS:
        value = getattr(arguments, name, None) or []
        paths += [value] if isinstance(value, str) else value
    if paths.count("-") > 1:
        arguments.parser.error("only one input can be standard input")
    protect_inputs(paths, None if arguments.is_drop_in else getattr(arguments, "force", None))
    return run(arguments)


def _version() -> str:
    from fastnj._kernels.runtime import simd  # and with it NumPy, which must wait for `main`
    from fastnj._runtime.machine import thread_count

    version = f"fastnj {VERSION} (SIMD: {simd.current()}; threads: on, {thread_count(None)})"
    return f"{version}, bounds-checked" if simd.IS_CHECKED_BUILD else version


def _parse(words: Sequence[str]) -> argparse.Namespace:
    arguments = make_parser(words[0] if words else None).parse_args(words)
    arguments.words = list(words)  # for the record of the run
    return arguments


def _without_idle_advice(message: str, command: CommandParser) -> str:
    """Leave out the clauses, after the cause, that advise a flag which this command lacks."""
    cause, *clauses = message.split("; ")
    useful = [clause for clause in clauses if all(map(command.has, ADVICE.findall(clause)))]
    return "; ".join([cause, *useful])


@contextmanager
def _showing_notes() -> Iterator[None]:
    logger = logging.getLogger("fastnj")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("fastnj: %(message)s"))
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _say(message: str) -> None:
    print(f"fastnj: {message}", file=sys.stderr)
