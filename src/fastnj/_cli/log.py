"""--log, which writes the record of a run."""

import argparse
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from fastnj._cli import options
from fastnj._runtime.output import claim
from fastnj._runtime.record import recording

NO_OPTIONS = ("run", "parser", "words", "file", "force", "is_drop_in")


@contextmanager
def logged(arguments: argparse.Namespace) -> Iterator[None]:
    """Write the record if the flag asks for it, once the run has succeeded."""
    if arguments.log is None:
        yield
        return
    import json

    claim(arguments.log, "record")
    flags = {name: value for name, value in vars(arguments).items() if name not in NO_OPTIONS}
    with recording() as record:
        yield
    if arguments.plot:
        flags["layout"] = arguments.picture.layout
    record["options"] = dict(sorted((flags | record["options"]).items()))
    data = [arguments.file] if isinstance(arguments.file, str) else arguments.file
    record["inputs"].sort(key=lambda entry: entry["path"] not in (*data, "standard input"))
    name, *words = arguments.words
    if arguments.seed is None and (arguments.bootstrap or arguments.ties == "random"):
        words = ["--seed", str(record["options"]["seed"]), *words]
    record["command"] = shlex.join(["fastnj", name, *words])
    options.write_text(json.dumps(record, indent=2, default=str), arguments.log)
