"""Refuses loaded values that are not distances, and makes the repairs that were asked for."""

import numpy as np

from fastnj._data.labels import SUMMARY, Labels
from fastnj._data.matrix import missing, placeholders
from fastnj._data.matrix.loading import LabelledDistances, UncheckedMatrix
from fastnj._runtime.errors import InputError, listed, option, quoted, warn
from fastnj._runtime.run import Run
from fastnj._runtime.storage import DOUBLE, SINGLE, Storage, rewrite

LARGEST_DISTANCE = 1e290  # leaves room for sums, and for the constants of fixed-point rounding
LEAST_LARGEST = 1e-270  # below it, the grid of ties would be too fine for a double
LEAST_LARGEST_SINGLE = 1e-31  # below it, distances that matter would lose digits
ROUNDING = {SINGLE: 1e-5, DOUBLE: 1e-7}  # relative to the largest distance
# Likewise. A distance that is the root of a difference of squares in float32 is this far from 0.
DIAGONAL_NOISE = 1e-3
SIMILARITY_CURES = (
    f"{option('similarity')} converts them; {option('similarity', False)} takes them for distances"
)


class NotDistancesError(InputError):
    """A cell was read, but its value is not allowed."""


def check_distances(matrix: UncheckedMatrix, run: Run) -> LabelledDistances:
    """Return the matrix, repaired as the options allow, or refuse it."""
    options, team = run.options, run.team
    storage, is_text = matrix.storage, matrix.provenance.is_text
    seeks_placeholders = is_text and not options.face_value
    checker = _Checker(matrix, run)
    checker.check_range()
    has_gaps = checker.check_missing()
    top = checker.check_diagonal()
    checker.check_signs()
    checker.check_symmetry()
    if seeks_placeholders:
        checker.remove_total()
    if checker.is_similarity:
        rewrite(storage, lambda values: np.maximum(1 - values / top, 0), team)
    elif is_text and options.similarity is None:
        checker.refuse_similarities()
    has_new_gaps = seeks_placeholders and checker.remove_ones_for_unknown()
    if has_gaps or has_new_gaps:
        checker.labels = missing.drop_or_fill(storage, checker.labels, run)
    if seeks_placeholders:
        checker.remove_failed_samples()
    elif not options.face_value:
        warn_of_failed_samples(storage, checker.labels)
    return LabelledDistances(storage, checker.labels)


def warn_of_failed_samples(storage: Storage, labels: Labels) -> None:
    """Warn of taxa at 0 from all others, though those are far apart."""
    if failed := placeholders.find_failed_samples(storage):
        warn(_describe_failed(storage, labels, failed) + ", and it bends the tree")


def _describe_failed(storage: Storage, labels: Labels, failed: list[int]) -> str:
    return (
        f"at distance 0 from all other taxa, though those are up to {storage.largest:g} apart: "
        f"{listed(sorted(labels[taxon] for taxon in failed))}; a failed sample looks like this"
    )


class _Checker:
    """Weighs the worst cell of each kind against what rounding can explain."""

    def __init__(self, matrix: UncheckedMatrix, run: Run) -> None:
        self.storage, faults, self.labels, self.provenance = matrix
        self.options, self.team = run.options, run.team
        stated = self.options.similarity
        self.is_similarity = self.provenance.is_similarity if stated is None else stated
        self.worst, self.diagonal = faults.findings(), faults.diagonal
        self.halves = self.worst["largest below"]["amount"], self.worst["largest above"]["amount"]
        self.storage.largest = self.largest = max(self.halves)
        rounding = ROUNDING[SINGLE if self.provenance.was_single else self.storage.dtype]
        self.tolerance = self.provenance.last_digit(self.largest) + rounding * self.largest

    def check_range(self) -> None:
        largest = self.largest
        if (cell := self.worst["infinite"])["amount"]:
            if cell["value"] < 0 or self.options.missing in (None, "error"):
                cause = f"{{}} is {self._show(cell['value'])}, not a finite number"
                advice = f"; of such cells, {missing.ADVICE}" if cell["value"] > 0 else ""
                raise self._worst_error("infinite", cause + advice)
            rewrite(self.storage, lambda row: np.where(np.isinf(row), np.nan, row), self.team)
        if largest > LARGEST_DISTANCE:
            raise self._error(
                f"{largest} is too large for a distance; the limit is {LARGEST_DISTANCE}"
            )
        if 0 < largest < LEAST_LARGEST:
            raise self._error(
                f"the distances are too small: the largest must be {LEAST_LARGEST} or more"
            )
        is_single = self.storage.dtype == SINGLE
        if self.provenance.has_tiny and is_single and largest < LEAST_LARGEST_SINGLE:
            raise self._error(
                f"the distances are too small for float32; use {option('dtype', 'float64')}"
            )

    def check_missing(self) -> bool:
        """Say whether cells may be missing, and refuse any that the options do not deal with."""
        cell = self.worst["missing"]
        if not (cell["amount"] or self.worst["infinite"]["amount"] or self.provenance.is_pairs):
            return False
        if self.options.missing in ("drop", "fill"):
            return True
        if not (counts := missing.count(self.storage, self.team)).any():
            return False
        row, column = (
            (cell["row"], cell["column"]) if cell["amount"] else missing.first(self.storage, counts)
        )
        advice = missing.advice(self.storage, counts, self.labels)
        in_text = "missing (absent, empty, NaN, NA, ? or the negative -1)"
        marks = in_text if self.provenance.is_text else "NaN"
        raise self._cell_error("missing", row, column, f"{{}} is {marks}; {advice}")

    def check_diagonal(self) -> int | None:
        """Return the similarity of a taxon to itself, if the values could be similarities."""
        top = placeholders.top_of_scale(self.diagonal, self.largest, self.tolerance)
        if self.provenance.is_similarity:
            top = 1
        if self.is_similarity:
            # Some programs do not compare a sequence with itself.
            if not self.diagonal.any() and placeholders.may_be_similarities(self.storage):
                top = 1 if self.largest <= 1 else 100
            if top is None or self.largest > top + self.tolerance:
                raise self._error(
                    "these are not similarities, which are at most 1 or 100, as on their diagonal"
                )
        elif top and self.options.similarity is None and not np.isnan(self.diagonal).all():
            cause = f"the diagonal is {top:g}, so these are similarities"
            raise self._cell_error(
                "diagonal", 0, 0, f"{cause}; {option('similarity')} converts them"
            )
        elif not self.options.triangle:  # where the diagonal may hold a third measure
            off = np.abs(self.diagonal)
            if self.provenance.is_text:
                off[np.isnan(off)] = 0
            worst = off[row := int(off.argmax())]
            noise = 0 if worst == worst.round() else DIAGONAL_NOISE * self.largest
            if not worst <= self.tolerance + noise:
                cause = f"the diagonal must be 0, but {{}} is {self._show(self.diagonal[row])}"
                raise self._cell_error("diagonal", row, row, cause)
        return top

    def check_signs(self) -> None:
        if (cell := self.worst["negative"])["amount"] <= self.tolerance:
            return
        value = self._show(cell["value"])
        if self.options.negative_distances == "error":
            cure = f"{option('negative_distances', 'zero')} sets such values to 0"
            raise self._worst_error("negative", f"{{}} is negative: {value}; {cure}")
        warn(f"negative distances, the lowest of them {value}, were set to 0")

    def check_symmetry(self) -> None:
        if not (cell := self.worst["asymmetry"])["amount"] or self.provenance.has_zero_half:
            return
        is_pairs = self.provenance.is_pairs
        is_half = not is_pairs and min(self.halves) == 0
        if is_half and (self.provenance.is_text or self.options.symmetrize):
            rewrite(self.storage, lambda values: 2 * values, self.team)  # each was averaged with 0
        elif cell["amount"] > self.tolerance and not self.options.symmetrize:
            values = f"{self._show(cell['mirror'])} and {self._show(cell['value'])}"
            cause = f"the matrix is not symmetric: {{}} is both {values}"
            cure = "mirrors the half that is not all 0" if is_half else "averages the halves"
            if not is_pairs:
                cure += f", and {option('triangle', 'lower')} or 'upper' takes only one"
            raise self._worst_error("asymmetry", f"{cause}; {option('symmetrize')} {cure}")

    def remove_total(self) -> None:
        """Remove a last row that sums up the others."""
        last, name = len(self.labels) - 1, quoted(self.labels[-1])
        if placeholders.ends_in_total(self.storage, self.labels):
            warn(f"{name} sums up the other rows, and was left out")
            self._remove([last])
        elif last >= placeholders.FEWEST_TAXA and SUMMARY.fullmatch(self.labels[-1]):
            cause = f"the last row is named {name}, but does not sum up the others"
            self._drop_or_refuse([last], cause)

    def refuse_similarities(self) -> None:
        sign = self.provenance.sign_of_similarity
        if not (sign or self.provenance.is_distance or self.provenance.is_from_mash):
            has_diagonal = not np.isnan(self.diagonal).all()
            if placeholders.look_like_similarities(self.storage, has_diagonal):
                kind = "percent identities" if self.storage.largest > 1 else "identities"
                sign = f"the values look like {kind}"
        if sign:
            raise self._error(f"{sign}; {SIMILARITY_CURES}", NotDistancesError)

    def remove_ones_for_unknown(self) -> bool:
        """Make the cells missing that only say "too far to measure", and say if there are any."""
        is_from_mash = self.provenance.is_from_mash
        if not placeholders.has_ones_for_unknown(self.storage, is_from_mash, self.team):
            return False
        rewrite(self.storage, lambda values: np.where(values == 1, np.nan, values), self.team)
        if self.options.missing not in ("drop", "fill"):
            value = "the similarity 0" if self.is_similarity else "the distance 1"
            lacking = missing.name_lacking(missing.count(self.storage, self.team), self.labels)
            raise self._error(
                f"some pairs have {value}, which programs such as Mash write for genomes too far "
                f"apart to compare: {lacking}; {option('face_value')} keeps the value",
                NotDistancesError,
            )
        return True

    def remove_failed_samples(self) -> None:
        """Remove the taxa at 0 from all others."""
        if failed := placeholders.find_failed_samples(self.storage):
            self._drop_or_refuse(failed, _describe_failed(self.storage, self.labels, failed))

    def _drop_or_refuse(self, taxa: list[int], cause: str) -> None:
        if self.options.missing != "drop":
            cures = f"{option('missing', 'drop')} leaves it out; {option('face_value')} keeps it"
            raise self._error(f"{cause}; {cures}", NotDistancesError)
        warn(f"{cause}, so it was left out")
        self._remove(taxa)

    def _remove(self, taxa: list[int]) -> None:
        kept = np.delete(np.arange(len(self.labels)), taxa)
        self.labels = missing.keep_taxa(self.storage, self.labels, kept, self.team)

    def _show(self, value: float) -> str:
        return str(self.storage.dtype.type(value)).removesuffix(".0").replace("nan", "NaN")

    def _error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(self.provenance.place(0) + cause)

    def _worst_error(self, kind: str, cause: str) -> InputError:
        return self._cell_error(kind, self.worst[kind]["row"], self.worst[kind]["column"], cause)

    def _cell_error(self, kind: str, row: int, column: int, cause: str) -> InputError:
        """Return an error in which {} stands for the cell."""
        second = "itself" if row == column else quoted(self.labels[column])
        subject = f"the distance between {quoted(self.labels[row])} and {second}"
        place = self.provenance.place(self.provenance.line_of(kind, row))
        return NotDistancesError(place + cause.replace("{}", subject))
