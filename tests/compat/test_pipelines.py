"""Real pipelines give the same result through the links as they do with FastTree."""

import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from helpers import program, write_fasta

import fastnj
from fastnj import simulate
from fastnj._cli.main import main

TRUE = simulate.random_tree(10, mean_length=0.004, seed=7)
IMPORTS = {"t3": 4000, "t8": 13000}  # where a stretch of 800 foreign bases starts


def both_ways(tmp_path, sequences, *commands):
    """Run the commands with FastTree and with the links, and return the two folders."""
    program("FastTree")
    assert main(["links", str(tmp_path / "bin"), "--fasttree"]) == 0
    folders = tmp_path / "theirs", tmp_path / "ours"
    for folder, first in zip(folders, ["", f"{tmp_path / 'bin'}{os.pathsep}"], strict=True):
        folder.mkdir()
        write_fasta(folder / "in.fasta", sequences)
        place = {"cwd": folder, "env": os.environ | {"PATH": first + os.environ["PATH"]}}
        with open(folder / "said", "w") as said:
            for words in commands:
                subprocess.run(words, stdout=said, stderr=said, check=True, timeout=300, **place)
    return folders


def genomes():
    found = simulate.sequences(TRUE, 20_000, kappa=3, seed=1)
    return {name: found[name] for name in found.labels}


def check_trees(folders, name):
    theirs, ours = (fastnj.read_newick(folder / name) for folder in folders)
    assert fastnj.robinson_foulds(ours, theirs) == fastnj.robinson_foulds(ours, TRUE) == 0
    return theirs.total_length, ours.total_length


def test_gubbins_finds_the_same_recombinations(tmp_path):
    sequences, rng = genomes(), np.random.default_rng(1)
    for name, start in IMPORTS.items():
        bases = np.array(list(sequences[name]))
        bases[start + rng.choice(800, 150)] = rng.choice(list("ACGT"), 150)
        sequences[name] = "".join(bases)
    flags = "--tree_builder fasttree --verbose --iterations 2 --prefix out in.fasta"
    folders = both_ways(tmp_path, sequences, [program("run_gubbins"), *flags.split()])
    assert ["(fastnj " in (folder / "said").read_text() for folder in folders] == [False, True]
    # Gubbins passes the SNPs alone, for which FastTree's tree is a fifth too long.
    _, length = check_trees(folders, "out.final_tree.tre")
    assert length == pytest.approx(fastnj.parsimony.score(TRUE, genomes()), rel=0.05)
    found = []
    for folder in folders:
        lines = (folder / "out.recombination_predictions.gff").read_text().splitlines()
        cells = [line.split("\t") for line in lines if line[0] != "#"]
        found.append(
            sorted(
                (int(row[3]), int(row[4]), row[8].split("taxa=")[1].split('"')[1].strip())
                for row in cells
            )
        )
    assert found[0] == found[1]
    assert {name: round(start, -3) for start, _, name in found[1]} == IMPORTS


def test_augur_finds_the_same_mutations(tmp_path):
    if not (augur := shutil.which("augur")):
        pytest.skip("needs augur, which is too large to install for every run")
    steps = [
        "tree --method fasttree --alignment in.fasta --output raw.nwk",
        "refine --tree raw.nwk --alignment in.fasta --root t1 --output-tree tree.nwk",
        "ancestral --tree tree.nwk --alignment in.fasta --output-node-data nodes.json",
    ]
    folders = both_ways(tmp_path, genomes(), *([augur, *step.split()] for step in steps))
    assert ["(fastnj " in (folder / "raw.nwk.log").read_text() for folder in folders] == [
        False,
        True,
    ]
    their_length, our_length = check_trees(folders, "tree.nwk")
    assert our_length == pytest.approx(their_length, rel=0.05)
    nodes = [json.loads((folder / "nodes.json").read_text())["nodes"] for folder in folders]
    theirs, ours = (
        {(name, each) for name in TRUE.labels for each in by_name[name]["muts"]}
        for by_name in nodes
    )
    assert len(theirs & ours) > 0.98 * len(theirs | ours)
