"""Fast and reproducible evolutionary trees from sequences, genotypes and distances."""

import importlib as _importlib
import os as _os

from fastnj._pickles import register_old_names as _register_old_names
from fastnj._version import VERSION as __version__  # noqa: F401

_register_old_names()

# A name is imported when it is first used, so that a small job starts quickly.
with open(_os.path.join(__path__[0], "__init__.pyi")) as _table:
    _HOMES = {line.split()[-1]: line.split()[1] for line in _table if line.startswith("from ")}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastnj' has no attribute {name!r}")
    if _HOMES[name] == "fastnj":
        return _importlib.import_module(f"fastnj.{name}")
    globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
