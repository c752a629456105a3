"""The docs' examples run, their links lead somewhere, and the API page is whole and current."""

import doctest
import importlib
import inspect
import io
import pkgutil
import re
import runpy
import shlex
import subprocess
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import ROOT, program

import fastnj
import fastnj.compat

README = ROOT / "README.md"
API = ROOT / "docs" / "api.md"  # its examples are the docstrings', which test_package.py runs
GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))
DATED = ROOT / "docs" / "guides" / "dated-viruses.md"  # followed once, as its alignment is slow
PAGES = sorted(set((ROOT / "docs").glob("*.md")) - {API})
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def blocks(page, language):
    return [text for kind, text in FENCE.findall(page.read_text("utf-8")) if kind == language]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """The anchors that GitHub gives to the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run_examples(text, page, names):
    test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, clear_globs=False)
    assert result.attempted
    assert not result.failed
    return test.globs


def run_line(command, line):
    """Run a `fastnj` command, check the files that it names as output, and return what it said."""
    words = shlex.split(line, comments=True)[1:]
    done = command(*words)
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    for flag, name in pairwise(words):
        if flag in ("-o", "--plot"):
            written = list(Path(name).iterdir()) if Path(name).is_dir() else [Path(name)]
            assert written
            for path in written:
                check_output_file(path)
    return done.stderr + done.stdout


def check_output_file(path):
    if path.suffix == ".nwk":
        assert len(fastnj.read_newick(path)) > 2
    elif path.suffix == ".svg":
        assert ElementTree.parse(path).getroot().tag.endswith("svg")
    elif path.suffix == ".tsv" and path.read_text().startswith(("taxon\t", "from\t")):
        assert len(path.read_text().splitlines()) > 3  # clusters or edges
    elif path.suffix in (".csv", ".tsv", ".phy"):
        assert len(fastnj.read_matrix(path)) > 2
    else:
        assert path.stat().st_size


@pytest.fixture
def folder(monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_python_examples(page, folder):
    run_examples("\n".join(blocks(page, "pycon")), page, {})


def test_commands_on_the_example_files(folder, command):
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("fastnj ") and "examples/" in line]
    assert commands
    for line in commands:
        run_line(command, line)


@pytest.mark.parametrize("page", sorted({README, *GUIDES} - {DATED}), ids=lambda page: page.name)
def test_following_a_page_gives_the_output_it_shows(page, folder, command):
    """A `text` block is all that the commands before it print. Without one they print nothing."""
    found = FENCE.findall(page.read_text("utf-8"))
    assert blocks(page, "sh")
    names = {}
    for (kind, text), (next_kind, next_text) in pairwise([*found, ("", "")]):
        if kind == "pycon":
            names = run_examples(text, page, names)
        elif kind == "sh":
            lines = re.findall(r"(?:^|&& )(fastnj .*)", text, re.M)
            assert page == README or lines == text.splitlines()
            printed = "".join(run_line(command, line) for line in lines)
            shown = next_text if next_kind == "text" else ""
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed
    if Path("methods.txt").exists():
        quoted = " ".join(re.findall(r"^> (.*)", prose(page), re.M))
        assert Path("methods.txt").read_text("utf-8").splitlines()[0] == quoted


def test_treetime_finds_the_clock_of_the_virus(folder, command):
    test_following_a_page_gives_the_output_it_shows(DATED, folder, command)
    name, *words = shlex.split(blocks(DATED, "bash")[0].splitlines()[0])
    subprocess.run([program(name), *words], check=True, capture_output=True)
    rate = re.search(r"rate:\s*(\S+)", Path("dated/molecular_clock.txt").read_text())[1]
    assert float(rate) == pytest.approx(0.004, rel=0.25)  # as it was simulated


def test_links_lead_somewhere():
    links = [
        (page, path, anchor)
        for page in [README, API, *PAGES, *GUIDES, ROOT / "examples" / "README.md"]
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", prose(page))
    ]
    assert any(anchor for _, _, anchor in links)
    broken = []
    for page, path, anchor in links:
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


@pytest.mark.parametrize("name", ["architecture.md", "contributing.md"])
def test_the_paths_for_developers_exist(name):
    words = re.findall(r"`([\w./]+)`", prose(ROOT / "docs" / name))
    paths = [word for word in words if re.search(r"^(_\w+|tests|\.ci)/|\.(pyi?|pyx|h)$", word)]
    source = ROOT / "src" / "fastnj"
    assert paths
    assert [
        path for path in paths if not (ROOT / path).exists() and not any(source.rglob(path))
    ] == []


def test_the_readme_lists_every_page():
    pages = [page.relative_to(ROOT).as_posix() for page in [API, *PAGES, *GUIDES]]
    assert [page for page in pages if f"]({page})" not in prose(README)] == []


def test_the_api_page_is_current():
    made = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]()
    assert made == API.read_text("utf-8"), "run: python docs/make_api.py"


def public_names(module):
    """Find the names by importing, which the generator does not do."""
    yield module.__name__
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_names(value)
            continue
        yield f"{module.__name__}.{name}"
        for base in value.__mro__ if inspect.isclass(value) else []:
            for key, member in vars(base).items() if base.__module__.startswith("fastnj") else []:
                is_shown = inspect.isroutine(member) or isinstance(member, property)
                if is_shown and not key.startswith("_"):
                    yield f"{module.__name__}.{name}.{key}"


def test_the_api_page_has_every_public_name_and_no_private_one():
    drop_ins = [each.name for each in pkgutil.iter_modules(fastnj.compat.__path__)]
    modules = ["fastnj", *(f"fastnj.compat.{name}" for name in drop_ins if name[0] != "_")]
    names = {name for module in modules for name in public_names(importlib.import_module(module))}
    assert set(re.findall(r"^#+ `(.*)`", prose(API), re.M)) == names
    assert re.findall(r"fastnj[\w.]*\._[a-z]\w*", API.read_text("utf-8")) == []


def test_each_layout_shown_is_the_same_matrix():
    layouts = blocks(ROOT / "docs" / "formats.md", "text")
    assert len(layouts) == 6
    for text in layouts:
        assert fastnj.read_matrix(io.StringIO(text)).to_condensed().tolist() == [0.1, 0.5, 0.6]
