"""Each drop-in beside the real thing."""

import inspect
import shutil
import subprocess

import anjl
import numpy as np
import pytest
import reference
import skbio
import stock
from Bio import AlignIO
from Bio.Phylo import Consensus, TreeConstruction
from helpers import RRNA, SIMULATED, program, write_fasta
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import fastnj
from fastnj import Tree, simulate
from fastnj.compat import anjl as our_anjl
from fastnj.compat import biopython as our_biopython
from fastnj.compat import scipy as our_scipy
from fastnj.compat import skbio as our_skbio


def example(kind, taxa=25):
    square = stock.non_metric(np.random.default_rng(taxa), taxa)
    return stock.symmetric(square - 0.1) if kind == "negative" else square


KINDS = ["plain", "negative"]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (our_skbio.nj, skbio.tree.nj),
        (our_skbio.upgma, skbio.tree.upgma),
        (our_scipy.linkage, hierarchy.linkage),
        *((getattr(our_anjl, name), getattr(anjl, name)) for name in our_anjl.__all__),
    ],
)
def test_signatures(ours, theirs):
    ours, theirs = (
        [(p.name, p.default) for p in inspect.signature(f).parameters.values()]
        for f in (ours, theirs)
    )
    assert ours[: len(theirs)] == theirs


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("condensed", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [("nj", {}), ("nj", {"neg_as_zero": False}), ("upgma", {}), ("upgma", {"weighted": True})],
)
def test_skbio(name, options, condensed, kind):
    matrix = skbio.DistanceMatrix(
        example(kind), [f"a b{i}" for i in range(25)], condensed=condensed
    )
    ours, theirs = (getattr(module, name)(matrix, **options) for module in (our_skbio, skbio.tree))
    assert type(ours) is type(theirs)
    assert (len(ours.children), ours.length) == (len(theirs.children), theirs.length)
    assert ours.subset() == theirs.subset()
    assert {node.name for node in ours.non_tips()} == {None}
    reference.assert_same_tree(
        Tree.from_newick(str(ours)), Tree.from_newick(str(theirs)), rooted=name == "upgma"
    )
    with pytest.raises(ValueError, match="3x3"):
        getattr(our_skbio, name)(skbio.DistanceMatrix([[0, 1], [1, 0]]))


def clades(tree):
    return {
        clade.name: [(child.name, child.branch_length) for child in clade]
        for clade in tree.find_clades()
    }


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("taxa", [2, 3, 25])
@pytest.mark.parametrize("name", ["nj", "upgma"])
def test_biopython(name, taxa, kind):
    rows = [row[: index + 1] for index, row in enumerate(example(kind, taxa).tolist())]
    matrix = our_biopython.DistanceMatrix(stock.names(taxa), rows)
    ours, theirs = (
        getattr(module.DistanceTreeConstructor(), name)(matrix)
        for module in (our_biopython, TreeConstruction)
    )
    for part in (
        type,
        lambda tree: tree.rooted,
        lambda tree: (tree.root.name, tree.root.branch_length, len(tree.root)),
    ):
        assert part(ours) == part(theirs)
    assert clades(ours).keys() == clades(theirs).keys()
    # NJ's last two joins are always ties.
    for number in range(1, taxa - 3 if name == "nj" else taxa):
        found, peer = (dict(clades(tree)[f"Inner{number}"]) for tree in (ours, theirs))
        assert found == pytest.approx(peer)
        assert name == "nj" or list(found) == list(peer)
    assert [ours.distance("t0", label) for label in matrix.names] == pytest.approx(
        [theirs.distance("t0", label) for label in matrix.names]
    )


def test_biopython_odd_input_and_consensus():
    constructor = our_biopython.DistanceTreeConstructor(
        our_biopython.DistanceCalculator("identity")
    )
    assert constructor.nj(our_biopython.DistanceMatrix(["A"])).root.name == "A"
    with pytest.raises(TypeError):
        constructor.nj([[0]])
    with pytest.raises(TypeError):
        our_biopython.DistanceTreeConstructor(method="other")
    alignment = AlignIO.read(SIMULATED, "fasta")
    majority = Consensus.bootstrap_consensus(
        alignment, 3, constructor, Consensus.majority_consensus
    )
    assert majority.count_terminals() == constructor.build_tree(alignment).count_terminals() == 12


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted", "ward"])
def test_scipy(method):
    points = np.random.default_rng(0).random((40, 3))
    inputs = [points, squareform(example("plain")), squareform(example("plain")).astype("f4"), [7]]
    for y in inputs + [squareform(example("negative"))] * (method != "ward"):
        ours = our_scipy.linkage(y, method)
        assert ours.dtype == np.float64
        assert ours == pytest.approx(hierarchy.linkage(y, method))
    ours, theirs = (
        module.linkage(points, method, optimal_ordering=True) for module in (our_scipy, hierarchy)
    )
    assert (
        hierarchy.dendrogram(ours, no_plot=True)["ivl"]
        == hierarchy.dendrogram(theirs, no_plot=True)["ivl"]
    )
    assert np.array_equal(
        hierarchy.fcluster(ours, 4, "maxclust"), hierarchy.fcluster(theirs, 4, "maxclust")
    )
    with pytest.warns(hierarchy.ClusterWarning):
        our_scipy.linkage(example("plain"), method)


@pytest.mark.parametrize(
    "arguments", [([],), ([1, 2],), ([1, np.nan, 3],), ([1], "other"), (np.ones((2, 2, 2)),)]
)
def test_scipy_errors(arguments):
    for module in (our_scipy, hierarchy):
        with pytest.raises(ValueError):  # noqa: PT011
            module.linkage(*arguments)


@pytest.mark.parametrize("kind", [*KINDS, "condensed", "upper half"])
@pytest.mark.parametrize("clamp", [False, True])
def test_anjl(kind, clamp):
    square = example(kind).astype("f4")
    given = {"condensed": squareform(square), "upper half": np.triu(square)}.get(kind, square)
    ours, theirs = our_anjl.dynamic_nj(given, clamp), anjl.dynamic_nj(given, clamp)
    assert (ours.dtype, ours.shape, ours[-1, 2]) == (theirs.dtype, theirs.shape, ours[-1, 3])
    assert ours[:-3] == pytest.approx(theirs[:-3], abs=1e-5)  # the last joins are always ties
    assert ours[:, 2:4].sum() == pytest.approx(theirs[:, 2:4].sum(), abs=1e-4)
    assert np.array_equal(ours, our_anjl.rapid_nj(given, clamp))


def test_anjl_plot_and_progress():
    seen = []

    def progress(steps, mark):
        for step in steps:
            yield step
            seen.append(mark)

    joins = our_anjl.canonical_nj(example("plain"), progress=progress, progress_options={"mark": 1})
    assert sum(seen) == 24
    assert anjl.plot(joins).data


@pytest.fixture
def family(tmp_path):
    """Protein sequences with one copy, and no ties."""
    alignment = simulate.sequences(
        simulate.random_tree(15, mean_length=0.1, seed=3), 700, alphabet="protein", seed=1
    )
    sequences = {name: alignment[name] for name in alignment} | {"copy": alignment["t1"]}
    lines = [f"{name} {text}" for name, text in sequences.items()]
    (tmp_path / "in.sth").write_text("\n".join(["# STOCKHOLM 1.0", *lines, "//\n"]))
    write_fasta(tmp_path / "in.fa", sequences)
    shutil.copy(RRNA, tmp_path / "in.phy")
    return tmp_path


def assert_same_output(ours, theirs, folder, slack):
    if ours.startswith("("):
        ours, theirs = Tree.from_newick(ours), Tree.from_newick(theirs)
        assert len(ours.root.children) == len(theirs.root.children)
        ours, theirs = reference.branches(ours), reference.branches(theirs)
        above_copies = [split for split in ours if split == max(ours, key=len) - {"t1"}]
        for split in above_copies:  # QuickTree loses the length of this branch
            theirs[split] = theirs[split] or ours[split]
        assert ours == pytest.approx(theirs, abs=slack)
    else:
        (folder / "ours").write_text(ours)
        (folder / "theirs").write_text(theirs)
        ours, theirs = (fastnj.read_matrix(folder / name) for name in ("ours", "theirs"))
        assert ours.labels == theirs.labels
        assert ours.to_square() == pytest.approx(theirs.to_square(), abs=slack)


@pytest.mark.parametrize(
    "flags",
    [
        "in.sth",
        "-kimura in.sth",
        "-out m -kimura in.sth",
        "-in m in.phy",
        "-upgma -in m in.phy",
        "-boot 5 in.sth",
    ],
)
def test_quicktree(command, family, flags):
    theirs = subprocess.check_output([program("quicktree"), *flags.split()], cwd=family, text=True)
    assert_same_output(
        command("quicktree", *flags.split(), cwd=family).stdout, theirs, family, 3e-5
    )


RAPIDNJ = {
    "in.phy -i pd -a jc -n -k 50": lambda: fastnj.nj("in.phy", negative="transfer"),
    "in.fa -a jc -t p -c 1 -m 500 -d .": lambda: fastnj.nj("in.fa", model="jc"),
    "in.sth -i sth -b 5 -v": lambda: fastnj.bootstrap("in.sth", 5),
}


@pytest.mark.parametrize("flags", RAPIDNJ)
def test_rapidnj_flags(command, family, flags, monkeypatch):
    monkeypatch.chdir(family)
    assert command("rapidnj", *flags.split(), "-x", "out").stdout == ""
    assert (family / "out").read_text() == RAPIDNJ[flags]().to_newick(quote_labels=True) + "\n"


@pytest.mark.skipif(not shutil.which("rapidnj"), reason="needs RapidNJ, which has no package")
@pytest.mark.parametrize("flags", ["in.phy -n", "in.fa", "in.sth -a jc", "in.fa -o m"])
def test_rapidnj(command, family, flags):
    theirs = subprocess.check_output(["rapidnj", *flags.split()], cwd=family, text=True)
    assert_same_output(command("rapidnj", *flags.split(), cwd=family).stdout, theirs, family, 3e-5)


@pytest.mark.parametrize("taxa", [3, 4, 5, 6, 30])
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_the_top_node_and_the_order_of_children(taxa, dtype):
    def shape(node):
        return node.name, [shape(child) for child in node]

    for seed in range(20):
        square = stock.non_metric(np.random.default_rng(seed), taxa).astype(dtype)
        matrix = skbio.DistanceMatrix(square, stock.names(taxa))
        for name in ("nj", "upgma"):
            assert shape(getattr(our_skbio, name)(matrix)) == shape(
                getattr(skbio.tree, name)(matrix)
            )
        rows = [row[: index + 1] for index, row in enumerate(square.tolist())]
        matrix = our_biopython.DistanceMatrix(stock.names(taxa), rows)
        for name in ("nj", "upgma"):
            ours, theirs = (
                getattr(module.DistanceTreeConstructor(), name)(matrix).root
                for module in (our_biopython, TreeConstruction)
            )
            assert shape(ours) == shape(theirs)


@pytest.mark.parametrize("fault", ["asymmetric", "negative", "minus one", "diagonal"])
@pytest.mark.parametrize("flags", [["-upgma"], []])
def test_matrices_that_the_originals_take(fault, flags, command, tmp_path):
    square = stock.noisy(np.random.default_rng(1), 12).round(4) + 3 * (1 - np.eye(12))
    if fault in ("asymmetric", "diagonal"):
        square += np.triu(square, 1) if fault == "asymmetric" else np.eye(12) / 3
    else:
        square[3, 4] = square[4, 3] = -0.25 if fault == "negative" else -1
    rows = (f"t{at} " + " ".join(map(str, row)) for at, row in enumerate(square.tolist()))
    (tmp_path / "d.phy").write_text("\n".join(["12", *rows, ""]))
    words = ["-in", "m", *flags, tmp_path / "d.phy"]
    theirs = Tree.from_newick(subprocess.check_output([program("quicktree"), *words], text=True))
    runs = [command("quicktree", *words)] + [command("rapidnj", words[-1], "-n")] * (not flags)
    for done in runs:
        assert "warning" in done.stderr
        assert "below the diagonal" in done.stderr
        ours = Tree.from_newick(done.stdout)
        assert ours.splits() == theirs.splits()
        assert ours.total_length == pytest.approx(theirs.total_length, abs=1e-3)


def test_links_act_as_the_programs(command, tmp_path):
    (tmp_path / "in.fa").write_text(">a one\nAAAA\n>a two\nAAAA\n")
    for _ in range(2):
        assert command("links", tmp_path / "bin").returncode == 0
    done = subprocess.check_output([tmp_path / "bin/rapidnj", tmp_path / "in.fa", "-i", "fa"])
    assert done == b"('a one':0,'a two':0);\n"
    done = subprocess.check_output([tmp_path / "bin/quicktree", "-in", "m", RRNA], text=True)
    assert done == command("quicktree", "-in", "m", RRNA).stdout
    (tmp_path / "quicktree").write_text("the original")
    assert "is there already" in command("links", tmp_path).stderr
    assert not (tmp_path / "rapidnj").exists()


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
@pytest.mark.parametrize("taxa", [6, 30, 200])
def test_clusters_of_tied_distances_are_scipys(method, taxa):
    for seed in range(10):
        bits = np.random.default_rng(seed).integers(0, 2, (taxa, 20))
        ours, theirs = (each.linkage(bits, method, "hamming") for each in (our_scipy, hierarchy))
        for height in (0.2, 0.3, 0.4):
            a, b = (hierarchy.fcluster(merges, height, "distance") for merges in (ours, theirs))
            assert np.array_equal(a[:, None] == a, b[:, None] == b)


@pytest.mark.parametrize("program", ["rapidnj", "quicktree"])
def test_an_alignment_is_taken_as_it_stands(program, run, tmp_path):
    (tmp_path / "twice.fasta").write_text(2 * (tmp_path / "clean.fasta").read_text())
    codes = np.random.default_rng(0).choice(list("AARRGCT"), (8, 200))
    (tmp_path / "codes.fasta").write_text(
        "".join(f">s{at}\n{''.join(row)}\n" for at, row in enumerate(codes))
    )
    for name, taxa in {"other_strand": 8, "shifted": 8, "twice": 16, "codes": 8}.items():
        done = run(f"{program} {name}.fasta")
        assert done.returncode == 0, done.stderr
        assert len(fastnj.Tree.from_newick(done.stdout)) == taxa
