"""Where a command sends its independent tasks."""

import argparse
from typing import Any

from fastnj._executors import open_executor


def add_scheduler(group: "argparse._ActionsContainer") -> None:
    """Add --scheduler."""
    group.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")


def executor_for(arguments: argparse.Namespace) -> Any:
    """Open the Dask client that the flags ask for, if any."""
    return open_executor(getattr(arguments, "scheduler", None))
