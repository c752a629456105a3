"""The examples in the README and the docs run, and the help has examples."""

import doctest
import io
import re
import subprocess
import sys

import pytest
from support import ROOT

import fastnj
from fastnj._cli.main import make_parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def folder(monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_python_examples(page, folder):
    test = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert result.attempted
    assert not result.failed


def test_commands_on_the_example_files(folder):
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("fastnj ") and "examples/" in line]
    assert commands
    for line in commands:
        subprocess.run(f'"{sys.executable}" -m {line}', shell=True, check=True, capture_output=True)


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_help_has_an_example_that_parses():
    parser = make_parser()
    commands = next(
        action.choices for action in parser._actions if isinstance(action.choices, dict)
    )
    for each in [parser, *commands.values()]:
        example = each.format_help().partition("example:\n")[2].split()
        assert example[0] == "fastnj"
        parser.parse_args(example[1:])


def test_each_layout_shown_is_the_same_matrix():
    layouts = blocks(ROOT / "docs" / "formats.md", "text")
    assert len(layouts) == 6
    for text in layouts:
        assert fastnj.read_matrix(io.StringIO(text)).to_condensed().tolist() == [0.1, 0.5, 0.6]
