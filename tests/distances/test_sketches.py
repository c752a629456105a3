"""Distances between assemblies, against Mash and against the sets of all their k-mers."""

import gzip
import io
import itertools
import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import program
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, InputWarning, simulate
from fastnj._io import genomes
from fastnj._io.source import open_source

TREE = fastnj.Tree.from_newick(
    "((a:0.002,b:0.003):0.004,(c:0.002,d:0.01):0.005,(e:0.004,f:0.02):0.006);"
)


def save(folder, sequences):
    folder.mkdir(exist_ok=True)
    for name in sequences:
        (folder / f"{name}.fna").write_text(f">contig\n{sequences[name]}\n")
    return folder


def random_dna(length, seed=0):
    return "".join(np.random.default_rng(seed).choice([*"ACGT"], length))


def other_strand(text):
    return text.translate(str.maketrans("ACGT", "TGCA"))[::-1]


@pytest.fixture(scope="module")
def evolved():
    return simulate.sequences(TREE, 40_000, seed=1)


@pytest.fixture
def folder(evolved, tmp_path):
    return save(tmp_path / "genomes", evolved)


def test_small_genomes_have_the_distance_of_all_their_kmers(tmp_path):
    tree = simulate.random_tree(40, mean_length=0.004, seed=1)  # more rows than are taken at once
    whole = simulate.sequences(tree, 700, seed=1)
    texts = {name: whole[name][3 * at :] for at, name in enumerate(whole)}
    kmers = {
        name: {
            min(word, other_strand(word))
            for word in (text[at : at + 21] for at in range(len(text) - 20))
        }
        for name, text in texts.items()
    }
    found = fastnj.pairwise_distances(save(tmp_path, texts), sketch=True)
    for a, b in itertools.combinations(texts, 2):
        jaccard = len(kmers[a] & kmers[b]) / len(kmers[a] | kmers[b])
        assert found[a, b] == pytest.approx(-math.log(2 * jaccard / (1 + jaccard)) / 21)


def test_distances_agree_with_mash(evolved, folder):
    save(folder, {"short": evolved["a"][:30_000]})
    paths = sorted(folder.iterdir())
    printed = subprocess.run(
        [program("mash"), "triangle", "-E", "-s", "5000", *paths], capture_output=True, text=True
    ).stdout.splitlines()
    found = fastnj.pairwise_distances(paths, sketch=True)
    assert len(printed) == 21
    for a, b, distance, *_ in map(str.split, printed):
        # The hashes are the same, but Mash compares fewer of them.
        assert found[Path(a).stem, Path(b).stem] == pytest.approx(float(distance), rel=0.05)


@pytest.mark.parametrize("method", ["nj", "infer"])
def test_the_tree_and_its_support_depend_on_neither_order_nor_threads(folder, method):
    paths = sorted(folder.iterdir())
    tree = fastnj.bootstrap(paths, 10, method=method, sketch=True, threads=1)
    again = fastnj.bootstrap(paths[::-1], 10, method=method, sketch=True, threads=2)
    assert tree.to_newick() == again.to_newick()
    assert fastnj.robinson_foulds(tree, TREE) == 0
    assert {node.support for node in tree.preorder()} == {None, 100}


def test_replicates_vary_as_much_as_sampling_the_hashes_does(evolved, tmp_path):
    save(tmp_path, {name: evolved[name] for name in "ac"})
    distance = fastnj.pairwise_distances(tmp_path, sketch=True)["a", "c"]
    fastnj.bootstrap(tmp_path, 200, sketch=True, bootstrap_trees=(text := io.BytesIO()))
    lengths = [tree.total_length for tree in fastnj.read_trees(io.BytesIO(text.getvalue()))]
    jaccard = 1 / (2 * math.exp(21 * distance) - 1)
    binomial = math.sqrt(jaccard * (1 - jaccard) * (1 + jaccard) / (2 * 5000))
    assert np.mean(lengths) == pytest.approx(distance, rel=0.02)
    assert np.std(lengths) == pytest.approx(binomial / (21 * jaccard * (1 + jaccard)), rel=0.2)


def test_a_genome_is_the_same_however_it_is_saved(evolved, tmp_path, monkeypatch):
    monkeypatch.setattr(genomes, "READ_SIZE", 37)  # so that headers and k-mers are cut
    first, second = evolved["a"][:2000], evolved["a"][2000:3000]
    wrapped = "\r\n".join(first[at : at + 60] for at in range(0, 2000, 60)).lower()
    entry = "LOCUS       x 9 bp DNA\nFEATURES\n     gene 1..9\nORIGIN\n        1 {}\n//\n"
    texts = {
        "plain.fna": f">1\n{first}\n>2\n{second}\n",
        "windows.fa": f"\ufeff\r\n>{'GATTACA' * 20}\r\n{wrapped}\r\n\r\n>a>b\r\n{second}",
        "mac.fa": f"; a comment\r>2\r{other_strand(second)}\r>1\r{first.replace('T', 'U')}\r",
        "scaffold.1.fasta.gz": f">1\n{first}NNNN{second}\n",
        "annotated.gbff": entry.format(wrapped) + entry.format(second),
    }
    for name, text in texts.items():
        (tmp_path / name).write_bytes((gzip.compress if "gz" in name else bytes)(text.encode()))
    found = fastnj.pairwise_distances(tmp_path, sketch=True)
    assert found.labels == ("annotated", "mac", "plain", "scaffold.1", "windows")
    assert not found.to_condensed().any()


@given(st.text("ACgt>N \r\n", max_size=80), st.integers(1, 9))
def test_pieces_of_any_size_give_the_bases_of_the_lines(text, size):
    lines = f">a\n{text}\n".replace("\r", "\n").split("\n")
    expected = "".join(line.partition(">")[0].upper() + "N" * (">" in line) for line in lines)
    with pytest.MonkeyPatch.context() as patch, open_source(io.StringIO(f">a\n{text}\n")) as source:
        patch.setattr(genomes, "READ_SIZE", size)
        assert b"".join(genomes.read_bases(source)).decode() == expected.replace(" ", "")


def test_a_genome_that_shares_nothing_is_named(folder):
    expected = fastnj.bootstrap(folder, 5, sketch=True).to_newick()
    save(folder, {"alien": random_dna(40_000)})
    with pytest.raises(InputError, match=r"no distance.*most are of 'alien' \(6\)"):
        fastnj.nj(folder, sketch=True)
    with pytest.warns(InputWarning, match="dropped 1 of 7 taxa.*'alien'"):
        assert fastnj.bootstrap(folder, 5, sketch=True, missing="drop").to_newick() == expected


@pytest.mark.parametrize("form", [["triangle"], ["triangle", "-E"], ["dist", "-t", "all.msh"]])
def test_so_it_is_in_the_output_of_mash(folder, form, monkeypatch):
    monkeypatch.chdir(save(folder, {"alien": random_dna(40_000)}))
    names = sorted(path.name for path in folder.iterdir())
    subprocess.run([program("mash"), "sketch", "-o", "all", *names], capture_output=True)
    text = subprocess.run(["mash", *form, *names], capture_output=True).stdout
    with pytest.raises(InputError, match=r"distance 1.*most are of 'alien.fna' \(6\)"):
        fastnj.nj(io.BytesIO(text))
    with pytest.warns(InputWarning, match="dropped 1 of 7 taxa.*'alien.fna'"):
        assert len(fastnj.nj(io.BytesIO(text), missing="drop")) == 6


def test_half_a_genome_is_named(evolved, folder):
    with pytest.warns(InputWarning, match="smaller or larger than most.*: 'half';"):
        fastnj.nj(save(folder, {"half": evolved["a"][:20_000]}), sketch=True)


def test_clusters_add_and_the_record(run, folder):
    assert run("clusters genomes --sketch --at 0.007").stdout.split()[3::2].count("1") == 2
    assert run("nj genomes/[a-e].fna --sketch -o old.nwk --log run.json").returncode == 0
    placed = fastnj.Tree.from_newick(run("add old.nwk genomes --sketch").stdout)
    assert fastnj.robinson_foulds(placed, TREE) == 0
    record = json.loads(Path("run.json").read_text())
    assert [each["path"] for each in record["inputs"]] == [f"genomes/{n}.fna" for n in "abcde"]
    assert "5 genomes" in record["methods"]
    assert {"Ondov", "Irber"} <= {line.split()[0] for line in record["references"]}


@pytest.mark.parametrize(
    ("name", "text", "flags", "words"),
    [
        ("a.fasta", ">x\nACGT\n", "", "would both be named 'a'"),
        ("x.faa", ">x\nMKVLEEFWQRPLI\n", "", "x.faa: sketch=True (--sketch) needs DNA"),
        ("x.fna", "", "", "x.fna: the file is empty"),
        ("x.csv", "name,host\na,cow\n", "", "x.csv: sketch=True (--sketch) needs assemblies"),
        ("x.fna", ">x\nNNNN\n", "", "most are of 'x' (6)"),
        (".hidden", "", "--model jc", "(--model) has no effect"),
        (".hidden", "", "--align", "(--align) has no effect"),
        (".hidden", "", "-b 5 --block 9", "(--block) has no effect"),
    ],
)
def test_what_is_refused(run, folder, name, text, flags, words):
    (folder / name).write_text(text)
    done = run(f"nj genomes --sketch {flags}")
    assert done.returncode == 1
    assert words in done.stderr


def test_one_file_is_refused_and_assemblies_without_the_flag_lead_to_it(run, evolved, folder):
    assert "needs two files or more" in run("nj genomes/a.fna --sketch").stderr
    save(folder, {"g": evolved["a"][:-9]})
    assert "--sketch" in run("nj genomes").stderr
