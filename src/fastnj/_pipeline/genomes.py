"""Takes each of some files as one genome, and sketches them side by side."""

import os
from collections.abc import Iterable
from contextlib import closing
from contextvars import copy_context
from typing import Any

from fastnj._data.labels import check_labels, label_ranks
from fastnj._distance.sketches import Hashes, SketchSource, sketch_genome
from fastnj._io.genomes import read_bases
from fastnj._io.several import are_files, files_in, stem_of
from fastnj._io.source import Readable, open_source
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._runtime.errors import InputError, option, quoted
from fastnj._runtime.executors import each_done_on_threads
from fastnj._runtime.options import ONLY_FOR_MATRIX, ONLY_FOR_STATES
from fastnj._runtime.record import current_record
from fastnj._runtime.run import Run

IDLE = {*ONLY_FOR_STATES, *ONLY_FOR_MATRIX} - {"sketch"}
IDLE |= {"format", "whole_names", "repeated_names", "merge_identical", "scratch"}


def load_genomes(data: Any, labels: Iterable[object] | None, run: Run) -> SketchSource:
    """Return the distances between the genomes, in the order of their names."""
    run.options.refuse(sorted(IDLE), "whole genomes are compared by their sketches")
    given = data if isinstance(data, list | tuple) else [data]
    files = [file for each in given for file in files_in(each)] if are_files(data) else []
    if len(files) < 2:
        raise InputError(
            f"{option('sketch')} takes each file as one genome, so it needs two files or more, "
            "or their folder"
        )
    names = _name_files(files) if labels is None else check_labels(labels, len(files))
    order = label_ranks(names).argsort().tolist()
    context, sketches = copy_context(), {}

    def sketch_file(file: Readable, team: ThreadTeam) -> Hashes:
        with open_source(file, run.options.encoding, keeps_bytes=True) as source:
            return sketch_genome(read_bases(source), team)

    def task(row: int, team: ThreadTeam) -> Hashes:
        return context.copy().run(sketch_file, files[row], team)  # for the record and the warnings

    run.team.begin("sketching", len(files))
    with closing(each_done_on_threads(task, order, run.team.size, run.team.size)) as done:
        for row, future in done:
            sketches[row] = future.result()
            run.team.step(1)
    if (record := current_record.get()) is not None:
        record["inputs"].sort(key=lambda entry: entry["path"])  # and not as the threads came
    return SketchSource([sketches[row] for row in order], tuple(names[row] for row in order), run)


def _name_files(files: Iterable[Readable]) -> tuple[str, ...]:
    named: dict[str, str] = {}
    for file in files:
        path = (
            os.fspath(file)
            if isinstance(file, str | os.PathLike)
            else str(getattr(file, "name", "input"))
        )
        if (name := stem_of(path)) in named:
            raise InputError(
                f"{named[name]} and {path} would both be named {quoted(name)}; "
                "give each genome's file a name of its own"
            )
        named[name] = path
    return tuple(named)
