"""The population that each sample is from."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from fastnj._data.labels import Labels, loosen_name, near_names, to_nfc
from fastnj._io.metadata.reader import read_table
from fastnj._io.metadata.table import Metadata, match_table, table_of_pairs
from fastnj._runtime.errors import InputError, listed, option, warn
from fastnj._runtime.options import Options

POPULATION_TITLE = re.compile(r"pop(ulation)?s?([ _.-]?(id|name|code))?", re.I)
NO_POPULATION = re.compile(r"[-.?]*|#?n/a|nan|<na>|null|none|unknown|missing", re.I)
NAMES_SHOWN = 30


class Populations:
    """Reads the table at once, so that a fault shows early. `assign` matches it to the samples."""

    def __init__(self, options: Options) -> None:
        if isinstance(given := options.populations, Mapping):
            options.refuse(["population_column"], "the populations are not read from a file")
            pairs = table_of_pairs("the populations", given)
            self.table, self.title = replace(pairs, titles=["sample", "population"]), None
        else:
            self.table, self.title = read_table(given, options.encoding), options.population_column
        self.na, self.repeated_names = options.na, options.repeated_names
        self.of_sample: dict[str, str] = {}

    def assign(self, samples: Labels) -> Collection[str]:
        """Return the samples that have a population, and name the others."""
        table, forms = self.table, {*map(to_nfc, samples)}
        rows = table.all_rows
        if not any(to_nfc(cell) in forms for row in rows for cell in row.cells):
            raise InputError(
                f"{table.name}: no sample is named there, and names must match exactly; the "
                f"data have {listed(samples, 3)}, and it has {listed(rows[-1].cells, 3)}"
            )
        found = match_table(table, samples, None if table.title_line else 0)
        cells = map(to_nfc, found.cells(self._column(found), samples))
        self.of_sample = {
            sample: name for sample, name in zip(samples, cells, strict=True) if self._is_name(name)
        }
        if not self.of_sample:
            raise InputError(f"{table.name}: no sample has a population")
        if strays := sorted({*samples} - self.of_sample.keys()):
            count = f"{len(strays):,} of {len(samples):,} samples"
            warn(f"left out {count}, for having no population: {listed(strays, NAMES_SHOWN)}")
        self._settle_spellings()
        return self.of_sample.keys()

    def _is_name(self, cell: str) -> bool:
        if self.na is not None:
            return cell not in ("", self.na)
        if cell == "NA":
            raise InputError(
                f"{self.table.name}: 'NA' could be a population, such as North America, or stand "
                f"for none; {option('na', 'NA')} leaves those samples out, and na='' (--na '') "
                "keeps them"
            )
        return not NO_POPULATION.fullmatch(cell)

    def _settle_spellings(self) -> None:
        """Refuse names that differ only in case or punctuation, or take the commonest of them."""
        counts = Counter(sorted(self.of_sample.values()))
        alike = near_names(counts)
        if alike and self.repeated_names is None:
            raise InputError(
                f"{self.table.name}: these look like spellings of one population: {listed(alike)}; "
                f"{option('repeated_names', 'merge')} takes them as one, and "
                f"{option('repeated_names', 'number')} keeps them apart"
            )
        if self.repeated_names == "merge":
            commonest = {loosen_name(name): name for name, _ in reversed(counts.most_common())}
            for sample, name in self.of_sample.items():
                self.of_sample[sample] = commonest[loosen_name(name)]

    def _column(self, found: Metadata) -> int:
        table = found.table
        if self.title is not None:
            return table.column(self.title)
        rows = found.rows.values()
        # PLINK's tables can have each name twice, as the family and as the individual.
        others = [
            column
            for column in range(len(table.titles))
            if any(row.cell(column) not in ("", row.cell(found.names)) for row in rows)
        ]
        titled = [column for column in others if POPULATION_TITLE.fullmatch(table.titles[column])]
        if len(columns := titled or others or [1]) > 1:
            titles = listed([table.titles[column] for column in columns], NAMES_SHOWN)
            raise InputError(
                f"{table.name}: the populations could be in any of the columns {titles}; choose "
                f"one with {option('population_column', ...)}"
            )
        return columns[0]
