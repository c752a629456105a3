"""No message that a command can give sends its user to a Python function."""

import ast
import re
from pathlib import Path

import fastnj

SOURCE = Path(fastnj.__file__).parent
# These answer a call from Python with a value of the wrong kind.
ONLY_FROM_PYTHON = re.compile(
    r"get a Tree from|Tree\.from_newick|see read_genotypes|use read_profiles"
)


def messages(path):
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    texts = (node.value for node in constants if node not in docstrings)
    return [text for text in texts if isinstance(text, str) and " " in text]


def test_no_message_names_a_function():
    function = re.compile("|".join(rf"\b{name}\b" for name in fastnj.__all__ if "_" in name[1:-2]))
    found = [
        (path.name, text)
        for path in SOURCE.glob("_*/**/*.py")
        for text in messages(path)
        if function.search(text) and not ONLY_FROM_PYTHON.search(text)
    ]
    assert found == []
