"""An alignment of SNPs alone, with its constant sites and without them."""

import numpy as np
import pytest
from helpers import write_fasta

import fastnj
from fastnj import Tree, simulate

TRUE = Tree.from_newick("(((a:30,b:2):20,c:40):8,d:3,(e:35,f:2):6);")


def genomes(length):
    """Return genomes on the true tree, their SNPs, and the counts of the constant sites."""
    rng = np.random.default_rng(1)
    rows = {TRUE.root: rng.choice(list("AACGTT"), length)}
    unused = iter(rng.permutation(length))
    for node in list(TRUE.preorder())[1:]:
        rows[node] = rows[node.parent].copy()
        for _, site in zip(range(int(node.length)), unused, strict=False):
            rows[node][site] = rng.choice(sorted(set("ACGT") - {rows[node][site]}))
    whole = np.array([rows[TRUE.leaf(label)] for label in "abcdef"])
    varies = (whole != whole[0]).any(axis=0)
    counts = [int((whole[0, ~varies] == base).sum()) for base in "ACGT"]
    return *(
        dict(zip("abcdef", map("".join, own), strict=True)) for own in (whole, whole[:, varies])
    ), counts


WHOLE, SNPS, COUNTS = genomes(50_000)


@pytest.mark.parametrize("model", ["p", "scaled", "jc", "kimura", "tn93", "robust", "paralinear"])
def test_the_distances_are_those_of_the_whole_alignment(model):
    found = fastnj.pairwise_distances(SNPS, model, constant_sites=COUNTS).to_condensed()
    assert found.tolist() == fastnj.pairwise_distances(WHOLE, model).to_condensed().tolist()


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (fastnj.nj, {}),
        (fastnj.infer, {"local_support": True}),
        (fastnj.infer, {"likelihood": False}),
    ],
)
def test_the_tree_is_that_of_the_whole_alignment(method, options):
    assert method(SNPS, constant_sites=np.array(COUNTS), **options) == method(WHOLE, **options)


@pytest.mark.parametrize("length", [50_000, 5_000_000, 500_000_000])
def test_from_the_length_of_the_genome(length):
    tree = fastnj.infer(SNPS, genome_length=length)
    assert tree.splits() == TRUE.splits()
    assert (tree.distances().to_condensed() * length) == pytest.approx(
        TRUE.distances().to_condensed(), rel=0.1
    )


@pytest.mark.parametrize("length", [4_400_000, 23_000_000, 100_000_000, 2_000_000_000])
def test_a_few_snps_in_a_large_genome_keep_their_number(length):
    few = {label: row[::3] for label, row in SNPS.items()}
    tree = fastnj.infer(few, genome_length=length)
    assert tree.total_length * length == pytest.approx(len(few["a"]), rel=0.02)


def test_without_them_the_shape_is_right_and_the_lengths_are_explained():
    with pytest.warns(fastnj.InputWarning, match="per column: times 146 they are SNPs") as caught:
        tree = fastnj.bootstrap(SNPS, 10, method="infer")
    assert len(caught) == 1
    assert tree.splits() == TRUE.splits()
    assert 146 * tree.total_length == pytest.approx(146, rel=0.1)
    assert tree.root_at_outgroup("f").common_ancestor(["a", "b"]).support == 100


@pytest.mark.filterwarnings("ignore:(these are SNPs|these sequences|left out)")
@pytest.mark.parametrize("options", [{}, {"constant_sites": COUNTS}])
def test_constant_sites_do_not_place_a_sample_with_no_base(options):
    with_blank = SNPS | {"blank": "N" * len(SNPS["a"])}
    assert fastnj.infer(with_blank, **options) == fastnj.infer(SNPS, **options)
    with pytest.raises(fastnj.InputError, match="'blank'"):
        fastnj.nj(with_blank, missing="error", **options)


def test_snps_are_recognised_when_unknown_bases_hide_some():
    hidden = SNPS | {"c": SNPS["c"][:110].ljust(146, "N")}
    assert sum(len(set(column) - {"N"}) == 1 for column in zip(*hidden.values(), strict=True)) > 5
    with pytest.warns(fastnj.InputWarning, match="SNPs alone"):
        assert fastnj.infer(hidden).splits() == TRUE.splits()


def test_a_deep_family_is_not_taken_for_snps():
    tree = simulate.random_tree(200, mean_length=0.05, seed=1)
    deep = simulate.sequences(tree, 300, kappa=4, seed=1)
    assert fastnj.infer(deep).total_length == pytest.approx(tree.total_length, rel=0.1)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (SNPS, {"constant_sites": (1, 2, 3)}, "four counts"),
        (SNPS, {"constant_sites": (1, 2, 3, -1)}, "four counts"),
        (SNPS, {"constant_sites": COUNTS, "genome_length": 10**6}, "not both"),
        (SNPS, {"genome_length": 100}, "more than the whole genome"),
        (SNPS, {"genome_length": 10**30}, "limit"),
        ({"a": "MKV", "b": "MKI"}, {"genome_length": 100}, "is for an alignment of DNA"),
        ([1, 2, 3], {"genome_length": 100}, "is for an alignment"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        fastnj.infer(data, **options)


def test_the_flags(command, tmp_path):
    path = write_fasta(tmp_path / "snps.fa", SNPS)
    done = command("infer", path, "--constant-sites", ",".join(map(str, COUNTS)))
    assert done.stdout.strip() == fastnj.infer(WHOLE).to_newick()
    done = command("nj", path, "--genome-length", 50_000)
    assert done.stdout.strip() == fastnj.nj(WHOLE).to_newick()
