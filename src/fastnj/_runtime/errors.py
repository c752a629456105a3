"""What fastnj raises and warns with."""

import importlib
import inspect
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from fastnj._pickles import public_in
from fastnj._runtime.record import current_record


@public_in("fastnj")
class InputError(ValueError):
    """The input is at fault. The message names the place and the cause.

    Examples
    --------
    >>> try:
    ...     fastnj.nj([[0, 1], [1, 2]], ["A", "B"])
    ... except fastnj.InputError as error:
    ...     print(error)
    the diagonal must be 0, but the distance between 'B' and itself is 2
    """


@public_in("fastnj")
class InputWarning(UserWarning):
    """The input was used, but there is something about it that you should know.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", fastnj.InputWarning)
    ...     alignment = fastnj.Alignment({"a": "ACGE", "b": "ACGT"}, alphabet="dna")
    >>> print(caught[0].message)
    these letters are not dna and count as unknown: 'E'
    """


@contextmanager
def adding_to_errors(place: str = "", cure: str = "") -> Iterator[None]:
    """Put a place before the message of an InputError, and a cure after it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}; {cure}" if cure else f"{place}{error}") from None


_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings instead, so that a worker can send them to its caller."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def warn(message: str) -> None:
    """Issue an InputWarning that points at the first caller outside the package."""
    if (notes := _notes.get()) is not None:
        notes.append(message)
        return
    if (record := current_record.get()) is not None and message not in record["warnings"]:
        record["warnings"].append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "fastnj":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def note(message: str) -> None:
    """Log what is worth knowing but is no cause for worry. Any command but batch shows it."""
    import logging

    if _notes.get() is None:
        logging.getLogger("fastnj").info(message)


def require(module: str, package: str, purpose: str) -> Any:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {package}; install it with: pip install {package}", name=module
        ) from error


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse an argument that is none of its choices."""
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def option(name: str, value: object = True) -> str:
    """Spell an option for both Python and the command line. With `...`, the value is left open."""
    flag = "--" + name.replace("_", "-")
    if value is ...:
        return f"{name}= ({flag})"
    if value is False:
        return f"{name}=False (--no-{flag[2:]})"
    return f"{name}={value!r} ({flag}{'' if value is True else f' {value}'})"


def quoted(text: str) -> str:
    """Show a piece of input in a message: on one line, and not at any length."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(names: Collection[str], most: int = 5) -> str:
    """Show the first few of some names in a message."""
    shown = ", ".join(quoted(name) for name, _ in zip(names, range(most), strict=False))
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
