"""The regression of the distances from the root on the dates of sampling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastnj._data.tree.clock import root_by_dates
from fastnj._data.tree.tree import Tree, arrays_of
from fastnj._io.metadata.dates import dates_of
from fastnj._io.metadata.reader import tables_of
from fastnj._io.metadata.table import Table, table_of_pairs
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, note, option, quoted, warn
from fastnj._runtime.record import record_root

MOST_OUTLIERS_NAMED = 30


@public_in("fastnj.analysis")
@dataclass(frozen=True)
class RootToTip:
    """The rooted `tree`, its `rate` in lengths per year, its `root_date`, and `r_squared`.

    The fit leaves out the `outliers`. Each has the years by which its distance from the root makes
    it later than its date.

    Examples
    --------
    >>> tree = fastnj.Tree.from_newick("(A:3,B:2,(C:1,D:3):1);")
    >>> print(fastnj.analysis.root_to_tip(tree, {"A": 2001, "B": 2004, "C": 2004, "D": 2006}))
    the rate is 1 per year, the root dates from 2000.00, and R² is 1.000
    """

    tree: Tree
    rate: float
    root_date: float
    r_squared: float
    outliers: dict[str, float]

    def __str__(self) -> str:
        return (
            f"the rate is {self.rate:.3g} per year, the root dates from {self.root_date:.2f}, "
            f"and R² is {self.r_squared:.3f}"
        )


def root_to_tip(
    tree: Tree,
    dates: str | Mapping[Any, object],
    metadata: Any = None,
    *,
    id_column: str | None = None,
    encoding: str | None = None,
) -> RootToTip:
    """Root a tree as `Tree.root_by_date` does, and also return the clock that was fitted.

    Parameters
    ----------
    tree : Tree
        With branch lengths.
    dates, metadata, id_column, encoding
        As for `Tree.root_by_date`.

    Examples
    --------
    >>> tree = fastnj.nj("examples/virus.fasta")
    >>> round(fastnj.analysis.root_to_tip(tree, "date", "examples/virus.csv").root_date)
    2015
    """
    tables = tables_of(metadata, arrays_of(tree).labels, encoding)
    if hasattr(dates, "items") == bool(tables):
        raise InputError(f"give a column with {option('metadata', ...)}, or a dict of dates alone")
    if not isinstance(dates, str) and not tables:
        pairs = table_of_pairs("the dates", dates)
        tables = (Table(pairs.name, ["taxon", "date"], pairs.rows),)
        dates, id_column = "date", "taxon"
    found = fit_clock(tree, tables, dates, id_column)
    note(str(found))
    return found


def fit_clock(
    tree: Tree, tables: Sequence[Table], column: object, id_column: str | None
) -> RootToTip:
    """Do the work of `root_to_tip`, on tables that have been read."""
    given = arrays_of(tree)
    dates = dates_of(tables, column, given.labels, id_column)
    rooted, (line, residuals, is_used) = root_by_dates(given, dates)
    leaves = np.flatnonzero(~is_used & ~np.isnan(dates)).tolist()
    outliers = {given.labels[leaf]: float(residuals[leaf] / line.rate) for leaf in leaves}
    outliers = dict(sorted(outliers.items(), key=lambda each: (-abs(each[1]), each[0])))
    if outliers:
        named = [f"{quoted(taxon)} ({years:+.1f})" for taxon, years in outliers.items()]
        more = ", ..." if len(named) > MOST_OUTLIERS_NAMED else ""
        warn(
            f"outliers were left out of the clock ({len(named):,} in all), as they are so many "
            f"years from their dates: {', '.join(named[:MOST_OUTLIERS_NAMED])}{more}"
        )
    record_root("where distance from the root best follows the dates of the samples")
    fit = tree.fit if isinstance(tree, Tree) else None
    return RootToTip(Tree(rooted, fit), line.rate, line.root_date, line.r_squared, outliers)
