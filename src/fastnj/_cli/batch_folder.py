"""The folder of `fastnj batch`, which knows from what each of its trees was built."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fastnj._io.alignment.records import Records
from fastnj._io.families import Family
from fastnj._runtime.errors import InputError, warn
from fastnj._runtime.output import check_folder, check_output
from fastnj._runtime.result_kinds import COMPRESSORS, holds_other_data, suffix_of, suits_suffix

STAMPS = ".fastnj"
COMPANIONS = (".id", ".indv", ".pos")  # files of names, which are read with the input
UNROOTED = b"unrooted:"  # starts the stamp of a tree that could not be rooted on the outgroup
READ_SIZE = 1 << 20


class BatchFolder:
    """Each tree has a stamp, with the digest of its job and family, and the path of its input."""

    def __init__(self, path: str, job: str, force: bool, keeps_unrooted: bool) -> None:
        if not (force or os.path.isdir(path) or suits_suffix(path, None)):
            raise InputError(
                f"{path}: this would be a folder and not {suffix_of(path)}; leave out the suffix, "
                "or keep it with --force; `fastnj edit DIR -o FILE` puts the trees in one file"
            )
        os.makedirs(path, exist_ok=True)
        check_folder(path)
        self.path = path
        self.job = job
        self.stamps = Path(path, STAMPS)
        self.keeps_unrooted = keeps_unrooted
        self.kept: set[str] = set()
        self.written: set[str] = set()
        self.unbuilt: dict[str, bytes] = {}  # the stamp that each coming tree will get
        self.inputs: set[bytes] = set()

    def tree_path(self, name: str) -> str:
        """Return the file for the tree of a family."""
        return os.path.join(self.path, f"{name}.nwk")

    def is_current(self, family: Family) -> bool:
        """Say whether the family has a tree that was built from the same input, in the same way."""
        if isinstance(family.content, OSError):  # a mistyped path says nothing of the trees
            return False
        self.inputs.add(os.fsencode(family.path))
        digest = _digest_family(family, self.job)
        stamp = digest + b" " + os.fsencode(family.path)
        with suppress(OSError):
            old_stamp = (self.stamps / family.name).read_bytes()
            mark = UNROOTED if self.keeps_unrooted and old_stamp.startswith(UNROOTED) else b""
            if old_stamp.startswith(mark + digest) and os.path.getsize(self.tree_path(family.name)):
                if old_stamp != mark + stamp:  # the input has moved
                    (self.stamps / family.name).write_bytes(mark + stamp)
                self.kept.add(family.name)
                return True
        self.unbuilt[family.name] = stamp
        return False

    @contextmanager
    def replacing(self, name: str, lacks_root: bool) -> Iterator[str]:
        """Yield the path for a new tree. No interruption leaves it with the stamp of another."""
        check_output(self.tree_path(name), "tree")
        self.stamps.mkdir(exist_ok=True)
        (self.stamps / name).unlink(missing_ok=True)
        yield self.tree_path(name)
        mark = UNROOTED if lacks_root else b""
        (self.stamps / name).write_bytes(mark + self.unbuilt.pop(name))
        self.written.add(name)

    def retire_stale_trees(self) -> None:
        """Rename the old trees of the families that have failed, or have left their file."""
        others = {stamp.name for stamp in self.stamps.glob("*")} - self.kept - self.written
        for name in sorted(others):
            try:
                if (self.stamps / name).read_bytes().partition(b" ")[2] not in self.inputs:
                    continue
                (self.stamps / name).unlink()
            except FileNotFoundError:  # another batch is at work here
                continue
            if os.path.isfile(path := self.tree_path(name)) and not holds_other_data(path, "tree"):
                os.replace(path, f"{path}.stale")
                warn(f"{path} is of an earlier input or other options, so it is now {path}.stale")


def digest_file(path: str) -> bytes:
    """Return the digest of a file. That of a pipe, or of an unreadable file, matches no other."""
    digest = hashlib.sha256()
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                while data := file.read(READ_SIZE):
                    digest.update(data)
            return digest.digest()
    return os.urandom(digest.digest_size)


def _digest_family(family: Family, job: str) -> bytes:
    digest = hashlib.sha256(job.encode())
    content = family.content
    if isinstance(content, Records):
        fields = [content.names, content.headers, content.lengths, content.alphabet]
        digest.update(repr(fields).encode())
        digest.update(content.fault.encode(errors="replace") + content.texts)
    elif isinstance(content, bytes):
        digest.update(content)
    elif isinstance(content, str):
        stem, suffix = os.path.splitext(content)
        companions = [content + ending for ending in COMPANIONS]
        if suffix in COMPRESSORS:
            companions += [stem + ending for ending in COMPANIONS]
        if suffix.lower() == ".bed":
            companions += [f"{stem}.bim", f"{stem}.fam"]
        for path in [content, *filter(os.path.isfile, companions)]:
            digest.update(digest_file(path))
    return digest.hexdigest().encode()
