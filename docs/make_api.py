"""Write docs/api.md from the docstrings in src/: `python docs/make_api.py`.

The source is read, not imported, so nothing needs to be built first.
"""

import ast
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

DOCS = Path(__file__).parent
WIDTH = 100
INTRODUCTION = """\
# API reference

This page lists every public name. `python docs/make_api.py` makes it from the docstrings, so edit
those and not this page. The examples run in the top folder of the clone, after `import fastnj`.
Those under `fastnj.compat` also need the names of their own module to be imported.
"""
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.M)
LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}
STARS = {griffe.ParameterKind.var_positional: "*", griffe.ParameterKind.var_keyword: "**"}


def prose(text: str) -> str:
    """Turn reStructuredText's code and citations into Markdown."""
    text = re.sub(r"^\.\. \[(\w+)\] ", r"- [\1] ", text, flags=re.M)
    return re.sub(r"(\[\w+\])_", r"\1", text).replace("``", "`")


def entries(text: str) -> str:
    """Turn the `name : type` entries of a section, and what is indented under them, into a list."""
    lines = []
    for head, body in re.findall(r"^(\S.*)\n?((?:(?: .*)?\n)*)", f"{text}\n", re.M):
        name, _, kind = head.partition(" : ")
        line = f"- `{name}`" + (f" ({kind})" if kind else "")
        lines.append(f"{line}: {' '.join(body.split())}" if body.strip() else line)
    return prose("\n".join(lines))


def described(member: griffe.Object) -> Iterator[str]:
    """Yield a NumPy-style docstring as paragraphs. Sections of any title are kept."""
    summary, *rest = HEADING.split(member.docstring.value if member.docstring else "")
    yield prose(summary.strip())
    for title, text in zip(rest[::2], map(str.strip, rest[1::2]), strict=True):
        yield f"**{title}**"
        if title in LISTS:
            yield entries(text)
            continue
        for paragraph in text.split("\n\n"):
            yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else prose(paragraph)


def signature(name: str, parameters: griffe.Parameters) -> str:
    """Return a call with its defaults. A constructor that takes private values is left out."""
    words, has_star = [], False
    for each in parameters:
        if each.name.startswith("_"):
            return ""
        if each.kind is griffe.ParameterKind.keyword_only and not has_star:
            words.append("*")
        has_star |= each.kind is griffe.ParameterKind.keyword_only or each.kind in STARS
        if each.kind in STARS:
            words.append(STARS[each.kind] + each.name)
        elif each.name not in ("self", "cls"):
            words.append(each.name if each.default is None else f"{each.name}={each.default}")
    call = textwrap.fill(f"{name}({', '.join(words)})", WIDTH, subsequent_indent="    ")
    return f"```text\n{call}\n```"


def documented(path: str, found: griffe.Object | griffe.Alias, level: int = 3) -> Iterator[str]:
    """Yield the entry of a function, class or attribute, under its public path."""
    member = found.final_target if isinstance(found, griffe.Alias) else found
    yield f"{'#' * level} `{path}`"
    call = member.members.get("__init__", member)
    if isinstance(call, griffe.Function):
        yield signature(member.name, call.parameters)
    yield from described(member)
    if isinstance(member, griffe.Attribute) and not member.docstring:
        is_alias = str(member.value) in member.module.members
        yield f"Another name for `{member.value}`." if is_alias else "The original library's own."
    if member.is_class:
        inherited = {name: each.final_target for name, each in member.inherited_members.items()}
        members = inherited | dict(member.members)
        public = {name: each for name, each in members.items() if name[0] != "_"}
        fields = [name for name, each in public.items() if each.is_attribute and not each.docstring]
        if fields and not any(text == "**Attributes**" for text in described(member)):
            yield "**Attributes:** " + ", ".join(f"`{name}`" for name in fields)
        for name, each in public.items():
            if name not in fields:
                yield from documented(f"{path}.{name}", each, level + 1)


def link(text: str, path: str) -> str:
    """Return a link to the entry of a public path."""
    return f"[`{text}`](#{path.replace('.', '').lower()})"


def page() -> str:
    """Return the text of docs/api.md."""
    source = DOCS.parent / "src"
    package: Any = griffe.load("fastnj", search_paths=[source], allow_inspection=False)
    table = ast.parse((source / "fastnj" / "__init__.pyi").read_text("utf-8"))
    imports = [line for line in table.body if isinstance(line, ast.ImportFrom)]
    package.exports = [name.name for line in imports for name in line.names]
    exported = [package[str(name)] for name in package.exports]
    drop_ins = [each for name, each in sorted(package["compat"].modules.items()) if name[0] != "_"]
    index, parts = ["| Module | Names |", "|---|---|"], []
    for module in [package, *(each for each in exported if each.is_module), *drop_ins]:
        names = sorted(str(name) for name in module.exports if not module[str(name)].is_module)
        links = ", ".join(link(name, f"{module.path}.{name}") for name in names)
        index.append(f"| {link(module.path, module.path)} | {links} |")
        parts += [f"## `{module.path}`", *described(module)]
        for name in names:
            parts += documented(f"{module.path}.{name}", module[name])
    return "\n\n".join(filter(None, [INTRODUCTION.strip(), "\n".join(index), *parts])) + "\n"


if __name__ == "__main__":
    (DOCS / "api.md").write_text(page(), encoding="utf-8")
