"""Trees in pieces, with the pieces made small."""

import io
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from helpers import every_way, shuffled_sequences, write_fasta

import fastnj
from fastnj import simulate
from fastnj._data.tree.neighbors import neighbors_of, tree_of
from fastnj._data.tree.support import in_standard_form
from fastnj._data.tree.tree import arrays_of
from fastnj._distance.models import MODELS
from fastnj._distance.neighbors import NeighborSearch
from fastnj._distance.piece_sites import PieceSites
from fastnj._distance.source import StatesSource
from fastnj._parsimony.refinement import ParsimonyTrees
from fastnj._pipeline import pieces, stages
from fastnj._pipeline.load import load
from fastnj._pipeline.sources import open_source_of
from fastnj._runtime.memory_plan import MemoryPlan
from fastnj._runtime.options import Options
from fastnj._runtime.run import Run, start_run

pytestmark = pytest.mark.filterwarnings("ignore:estimated")

TRUE = simulate.random_tree(900, mean_length=0.04, uneven=True, seed=1)
DNA = simulate.sequences(TRUE, 400, gamma=1, kappa=3, fragments=0.1, seed=1)
PROTEIN = simulate.sequences(TRUE, 120, model="lg", gamma=1, fragments=0.1, seed=1)
STATES = np.array([[*DNA[label].encode()] for label in DNA])
DATA = {
    "DNA": DNA,
    "protein": PROTEIN,
    "genotypes": fastnj.Genotypes(np.where(ord("-") == STATES, -1, STATES % 3).T, DNA.labels),
    "profiles": fastnj.Profiles(
        STATES[(ord("-") != STATES).all(axis=1)], [label for label in DNA if "-" not in DNA[label]]
    ),
}


@pytest.fixture
def sizes(monkeypatch):
    """Make the pieces small, and note the rows of every triangle."""
    found, real = [], Run.triangle
    monkeypatch.setattr(pieces, "PIECE_TAXA", 100)
    monkeypatch.setattr(Run, "triangle", lambda *given: found.append(given[1]) or real(*given))
    return found


def lost(tree):
    """Return the share of the true splits that a tree lacks."""
    return fastnj.robinson_foulds(tree, TRUE.subset(tree.labels)) / (2 * len(tree))


@pytest.mark.parametrize("kind", DATA)
def test_nearly_as_accurate_with_no_large_triangle(kind, sizes):
    tree = fastnj.infer(DATA[kind], likelihood=False, pieces=True)
    assert len(sizes) > 10
    assert max(sizes) <= (400 if kind == "protein" else 200)
    whole = fastnj.infer(DATA[kind], likelihood=False, pieces=False)
    assert tree.labels == whole.labels
    assert lost(tree) < lost(whole) + 0.04  # such small pieces have many borders
    assert tree.total_length == pytest.approx(whole.total_length, rel=0.05)


@pytest.mark.parametrize(("columns", "first"), [(50, 200), (160, 140), (400, 100)])
def test_shorter_sequences_get_larger_pieces(columns, first, sizes):
    sequences = simulate.sequences(TRUE.subset(TRUE.labels[:300]), columns, seed=1)
    fastnj.infer(sequences, likelihood=False, pieces=True)
    assert sizes[0] == first


def genomes(taxa=300, sites=21_000):
    """Return sequences with few changes, most of which have a run of N."""
    tree = simulate.random_tree(taxa, mean_length=3 / sites, seed=1)
    evolved, rng = simulate.sequences(tree, sites, seed=1), np.random.default_rng(1)
    runs = zip(
        evolved, rng.integers(sites - 3000, size=taxa), rng.integers(3000, size=taxa), strict=True
    )
    return {
        name: evolved[name][:start] + "N" * length + evolved[name][start + length :]
        for name, start, length in runs
    }


def test_genomes_have_few_anchors_and_no_weights(sizes, monkeypatch):
    anchors = []
    monkeypatch.setattr(stages, "site_weights", None)
    monkeypatch.setattr(
        pieces, "NeighborSearch", lambda *given: anchors.append(given[2]) or NeighborSearch(*given)
    )
    sequences = genomes()
    tree = fastnj.infer(sequences, likelihood=False, pieces=True)
    assert (sizes[0], anchors) == (100, [12])
    score = fastnj.parsimony.score
    assert score(tree, sequences) <= score(fastnj.nj(sequences), sequences)

    def build(threads, rng):
        shuffled = shuffled_sequences(sequences, rng)
        return fastnj.infer(shuffled, likelihood=False, pieces=True, threads=threads)

    assert every_way(build) == {tree}
    assert fastnj.infer(sequences, likelihood=False, pieces=True, memory="50G") == tree


def test_parsimony_beats_minimum_evolution_among_genomes(sizes, monkeypatch):
    sequences = genomes()
    tree = fastnj.infer(sequences, likelihood=False, pieces=True)
    monkeypatch.setattr("fastnj._pipeline.pieces.MOST_BITS", 0)
    without = fastnj.infer(sequences, likelihood=False, pieces=True)
    assert fastnj.parsimony.score(tree, sequences) < fastnj.parsimony.score(without, sequences)
    assert tree.total_length == pytest.approx(without.total_length, rel=0.02)


def moved_by_parsimony(newick, sequences, move=ParsimonyTrees.improve_across_ties):
    with start_run(Options()) as run:
        start = in_standard_form(arrays_of(fastnj.Tree.from_newick(newick)))
        data = load(sequences, None, run)
        rows, columns = data.index.rows(start.labels), np.arange(data.shape[1])
        if not (trees := ParsimonyTrees(data, rows, columns, run.team)).bits:
            return None
        neighbors = move(trees, neighbors_of(start))
    return fastnj.Tree(tree_of(start.labels, neighbors, *np.full((2, *neighbors.shape), np.nan)))


def test_far_moves_mend_what_moves_across_ties_do_not():
    sequences = genomes()
    tree = fastnj.nj(sequences)
    swaps = dict(zip(tree.labels[:10], tree.labels[-10:], strict=True))
    swaps |= {new: old for old, new in swaps.items()}
    start = re.sub(r"t\d+", lambda name: swaps.get(name[0], name[0]), tree.to_newick())
    near, far = (
        fastnj.parsimony.score(moved_by_parsimony(start, sequences, move), sequences)
        for move in (ParsimonyTrees.improve_across_ties, ParsimonyTrees.improve_sparse)
    )
    assert far <= fastnj.parsimony.score(tree, sequences) < near


@pytest.mark.parametrize("letters", ["AC", "EF", "01"])
def test_a_subtree_crosses_any_number_of_ties_to_save_a_change(letters):
    usual, rare = letters
    sequences = {f"t{at}": (rare if at in (0, 59) else usual) + usual * 3 for at in range(60)}
    ladder = "(" * 59 + "t0" + "".join(f",t{at})" for at in range(1, 60)) + ";"
    assert {"t0", "t59"} in moved_by_parsimony(ladder, sequences).splits()


def test_parsimony_leaves_data_that_it_cannot_judge():
    newick = "((a,b),c,d);"
    assert moved_by_parsimony(newick, {"a": "AAAN", "b": "ACAA", "c": "AAGA", "d": "AAAA"}) is None


def test_the_record_says_that_there_were_pieces(sizes):
    with fastnj.recording() as record:
        fastnj.infer(DNA, likelihood=False, pieces=True)
    assert "in pieces (with parsimony" in record["methods"]


@pytest.mark.parametrize("is_resampled", [False, True])
@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"model": "count"}, 0),
        ({"model": "jc"}, 0.003),
        ({"model": "tn93", "genome_length": 50_000}, 0.003),
        ({"model": "p", "gaps": "complete"}, 0),
    ],
)
@pytest.mark.filterwarnings("ignore:.*complete deletion")
def test_a_sample_stands_for_the_constant_columns_of_a_piece(options, error, is_resampled):
    rows = np.array([3, 0, 4])
    with start_run(Options(**options)) as run:
        sites = open_source_of(load(genomes(5), None, run), run)[0].sites
        if is_resampled:
            sites = sites.draw_columns(np.random.default_rng(1), 1, None, run.team)
        piece = PieceSites(sites, np.arange(5), run.plan).of_rows(rows, run.team)
        expected = StatesSource(sites).between(rows, rows, run)
        found = StatesSource(piece).between(np.arange(3), np.arange(3), run)
    assert piece.data.shape[1] < 1200
    assert expected.max() > 0
    assert found == pytest.approx(expected, rel=error, abs=0)


@pytest.mark.parametrize("kind", ["dna", "protein", "binary"])
def test_every_model_keeps_its_distances_in_a_piece_of_long_sequences(kind):
    tree, rows = simulate.random_tree(6, mean_length=0.005, seed=1), np.arange(6)
    evolved = simulate.sequences(
        tree, 40_000, **{"model": "lg"} if kind == "protein" else {}, fragments=0.4, seed=1
    )
    table = str.maketrans("ACGT", "0101" if kind == "binary" else "ACGT")
    sequences, errors = {name: evolved[name].translate(table) for name in evolved}, {}
    for model in MODELS:
        with start_run(Options(model=model)) as run, suppress(fastnj.InputError):
            sites = open_source_of(load(sequences, None, run), run)[0].sites
            both = sites, PieceSites(sites, rows, run.plan).of_rows(rows, run.team)
            whole, piece = (StatesSource(each).between(rows, rows, run) for each in both)
            errors[model] = np.nanmax(np.abs(piece - whole) / (whole + 1e-9))
    assert len(errors) >= 8
    assert 0 < max(errors.values()) < 0.003, errors


def test_long_sequences_that_are_unlike_keep_all_their_columns():
    cells = np.random.default_rng(1).choice([*"ACGT"], (6, 30_000))
    cells[:, ::2] = "A"
    with start_run(Options(model="p")) as run:
        data = load(dict(enumerate(map("".join, cells))), None, run)
        sites = open_source_of(data, run)[0].sites
        piece = PieceSites(sites, np.arange(6), run.plan).of_rows(np.array([4, 1]), run.team)
    assert piece.data.residues.tobytes().decode() == "".join(cells[[4, 1]].ravel())


def test_the_number_of_distinct_taxa_decides(sizes, monkeypatch):
    distinct = len({DNA[label] for label in DNA})
    sequences = {label: DNA[label] for label in DNA} | {"copy": DNA["t1"]}
    for most, is_in_pieces in [(distinct, False), (distinct - 1, True)]:
        monkeypatch.setattr("fastnj._pipeline.plan.MOST_TAXA_FOR_WHOLE", most)
        sizes.clear()
        assert fastnj.infer(sequences, likelihood=False).distance("copy", "t1") == 0
        assert (max(sizes) < distinct) == is_in_pieces


def test_one_input_one_tree(sizes):
    def build(threads, rng):
        return fastnj.infer(
            shuffled_sequences({label: PROTEIN[label] for label in PROTEIN}, rng),
            pieces=True,
            likelihood=False,
            threads=threads,
        )

    with ThreadPoolExecutor(2) as pool:
        assert every_way(build) == {
            fastnj.infer(PROTEIN, pieces=True, likelihood=False, executor=pool)
        }


def test_an_interrupt_leaves_no_piece_running(sizes):
    def interrupt(*_):
        if len(sizes) > 3:
            raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        fastnj.infer(DNA, pieces=True, threads=2, progress=interrupt)
    assert threading.active_count() == before


def test_a_large_alignment_moves_to_disk(sizes, tmp_path, monkeypatch):
    path, opened = write_fasta(tmp_path / "a.fa", {label: DNA[label] for label in DNA}), []
    monkeypatch.setattr("fastnj._runtime.run.SEQUENCES_FOR_PIECES", 10_000)
    monkeypatch.setattr("fastnj._io.alignment.records.BYTES_PER_SLAB", 10_000)
    monkeypatch.setattr(MemoryPlan, "folder", lambda _: opened.append(1) or str(tmp_path))
    in_memory = fastnj.infer(DNA, pieces=True, likelihood=False)
    assert not opened
    assert fastnj.infer(path, pieces=True, likelihood=False) == in_memory
    assert opened


def test_likelihood_follows(sizes):
    assert lost(fastnj.infer(DNA, pieces=True)) < lost(fastnj.infer(DNA, pieces=False)) + 0.015


def test_a_task_carries_only_its_own_rows(sizes):
    import pickle

    class Sender(ThreadPoolExecutor):
        def submit(self, function, task):
            sent.append(len(text := pickle.dumps(task)))
            return super().submit(function, pickle.loads(text))

    sent = []
    with Sender(1) as pool:
        fastnj.infer(DNA, pieces=True, likelihood=False, executor=pool, progress=lambda *_: None)
    assert 0 < max(sent) < STATES.size / 3


def test_a_file_of_genotypes_is_not_summed(sizes):
    calls = {-1: "./.", 0: "0/0", 1: "0/1", 2: "1/1"}
    dosages = np.where(ord("-") == STATES, -1, STATES % 3).T[:, :300]
    lines = [
        "##fileformat=VCFv4.2",
        "\t".join(
            ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".replace(" ", "\t"), *DNA.labels[:300]]
        ),
    ]
    lines += [
        f"1\t{at + 1}\t.\tA\tC\t.\t.\t.\tGT\t" + "\t".join(map(calls.get, row))
        for at, row in enumerate(dosages)
    ]
    with pytest.warns(fastnj.InputWarning, match="lack most"):
        tree = fastnj.infer(io.StringIO("\n".join(lines) + "\n"), pieces=True)
    assert tree == fastnj.infer(fastnj.Genotypes(dosages, DNA.labels[:300]), pieces=True)
    assert max(sizes) < 300


def test_the_links_are_nearly_the_exact_neighbors():
    with start_run(Options(model="robust", missing="fill")) as run:
        source = open_source_of(load(DNA, None, run), run)[0]
        order = np.random.default_rng(0).permutation(900)
        search = NeighborSearch(source, order, 100, run)
        links, distances = search.links(100, 900)
        square = source.between(order, order, run)
    assert distances == pytest.approx(square[tuple(links.T)])
    offsets = np.nanmean(square[:, :100], axis=1) / 2
    nearness = square - offsets + np.diag([np.inf] * 900)
    exact = {(taxon, np.nanargmin(nearness[taxon])) for taxon in range(100, 900)}
    assert len(exact & set(map(tuple, links.tolist()))) > 0.97 * 800


def test_a_sequence_with_nothing_known_is_named(sizes):
    with pytest.warns(fastnj.InputWarning, match="no known residue: 'lost'"):
        tree = fastnj.infer({label: DNA[label] for label in DNA} | {"lost": "-" * 400}, pieces=True)
    assert tree.labels == DNA.labels


def test_a_refusal_for_memory_names_pieces(tmp_path, command):
    rows = np.random.default_rng(0).choice(list("ACGT"), (9000, 20))
    path = write_fasta(tmp_path / "a.fa", dict(enumerate(map("".join, rows))))
    done = command("infer", path, "--memory", "150M")
    assert done.returncode == 1
    assert "--pieces" in done.stderr


def test_other_jobs_say_that_they_have_no_pieces():
    with pytest.raises(fastnj.InputError, match="has no effect"):
        fastnj.infer([1, 2, 3], pieces=True)
    with pytest.raises(fastnj.InputError, match="has no effect"):
        fastnj.bootstrap({"a": "AC", "b": "AA"}, 1, pieces=True, model="p")
