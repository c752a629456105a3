"""Alignments that could mean two things are settled, or refused with the flag that decides."""

import io
from pathlib import Path

import numpy as np
import pytest

import fastnj
from fastnj import InputError, InputWarning, simulate


def read(*texts, **options):
    alignment = fastnj.read_alignment([*map(io.StringIO, texts)], **options)
    return {name: alignment[name] for name in alignment}


def labels_of(done):
    return set(fastnj.Tree.from_newick(done.stdout).labels)


def test_headers_whose_first_words_clash_keep_their_text(run):
    headers = Path("species_first.fasta").read_text().splitlines()[::2]
    assert labels_of(run("infer species_first.fasta")) == {header[1:] for header in headers}
    parts = ">Pan one\nAC\n>Homo two\nAC\n", ">Pan three\nAC\n"
    assert [*read(*parts)] == [*read("".join(parts))] == ["Pan one", "Homo", "Pan three"]


def test_two_genes_are_not_stacked(run):
    done = run("infer locus1.fasta locus2.fasta")
    assert done.returncode
    assert "locus2.fasta" in done.stderr
    assert "--misaligned" in done.stderr
    assert len(labels_of(run("nj locus?.fasta --misaligned keep"))) == 16
    assert run("nj locus?.fasta --misaligned drop").stdout == run("nj locus1.fasta").stdout


@pytest.mark.parametrize("model", ["jc", "lg"])
def test_files_of_one_gene_are_stacked(model):
    tree = simulate.random_tree(12, mean_length=0.08, seed=1)
    genes = [simulate.sequences(tree, 300, model=model, seed=seed) for seed in (1, 2)]
    one, other = ([f">{name}\n{gene[name]}\n" for name in gene] for gene in genes)
    assert len(read("".join(one[:6]), "".join(one[6:]))) == 12
    with pytest.raises(InputError, match="unrelated"):
        read("".join(one[:6]), "".join(other[6:]))


def test_two_genes_in_one_file():
    text = ">a\nAC--\n>b\nAG--\n>a\n-CTT\n>b\n-CTA\n"
    with pytest.raises(InputError, match="--repeated-names"):
        read(text)
    with pytest.warns(InputWarning, match="suffixes"):
        assert [*read(text, repeated_names="number")] == ["a", "b", "a_2", "b_2"]
    with pytest.warns(InputWarning, match="one sample"):
        assert read(text, repeated_names="merge") == {"a": "ACTT", "b": "A*TA"}


def test_a_record_that_comes_twice_is_one_sample():
    with pytest.warns(InputWarning, match="one sample: 'a'"):
        assert read(">a\nAC\n>b\nAC\n>a\nac\n") == {"a": "AC", "b": "AC"}


@pytest.mark.parametrize(("heterozygous", "constant"), [(0.3, 0), (0.7, 0), (0.4, 20_000)])
def test_common_codes_for_heterozygotes(heterozygous, constant):
    shares = [(1 - heterozygous) * 0.9, heterozygous, (1 - heterozygous) * 0.1]
    dosages = np.random.default_rng(0).choice(3, (8, 100), p=shares)
    rows = {
        f"s{at}": "".join("ARG"[call] for call in row) + "C" * constant
        for at, row in enumerate(dosages)
    }
    assert fastnj.Alignment(rows).alphabet == "dna"
    with pytest.raises(InputError, match=r"--ambiguous heterozygous.*--ambiguous unknown"):
        fastnj.infer(rows)
    apart = np.abs(dosages[0] - dosages[1])
    for ambiguous, expected in [("heterozygous", apart.sum() / 2), ("unknown", (apart == 2).sum())]:
        matrix = fastnj.pairwise_distances(rows, model="count", ambiguous=ambiguous)
        assert matrix["s0", "s1"] == expected


def test_dots_are_settled_by_what_is_spelled_out():
    with pytest.warns(InputWarning, match="as the residue"):
        assert read(">a\nMKVLAEFP\n>b\nLR.IGD.Q\n")["b"] == "LRVIGDFQ"
    with pytest.warns(InputWarning, match="as gaps"):
        assert read(">a\nACGTACGTACGT\n>b\n....ACGT....\n")["b"] == "----ACGT----"
