"""A drop-in for a call of the program FastTree."""

import contextvars
import os
from collections.abc import Sequence

from fastnj._data.tree.arrays import TreeArrays
from fastnj._data.tree.tree import Tree
from fastnj._runtime.errors import InputError
from fastnj.compat._fasttree.flags import parse
from fastnj.compat._fasttree.job import run_job

__all__ = ["run"]


def run(arguments: Sequence[str | os.PathLike[str]], *, threads: int | None = None) -> list[Tree]:
    """Do as `fastnj fasttree`, but return the trees, and do not print them.

    Parameters
    ----------
    arguments : list of str
        FastTree's flags and the file, a word each. The files of `-out` and `-log` are written.
    threads : int, optional
        The most threads to use.

    Returns
    -------
    list of Tree
        One for each alignment. As in any `Tree`, support is in percent.

    Examples
    --------
    >>> from fastnj.compat import fasttree
    >>> (tree,) = fasttree.run(["-quiet", "-nt", "-gtr", "examples/simulated.fasta"])
    >>> len(tree)
    12
    """
    if isinstance(arguments, str):
        raise TypeError("the arguments must be a list of words, not one text")
    words = [os.fspath(word) for word in arguments]
    found = list[TreeArrays]()
    flags = parse(words)
    if "-help" in flags or "-expert" in flags:
        raise InputError("-help and -expert are for the command line")
    command = " ".join(["fastnj", "fasttree", *words])
    contextvars.copy_context().run(run_job, flags, command, threads, found.append)
    return [Tree(tree) for tree in found]
