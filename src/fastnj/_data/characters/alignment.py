"""The Alignment value."""

import string
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from fastnj._data.alphabets import (
    ALPHABETS,
    FRAMESHIFT,
    GAPS,
    THREE_BASE_CODES,
    TWO_BASE_CODES,
    UNKNOWN,
    guess_alphabet,
)
from fastnj._data.characters.genes import join_genes
from fastnj._data.characters.partitions import (
    Partition,
    common_kind,
    format_ranges,
    partitions_among,
    settle_kinds,
)
from fastnj._data.characters.states import States, StatesValue, as_value
from fastnj._data.labels import check_distinct, make_distinct
from fastnj._kernels.distances.residues import translate
from fastnj._kernels.runtime.threads import ThreadTeam
from fastnj._pickles import public_in
from fastnj._runtime.errors import InputError, check_choice, listed, option, quoted, warn
from fastnj._runtime.mapped import row_views
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.output import Writable

ALIGN_ADVICE = f"{option('align')} aligns genes; {option('sketch')} compares whole genomes"
PICKLED = "labels", "is_presence", "two_base_codes"  # as they are; old pickles lack the last two
LETTERS = string.ascii_uppercase
TIDY = np.frombuffer(
    bytes.maketrans(
        (LETTERS.lower() + FRAMESHIFT + GAPS).encode(), (LETTERS + "?" + "-" * len(GAPS)).encode()
    ),
    np.uint8,
)


@public_in("fastnj")
class Alignment(StatesValue):
    """Aligned DNA, RNA, protein or 0/1 sequences with distinct labels. It cannot be changed.

    Letters are held in upper case and gaps as "-". `alignment[label]` is a sequence, and
    `alignment[taxa, columns]` is a smaller alignment. The taxa are labels or a slice. The columns
    are a slice, positions from 0, booleans, or the name of a partition.

    Parameters
    ----------
    sequences : dict or alignment
        Text by label, or a Biopython or scikit-bio alignment.
    alphabet : {"dna", "protein", "binary", "standard"}, optional
        By default it is decided from all the sequences. RNA counts as "dna". Standard characters
        have up to 32 states, written 0 to 9 and A to V.

    Examples
    --------
    >>> alignment = fastnj.Alignment({"a": "ACGU", "b": "ac.u"})
    >>> alignment
    <Alignment of 2 sequences, 4 columns, dna: 'a', 'b'>
    >>> alignment["b"]
    'AC-U'
    >>> alignment[:, 1::2]["b"]
    'CU'
    """

    def __init__(self, sequences: Any, *, alphabet: str | None = None) -> None:
        if isinstance(sequences, Alignment):
            given = sequences._states
            kind = alphabet or given.kind
            partitions = given.partitions if kind == given.kind else ()
            self._states = _tidy_letters(given.labels, given.residues.copy(), kind, partitions)
            return
        names, texts, lengths = [], bytearray(), []
        for name, text in named_texts(sequences):
            names.append(name)
            texts += text
            lengths.append(len(text))
        rows = as_rows(names, np.frombuffer(texts, np.uint8), lengths)
        self._states = _tidy_letters(names, rows, alphabet or _declared_alphabet(sequences))

    @property
    def alphabet(self) -> str:
        """One of "dna", "protein", "binary" and "standard". DNA beside protein is "protein"."""
        return self._states.kind

    @property
    def partitions(self) -> dict[str, str]:
        """The sites of each partition, counted from 1 as in a partition file."""
        return {each.name: format_ranges(each.columns) for each in self._states.partitions}

    @classmethod
    def join(cls, genes: Mapping[str, Any] | Iterable[Any]) -> "Alignment":
        """Join genes end to end, each as a partition. A taxon that a gene lacks has gaps there.

        Parameters
        ----------
        genes : dict or iterable
            Alignments, or what makes one, by name. Without names they are gene1, gene2 and so on.
            Beside protein, the N of DNA becomes "?".

        Examples
        --------
        >>> coi, rag = {"a": "ACG", "b": "ACC"}, {"b": "TT", "c": "TA"}
        >>> joined = fastnj.Alignment.join({"coi": coi, "rag": rag})
        >>> joined["a"], joined.partitions
        ('ACG--', {'coi': '1-3', 'rag': '4-5'})
        """
        if not isinstance(genes, Mapping):
            genes = {f"gene{number}": gene for number, gene in enumerate(genes, 1)}
        if not genes:
            raise InputError("there are no genes to join")
        named = [(str(name), Alignment(gene)._states) for name, gene in genes.items()]
        return as_value(cls, join_genes(named, MemoryPlan()))

    def write(self, path: Writable, *, partitions: Writable | None = None) -> None:
        r"""Write the alignment as FASTA, or as PHYLIP or NEXUS if the suffix says so.

        Parameters
        ----------
        path : path or binary file object
            It is compressed if it ends in .gz, .bz2 or .xz. NEXUS holds the partitions too.
        partitions : path or binary file object, optional
            Write the partitions there in RAxML's form, or as NEXUS if the suffix says so.

        Examples
        --------
        >>> fastnj.Alignment({"a": "ACGT", "b": "AC-T"}).write("two.phy")
        >>> fastnj.read_alignment("two.phy")["b"]
        'AC-T'
        """
        from fastnj._io.alignment.writer import write_alignment, write_partitions

        if partitions is not None:
            write_partitions(self._states.partitions, partitions)
        write_alignment(self._states, path)

    @overload
    def __getitem__(self, key: str) -> str: ...
    @overload
    def __getitem__(self, key: tuple[Any, Any] | list[str] | slice) -> "Alignment": ...
    def __getitem__(self, key: Any) -> "str | Alignment":
        if not isinstance(key, tuple | list | slice):
            return str(self._states.residues[self._states.index[key]].data, "ascii")
        taxa, columns = key if isinstance(key, tuple) else (key, slice(None))
        return _part_of(self._states, taxa, columns)

    def __repr__(self) -> str:
        size = f"{len(self)} sequences, {self.shape[1]} columns"
        return f"<Alignment of {size}, {self.alphabet}: {listed(self.labels)}>"

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self._states, name) for name in PICKLED}
        state |= {"alphabet": self.alphabet, "residues": np.asarray(self._states.residues)}
        return state | {"partitions": [tuple(each) for each in self._states.partitions]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        plain = {name: state[name] for name in (*PICKLED, "residues") if name in state}
        partitions = tuple(map(Partition._make, state.get("partitions", ())))
        self._states = States(state["alphabet"], partitions=partitions, **plain)


def alignment_of(
    names: Sequence[str],
    residues: NDArray[np.uint8],
    kind: str | None,
    partitions: Sequence[Partition] = (),
) -> Alignment:
    """Return the Alignment that takes over this array. The partitions need have no kind yet."""
    return as_value(Alignment, _tidy_letters(names, residues, kind, partitions))


def _part_of(data: States, taxa: Any, columns: Any) -> Alignment:
    """Return some rows and columns, in the order in which they are asked for."""
    if isinstance(taxa, slice):
        labels = data.labels[taxa]
    else:
        labels = tuple([taxa] if isinstance(taxa, str) else taxa)
    rows = data.index.rows(labels)
    check_distinct(labels)
    if isinstance(columns, str):
        by_name = {each.name: each.columns for each in data.partitions}
        if columns not in by_name:
            raise InputError(f"there is no partition {quoted(columns)}")
        columns = by_name[columns]
    columns = np.atleast_1d(np.arange(data.shape[1])[columns])
    if not len(rows) or not len(columns):
        raise InputError("this part of the alignment is empty")
    partitions = partitions_among(data.partitions, columns)
    names = [data.labels[row] for row in rows.tolist()]
    kind = common_kind(partitions) if partitions else data.kind
    part = _tidy_letters(names, data.residues[np.ix_(rows, columns)], kind)
    return as_value(Alignment, replace(part, partitions=partitions, is_presence=data.is_presence))


def _tidy_letters(
    names: Sequence[str],
    residues: NDArray[np.uint8],
    kind: str | None,
    partitions: Sequence[Partition] = (),
) -> States:
    """Check the letters, and put them in upper case in place."""
    check_choice("alphabet", kind, [None, *ALPHABETS])
    counts = np.zeros(256, np.int64)
    for slab in row_views(residues):
        counts += translate(slab, TIDY, ThreadTeam())
    letters: Counter[str] = Counter()
    has_letters = counts[np.isin(TIDY, list(LETTERS.encode()))].any()
    allowed = LETTERS + string.digits if kind == "standard" else LETTERS if has_letters else "01"
    for byte in np.flatnonzero(counts).tolist():
        if (symbol := chr(TIDY[byte])) in allowed:
            letters[symbol] += int(counts[byte])
        elif symbol not in GAPS + UNKNOWN:
            row, column = _find(residues, byte)
            cause = f"sequence {quoted(names[row])} has {symbol!a} in column {column + 1}"
            advice = f"; if digits are states, use {option('alphabet', 'standard')}"
            raise InputError(
                f"{cause}, which is neither a residue nor a gap{advice if symbol.isdigit() else ''}"
            )
    alphabet = ALPHABETS[kind] if kind else guess_alphabet(letters)
    partitions = settle_kinds(residues, partitions, alphabet.name, kind is not None)
    if partitions:
        alphabet = ALPHABETS[common_kind(partitions)]
    if foreign := sorted(letters.keys() - alphabet.meanings.keys()):
        warn(f"these letters are not {alphabet.name} and count as unknown: {listed(foreign)}")
    two_base_codes = sum(letters[code] for code in TWO_BASE_CODES)
    three_base_codes = sum(letters[code] for code in THREE_BASE_CODES)
    # A diploid has no three bases at a site. So if those codes are common too, all mean doubt.
    if alphabet.name != "dna" or 5 * three_base_codes > two_base_codes:
        two_base_codes = 0
    residues.flags.writeable = False
    labels = make_distinct(names)
    return States(
        alphabet.name, labels, residues, two_base_codes=two_base_codes, partitions=partitions
    )


def is_alignment(value: object) -> bool:
    """Say whether an Alignment can be made of a value."""
    if isinstance(value, list | tuple):  # of Biopython's records
        return bool(value) and hasattr(value[0], "seq") and hasattr(value[0], "id")
    kinds = {kind.__name__ for kind in type(value).__mro__}
    return isinstance(value, Mapping) or bool(
        kinds & {"Alignment", "MultipleSeqAlignment", "TabularMSA", "CharacterMatrix"}
    )


def as_rows(
    names: Sequence[str], texts: NDArray[np.uint8], lengths: Sequence[int]
) -> NDArray[np.uint8]:
    """View sequences that lie end to end as the rows of an array."""
    if not names:
        raise InputError("the alignment is empty: it has no sequences")
    if not (columns := check_lengths(names, lengths)):
        raise InputError("the alignment is empty: its sequences have no residues")
    return texts.reshape(len(names), columns)


def check_lengths(names: Sequence[str], lengths: Sequence[int]) -> int:
    """Return the length that all these sequences must have."""
    counts = Counter(lengths)
    usual = max(counts, key=counts.__getitem__, default=0)
    for name, length in zip(names, lengths, strict=True):
        if length != usual:
            raise InputError(
                f"sequence {quoted(name)} has {length} columns but "
                f"{quoted(names[lengths.index(usual)])} has {usual}; the input must be aligned; "
                + ALIGN_ADVICE
            )
    return usual


def named_texts(sequences: Any) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the letters of each sequence of a value."""
    for name, sequence in _records(sequences):
        yield name, _as_text(name, sequence).encode("latin-1", "backslashreplace")


def _records(sequences: Any) -> Iterable[tuple[str, Any]]:
    if isinstance(sequences, Mapping | Alignment):
        return ((str(name), sequences[name]) for name in sequences)
    if not is_alignment(sequences):
        raise InputError(f"expected an alignment or a dict, not {type(sequences).__name__}")
    if hasattr(sequences, "iter_positions"):  # scikit-bio
        names = list(sequences.index)
        if names == list(range(len(names))):
            names = [row.metadata.get("id", place) for place, row in enumerate(sequences)]
        return zip(map(str, names), sequences, strict=True)
    if hasattr(sequences, "taxon_namespace"):  # DendroPy, whose sets of states have no symbol
        texts = ([state.symbol or "?" for state in row] for row in sequences.values())
        return zip((taxon.label for taxon in sequences), texts, strict=True)
    if hasattr(sequences, "coordinates"):  # Bio.Align.Alignment
        rows = enumerate(sequences.sequences)
        return ((str(getattr(row, "id", place)), sequences[place]) for place, row in rows)
    return ((record.id, record) for record in sequences)


def _declared_alphabet(sequences: Any) -> str | None:
    kind = getattr(getattr(sequences, "dtype", None), "__name__", "").lower()
    if hasattr(sequences, "taxon_namespace") and sequences.data_type != "standard":
        kind = sequences.data_type
    return kind if kind in ALPHABETS else None


def _as_text(name: str, sequence: Any) -> str:
    sequence = getattr(sequence, "seq", sequence)
    if isinstance(sequence, bytes | bytearray):
        return sequence.decode("latin-1")
    if isinstance(sequence, list | tuple) or hasattr(sequence, "tolist"):
        items = sequence.tolist() if hasattr(sequence, "tolist") else sequence
        return "".join([_as_letters(name, item) for item in items])
    if not hasattr(sequence, "count"):  # as text and the libraries' sequences do
        raise InputError(f"sequence {quoted(name)} must be text, not {type(sequence).__name__}")
    return str(sequence)


def _as_letters(name: str, item: Any) -> str:
    """Return the text for one item of a sequence that is a list."""
    item = item.decode("latin-1") if isinstance(item, bytes) else item
    if str(item) in ("nan", "<NA>", "None"):  # which an array of text has made text
        return "?"
    if isinstance(item, str):
        return item
    if isinstance(item, Real | np.bool_) and item in (0, 1):
        return "01"[bool(item)]
    raise InputError(f"sequence {quoted(name)} has {item!r}, which is no letter, 0, 1 or NaN")


def _find(residues: NDArray[np.uint8], byte: int) -> tuple[int, int]:
    row = next(row for row, sequence in enumerate(residues) if byte in sequence)
    return row, int(np.argmax(residues[row] == byte))
