"""Sequences that do not belong are named, and sound alignments stay quiet."""

import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from Bio import SeqIO
from helpers import public

import fastnj
from fastnj import simulate
from fastnj._data.characters.misfits import check_alignment, check_ambiguity_codes
from fastnj._data.characters.states import states_of
from fastnj._runtime.errors import collecting_warnings
from fastnj._runtime.options import Options

UNKNOWN, STRAND, UNALIGNED, STRAY = "mostly unknown", "other strand", "be aligned", "by chance"


def evolved(taxa=20, columns=400, length=0.02, **options):
    tree = simulate.random_tree(taxa, mean_length=length, seed=1)
    alignment = simulate.sequences(tree, columns, seed=1, **options)
    return {name: alignment[name] for name in alignment}


def turned(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def named(messages):
    """Return the names in each kind of warning."""
    return {
        kind: set(re.findall(r"'(\w+)'", message.partition(";")[0]))
        for message in map(str, messages)
        for kind in (UNKNOWN, STRAND, UNALIGNED, STRAY)
        if kind in message
    }


def found(sequences, names_strays=False, **options):
    with collecting_warnings() as notes:
        data = states_of(fastnj.Alignment(sequences))
        check_alignment(data, Options(misaligned="keep", **options), names_strays)
    return named(notes)


@pytest.fixture(scope="module")
def rrna():
    path = public("alignments/16S_greengenes_13_8_85_otus.pynast.fasta.gz")
    alignment = fastnj.read_alignment(path)
    return {name: alignment[name] for name in alignment.labels[:25]}


@pytest.mark.parametrize(
    "build",
    [
        fastnj.nj,
        fastnj.infer,
        fastnj.pairwise_distances,
        partial(fastnj.nj, missing="drop"),
        partial(fastnj.bootstrap, replicates=3),
        partial(fastnj.bootstrap, replicates=3, method="infer"),
        lambda data, **options: fastnj.threshold_clusters(data, 5, **options),
    ],
)
def test_a_call_refuses_or_warns_once(build):
    rows = evolved()
    rows |= {"t3": turned(rows["t3"]), "t5": rows["t5"][:60] + "N" * 340}
    with pytest.raises(fastnj.InputError, match=r"other strand: 't3'.*--misaligned drop"):
        build(rows)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build(rows, misaligned="keep")
    each = [named([warning.message]) for warning in caught]
    assert [*filter(None, each)] == [{STRAND: {"t3"}}, {UNKNOWN: {"t5"}}]


@pytest.mark.parametrize(("model", "filler"), [("jc", "N"), ("jc", "?"), ("jc", "-"), ("lg", "X")])
def test_mostly_unknown(model, filler):
    rows = evolved(model=model)
    rows["t7"] = filler * 200 + rows["t7"][200:240] + filler * 160
    assert found(rows) == {UNKNOWN: {"t7"}}
    assert not found(rows, max_missing_per_sample=1)


def test_a_mask_that_all_share_is_no_fault():
    assert not found({name: text[:100] + "N" * 300 for name, text in evolved().items()})


@pytest.mark.parametrize(("columns", "length"), [(120, 0.01), (1000, 0.06), (30_000, 1e-4)])
@pytest.mark.parametrize("count", [1, 12])
def test_the_other_strand(columns, length, count):
    rows = evolved(40, columns, length)
    names = set(np.random.default_rng(0).choice([*rows], count, replace=False).tolist())
    assert found(rows | {name: turned(rows[name]) for name in names}) == {STRAND: names}


def test_the_other_strand_in_the_columns_of_an_aligner(rrna):
    name, text = next(iter(rrna.items()))
    bases = iter(turned(re.sub(r"\W", "", text)))
    assert found(rrna | {name: re.sub(r"\w", lambda _: next(bases), text)}) == {STRAND: {name}}


@pytest.mark.parametrize("model", ["jc", "lg"])
@pytest.mark.parametrize("padding", ["", "-"])
def test_reads_that_an_indel_shifts(model, padding):
    rows, lost = evolved(model=model, length=0.005), {"t2": 1, "t9": 3, "t14": 8}
    reads = {name: text[:40] + text[40 + lost.get(name, 0) :] for name, text in rows.items()}
    reads = {name: text.ljust(400, "-") if padding else text[:250] for name, text in reads.items()}
    assert found(reads) == {UNALIGNED: set(lost)}


def test_real_amplicons(rrna):
    genes = {name: re.sub(r"\W", "", text) for name, text in rrna.items()}
    primers = {name: re.search("CCTACGGG.GGC[AT]GCAG", gene) for name, gene in genes.items()}
    reads = {name: genes[name][at.end() :][:250] for name, at in primers.items() if at}
    assert len(found(reads)[UNALIGNED]) > len(reads) / 2


@pytest.mark.parametrize("name", ["other_strand.fasta", "shifted.fasta"])
@pytest.mark.parametrize("command", ["nj", "infer"])
def test_the_command_refuses_drops_or_keeps(run, command, name):
    refused = run(f"{command} {name}")
    assert refused.returncode
    assert "'Cyr'" in refused.stderr
    assert "--misaligned" in refused.stderr
    others = "".join(
        f">{label}\n{text}\n" for label, text in rows_of("clean.fasta") if label != "Cyr"
    )
    Path("others.fasta").write_text(others)
    assert (
        run(f"{command} {name} --misaligned drop").stdout == run(f"{command} others.fasta").stdout
    )
    assert "Cyr" in run(f"{command} {name} --misaligned keep").stdout


def rows_of(path):
    return [(row.id, str(row.seq)) for row in SeqIO.parse(path, "fasta")]


@pytest.mark.parametrize("model", ["jc", "lg"])
def test_a_sequence_that_is_written_backward(model):
    rows = evolved(model=model)
    assert found(rows | {"t4": rows["t4"][::-1]}) == {STRAND: {"t4"}}


def test_a_row_with_gaps_that_has_slipped():
    rows = {name: text[:90] + "---" + text[90:] for name, text in evolved().items()}
    assert found(rows | {"t4": rows["t4"][2:] + "--"}) == {UNALIGNED: {"t4"}}


@pytest.mark.parametrize("is_scattered", [False, True])
def test_snps_written_on_a_background_of_one_base_are_quiet(is_scattered):
    columns = np.random.default_rng(0).permutation(400) if is_scattered else np.arange(400)
    rows = {f"s{at}": "".join(np.where(columns < 4 * at, "C", "A")) for at in range(81)}
    assert not found(rows)


def test_only_two_published_studies_are_refused():
    refused = set()
    for path in public("census").glob("*.fasta.xz"):
        with collecting_warnings():
            data = states_of(fastnj.read_alignment(path))
            try:
                check_ambiguity_codes(data)
                check_alignment(data, Options(), names_strays=False)
            except fastnj.InputError:
                refused.add(path.name.partition(".")[0])
    assert refused == {"18019_1", "20413_0"}


def test_infer_names_an_unrelated_sequence(run):
    done = run("infer stray.fasta")
    assert named(done.stderr.splitlines()) == {STRAY: {"stray"}}
    assert "stray" in done.stdout


@pytest.mark.parametrize("model", ["jc", "lg"])
def test_a_shuffled_sequence_is_unrelated(model):
    rows = evolved(model=model)
    shuffled = "".join(np.random.default_rng(0).permutation([*rows["t1"]]))
    assert found(rows | {"odd": shuffled}, names_strays=True) == {STRAY: {"odd"}}


def test_taxa_that_lack_some_genes_are_quiet():
    rows = evolved(columns=4000)
    assert not found(rows | {"t1": rows["t1"][:900] + "?" * 3100})


@pytest.mark.parametrize("model", ["jc", "lg"])
@pytest.mark.parametrize("length", [0.001, 0.05, 2])
@pytest.mark.parametrize("taxa", [2, 5, 300])
def test_simulated_alignments_and_their_fragments_are_quiet(taxa, length, model):
    rows, rng = evolved(taxa, 600, length, model=model), np.random.default_rng(0)
    starts = dict(zip(rows, rng.integers(510, size=taxa).tolist(), strict=True))
    cut = {
        name: ("-" * at + rows[name][at : at + 90]).ljust(600, "-") for name, at in starts.items()
    }
    assert not found(rows)
    assert not found(cut)
    assert not found(rows | dict([*cut.items()][: taxa // 2 * (taxa > 2)]))


def test_taxa_that_have_only_the_other_gene_are_quiet():
    rows = enumerate(evolved(columns=4000).items())
    gap = "-" * 2000
    assert not found(
        {name: gap + text[2000:] if at % 3 else text[:2000] + gap for at, (name, text) in rows}
    )


@pytest.mark.parametrize("folder", ["alignments", "accuracy"])
def test_the_public_alignments_are_quiet(folder):
    paths = sorted(public(folder).glob("*.fasta.*"))
    assert len(paths) > 5
    for path in (path for path in paths if "64000" not in path.name):
        with collecting_warnings():
            alignment = fastnj.read_alignment(path)
        with collecting_warnings() as notes:
            check_alignment(states_of(alignment), Options(), names_strays=True)
        assert not notes, path
