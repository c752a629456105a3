"""Batches of cells that wait until their triangle is worth making."""

import pickle
from collections import deque
from collections.abc import Iterator
from typing import IO, Any

from numpy.typing import NDArray

from fastnj._values.room import Room

Batch = tuple[NDArray[Any], NDArray[Any]]


class Backlog:
    """A queue in memory, which moves to a scratch file when it outgrows its room."""

    def __init__(self, room: Room) -> None:
        self.room = room
        self.batches: deque[Batch] = deque()
        self.file: IO[bytes] | None = None

    def add(self, batch: Batch) -> None:
        """Put a batch last."""
        self.batches.append(batch)

    def fits(self, taxa: int) -> bool:
        """Say if the batches in memory leave as much room again."""
        held = sum(part.nbytes for batch in self.batches for part in batch)
        return held <= self.room.spare(taxa)

    def move_to_disk(self) -> None:
        """Empty the memory."""
        self.file = self.file or self.room.new_file()
        while self.batches:
            unwritten = memoryview(pickle.dumps(self.batches.popleft()))
            while unwritten:
                unwritten = unwritten[self.file.write(unwritten) :]

    def drain(self) -> Iterator[Batch]:
        """Take out all batches, oldest first."""
        if self.file is not None:
            with open(self.file.fileno(), "rb", closefd=False) as stored:
                stored.seek(0)
                while stored.peek(1):
                    yield pickle.load(stored)
            self.file.truncate(0)
            self.file = None
        while self.batches:
            yield self.batches.popleft()
