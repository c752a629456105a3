"""An alignment of SNPs alone is recognised, and corrected on every way to a tree."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import as_dict, public

import fastnj
from fastnj import Tree, simulate

SNPS = 1226  # in both files, each from one change


@pytest.mark.parametrize("name", ["snps.fasta", "snps_some_constant.fasta"])
@pytest.mark.parametrize(
    "verb",
    [
        "infer",
        "infer --no-likelihood",
        "nj",
        "nj -m tn93 --gamma 0.5",
        "nj -b 3",
        "nj --method bionj",
        "fasttree -nt",
        "fasttree -nt -gtr -gamma -log log.txt",
        "fasttree -nt -noml",
    ],
)
def test_the_tree_has_one_change_for_each_snp(run, verb, name):
    done, columns = run(f"{verb} {name}"), fastnj.read_alignment(name).shape[1]
    assert Tree.from_newick(done.stdout).total_length * columns == pytest.approx(SNPS, rel=0.05)
    assert "SNPs alone" in done.stderr


def test_the_log_of_the_stand_in_has_the_given_columns(run):
    run("fasttree -nt -gamma -log log.txt snps.fasta")
    (line,) = (line for line in Path("log.txt").read_text().splitlines() if "SiteCat" in line)
    assert len(line.split()) == 1 + SNPS


@pytest.mark.parametrize("verb", ["infer", "nj"])
def test_the_record_says_so(run, verb):
    run(f"{verb} snps.fasta --log run.json")
    assert "The columns were SNPs alone" in json.loads(Path("run.json").read_text())["methods"]


def test_the_length_of_the_genome_overrules_the_guess(run):
    done = run(f"nj snps.fasta -m jc --genome-length {SNPS}")
    assert Tree.from_newick(done.stdout).total_length > 2
    assert "SNPs alone" not in done.stderr


def is_corrected(data):
    with fastnj.recording() as record:
        fastnj.nj(data, model="jc", misaligned="keep", max_distance=10)
    return record["snps_alone"]


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
@pytest.mark.parametrize("share", [0, 0.05, 0.2, 0.4])
@pytest.mark.parametrize("taxa", [8, 100])
def test_some_constant_columns_do_not_hide_it(taxa, share):
    tree = simulate.random_tree(taxa, mean_length=0.01 / taxa, seed=taxa)
    whole = simulate.sequences(tree, 30_000, kappa=4, seed=1)
    letters = np.array([list(row) for row in as_dict(whole).values()])
    is_kept = (letters != letters[0]).any(axis=0)
    is_kept[np.flatnonzero(~is_kept)[: int(is_kept.sum() * share / (1 - share))]] = True
    assert is_corrected(dict(zip(whole, map("".join, letters[:, is_kept]), strict=True)))


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
@pytest.mark.parametrize("taxa", [2, 3, 4, 6, 20, 200])
@pytest.mark.parametrize("length", [0.5, 1, 2, 5])
@pytest.mark.parametrize("kappa", [1, 10])
def test_a_whole_alignment_is_not_taken_for_snps(taxa, length, kappa):
    tree = simulate.random_tree(taxa, mean_length=length / (2 * taxa - 3), seed=taxa)
    assert not is_corrected(simulate.sequences(tree, 1000, kappa=kappa, seed=1))


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_no_published_alignment_is_taken_for_snps():
    studies = [fastnj.read_alignment(path) for path in public("census").glob("*.fasta.xz")]
    assert len(studies) > 100
    assert not any(is_corrected(study) for study in studies if study.alphabet == "dna")
