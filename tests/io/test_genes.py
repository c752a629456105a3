"""Several files that are genes; and joining, slicing and writing alignments."""

import io
import subprocess

import pytest
from helpers import as_dict, program, write_fasta

import fastnj
from fastnj import Alignment, InputError, InputWarning, simulate

TREE = simulate.random_tree(8, mean_length=0.05, seed=1)
TAXA = sorted(TREE.labels)


def gene(seed, taxa=TAXA, sites=120, model="jc"):
    whole = simulate.sequences(TREE, sites, model=model, seed=seed)
    return {name: whole[name] for name in taxa}


def read(*genes, **options):
    texts = ("".join(f">{name}\n{each[name]}\n" for name in each) for each in genes)
    return fastnj.read_alignment([*map(io.StringIO, texts)], **options)


@pytest.fixture
def folder(tmp_path):
    (genes := tmp_path / "genes").mkdir()
    write_fasta(genes / "coi.fasta", gene(1, TAXA[:7]))
    write_fasta(genes / "rag 1.fa", gene(2, TAXA[:1:-1], 90))
    (genes / ".DS_Store").write_bytes(b"\0\0\1")
    return genes


def test_a_folder_of_genes_is_joined_by_name(folder):
    first, second = gene(1, TAXA[:7]), gene(2, TAXA[2:], 90)
    joined = fastnj.read_alignment(folder)
    expected = {name: first.get(name, "-" * 120) + second.get(name, "-" * 90) for name in TAXA}
    assert as_dict(joined) == expected
    assert joined.partitions == {"coi": "1-120", "rag 1": "121-210"}
    assert fastnj.read_alignment(folder, partitions=False).partitions == {}
    with pytest.warns(InputWarning, match="too few sites in common"):
        assert fastnj.infer(folder) == fastnj.infer(joined)
    assert [*fastnj.build_trees(folder, method="nj")] == ["coi", "rag_1"]


def test_genes_of_one_length_and_headers_that_name_the_gene():
    first, second = ({f"{name} {at}": row for name, row in gene(at).items()} for at in (1, 2))
    assert (read(first, second).labels, read(first, second).shape) == (tuple(TAXA), (8, 240))


def test_names_that_clash_in_one_gene_are_whole_in_all():
    first = {"Pan troglodytes": "AC", "Pan paniscus": "AG", "Homo": "AT"}
    assert read(first, {"Pan paniscus": "GGG", "Homo": "GGC"})["Pan paniscus"] == "AGGGG"


def test_further_samples_are_no_genes():
    assert read(gene(1, TAXA[:7]), gene(1, TAXA[1:])).shape == (8, 120)


def test_where_it_is_unclear_a_flag_decides():
    corrected = gene(1) | {TAXA[0]: gene(1)[TAXA[1]]}
    few_shared = gene(1, TAXA[:5]), gene(2, TAXA[4:], 90)
    realigned = gene(1), {name: f"{row}-" for name, row in gene(1).items()}
    for files in [(gene(1), corrected), few_shared, realigned]:
        with pytest.raises(InputError, match="--genes"):
            read(*files)
        assert len(read(*files, genes=True).partitions) == 2
    with pytest.warns(InputWarning, match="suffixes"):
        assert read(gene(1), corrected, genes=False).shape == (16, 120)


def test_a_gene_given_twice_and_names_in_two_spellings_are_named():
    with pytest.warns(InputWarning, match="counts twice"):
        read(gene(1), gene(2), gene(3), gene(1))
    with pytest.warns(InputWarning, match="'Homo', 'homo'"):
        Alignment.join([{"Homo": "A", "Pan": "C"}, {"homo": "A", "Pan": "C"}])


def test_a_sequence_that_is_reversed_in_one_gene():
    bad = gene(2, sites=300)
    bad[TAXA[3]] = bad[TAXA[3]][::-1].translate(str.maketrans("ACGT", "TGCA"))
    with pytest.raises(InputError, match=f"reversed.*'{TAXA[3]}'"):
        read(gene(1, sites=2000), bad)
    with pytest.warns(InputWarning, match="left out"):
        assert read(gene(1), bad, misaligned="drop")[TAXA[3]] == gene(1)[TAXA[3]] + "-" * 300


def test_only_dna_and_protein_stand_side_by_side():
    assert read(gene(1), gene(2, model="lg")).alphabet == "protein"
    assert Alignment.join([{"a": "01"}, {"a": "1"}])["a"] == "011"
    with pytest.raises(InputError, match="'gene2' is binary"):
        Alignment.join([{"a": "AC"}, {"a": "01"}])


def test_slices():
    whole = Alignment.join({"x": {"a": "ACG", "b": "TTT"}, "y": {"b": "GA", "c": "GC"}})
    assert as_dict(whole[["c", "a"]]) == {"c": "---GC", "a": "ACG--"}
    assert as_dict(whole[1:, "y"]) == {"b": "GA", "c": "GC"}
    assert whole["b", [4, 0, 3]]["b"] == "ATG"
    assert whole[:, [4, 0, 3]].partitions == {"x": "2", "y": "1 3"}
    for key in [(["z"], 0), (["a", "a"], 0), ("a", "z"), ("a", slice(0))]:
        with pytest.raises(InputError):
            whole[key]


@pytest.mark.parametrize("name", ["all.fasta", "all.phy.gz", "all.nex"])
@pytest.mark.parametrize("other", ["parts.txt", "parts.nex"])
def test_what_is_written_reads_back(folder, tmp_path, name, other):
    joined = fastnj.read_alignment(folder)
    joined.write(tmp_path / name, partitions=tmp_path / other)
    again = fastnj.read_alignment(tmp_path / name, partitions=tmp_path / other)
    assert (as_dict(again), again.partitions) == (
        as_dict(joined),
        {"coi": "1-120", "rag_1": "121-210"},
    )


@pytest.mark.parametrize("name", ["parts.txt", "parts.nex"])
def test_iqtree_reads_what_is_written(tmp_path, name):
    joined = Alignment.join([gene(1), gene(2, TAXA[2:], 50, "lg")])
    joined.write(tmp_path / "all.phy", partitions=tmp_path / name)
    words = f"-s all.phy -p {name} --out-aln out.phy".split()
    done = subprocess.run(
        [program("iqtree2"), *words], cwd=tmp_path, capture_output=True, text=True
    )
    rows = [line.split()[:4] for line in done.stdout.splitlines()]
    assert ["1", "DNA", "8", "120"] in rows
    assert ["2", "AA", "6", "50"] in rows


def test_saving_from_the_command(run, folder):
    line = "nj genes --save-alignment all.fasta --save-partitions all.txt"
    assert "joined 2 genes of 8 taxa" in run(line).stderr
    assert run(line).returncode == 0
    assert run("infer all.fasta -p all.txt").stdout == run("infer genes").stdout != ""
    before = (folder / "coi.fasta").read_bytes()
    assert "would be lost" in run("nj --save-alignment genes/*a").stderr
    assert "is the input" in run("nj genes --save-alignment genes/coi.fasta --force").stderr
    assert (folder / "coi.fasta").read_bytes() == before
