"""The shape of the package, and the examples in its docstrings."""

import doctest
import importlib
import inspect
import re
from collections import Counter

import pytest
from helpers import ROOT, run_python

import fastnj

SOURCE = ROOT / "src" / "fastnj"
LAYERS = [
    ["_kernels", "_core"],
    ["_runtime"],
    ["_data"],
    ["_io", "_distance", "_likelihood", "_parsimony"],
    ["_pipeline", "_draw"],
    ["_api", "simulate", "analysis", "parsimony"],
    ["_cli", "compat"],
]
MODULES = sorted(
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in SOURCE.rglob("*.py")
    if ">>>" in path.read_text()
)


def test_imports_only_point_down():
    """The methods of a value that write or draw it import what they need when they are called."""
    level = {name: index for index, names in enumerate(LAYERS) for name in names}
    checked = 0
    for path in [*SOURCE.rglob("*.py"), *SOURCE.rglob("*.pyx"), *SOURCE.rglob("*.pxd")]:
        layer = path.relative_to(SOURCE).with_suffix("").parts[0]
        is_value = path.stem in ("tree", "distance_matrix", "spanning_tree", "alignment")
        indent = "" if is_value else " *"
        for other in re.findall(rf"^{indent}(?:from|import) fastnj\.(\w+)", path.read_text(), re.M):
            if layer in level and other in level and other != layer:
                are_alike = level[layer] == level[other] and level[layer] in (0, 5, 6)
                assert level[other] < level[layer] or are_alike, f"{path} imports {other}"
                checked += 1
    assert checked > 20


def test_no_folder_has_over_twenty_modules():
    folders = Counter(path.parent for path in [*SOURCE.rglob("[!_]*.py"), *SOURCE.rglob("*.pyx")])
    assert max(folders.values()) <= 20


def test_only_the_values_read_their_private_attributes():
    private = r"(?<!self)\._(arrays|triangle|states|labels|residues|index)\b"
    readers = {
        path.relative_to(SOURCE).parts[0]
        for path in SOURCE.rglob("*.py")
        if re.search(private, re.sub(r"from fastnj.*", "", path.read_text()))
    }
    assert readers - {"_pickles.py"} == {"_data"}


def test_no_kernel_binds_a_python_variable_where_it_borrows_the_gil():
    """Cython would then take the GIL at every call of that function, to release the variable."""
    block = re.compile(r"^( +)with gil:\n((?:\1 .*\n)+)", re.M)
    blocks = [
        found[2] for path in SOURCE.rglob("*.pyx") for found in block.finditer(path.read_text())
    ]
    binding = re.compile(r"^ *(\w+(, [\w.]+)* = |for |except .* as )", re.M)
    assert blocks
    assert [text for text in blocks if binding.search(text)] == []


def test_importing_loads_no_optional_package():
    printed = run_python("""
        import sys, numpy
        before = set(sys.modules)
        import fastnj
        fastnj.nj([1, 2, 3]).to_newick()
        loaded = {name.split(".")[0] for name in set(sys.modules) - before}
        loaded -= sys.stdlib_module_names | {"numpy", "_missing_stdlib_info"}  # of Python 3.15
        print(*sorted(name for name in loaded if "cython" not in name))
    """)
    assert printed == "fastnj"


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name, monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    for kind in re.findall(r"^class (\w+)", inspect.getsource(module), re.M):
        monkeypatch.setattr(getattr(module, kind), "__module__", name)  # or doctest would skip it
    result = doctest.testmod(module, extraglobs={"fastnj": fastnj})
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("name", fastnj.__all__)
def test_public_names_have_examples(name):
    assert ">>>" in getattr(fastnj, name).__doc__
