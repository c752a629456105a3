"""The record of a run, and the trees of a bootstrap's replicates."""

import gzip
import hashlib
import io
import json
import re
import shlex
import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import CASES, ROOT, RRNA, SIMULATED

import fastnj
from fastnj._cli.main import main
from fastnj._distance.models import MODELS
from fastnj._likelihood.models.families import FAMILIES
from fastnj._pipeline import citations
from fastnj._pipeline.methods import METHODS

pytestmark = pytest.mark.filterwarnings("always::fastnj.InputWarning")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def logged(line):
    assert main([*shlex.split(line), "-o", "a tree.nwk", "--log", "run.json"]) == 0
    return json.loads(Path("run.json").read_text())


def digests(*paths):
    return [
        {"path": path, "sha256": hashlib.sha256(Path(path).read_bytes()).hexdigest()}
        for path in paths
    ]


@pytest.mark.parametrize(
    "line",
    [
        "infer examples/simulated.fasta --local-support --midpoint",
        "nj examples/outbreak.fasta -m count --ties random",
        "nj examples/outbreak.fasta -m count --ties random --trace",
        "upgma examples/alleles.tsv -b 5 --block 10",
        "nj examples/5S_rRNA.phy --method bionj",
    ],
)
def test_the_command_gives_the_same_bytes_and_the_same_record(line):
    record, tree = logged(line), Path("a tree.nwk").read_bytes()
    Path("a tree.nwk").unlink()
    assert main(shlex.split(record["command"])[1:]) == 0
    again = json.loads(Path("run.json").read_text())
    assert Path("a tree.nwk").read_bytes() == tree
    assert 0 < again.pop("seconds") + record.pop("seconds") < 600
    assert again == record
    assert record["inputs"] == digests(line.split()[1])
    assert record["version"] == fastnj.__version__
    assert record["taxa"] == len(fastnj.read_newick("a tree.nwk"))


def test_defaults_the_fitted_model_and_the_sentence(capsys):
    record = logged("infer examples/simulated.fasta -m gtr -b 2 --measure transfer")
    options, model = record["options"], record["model"]
    expected = {
        "seed": 0,
        "model": "robust",
        "likelihood": "GTR+F+G4",
        "missing": "fill",
        "block": 1,
    }
    expected |= {"alphabet": "dna", "bootstrap": 2, "measure": "transfer"}
    expected |= {"dtype": "float64", "algorithm": "rapid", "gaps": "pairwise", "midpoint": False}
    assert {name: options[name] for name in expected} == expected
    assert (record["taxa"], record["sites"]) == fastnj.read_alignment(SIMULATED).shape
    said = f"of {model['gamma_shape']:.3g}; the log-likelihood is {model['log_likelihood']:.2f}"
    printed = capsys.readouterr().err
    assert said in printed
    assert record["methods"] in printed
    bases = Counter(re.sub(r">.*|\n", "", SIMULATED.read_text()))
    shares = {base: count / bases.total() for base, count in bases.items()}
    assert model["frequencies"] == pytest.approx(shares, abs=0.01)
    words = r"A maximum-likelihood tree of 12 DNA .* GTR\+F\+G4: .* 2 replicates\. .* unrooted\."
    assert re.fullmatch(words, record["methods"])
    authors = [line.split()[0] for line in record["references"]]
    assert authors == ["Desper", "Lemoine", "Saitou", "Tavaré", "Yang"]


def test_the_paragraph_names_the_choice_both_supports_and_the_root():
    flags = "--alrt 200 -b 5 --outgroup Outgroup --methods methods.txt"
    record = logged(f"infer examples/simulated.fasta {flags}")
    paragraph, blank, *references = Path("methods.txt").read_text().splitlines()
    assert (paragraph, blank, references) == (record["methods"], "", record["references"])
    tried = record["model"]["candidates"]
    assert f"The model was {min(tried, key=lambda each: each['bic'])['text']}: " in paragraph
    assert f"lowest BIC (Schwarz 1978) of the {len(tried)} models" in paragraph
    assert re.search(r"SH-aLRT .* 200 draws, followed by bootstrap .* 5 replicates", paragraph)
    assert paragraph.endswith("replicates. The tree was rooted on the outgroup 'Outgroup'.")
    assert logged(f"infer examples/simulated.fasta {flags}")["methods"] == paragraph


def test_the_paragraph_counts_the_models_of_the_partitions():
    models = ",".join(["HKY+I"] * 6 + ["JC+R2"] * 5 + ["auto"])
    record = logged(f"infer examples/loci -m {models}")
    assert "The 12 partitions shared one set of branch lengths" in record["methods"]
    assert "For 1 of them, that was the model with the lowest BIC" in record["methods"]
    assert "the exchange rates of HKY (Hasegawa et al. 1985) for 6" in record["methods"]
    assert (
        "invariable sites for 6, 2 free rates across sites (Yang 1995) for 5" in record["methods"]
    )
    texts = [each["text"] for each in record["model"]["partitions"].values()]
    assert texts[:11] == ["HKY+F+I"] * 6 + ["JC+R2"] * 5


def test_the_paragraph_has_the_last_root():
    with fastnj.recording() as record:
        fastnj.nj(SIMULATED).root_at_outgroup("A1").root_at_midpoint()
    assert record["methods"].endswith("(Kimura 1980). The tree was rooted at its midpoint.")


def test_only_the_taxa_and_sites_that_were_used_count(capsys):
    line = "nj examples/calls.vcf --max-missing-per-sample 0.5 --max-missing-per-site 0"
    record = logged(line)
    said = re.findall(r"fastnj: warning: (.*)", capsys.readouterr().err)
    assert record["warnings"] == said
    assert f"used {record['sites']} of 600 sites, for {record['taxa']} samples" in said[-1]
    assert record["inputs"] == digests("examples/calls.vcf")
    columns = fastnj.read_alignment("examples/outbreak.fasta").shape[1]
    assert logged("infer examples/outbreak.fasta")["sites"] == columns


def test_every_file_that_was_read_is_an_input():
    for suffix in ("bed", "bim", "fam"):
        shutil.copy(CASES / "misread" / f"plain.{suffix}", ".")
    Path("names").write_text("\n".join(fastnj.read_genotypes("plain.bed").labels[:4]))
    inputs = logged("nj plain.bed --samples names")["inputs"]
    expected = digests("names", "plain.bed", "plain.bim", "plain.fam")
    assert sorted(inputs, key=lambda entry: entry["path"]) == expected
    assert inputs[0]["path"] == "plain.bed"


def test_a_pipe_is_hashed_as_it_came(command):
    packed = gzip.compress(RRNA.read_bytes())
    assert command("nj", "-", "--log", "run.json", input=packed).stdout.startswith(b"(")
    (entry,) = json.loads(Path("run.json").read_text())["inputs"]
    assert entry == {"path": "standard input", "sha256": hashlib.sha256(packed).hexdigest()}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--log in.fa", "would be lost"),
        ("--log out -o out", "one file"),
        ("--log no/run.json", "No such file"),
        ("-b 2 --bootstrap-trees out --log out", "one file"),
        ("-b 2 --bootstrap-trees in.fa", "would be lost"),
        ("--log run.json --outgroup nobody", "no taxon"),
    ],
)
def test_a_failed_run_writes_nothing(flags, words, capsys):
    shutil.copy(SIMULATED, "in.fa")
    assert main(["nj", "in.fa", *flags.split()]) == 1
    assert words in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["examples", "in.fa"]
    assert Path("in.fa").read_bytes() == SIMULATED.read_bytes()


def test_python_records_the_seed_that_it_drew():
    with fastnj.recording() as record:
        tree = fastnj.bootstrap(SIMULATED, 10, seed=None)
    assert fastnj.bootstrap(SIMULATED, 10, seed=record["options"]["seed"]) == tree
    assert json.loads(json.dumps(record)) == record


def test_every_method_and_model_has_words_and_every_citation_a_reference():
    assert citations.METHOD_WORDS.keys() >= METHODS.keys()
    assert citations.DISTANCE_WORDS.keys() >= MODELS.keys()
    models = [
        f"({family.source})" for families in FAMILIES.values() for family in families.values()
    ]
    assert all(map(citations.references_in, models))
    tables = [table for name, table in vars(citations).items() if name.endswith("_WORDS")]
    for text in [*models, *(text for table in tables for text in table.values())]:
        assert len(citations.references_in(text)) == text.count("(")


@pytest.mark.parametrize("method", ["nj", "upgma", "infer"])
def test_the_replicates_give_the_support(method):
    logged(f"{method} examples/outbreak.fasta -m count -b 20 --bootstrap-trees all.nwk.gz")
    tree, replicates = fastnj.read_newick("a tree.nwk"), fastnj.read_trees("all.nwk.gz")
    assert len(replicates) == 20
    supported = [node for node in tree.preorder() if node.support]
    assert len({node.support for node in supported}) > 1
    for node in supported:
        has_it = (node.labels in tree.splits(rooted=method == "upgma") for tree in replicates)
        assert node.support == 5 * sum(has_it)


def test_the_replicates_are_in_one_order_however_they_are_run():
    def written(**options):
        tree = fastnj.bootstrap(SIMULATED, 12, bootstrap_trees=(file := io.BytesIO()), **options)
        assert tree == fastnj.bootstrap(SIMULATED, 12)
        return file.getvalue()

    with ThreadPoolExecutor(3) as pool:
        assert written(threads=1) == written(threads=2) == written(executor=pool)
