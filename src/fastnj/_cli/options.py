"""What the commands share: flags, and where results go."""

import argparse
import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeAlias

from fastnj._io.output import replacing

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], int | None],
    summary: str,
    example: str,
) -> argparse.ArgumentParser:
    """Add a command, whose help ends with an example."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  fastnj {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run, parser=parser)
    return parser


def at_least(least: int) -> Callable[[str], int]:
    """Return an argument type for whole numbers."""

    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number from {least}, not {text!r}")
        return int(text)

    return convert


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add -o."""
    parser.add_argument("-o", "--output", metavar="OUT", help="write here, not to standard output")


def add_resources(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how to run."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--dtype",
        choices=["float32", "float64"],
        help="default: float64 up to 5,000 taxa, float32 above",
    )
    group.add_argument("-t", "--threads", type=at_least(1), metavar="N", help="the most to use")
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar (default: on a terminal)",
    )


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named flags that were given, as keyword arguments."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def check_output(path: str | None) -> None:
    """Fail now, not after a long run, if the result could not be written."""
    if path is None or path == "-":
        return
    folder = os.path.dirname(os.path.realpath(path))
    for code, fails in [
        (errno.EISDIR, os.path.isdir(path)),
        (errno.ENOENT, not os.path.exists(path) and not os.path.isdir(folder)),
        (errno.EACCES, not os.access(path if os.path.exists(path) else folder, os.W_OK)),
    ]:
        if fails:
            raise OSError(code, os.strerror(code), path)


@contextmanager
def output(path: str | None) -> Iterator[BinaryIO]:
    """Yield the file for a result."""
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with replacing(path) as file:
            yield file


def write_text(text: str, path: str | None) -> None:
    """Write a result as UTF-8, whatever the locale."""
    with output(path) as file:
        rest = memoryview((text + "\n").encode())
        while rest:  # an unbuffered stream may take only part
            rest = rest[file.write(rest) :]
