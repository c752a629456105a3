"""A job imports only what it needs, and every name is still there when it is asked for."""

import sys
from importlib import resources

import pytest
from helpers import CASES, opens_stored_pickles, run_python

import fastnj


def loaded_by(code):
    return set(run_python(f"import sys\n{code}\nprint(*sys.modules)").split())


def test_importing_the_package_loads_none_of_its_work():
    assert not loaded_by("import fastnj") & {"numpy", "fastnj._data.tree.tree"}


def test_a_command_loads_no_other():
    loaded = loaded_by("from fastnj._cli.main import make_parser\nmake_parser('dist')")
    assert "fastnj._cli.dist" in loaded
    assert not loaded & {"fastnj._cli.nj", "fastnj._cli.plot", "fastnj.parsimony"}


def test_type_checkers_see_the_names_that_programs_get():
    seen = {}
    exec((resources.files("fastnj") / "__init__.pyi").read_text(), {}, seen)
    public = {name: value for name, value in seen.items() if name[0] != "_"}
    assert public == {name: getattr(fastnj, name) for name in fastnj.__all__}


def test_names_are_listed_before_use_and_unknown_ones_refused():
    listed = run_python("import fastnj\nprint(*dir(fastnj))").split()
    assert [name for name in listed if name[0] != "_"] == sorted(fastnj.__all__)
    with pytest.raises(AttributeError, match="no attribute 'neighbour'"):
        _ = fastnj.neighbour


@opens_stored_pickles
def test_an_old_pickle_opens_where_nothing_was_imported():
    path = CASES / "pickles" / "0.1.0-results.pickle"
    code = f"import pickle\nprint(*pickle.load(open({str(path)!r}, 'rb'))['steps'][0].pair)"
    assert run_python(code) == "A B"


@pytest.mark.parametrize("flags", ["-nt -gtr", "-lg"])
def test_fasttree_loads_no_extra_and_no_other_format(flags, tmp_path):
    path = tmp_path / "in.phy"
    path.write_text("4 4\na ACGT\nb ACGA\nc AGGA\nd TGGA\n")
    words = ["fasttree", *flags.split(), "-out", str(tmp_path / "tree"), str(path)]
    before = loaded_by("import numpy")
    loaded = loaded_by(f"from fastnj._cli.main import main\nassert not main({words})") - before
    packages = {name.split(".")[0] for name in loaded if "cython" not in name}
    assert packages - sys.stdlib_module_names <= {"fastnj", "numpy", "_missing_stdlib_info"}
    assert not loaded & {"numpy.ma", "fastnj._draw", "fastnj._io.matrix", "fastnj._io.samples"}
