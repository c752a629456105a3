"""The two things that methods of the values need from higher layers.

`fastnj/__init__.py` hands them in, so that no import points up.
"""

from collections.abc import Callable
from typing import Any

from fastnj._tree.metadata import Table

read_table: Callable[[Any, str | None], Table]
upgma: Callable[[Any], Any]
