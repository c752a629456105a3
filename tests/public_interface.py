"""Describes the public signatures and flags. Run at a release, it prints the file to keep."""

import argparse
import importlib
import inspect
import json

import fastnj
from fastnj._cli.main import make_parser
from fastnj._options import DECLARED

MODULES = ["", ".analysis", ".parsimony", ".simulate"]
MODULES += [f".compat.{name}" for name in ("anjl", "biopython", "scipy", "skbio")]
SPECIAL = "__len__ __iter__ __getitem__ __array__ __bool__ __eq__ __hash__ __contains__".split()


def parameters(function):
    """Return "name", "name=default" or "*name=default" for each; * marks keyword-only ones."""
    found = []
    for name, given in inspect.signature(function).parameters.items():
        if given.kind is given.VAR_KEYWORD:
            found += ["**", *(f"*{key}=..." for key in keywords_of(function))]
        elif not name.startswith("_"):
            default = "" if given.default is given.empty else f"={given.default!r}"
            found.append("*" * (given.kind is given.KEYWORD_ONLY) + name + default)
    return found


def keywords_of(function):
    """Return the options that a function takes as **options, by trying each."""
    parameters = inspect.signature(function).parameters
    needed = [each.name for each in parameters.values() if each.default is each.empty][:-1]
    tree = fastnj.Tree.from_newick("(0,1,2);")

    def takes(name):
        try:
            function(*(tree if own == "tree" else [] for own in needed), **{name: None})
        except Exception as error:
            return "unexpected keyword" not in str(error)
        return True

    if takes("no_such_option"):
        return []
    return sorted(name for name in DECLARED if name not in parameters and takes(name))


def members(kind):
    own = [vars(base) for base in kind.__mro__ if base.__module__.startswith("fastnj")]
    for name in {name for each in own for name in [*each, *each.get("__annotations__", ())]}:
        if not name.startswith("_") or name in SPECIAL:
            yield name, getattr(kind, name, None)


def python_names():
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"fastnj{suffix}")
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = parameters(value) if inspect.isfunction(value) else []
            if inspect.isclass(value) and value.__module__.startswith("fastnj"):
                if inspect.isfunction(value.__init__):
                    found[path] = parameters(value.__init__)
                for own, member in members(value):
                    is_method = inspect.isfunction(member) or inspect.ismethod(member)
                    found[f"{path}.{own}"] = parameters(member) if is_method else []
    return found


def flags():
    """Return for each flag of each command how many values it takes, and its choices."""
    found, commands = {}, make_parser()._subparsers._group_actions[0].choices
    for command, parser in {"": make_parser(), **commands}.items():
        for action in parser._actions:
            if not isinstance(action, argparse._SubParsersAction):
                for flag in action.option_strings or [action.dest]:
                    words = [f"takes {action.nargs}", *map(str, action.choices or [])]
                    words += ["takes None"] * (action.nargs == "+" and not action.option_strings)
                    found[" ".join(["fastnj", *command.split(), flag])] = words
    return found


if __name__ == "__main__":
    entries = sorted((python_names() | flags()).items())
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}")
