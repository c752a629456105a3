"""The names by which pickles find their classes: public ones, and those of releases up to 0.3.0."""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

Class = TypeVar("Class", bound=type)

OLD_MODULES = """
_errors _labels _tree _tree.arrays _tree.splits
_methods _methods.compatibility _methods.refining _methods.ties _methods.tracing
_methods.analysis _methods.analysis.steps _methods.analysis.tie_sensitivity
_methods.parsimony _methods.parsimony.perfect _methods.parsimony.perfect_phylogeny
_methods.parsimony.score _methods.parsimony.scoring _methods.parsimony.search
_methods.parsimony.searching
_values _values.alignment _values.genotypes _values.labels _values.matrix _values.node
_values.profiles _values.spanning_tree _values.splits _values.structure _values.tree _values.witness
""".split()
# Where their classes are now.
HOMES = [
    "fastnj",
    "fastnj._data.labels",
    "fastnj._data.tree.arrays",
    "fastnj._data.tree.splits",
    "fastnj._api.comparison",
    "fastnj.analysis",
    "fastnj.parsimony",
]
RENAMED = {"Structure": "TreeArrays"}


def public_in(module: str) -> Callable[[Class], Class]:
    """Give a class its public name, so that its file can move."""

    def rename(kind: Class) -> Class:
        kind.__module__ = module
        return kind

    return rename


def register_old_names() -> None:
    """Let `pickle` find each class under its old name."""
    for name in OLD_MODULES:
        alias = sys.modules[f"fastnj.{name}"] = ModuleType(f"fastnj.{name}")
        vars(alias)["__getattr__"] = _find_class


def _find_class(name: str) -> object:
    if name[:1].isupper():  # tools that look through all modules must not cause imports
        for home in HOMES:
            if found := getattr(importlib.import_module(home), RENAMED.get(name, name), None):
                return found
    raise AttributeError(name)
