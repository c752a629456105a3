"""The minimum spanning tree, against SciPy and against Kruskal's rule with the same ties."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
import stock
from helpers import every_way, public, shuffled
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree as scipy_tree

import fastnj
from fastnj import InputError, InputWarning
from fastnj._cli.main import main


def kruskal(matrix):
    group, edges = {name: name for name in matrix.labels}, []
    pairs = itertools.combinations(sorted(matrix.labels), 2)
    for distance, a, b in sorted((matrix[a, b], a, b) for a, b in pairs):
        if (old := group[a]) != (new := group[b]):
            group = {name: new if own == old else own for name, own in group.items()}
            edges.append((a, b, distance))
    return edges


def scipy_length(square):
    """SciPy takes 0 for no edge, so all are made longer by 1."""
    return scipy_tree(np.triu(np.asarray(square, float) + 1, 1)).sum() - (len(square) - 1)


def alleles(rng, taxa, loci=12):
    """Few alleles give many ties and copies, and missing calls put unlike rows at 0."""
    rows = rng.choice(3, (taxa, loci), p=[0.1, 0.8, 0.1])[rng.integers(taxa, size=taxa)]
    rows[:, 0] = 1
    return rows


@pytest.mark.parametrize("shape", [stock.noisy, stock.small_integers, stock.star, stock.all_zero])
@pytest.mark.parametrize("taxa", [2, 3, 40])
@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_a_matrix_in_any_order(shape, taxa):
    rng = np.random.default_rng(taxa)
    square, names = shape(rng, taxa), stock.names(taxa)
    tree = fastnj.minimum_spanning_tree(*shuffled(square, names, rng))
    assert tree.edges == kruskal(fastnj.DistanceMatrix(square, names))
    assert tree.total_length == pytest.approx(scipy_length(square))
    assert tree.labels == tuple(sorted(names))
    assert pickle.loads(pickle.dumps(tree)) == tree


@given(
    seed=st.integers(0, 10**6),
    taxa=st.integers(1, 70),
    model=st.sampled_from(["count", "p"]),
    dtype=st.sampled_from(["float32", "float64"]),
)
@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_profiles_give_the_tree_of_their_matrix(seed, taxa, model, dtype):
    rng = np.random.default_rng(seed)
    profiles = fastnj.Profiles(alleles(rng, taxa), rng.permutation(stock.names(taxa)))
    tree = fastnj.minimum_spanning_tree(profiles, model=model, dtype=dtype)
    assert tree.edges == kruskal(fastnj.pairwise_distances(profiles, model, dtype=dtype))


def test_every_order_thread_count_and_instruction_set_gives_one_tree():
    rows, names = alleles(np.random.default_rng(1), 1500, 40), np.array(stock.names(1500))

    def build(threads, rng):
        order = rng.permutation(len(rows))
        profiles = fastnj.Profiles(rows[order], names[order])
        return fastnj.minimum_spanning_tree(profiles, threads=threads)

    (tree,) = every_way(build)
    assert tree.total_length == scipy_length(fastnj.pairwise_distances(fastnj.Profiles(rows)))


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
@pytest.mark.parametrize("name", ["listeria_alleles.tsv.xz", "human_chr22.vcf.gz"])
def test_real_samples_against_scipy(name):
    path = public(f"samples/{name}")
    options = {"ploidy": 2} if "vcf" in name else {}
    length = scipy_length(fastnj.pairwise_distances(path, "count", **options))
    assert fastnj.minimum_spanning_tree(path, **options).total_length == length


def test_states_need_no_triangle(monkeypatch):
    profiles = fastnj.Profiles(alleles(np.random.default_rng(0), 50))
    monkeypatch.setattr("fastnj._distance.source.StatesSource.take", None)
    assert len(fastnj.minimum_spanning_tree(profiles).edges) == 49
    assert fastnj.cluster_summary(profiles, 1)[0]["size"] > 1
    with pytest.raises(TypeError):
        fastnj.threshold_clusters(profiles, 1, linkage="complete")


@pytest.mark.parametrize("missing", ["error", "fill", "drop"])
@pytest.mark.parametrize(
    "odd", [{"e": "----ACGT", "f": "ACGT----"}, {"e": "A-------"}], ids=["disjoint", "failed"]
)
def test_faults_are_reported_as_for_a_matrix(missing, odd):
    sequences = {"a": "ACGTACGT", "b": "ACGTACGT", "c": "ACTTAGGA", "d": "AGGGTTTT"} | odd

    def outcome(function):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                found = function(sequences, model="count", missing=missing)
            except InputError as error:
                return str(error)
        edges = kruskal(found) if isinstance(found, fastnj.DistanceMatrix) else found.edges
        assert caught
        return edges, [str(each.message) for each in caught]

    assert outcome(fastnj.minimum_spanning_tree) == outcome(fastnj.pairwise_distances)


def test_a_pair_with_no_site_in_common_needs_no_triangle(monkeypatch):
    with pytest.raises(InputError, match="max-distance"):
        fastnj.minimum_spanning_tree({"a": "ACGT----", "b": "----ACGT"})
    monkeypatch.setattr("fastnj._distance.source.StatesSource.take", None)
    sequences = {"a": "ACGTACGT", "b": "ACGA----", "c": "----ACGT"}
    with pytest.warns(InputWarning, match="not linked directly: 1 in all"):
        assert fastnj.minimum_spanning_tree(sequences).edges == [("a", "c", 0), ("a", "b", 1)]
    with pytest.warns(InputWarning, match="not linked directly"):
        assert fastnj.cluster_summary(sequences, 1)[0]["max_distance"] == 1


def test_the_command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.fa").write_text(">z\nAAAAAAAAAA\n>=y\nAAAAAAAAAC\n>x\nAAAAAAACCC\n")
    assert main(["mst", "in.fa"]) == 0
    out, err = capfd.readouterr()
    assert out == "from\tto\tdistance\n'=y\tz\t1\n'=y\tx\t2\n"
    assert "counts of differences" in err
    assert main(["mst", "in.fa", "-m", "p", "--dtype", "float32", "-o", "out.csv"]) == 0
    assert (tmp_path / "out.csv").read_text() == "from,to,distance\n'=y,z,0.1\n'=y,x,0.2\n"
