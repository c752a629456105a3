"""The substitution models, against scikit-bio, ape, phangorn and plain likelihoods."""

import itertools

import numpy as np
import pytest
import skbio
from helpers import every_way, run_r, shuffled_sequences, write_fasta
from scipy import linalg, optimize, stats
from skbio.alignment import align_dists

import fastnj
from fastnj import InputError, InputWarning, simulate
from fastnj._data.alphabets import AMINO_ACIDS
from fastnj._data.substitution import protein_model
from fastnj._distance.models import MODELS
from fastnj._kernels.runtime import mathematics

DNA_MODELS = ["f81", "f84", "tn93", "logdet", "paralinear"]
PROTEIN_MODELS = ["poisson", "lg", "wag", "jtt"]
quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def family(alphabet, taxa=12, sites=700, length=0.06):
    """Sequences with gaps and, for DNA, unequal frequencies."""
    tree, rng = simulate.random_tree(taxa, mean_length=length, seed=2), np.random.default_rng(0)
    found = simulate.sequences(tree, sites, alphabet=alphabet, seed=1)
    ends = "AAAAACCG" * (sites // 40) * (alphabet == "dna")
    return {
        name: "".join(np.where(rng.random(sites) < 0.05, "-", list(found[name]))) + ends
        for name in found
    }


def from_r(package, call, sequences, tmp_path):
    path = write_fasta(tmp_path / "in.fa", sequences)
    return np.array(run_r(package, f"f <- '{path}'; cat(sprintf('%.12g', {call}))").split(), float)


@pytest.mark.parametrize(
    ("model", "name", "gamma"),
    [
        ("f81", "f81", 0.5),
        ("f84", "f84", None),
        ("tn93", "tn93", 0.5),
        ("jc", "jc69", 0.5),
        ("kimura", "k2p", 2),
        ("logdet", "logdet", None),
        ("paralinear", "paralin", None),
    ],
)
def test_against_scikit_bio(model, name, gamma):
    sequences = family("dna")
    msa = skbio.TabularMSA(map(skbio.DNA, sequences.values()))
    for options in [{}] + [{"gamma": gamma}] * bool(gamma):
        theirs = align_dists(msa, name, shared_by_all=False, **options).condensed_form()
        ours = fastnj.pairwise_distances(sequences, model, **options).to_condensed()
        assert ours == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "name", "gamma"),
    [
        ("f81", "F81", 0.5),
        ("f84", "F84", None),
        ("tn93", "TN93", None),
        ("tn93", "TN93", 0.7),
        ("jc", "JC69", 0.5),
        ("kimura", "K80", 2),
        ("logdet", "logdet", None),
        ("paralinear", "paralin", None),
    ],
)
@quiet
def test_against_ape(model, name, gamma, tmp_path):
    sequences, gaps = family("dna"), "complete" if model in DNA_MODELS[3:] else "pairwise"
    deletion = str(gaps == "pairwise").upper()
    call = (
        f"dist.dna(read.FASTA(f), '{name}', gamma={gamma or 'FALSE'}, pairwise.deletion={deletion})"
    )
    ours = fastnj.pairwise_distances(sequences, model, gamma=gamma, gaps=gaps).to_condensed()
    assert ours == pytest.approx(from_r("ape", call, sequences, tmp_path), rel=1e-9)


@pytest.mark.parametrize("model", PROTEIN_MODELS[1:])
def test_against_phangorn(model, tmp_path):
    sequences = family("protein", 20, 200, 0.08)
    call = f"dist.ml(read.phyDat(f, 'fasta', type='AA'), '{model.upper()}', exclude='pairwise')"
    ours = fastnj.pairwise_distances(sequences, model).to_condensed()
    theirs = from_r("phangorn", call, sequences, tmp_path)
    assert ours == pytest.approx(theirs, rel=2e-2)
    # Its search stops up to 1% short of a distant, flat maximum. There a plain search decides.
    for own, other, pair in zip(
        ours, theirs, itertools.combinations(sequences.values(), 2), strict=True
    ):
        if own != pytest.approx(other, rel=1e-3):
            assert own == pytest.approx(most_likely(model, *pair, None), rel=1e-4)


def most_likely(model, a, b, gamma):
    rates = protein_model(model).rates
    known = [pair for pair in zip(a, b, strict=True) if "-" not in pair]
    cells = tuple([AMINO_ACIDS.index(x) for x in own] for own in zip(*known, strict=True))
    identity = np.eye(20)

    def loss(log_time):
        step = rates * np.exp(log_time)
        chances = linalg.expm(-gamma * linalg.logm(identity - step / gamma) if gamma else step)
        return -np.log(chances[cells]).sum()

    return np.exp(optimize.minimize_scalar(loss, bounds=(-12, 3.5), options={"xatol": 1e-8}).x)


@pytest.mark.parametrize("model", PROTEIN_MODELS[1:])
@pytest.mark.parametrize("gamma", [None, 1.5])
@pytest.mark.parametrize(("sites", "length"), [(20_000, 3e-4), (300, 0.01), (300, 0.5), (900, 3)])
def test_the_maximum_of_the_likelihood(model, gamma, sites, length):
    tree = fastnj.Tree.from_newick(f"(a:{length},b:0);")
    pair = simulate.sequences(tree, sites, alphabet="protein", seed=3)
    assert pair["a"] != pair["b"]
    found = fastnj.pairwise_distances(pair, model, gamma=gamma, max_distance=30)["a", "b"]
    expected = most_likely(model, pair["a"], pair["b"], gamma)
    assert found == pytest.approx(expected, rel=2e-4 if expected < 7 else 4e-4)


def test_poisson_and_gamma_by_their_formulas():
    pair = {"a": "MKVLEEFQRS-", "b": "MKVLEEFWWWW"}
    assert fastnj.pairwise_distances(pair, "poisson")["a", "b"] == pytest.approx(-np.log(0.7))
    found = fastnj.pairwise_distances(pair, "poisson", gamma=2)["a", "b"]
    assert stats.gamma(2, scale=1 / 2).expect(lambda rate: np.exp(-rate * found)) == pytest.approx(
        0.7
    )


@pytest.mark.parametrize("model", ["f84", *PROTEIN_MODELS])
def test_rates_that_hardly_vary_are_equal_rates(model):
    sequences = family("dna" if model == "f84" else "protein")
    plain, even, uneven = (
        fastnj.pairwise_distances(sequences, model, gamma=gamma).to_condensed()
        for gamma in (None, 1e6, 1)
    )
    assert even == pytest.approx(plain, rel=1e-4)
    assert (uneven > plain).all()


def test_our_logarithm_and_exponential():
    values = np.geomspace(1e-300, 690, 3000)
    assert mathematics.log(values) == pytest.approx(np.log(values), rel=1e-15, abs=0)
    for signed in (values, -values):
        assert mathematics.expm1(signed) == pytest.approx(np.expm1(signed), rel=2e-15, abs=0)


@pytest.mark.parametrize("model", DNA_MODELS + PROTEIN_MODELS)
def test_saturation_and_no_shared_site(model):
    own, other = ("ACGT", "CATG") if model in DNA_MODELS else ("WCHP", "DKIF")
    other = "CCCC" if model in DNA_MODELS[3:] else other
    sequences = {"a": own * 5 + "-" * 4, "b": other * 5 + "-" * 4, "c": "-" * 20 + own}
    length = 24 if model in DNA_MODELS else None  # or they would pass for SNPs alone
    with pytest.warns(InputWarning, match="3 pairs.*1 saturated, 2 with no site"):
        found = fastnj.pairwise_distances(sequences, model, max_distance=10, genome_length=length)
    assert found.to_condensed().tolist() == [10] * 3
    with pytest.raises(InputError, match="no distance between"):
        fastnj.pairwise_distances(sequences, model, missing="error", genome_length=length)


@pytest.mark.parametrize("model", DNA_MODELS)
@pytest.mark.parametrize(
    "bases", [own for size in (1, 2, 3) for own in itertools.combinations("ACGT", size)]
)
@quiet
def test_an_alignment_that_lacks_a_base(model, bases):
    text = "".join(bases) * 100
    found = fastnj.pairwise_distances({"a": text, "b": text, "c": bases[-1] + text[1:]}, model)
    assert found["a", "b"] == 0
    expected = 0 if len(bases) == 1 else 10 if model in DNA_MODELS[3:] else 1 / len(text)
    assert found["a", "c"] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("model", "gamma"),
    [(model, None) for model in DNA_MODELS + PROTEIN_MODELS] + [("tn93", 1), ("lg", 1)],
)
@quiet
def test_one_tree_by_every_way(model, gamma):
    sequences = family("dna" if model in DNA_MODELS else "protein", 70, 300, 0.02)
    sequences |= {"copy": sequences["t1"], "again": sequences["t1"]}
    options = {"model": model, "gamma": gamma}
    for build in (fastnj.infer, lambda *given, **more: fastnj.bootstrap(*given, 3, **more)):
        texts = every_way(
            lambda threads, rng, build=build: build(
                shuffled_sequences(sequences, rng), threads=threads, **options
            )
        )
        assert len(texts) == 1
    tree = fastnj.nj(fastnj.pairwise_distances(sequences, **options))
    assert fastnj.nj(sequences, **options) == fastnj.nj(sequences, memory=1, **options) == tree


def test_alike_genomes_count_their_transitions():
    sequences = simulate.sequences(simulate.random_tree(60, mean_length=1e-4, seed=1), 9000, seed=1)
    msa = skbio.TabularMSA(skbio.DNA(sequences[name]) for name in sequences)
    ours = fastnj.pairwise_distances(sequences, "tn93").to_condensed()
    assert ours == pytest.approx(align_dists(msa, "tn93").condensed_form(), rel=1e-9)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("alphabet", ["dna", "protein"])
def test_what_has_no_form_is_refused(model, alphabet):
    sequences = family(alphabet, 3)
    if model in (*(PROTEIN_MODELS if alphabet == "dna" else DNA_MODELS), "fst", "nei", "chord"):
        with pytest.raises(InputError, match="is not for"):
            fastnj.pairwise_distances(sequences, model)
    elif model in ("count", "p", "scaled", "robust", *DNA_MODELS[3:]) or (model, alphabet) == (
        "kimura",
        "protein",
    ):
        with pytest.raises(InputError, match="has no form with gamma"):
            fastnj.pairwise_distances(sequences, model, gamma=1)
    else:
        with pytest.raises(ValueError, match="gamma must be"):
            fastnj.pairwise_distances(sequences, model, gamma=0)
