"""The models of substitution and their choice, against IQ-TREE and plain pruning."""

import re
import subprocess
from pathlib import Path

import numpy as np
import plain_likelihood as plain
import pytest
from helpers import CASES, program, public
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import simulate
from fastnj._cli.main import main
from fastnj._data.protein_rates import PUBLISHED
from fastnj._likelihood.models.families import FAMILIES
from fastnj._likelihood.models.names import parse_model

CLEAN = CASES / "defaults" / "clean.fasta"
TRUE = simulate.random_tree(12, mean_length=0.15, seed=1)
PROTEIN = simulate.sequences(TRUE, 400, model="jtt", gamma=0.6, seed=1)


def iqtree(alignment, tree, model, folder):
    """Return its report on a topology."""
    alignment.write(folder / "in.fasta")
    tree.write(folder / "tree.nwk")
    words = ["-s", "in.fasta", "-te", "tree.nwk", "-m", model, "-seed", "1", "-keep-ident"]
    subprocess.check_output([program("iqtree2"), *words], cwd=folder)
    return (folder / "in.fasta.iqtree").read_text()


def number(label, report):
    return float(re.search(re.escape(label) + r": (\S+)", report)[1])


def study(name):
    alignment = fastnj.read_alignment(public(f"census/{name}.fasta.xz"))
    return alignment, fastnj.read_newick(public(f"census/{name}.nwk"))


@pytest.mark.parametrize(
    "model",
    [
        *(family.name + "+G4" for family in FAMILIES["dna"].values() if family.name != "F84"),
        *["GTR+F+I", "HKY+F+I+G4", "SYM+R2", "TN+F+R3", "K2P+G8", "HKY+F+E"],
        *["JTT+F+I", "mtREV+G4", "mtZOA+R2", "cpREV+I", "FLU+F+G4", "HIVb+G4"],
    ],
)
def test_the_likelihood_and_the_parameters_are_those_of_iqtree(model, tmp_path):
    is_dna = model.partition("+")[0].lower() in FAMILIES["dna"]
    alignment, tree = study("16941_1") if is_dna else (PROTEIN, TRUE)
    ours = fastnj.refine(tree, alignment, likelihood=model, moves=None)
    # Some versions count the frequencies for these two unless they are told not to.
    theirs = re.sub(r"^(TPM\d)\+", r"\1+FQ+", model).removesuffix("+E")
    report = iqtree(alignment, tree, theirs, tmp_path)
    value = number("Log-likelihood of the tree", report)
    assert -0.3 < ours.fit.log_likelihood - value < (3 if "+R" in model else 0.3)
    penalty = number("(BIC) score", report) + 2 * value
    assert ours.fit.bic + 2 * ours.fit.log_likelihood == pytest.approx(penalty, abs=0.01)


@pytest.mark.parametrize("model", ["LG+F+I+G4", "Q.bird+I+R3", "HIVb+E", "auto"])
def test_the_fit_has_the_parameters_of_its_log_likelihood(model):
    tree = fastnj.infer(PROTEIN, likelihood=model)
    assert sum(rate * share for rate, share in tree.fit.site_rates) == pytest.approx(1)
    value = plain.fitted_site_logs(tree, PROTEIN, tree.fit).sum()
    assert tree.fit.log_likelihood == pytest.approx(value, abs=0.02)
    again = fastnj.analysis.log_likelihood(tree, PROTEIN, model)
    assert value - 0.1 < again < value + 0.3


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
@pytest.mark.parametrize("name", ["10264_3", "9976_1", "14391_0", "26170_1"])
def test_the_choice_is_as_good_as_that_of_modelfinder(name, tmp_path):
    alignment, tree = study(name)
    fit = fastnj.refine(tree, alignment, likelihood="auto", moves=None, misaligned="keep").fit
    assert fit.bic < number("(BIC) score", iqtree(alignment, tree, "MF", tmp_path)) + 1


@pytest.mark.parametrize(
    ("simulated", "gamma", "expected"),
    [("jc", None, "JC+E"), ("jc", 0.4, "JC+G4"), ("wag", 1, "WAG+G4"), ("jtt", None, "JTT+E")],
)
def test_the_true_model_is_chosen_by_default(simulated, gamma, expected):
    alignment = simulate.sequences(TRUE, 600, model=simulated, gamma=gamma, seed=1)
    fit = fastnj.infer(alignment).fit
    assert str(fit.model) == str(fit.candidates[0].model) == expected
    assert [each.bic for each in fit.candidates] == sorted(each.bic for each in fit.candidates)
    assert len({str(each.model) for each in fit.candidates}) == len(fit.candidates) > 20
    assert fit.bic == pytest.approx(fit.candidates[0].bic, abs=2)
    assert fit.chosen_on is None


def test_the_model_of_large_data_is_chosen_on_a_sample():
    true = simulate.random_tree(450, mean_length=0.05, seed=1)
    fit = fastnj.infer(simulate.sequences(true, 60, model="wag", gamma=1, seed=1)).fit
    assert (fit.model.name, fit.chosen_on) == ("wag", (200, 60))


def test_a_given_shape_stays_while_the_model_is_chosen():
    fit = fastnj.infer(CLEAN, gamma=0.5).fit
    assert {each.gamma_shape for each in (fit, *fit.candidates)} == {0.5}


def test_add_and_batch_take_the_same_names(tmp_path):
    tree = fastnj.infer(PROTEIN)
    for model in ["auto", "Q.pfam+F+R3", "jtt+e"]:
        grown = fastnj.add(tree.subset(PROTEIN.labels[1:]), PROTEIN, likelihood=model)
        assert grown.splits() == tree.splits()
    PROTEIN.write(tmp_path / "in.fasta")
    (tree,) = fastnj.build_trees([tmp_path / "in.fasta"], model="mtZOA+I").values()
    assert str(tree.fit.model) == "mtZOA+I"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "GTR+Q"}, r"there is no \+Q"),
        ({"model": "GTR+G+R"}, r"both \+G and \+R"),
        ({"model": "GTR+E+I"}, r"both \+E and \+I"),
        ({"model": "GTR+R99"}, "2 to 15 categories"),
        ({"model": "auto+G"}, "chooses the whole model"),
        ({"model": "GTR+R3", "gamma": 1}, "has no gamma rates"),
        ({"model": "GTR+I+G{0.5}"}, "values in braces .* gamma="),
        ({"model": "GTR{1.0,2.0,1.0,1.0,2.0}+G"}, "values in braces"),
        ({"model": "GTR+I+G0.5"}, r"no model 'GTR\+I\+G0.5'"),
        ({"model": "GTRGAMMA"}, "fastnj has no model 'gtrgamma' for DNA"),
        ({"model": "JC+G,JC"}, "2 models for one partition"),
        ({"model": "mtREV"}, "is not for DNA; use auto, one of GTR"),
    ],
)
def test_a_model_that_cannot_be_is_refused(options, words):
    with pytest.raises(fastnj.InputError, match=words):
        fastnj.infer(CLEAN, **options)


@given(st.sampled_from(["gtr", "LG", "Q.pfam", ""]), st.text("GRIFEgr+++0149 ./{", max_size=9))
def test_any_text_is_a_model_that_prints_as_itself_or_is_refused(name, suffixes):
    alphabet = "dna" if name == "gtr" else "protein"
    try:
        model = parse_model(name + suffixes, alphabet).model
    except fastnj.InputError:
        return
    assert parse_model(str(model), alphabet).model == model


def test_a_model_is_a_text_and_a_folder_is_none(tmp_path):
    fit = fastnj.infer(CLEAN).fit
    for options in [{"model": fit.model}, {"likelihood": fit.model}, {"model": ["GTR", "LG"]}]:
        with pytest.raises(TypeError, match=r"str\(tree.fit.model\)"):
            fastnj.infer(CLEAN, **options)
    with pytest.raises(fastnj.InputError, match="has no model"):
        fastnj.infer(PROTEIN, model=tmp_path)


@pytest.mark.parametrize("name", ["My+Rates.dat", "lg+mine.dat", "a,b.dat"])
def test_a_file_in_the_format_of_paml_is_its_model(name, tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = Path(name)
    path.write_text(PUBLISHED["wag"] + "\nA R N", "utf-8-sig", newline="\r\n")
    tree, named = (fastnj.infer(PROTEIN, model=f"{name}+F+I") for name in (path, "WAG"))
    assert (tree, str(tree.fit.model)) == (named, f"{path}+F+I")
    PROTEIN.write(tmp_path / "in.fasta")
    assert main(["infer", str(tmp_path / "in.fasta"), "-m", str(tree.fit.model)]) == 0
    assert capfd.readouterr().out.strip() == tree.to_newick()


@pytest.mark.parametrize(("file", "name"), [("lg", "LG"), ("wag", "WAG"), ("jones", "JTT")])
def test_the_files_of_paml_itself_are_read(file, name):
    path = public(f"models/{file}.dat")
    values = [fastnj.analysis.log_likelihood(TRUE, PROTEIN, model) for model in (path, name)]
    assert values[0] == pytest.approx(values[1])


@given(
    st.integers(0, 209), st.sampled_from(["", "-1", "nan", "1e999", "x", "1 1", "1,5", "0", "9"])
)
def test_a_damaged_file_of_rates_is_refused_or_gives_a_likelihood(tmp_path_factory, place, word):
    words = PUBLISHED["lg"].split()
    words[place] = word
    (path := tmp_path_factory.mktemp("rates") / "rates.dat").write_text(" ".join(words))
    if word in ("0", "9") and place < 190:
        assert np.isfinite(fastnj.analysis.log_likelihood(TRUE, PROTEIN, path))
    else:
        with pytest.raises(fastnj.InputError, match="rates.dat"):
            fastnj.analysis.log_likelihood(TRUE, PROTEIN, path)


@pytest.mark.parametrize("apart", [[10], range(10)])
def test_rates_that_leave_some_amino_acids_apart_are_refused(apart, tmp_path):
    rows, columns = np.tril_indices(20, -1)
    rates = np.isin(rows, apart) == np.isin(columns, apart)
    np.savetxt(path := tmp_path / "rates.dat", [*rates, *[0.05] * 20], "%g")
    with pytest.raises(fastnj.InputError, match="can never turn into the others"):
        fastnj.infer(PROTEIN, model=path)


@pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
def test_free_rates_neither_stall_nor_stretch_the_tree():
    genes = fastnj.read_alignment(public("genes/turtle.fasta.xz"))[:, 2000:4000]
    tree = fastnj.infer(genes, model="HKY+R4")
    assert tree.total_length == pytest.approx(2.15, rel=0.25)  # IQ-TREE's figures
    assert tree.fit.log_likelihood > -12142.4 - 1
    assert fastnj.infer(genes, model="HKY+R3").fit.log_likelihood > -12176.7 - 1
