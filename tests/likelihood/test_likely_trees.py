"""`infer` and `refine` with likelihood, as users call them."""

import logging
import re
import subprocess

import numpy as np
import plain_likelihood as plain
import pytest
from helpers import (
    SIMULATED,
    every_way,
    program,
    public,
    run_python,
    shuffled_sequences,
    write_fasta,
)

import fastnj
from fastnj import Tree, simulate
from fastnj._runtime import memory_plan
from fastnj.analysis import log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore:(estimated|.* maximum distance)")


def family(model, taxa, columns, length=0.08, **options):
    tree = simulate.random_tree(taxa, mean_length=length, seed=3)
    return tree, simulate.sequences(tree, columns, model=model, seed=4, **options)


def lengths(tree):
    return [node.length for node in tree.preorder()][1:]


def reported(caplog):
    found = re.fullmatch(
        r"fitted (\w+)\S* with a gamma shape of (\S+); the log-likelihood is (\S+)",
        caplog.messages[-1],
    )
    return found[1].lower(), float(found[2]), float(found[3])


@pytest.mark.parametrize(("model", "columns"), [("jc", 300), ("lg", 60)])
def test_one_input_one_tree(model, columns):
    _, alignment = family(model, 420, columns, gamma=0.7, fragments=0.1)
    sequences = {label: alignment[label] for label in alignment} | {
        "copy": alignment[alignment.labels[0]]
    }

    def build(threads, rng):
        return fastnj.infer(
            shuffled_sequences(sequences, rng), local_support=True, alrt=100, threads=threads
        ).to_newick()

    assert len(every_way(build)) == 1


@pytest.mark.parametrize("model", ["jc", "lg", "wag", "jtt"])
def test_it_beats_distances_and_reports_its_likelihood(model, caplog):
    true, alignment = family(model, 60, 150, 0.15, gamma=0.6)
    with caplog.at_level(logging.INFO, "fastnj"):
        tree = fastnj.infer(alignment, likelihood=model)
    name, shape, value = reported(caplog)
    assert name == model
    assert value == pytest.approx(plain.log_likelihood(tree, alignment, model, shape), rel=1e-5)
    for other in (true, fastnj.infer(alignment, likelihood=False, negative="zero")):
        assert value > log_likelihood(other, alignment, model, shape)
    assert min(lengths(tree)) >= 0


def test_the_total_length_is_near_the_true_one():
    true, alignment = family("jc", 200, 1000, kappa=4)
    tree = fastnj.infer(alignment, effort="quick")
    assert tree.total_length == pytest.approx(true.total_length, rel=0.1)


def test_the_length_and_the_likelihood_are_those_of_iqtree(tmp_path):
    _, alignment = family("jc", 60, 1000, gamma=0.4, kappa=4, fragments=0.3)
    tree = fastnj.infer(alignment, model="GTR", effort="quick")
    (path := tmp_path / "tree").write_text(tree.to_newick())
    flags = ["-s", write_fasta(tmp_path / "a.fa", alignment), "-te", path, "-pre", path]
    subprocess.run([program("iqtree2"), *flags, "-m", "GTR+G4", "-quiet"], check=True)
    value = re.search(r"of the tree: (\S+)", path.with_suffix(".iqtree").read_text())[1]
    assert tree.fit.log_likelihood == pytest.approx(float(value), abs=1)
    theirs = fastnj.read_newick(path.with_suffix(".treefile"))
    assert tree.total_length == pytest.approx(theirs.total_length, rel=0.05)


@pytest.mark.parametrize("name", ["lactamase_like_fragments", "rose_1000M1_R0"])
def test_as_many_true_splits_as_fasttree(name):
    """The figures are those of FastTree 2.2, in docs/accuracy.md."""
    true = fastnj.read_newick(public(f"accuracy/{name.removesuffix('_fragments')}.nwk")).splits()
    tree = fastnj.infer(public(f"accuracy/{name}.fasta.xz"), local_support=True)
    assert 100 * len(tree.splits() & true) / len(true) > (90.8 if "rose" in name else 88)
    sure = [set(node.labels) in true for node in tree.preorder() if (node.support or 0) >= 95]
    assert len(sure) > 500
    assert np.mean(sure) > 0.97


def test_branches_with_no_change_have_no_length_and_no_support():
    plain_row = "ACGT" * 50
    rows = {"a": "", "b": "C", "c": "AA", "d": "ACA", "e": "ACGTTTTT", "f": "ACGTTTTTT", "g": ""}
    tree = fastnj.infer(
        {name: own + plain_row[len(own) :] for name, own in rows.items()}, local_support=True
    )
    assert tree.distance("a", "g") == 0 == tree.leaf("e").length
    assert tree.distance("a", "b") == pytest.approx(1 / 200, rel=0.2)
    inner = [node for node in tree.preorder() if node.support is not None]
    assert sorted((node.length > 0, node.support > 99) for node in inner) == [
        (False, False)
    ] * 3 + [(True, True)]


@pytest.mark.parametrize(
    "rows",
    [
        ["ACGT"],
        ["ACGT"] * 4,
        ["ACGTAC", "ACGTAA"],
        ["AC-TA-", "ACGTC-", "AG-TA-"],
        ["ACGTA-", "ACGTC-", "AGGTA-", "AGGTC-"],
        ["AAAA", "CCCC", "GGGG", "TTTT"],
        ["MKVL", "MKIL", "MKVL", "XUOB"],
    ],
)
def test_one_to_four_sequences(rows):
    sequences = dict(zip("abcd", rows, strict=False))
    tree = fastnj.infer(sequences, local_support=True)
    assert tree.labels == tuple(sequences)
    assert all(0 <= length < 200 for length in lengths(tree))
    assert (tree.total_length == 0) == (len(set(rows)) == 1)
    for moves in ("spr", None):
        assert fastnj.refine(tree, sequences, likelihood=True, moves=moves).labels == tree.labels


def test_two_sequences_are_at_their_most_likely_distance():
    sequences = {"a": "ACGT" * 100, "b": "ACGT" * 90 + "CATG" * 10}
    found = fastnj.infer(sequences, likelihood="jc", gamma=1e6).distance("a", "b")
    assert found == pytest.approx(-0.75 * np.log(1 - 0.1 / 0.75), rel=0.01)


def test_an_ambiguity_code_is_a_set_of_states():
    base = "ACGT" * 30
    rows = {"a": "AAAAAA" + "C", "b": "RRRRRR" + "G", "c": "CCCCCC" + "T", "d": "YYYYYY" + "A"}
    sequences = {name: own + base for name, own in rows.items()}
    tree = fastnj.infer(sequences, ambiguous="heterozygous", local_support=True)
    assert tree.root_at_outgroup("c").common_ancestor(["a", "b"]).support > 99


def test_bootstrap_and_build_trees_follow():
    for likelihood in (None, False, "hky"):
        expected = fastnj.infer(SIMULATED, likelihood=likelihood)
        assert (
            fastnj.build_trees([SIMULATED], method="infer", likelihood=likelihood)["simulated"]
            == expected
        )
        assert lengths(
            fastnj.bootstrap(SIMULATED, 2, method="infer", likelihood=likelihood)
        ) == lengths(expected)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([1, 2, 3], {"likelihood": True}, "not a matrix"),
        ([1, 2, 3], {"local_support": True}, "not a matrix"),
        ({"a": "01", "b": "11"}, {"likelihood": True}, "not 0/1 characters"),
        (fastnj.Genotypes([[0, 1, 2]]), {"likelihood": "gtr"}, "not genotypes"),
        (SIMULATED, {"likelihood": "wag"}, "not for DNA"),
        (SIMULATED, {"likelihood": False, "local_support": True}, "needs the likelihood stage"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(fastnj.InputError, match=cause):
        fastnj.infer(data, **options)


@pytest.mark.parametrize("moves", ["spr", "nni", None])
def test_refine_is_never_less_likely(moves, caplog):
    true, alignment = family("lg", 30, 200, gamma=0.5)
    shuffled = simulate.random_tree(30, mean_length=5, seed=9)
    for start in (true, shuffled, fastnj.infer(alignment)):
        with caplog.at_level(logging.INFO, "fastnj"):
            tree = fastnj.refine(start, alignment, likelihood="lg", moves=moves)
        _, shape, value = reported(caplog)
        assert value == pytest.approx(log_likelihood(tree, alignment, "lg", shape), rel=1e-5)
        assert value >= log_likelihood(start, alignment, "lg", shape) - 0.05
        if not moves:
            assert fastnj.robinson_foulds(tree, start) == 0
        elif moves == "spr":
            assert fastnj.robinson_foulds(tree, true) <= 6


def test_lengths_alone_keep_multifurcations_and_copies_where_they_are():
    _, alignment = family("jc", 6, 400)
    sequences = dict(zip("abcdefg", [*map(alignment.__getitem__, alignment)] * 2, strict=False))
    start = Tree.from_newick("((a,b,c),d,(e,f),g);")
    tree = fastnj.refine(start, sequences, likelihood="jc", moves=None, gamma=1e6)
    assert tree.splits() == start.splits()
    best, text = log_likelihood(tree, sequences, "jc"), tree.to_newick()
    for length in re.finditer(r"(?<=:)[\d.e-]+", text):
        for factor in (0.7, 1.4):
            other = f"{text[: length.start()]}{factor * float(length[0])}{text[length.end() :]}"
            assert log_likelihood(Tree.from_newick(other), sequences, "jc") < best + 0.02


def test_a_caterpillar_of_100000():
    taxa, rng = 100_000, np.random.default_rng(0)
    changes = rng.integers(1, 4, (taxa, 24)) * (rng.random((taxa, 24)) < 0.04)
    rows = np.frombuffer(b"ACGT", np.uint8)[changes.cumsum(axis=0) % 4]
    sequences = {f"t{at}": row.tobytes() for at, row in enumerate(rows)}
    start = Tree.from_newick(
        "(" * (taxa - 1) + "t0" + "".join(f",t{at})" for at in range(1, taxa)) + ";"
    )
    tree = fastnj.refine(start, sequences, likelihood="jc", moves=None)
    assert tree.total_length == pytest.approx(0.04 * taxa, rel=0.1)


@pytest.mark.parametrize(
    ("shape", "megabytes"), [(("lg", 100, 500), 30), (("jc", 12, 40_000, 0.3), 60)]
)
def test_a_small_budget_is_kept_with_the_same_tree(shape, megabytes, tmp_path):
    """Both have large windows, and the second has large tables of rates too."""
    _, alignment = family(*shape)
    code = """
        import sys
        from fastnj import infer
        from fastnj._runtime.machine import resident_memory
        budget = resident_memory() + (int(sys.argv[2]) << 20)
        memory = budget if sys.argv[3:] else None
        tree = infer(sys.argv[1], memory=memory, threads=1, effort="quick")
        peak = [line for line in open("/proc/self/status") if "VmHWM" in line][0].split()[1]
        print(int(peak) << 10 < budget, tree.to_newick())
    """
    path = write_fasta(tmp_path / "a.fa", alignment)
    free, bound = (
        run_python(code, path, str(megabytes), *more).split() for more in ([], ["bound"])
    )
    assert (free[0], bound) == ("False", ["True", free[1]])


def test_residues_and_borders_on_disk_give_the_same_tree(monkeypatch):
    _, alignment = family("jc", 400, 200, gamma=0.5, fragments=0.1)
    options = {"genome_length": 300, "alrt": 100, "model": "JC+I+G4", "effort": "quick"}
    expected = fastnj.infer(alignment, **options)
    monkeypatch.setattr(memory_plan, "SMALLEST_ON_DISK", 0)
    monkeypatch.setattr(memory_plan, "SHARE_FOR_STATES", 0)
    assert isinstance(memory_plan.MemoryPlan("50G").zeros((2, 2), np.uint8), np.memmap)
    assert fastnj.infer(alignment, memory="50G", **options) == expected


def test_progress_runs_forward_to_its_total():
    true, alignment = family("jc", 20, 100)
    for call in (
        lambda **own: fastnj.refine(true, alignment, likelihood=True, **own),
        lambda **own: log_likelihood(true, alignment, "gtr", 1, **own),
    ):
        calls = []
        call(progress=lambda *each, calls=calls: calls.append(each))
        assert calls == sorted(calls)
        assert {total for _, total in calls} == {calls[-1][0]} != {0}


def test_refine_warns_once_of_complete_deletion():
    tree = Tree.from_newick("(a:1,b:1,c:1);")
    sequences = {"a": "ACGT-", "b": "ACGAA", "c": "ACCTA"}
    with pytest.warns(fastnj.InputWarning, match="4 of 5 columns") as caught:
        fastnj.refine(tree, sequences, likelihood=True, gaps="complete")
    assert len(caught) == 1


def test_the_command(command, tmp_path):
    done = command("infer", SIMULATED, "--likelihood", "hky", "--local-support")
    assert (
        done.stdout.strip()
        == fastnj.infer(SIMULATED, likelihood="hky", local_support=True).to_newick()
    )
    assert re.fullmatch(r"fastnj: fitted HKY\+F\+G4 with a gamma .* is -\d+\.\d\d\n", done.stderr)
    done = command("infer", SIMULATED, "--no-likelihood", "-o", tmp_path / "start")
    assert fastnj.read_newick(tmp_path / "start") == fastnj.infer(SIMULATED, likelihood=False)
    done = command("refine", tmp_path / "start", SIMULATED, "--likelihood", "jc", "--moves", "none")
    expected = fastnj.refine(
        fastnj.read_newick(tmp_path / "start"), SIMULATED, likelihood="jc", moves=None
    )
    assert done.stdout.strip() == expected.to_newick()
