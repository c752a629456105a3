"""The modules that classes of results were in, by which pickles of release 0.1.0 name them."""

import importlib
import sys
from functools import partial
from types import ModuleType

MOVED = {
    "_methods.parsimony.perfect": "_methods.parsimony.perfect_phylogeny",
    "_methods.parsimony.scoring": "_methods.parsimony.score",
    "_methods.parsimony.searching": "_methods.parsimony.search",
    "_methods.refining": "_methods.compatibility",
    "_methods.ties": "_methods.analysis.tie_sensitivity",
    "_methods.tracing": "_methods.analysis.steps",
    "_values.labels": "_labels",
    "_values.splits": "_tree.splits",
    "_values.structure": "_tree.arrays",
}
RENAMED = {"Structure": "TreeArrays"}


def register_old_names() -> None:
    """Let `pickle` find each class under its old name."""
    for old, new in MOVED.items():
        alias = sys.modules[f"fastnj.{old}"] = ModuleType(f"fastnj.{old}")
        vars(alias)["__getattr__"] = partial(_moved_class, new)


def _moved_class(module: str, name: str) -> object:
    if not name[:1].isupper():  # tools that look through all modules must not cause imports
        raise AttributeError(name)
    return getattr(importlib.import_module(f"fastnj.{module}"), RENAMED.get(name, name))
