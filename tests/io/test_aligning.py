"""Unaligned FASTA and GenBank files, against true alignments and Biopython's reader."""

import contextlib
import io
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from Bio import SeqIO
from Bio.Seq import Seq, reverse_complement
from Bio.SeqRecord import SeqRecord
from helpers import as_dict, public, write_fasta
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, simulate
from fastnj._data.characters.strands import find_turned
from fastnj._io.alignment.genbank import genbank_entries
from fastnj._io.source import open_source

pytestmark = pytest.mark.skipif(sys.version_info < (3, 11), reason="Kalign needs Python 3.11")

TREE = fastnj.Tree.from_newick("((a:.03,b:.04):.06,(c:.02,d:.05):.05,(e:.04,f:.03):.06);")


def true_rows(alphabet="dna", seed=1):
    """Each sequence has lost a stretch of its own."""
    whole = simulate.sequences(TREE, 300, alphabet=alphabet, seed=seed)
    return {
        name: whole[name][: 40 * at] + "-" * at + whole[name][41 * at :]
        for at, name in enumerate(whole, 1)
    }


def unaligned(rows):
    return {name: row.replace("-", "") for name, row in rows.items()}


def as_fasta(sequences):
    return io.StringIO("".join(f">{name}\n{text}\n" for name, text in sequences.items()))


def as_genbank(sequences):
    about = {"molecule_type": "DNA", "organism": "Made up"}
    records = [
        SeqRecord(Seq(text), f"{name}.1", name, "a long definition " * 9 + name, annotations=about)
        for name, text in sequences.items()
    ]
    return "".join(record.format("genbank") for record in records)


@pytest.mark.parametrize("alphabet", ["dna", "protein"])
def test_the_true_alignment_and_tree_are_found(alphabet):
    rows = true_rows(alphabet)
    found = fastnj.read_alignment(as_fasta(unaligned(rows)), align=True)
    assert (found.alphabet, found.shape) == (alphabet, (6, 300))
    assert unaligned(as_dict(found)) == unaligned(rows)
    assert np.mean([a == b for name in rows for a, b in zip(rows[name], found[name])]) > 0.99  # noqa: B905
    tree = fastnj.infer(unaligned(rows), align=True)
    assert tree.to_newick() == fastnj.infer(found).to_newick()
    assert fastnj.robinson_foulds(tree, TREE) == 0


def test_order_threads_strands_case_and_old_gaps_change_nothing():
    rows = true_rows()
    expected = fastnj.nj(unaligned(rows), align=True, threads=1).to_newick()
    rows |= {name: reverse_complement(rows[name]).lower() for name in "af"}
    assert fastnj.nj(dict(reversed(rows.items())), align=True, threads=2).to_newick() == expected


@pytest.mark.parametrize("alphabet", ["dna", "protein"])
def test_an_unrelated_sequence_is_named_though_the_aligner_lines_it_up(alphabet):
    texts = unaligned(true_rows(alphabet)) | {"stray": true_rows(alphabet, seed=2)["a"]}
    with pytest.warns(fastnj.InputWarning, match="by chance.*: 'stray';"):
        fastnj.infer(texts, align=True, likelihood=False)


def test_lower_case_is_no_insertion_and_a_last_stop_is_dropped():
    texts = {"a": "mkMKVLEEFWQRPLI*", "b": "MKVLEEFWQRPLI*", "c": "MKVLEEFWQRPLI*", "none": ""}
    assert fastnj.read_alignment(as_fasta(texts), align=True)["none"] == "-" * 15
    del texts["none"]
    assert fastnj.read_alignment(as_fasta(texts), align=True)["a"] == "MKMKVLEEFWQRPLI"


def test_strands_of_real_genes_and_of_their_fragments():
    whole = fastnj.read_alignment(public("alignments/16S_greengenes_13_8_85_otus.pynast.fasta.gz"))
    texts = [whole[name].replace("-", "") for name in whole.labels[::80]]
    texts = [text[10 * at :][:400] if at % 2 else text for at, text in enumerate(texts)]
    assert not find_turned([text.encode() for text in texts]).any()
    is_turned = [at % 3 == 0 for at in range(len(texts))]
    texts[::3] = map(reverse_complement, texts[::3])
    assert find_turned([text.encode() for text in texts]).tolist() == is_turned


def test_files_of_further_samples_are_aligned_together(tmp_path):
    texts = unaligned(true_rows())
    (tmp_path / "1.gb").write_text(as_genbank({name: texts[name] for name in "abc"}))
    write_fasta(tmp_path / "2.fa", {f"{name}.1": texts[name] for name in "def"})
    together = as_dict(fastnj.read_alignment(as_fasta(texts), align=True))
    found = fastnj.read_alignment(tmp_path, align=True)
    assert as_dict(found) == {f"{name}.1": row for name, row in together.items()}


def test_genes_are_aligned_one_by_one_then_joined_saved_and_recorded(run):
    genes = [unaligned(true_rows(seed=seed)) for seed in (1, 2)]
    for number, gene in enumerate(genes):
        write_fasta(Path(f"raw{number}.fa"), gene)
    done = run("nj raw?.fa --align --save-alignment saved.fasta --log run.json")
    first, second = (fastnj.read_alignment(as_fasta(gene), align=True) for gene in genes)
    assert as_dict(fastnj.read_alignment("saved.fasta")) == {n: first[n] + second[n] for n in first}
    assert run("nj saved.fasta").stdout == done.stdout != ""
    record = json.loads(Path("run.json").read_text())
    assert "aligned with Kalign 4" in record["methods"]
    assert any(line.startswith("Lassmann") for line in record["references"])


@pytest.mark.parametrize("command", ["infer", "dist", "parsimony", "batch -o trees"])
def test_without_the_flag_the_message_names_it(run, command):
    texts = unaligned(true_rows())
    write_fasta(Path("ragged.fa"), texts)
    write_fasta(Path("even.fa"), {n: texts["a"][9 * at :][:200] for at, n in enumerate(texts)})
    Path("even.gb").write_text(as_genbank(dict.fromkeys("abc", "ACGT" * 9)))
    for name in ("ragged.fa", "even.gb", *["even.fa"] * (command != "parsimony")):
        done = run(f"{command} {name}")
        assert done.returncode == 1
        assert "--align" in done.stderr
    assert run(f"{command} ragged.fa --align").returncode == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (">a\nAC1GT\n>b\nACG\n", "'a' has '1' at residue 3"),
        (f">a\n{'A' * 50_001}\n>b\nACG\n", "up to 50,000.*--sketch"),
        (">a\n>b\n", "no residues"),
        ("3\na\nb 1\nc 1 1\n", "this is a matrix"),
        ("LOCUS       a 4 bp\nORIGIN\n 1 acgt\n", "cut short"),
        ("LOCUS       a 4 bp\nCONTIG join(b:1..4)\n//\n", "'a' has no sequence"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        fastnj.nj(io.StringIO(text), align=True)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_genbank_is_read_as_by_biopython(line_end):
    text = as_genbank(unaligned(true_rows()))
    expected = [
        (each.id.encode(), each.description.encode(), bytes(each.seq.lower()))
        for each in SeqIO.parse(io.StringIO(text), "genbank")
    ]
    with open_source(io.BytesIO(text.replace("\n", line_end).encode())) as source:
        assert [*genbank_entries(source)] == expected


LINES = ["LOCUS", "LOCUS  a 4 bp", "VERSION .", "DEFINITION", "  b", "ORIGIN", " 1 acgt", "//", ""]


@given(st.lists(st.sampled_from(LINES), max_size=12))
def test_any_jumble_of_genbank_is_read_or_refused(lines):
    with contextlib.suppress(InputError), open_source(io.StringIO("\n".join(lines))) as source:
        assert len([*genbank_entries(source)]) == lines.count("ORIGIN")


def test_a_signal_ends_the_aligner_too(tmp_path):
    long = simulate.sequences(TREE, 40_000, seed=1)
    write_fasta(path := tmp_path / "long.fa", as_dict(long))
    words = [sys.executable, "-m", "fastnj", "nj", path, "--align"]
    with subprocess.Popen(words, stderr=subprocess.PIPE) as process:
        while not (children := psutil.Process(process.pid).children()):
            assert process.poll() is None
            time.sleep(0.02)
        time.sleep(0.2)
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert not psutil.wait_procs(children, 10)[1]
