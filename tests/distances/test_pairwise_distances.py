import math
import subprocess
import warnings

import numpy as np
import pytest
import stock
from helpers import SIMULATED, program, public, run_r, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, InputWarning, pairwise_distances, simulate

STATES = {"dna": "ACGT", "protein": "ACDEFGHIKLMNPQRSTVWY"}
UNKNOWN = {"dna": "-.NRY?", "protein": "-.XBZ*"}


def plain_distance(a, b, alphabet, model):
    """Return the distance by the book, infinity if there is none, or NaN for the PAM table."""
    known = np.isin(a, list(STATES[alphabet])) & np.isin(b, list(STATES[alphabet]))
    a, b, sites = a[known], b[known], known.sum()
    if not sites:
        return math.inf
    changes, states = (a != b).sum(), len(STATES[alphabet])
    p = changes / sites
    if model in ("count", "p"):
        return changes if model == "count" else p
    if model == "jc":
        most = (states - 1) / states
        return (
            -most * math.log(1 - p / most) if changes * states < sites * (states - 1) else math.inf
        )
    if alphabet == "protein":
        return -math.log(1 - p - 0.2 * p * p) if p < 0.75 else math.nan if p <= 0.93 else math.inf
    across = (np.isin(a, ["A", "G"]) != np.isin(b, ["A", "G"])).sum()
    first, second = sites - 2 * (changes - across) - across, sites - 2 * across
    if min(first, second) <= 0:
        return math.inf
    return -math.log(first / sites) / 2 - math.log(second / sites) / 4


def random_rows(rng, alphabet, taxa, columns, change):
    """Mutants of one sequence, with runs of unknown sites."""
    rows = np.tile(rng.choice(list(STATES[alphabet]), columns), (taxa, 1))
    mutated = rng.random(rows.shape) < change
    rows[mutated] = rng.choice(list(STATES[alphabet] + UNKNOWN[alphabet]), mutated.sum())
    for row in rng.integers(taxa, size=taxa // 2):
        start = rng.integers(columns)
        rows[row, start : start + rng.integers(100)] = "-"
    return rows


def as_dict(rows):
    return {f"t{index}": "".join(row) for index, row in enumerate(rows)}


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return pairwise_distances(*arguments, **options)


@pytest.mark.parametrize("alphabet", STATES)
@settings(max_examples=40)
@given(
    rng=stock.generators,
    taxa=st.integers(1, 19),
    columns=st.sampled_from([1, 5, 63, 64, 65, 127, 128, 129, 511, 512, 513]),
    change=st.sampled_from([0, 0.003, 0.02, 0.3, 1]),
    model=st.sampled_from(["count", "p", "jc", "kimura"]),
)
def test_against_the_formulas(instruction_set, alphabet, rng, taxa, columns, change, model):
    rows = random_rows(rng, alphabet, taxa, columns, change)
    limit = {"count": columns, "p": 1}.get(model, 10)
    as_given = {"ambiguous": "unknown", "genome_length": columns} if alphabet == "dna" else {}
    found = quietly(
        as_dict(rows), model, alphabet=alphabet, max_distance=limit, misaligned="keep", **as_given
    ).to_condensed()
    pairs = zip(*np.triu_indices(taxa, 1), strict=True)
    expected = np.array([plain_distance(rows[i], rows[j], alphabet, model) for i, j in pairs])
    expected = np.minimum(expected, limit)
    from_table = np.isnan(expected)
    assert found[~from_table] == pytest.approx(expected[~from_table], rel=1e-12, abs=1e-15)
    assert all(1.95 <= value <= 9.88 for value in found[from_table])


@pytest.mark.parametrize("change", [0.004, 0.3])
def test_many_blocks_slabs_and_threads(change, monkeypatch):
    monkeypatch.setattr("fastnj._runtime.mapped.BYTES_PER_SLAB", 60_000)
    rows = random_rows(np.random.default_rng(0), "dna", 1100, 400, change)
    states = [(rows == state).astype(float) for state in "ACGT"]
    expected = sum(states) @ sum(states).T - sum(state @ state.T for state in states)
    for threads in (1, 2):
        found = pairwise_distances(as_dict(rows), "count", ambiguous="unknown", threads=threads)
        assert np.array_equal(found.to_square(), expected)


def test_the_same_bits_on_every_instruction_set(instruction_set):
    found = pairwise_distances(SIMULATED).to_condensed()
    fastnj._kernels.runtime.simd.select("portable")
    assert np.array_equal(found, pairwise_distances(SIMULATED).to_condensed())


@pytest.mark.parametrize(("flags", "model"), [([], "p"), (["-kimura"], "kimura")])
@pytest.mark.parametrize("source", ["every step of the PAM table", "Kunitz"])
def test_against_quicktree(source, flags, model, tmp_path):
    if source == "Kunitz":
        family = fastnj.read_alignment(public("alignments/PF00014_Kunitz.fasta.gz"))
        texts = [family[name] for name in family.labels[:150] if "X" not in family[name]]
    else:
        texts = [("L" * changes).ljust(2000, "E") for changes in [0, *range(1490, 1870)]]
    lines = [f"t{index} {text}" for index, text in enumerate(texts)]
    (tmp_path / "in.sto").write_text("\n".join(["# STOCKHOLM 1.0", *lines, "//\n"]))
    arguments = [program("quicktree"), "-out", "m", *flags, tmp_path / "in.sto"]
    rows = subprocess.check_output(arguments, text=True).splitlines()[1:]
    expected = np.array([row.split()[1:] for row in rows], float)
    ours = quietly(tmp_path / "in.sto", model, max_distance=10 if flags else 1).to_square()
    # At exactly 0.93 QuickTree's single precision is already past the table.
    expected[(ours == 9.88) & (expected == 10)] = 9.88
    np.testing.assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize("gaps", ["pairwise", "complete"])
def test_against_ape(gaps, tmp_path):
    rows = random_rows(np.random.default_rng(1), "dna", 8, 1500, 0.15)
    path = write_fasta(tmp_path / "in.fa", as_dict(np.char.replace(rows, ".", "-")))
    pairwise = "TRUE" if gaps == "pairwise" else "FALSE"
    code = f"""x <- read.dna("{path}", "fasta")
        for (m in c("N", "raw", "JC69", "K80"))
            cat(sprintf("%.15f", dist.dna(x, m, pairwise.deletion={pairwise})), "\\n")"""
    printed = run_r("ape", code)
    for line, model in zip(printed.splitlines(), ["count", "p", "jc", "kimura"], strict=True):
        expected = np.array(line.split(), float)
        found = quietly(path, model, gaps=gaps, ambiguous="unknown")
        assert found.to_condensed() == pytest.approx(expected, rel=1e-10)


def test_pairs_without_a_distance_get_the_maximum_and_one_warning():
    sequences = {"a": "AAAA----", "b": "CCCCAAAA", "c": "----AAAA"}
    with pytest.warns(InputWarning, match="2 pairs .* 7: 1 saturated, 1 with no site") as caught:
        found = pairwise_distances(sequences, max_distance=7)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert found.to_condensed().tolist() == [7, 7, 0]
    assert quietly(sequences, "count", max_distance=8).to_condensed().tolist() == [4, 8, 0]
    assert quietly(sequences, "count", max_distance=3).to_condensed().tolist() == [3, 3, 0]


def test_complete_deletion_reports_what_remains():
    with pytest.warns(InputWarning, match="2 of 4 columns remain"):
        assert pairwise_distances({"a": "AC-T", "b": "AGGN"}, "p", gaps="complete")["a", "b"] == 0.5
    with pytest.raises(InputError, match="every column"):
        pairwise_distances({"a": "A-", "b": "-G"}, gaps="complete")


def test_u_is_t_and_case_does_not_count():
    assert pairwise_distances({"a": "ACGU", "b": "acgt", "c": "ACGA"}, "count")["a", "b"] == 0
    assert pairwise_distances({"a": "ACGU", "c": "ACGA"}, "count")["a", "c"] == 1


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
def test_trees_from_alignments(method):
    alignment = fastnj.read_alignment(SIMULATED)
    expected = method(pairwise_distances(alignment, "jc"))
    backwards = {name: alignment[name] for name in alignment.labels[::-1]}
    assert all(method(form, model="jc") == expected for form in (SIMULATED, alignment, backwards))


def test_options_that_do_not_apply_are_refused():
    with pytest.raises(InputError, match="'model' is for an alignment"):
        fastnj.nj([1, 2, 3], model="p")
    with pytest.raises(TypeError, match="modle"):
        fastnj.nj(SIMULATED, modle="p")


@pytest.mark.parametrize("method", [fastnj.nj, fastnj.upgma])
@given(stock.generators, st.integers(1, 12), st.booleans())
def test_merging_identical_taxa(method, rng, kinds, as_matrix):
    evolved = simulate.sequences(simulate.random_tree(kinds, seed=kinds), 900, seed=0)
    distinct = {f"{name}a": evolved[name] for name in evolved}
    copies = {f"{name}b{k}": evolved[name] for name in evolved for k in range(rng.integers(4))}
    everyone = distinct | copies
    shuffled = {name: everyone[name] for name in rng.permutation(list(everyone))}
    tree = method(pairwise_distances(shuffled) if as_matrix else shuffled, merge_identical=True)
    assert tree == method(everyone, merge_identical=True)
    assert tree.labels == tuple(shuffled)
    places = [evolved.labels.index(name.replace("b", "a").split("a")[0]) for name in shuffled]
    expected = method(distinct).distances().to_square()[np.ix_(places, places)]
    assert tree.distances().to_square() == pytest.approx(expected)
    assert tree.is_rooted == (method is fastnj.upgma or len(tree) < 3)
