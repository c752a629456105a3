"""A result replaces only a result of its own kind, under a name that suits it."""

import gzip
import random
from pathlib import Path

import dendropy
import openpyxl
import pytest
from Bio import Phylo

import fastnj
from fastnj._runtime.result_kinds import KINDS, holds_other_data

TREE = "((Ana:1,Bor:1):1,Cyr:1,Dun:1);\n"
DATA = {
    "fasta": b">a\nACGT\n>b\nACGA\n",
    "phylip": b" 2 4\na ACGT\nb ACGA\n",
    "nexus": b"#NEXUS\nbegin trees; tree t=(a,b); end;\n"
    + b"[remark]\n" * 9999
    + b"BEGIN\nDATA; matrix a A b C; end;",
    "vcf": b"##fileformat=VCFv4.2\n#CHROM\tPOS\n",
    "sheet": b"taxon,ward\nAna,3\n",
    "semicolons": b"id;ward;\nAna;3;\n",
    "profiles": b"\tlocus1\tlocus2\nAna\t0\t2\n",
    "annotated": b"taxon\t7\tnote\nAna\t1\tdied\n",
    "numbers": b"101\n102\n103\n",
    "json": b'{"version": "1", "samples": []}',
    "binary": b"\x6c\x1b\x01\xff\x00",
}
WRITERS = [
    "nj clean.fasta -o",
    "parsimony clean.fasta -o",
    "edit percent.nwk -o",
    "consensus percent.nwk -o",
    "add in_snps.nwk outbreak.fasta -o",
    "dist clean.fasta -o",
    "nj clean.fasta --log",
]


def test_a_glob_after_o_does_not_cost_an_alignment(run):
    before = Path("gene1.fasta").read_bytes()
    done = run("infer -o gene?.fasta")
    assert (done.returncode, "gene1.fasta holds another kind of data" in done.stderr) == (1, True)
    assert Path("gene1.fasta").read_bytes() == before


@pytest.mark.parametrize(
    "line",
    [
        "clusters outbreak.fasta --at 7 --metadata sheet.csv -o sheet.csv",
        "add in_snps.nwk outbreak.fasta --plot p.svg --metadata sheet.csv --color-by ward "
        "--report sheet.csv",
    ],
)
def test_metadata_are_no_output(line, run):
    before = Path("sheet.csv").read_bytes()
    done = run(line)
    assert (done.returncode, "sheet.csv is the input" in done.stderr) == (1, True)
    assert Path("sheet.csv").read_bytes() == before


@pytest.mark.parametrize("line", WRITERS)
def test_data_are_replaced_only_by_force(line, run):
    for data in DATA.values():
        Path("out").write_bytes(data)
        done = run(f"{line} out")
        assert (done.returncode, "--force" in done.stderr) == (1, True), data[:50]
        assert Path("out").read_bytes() == data
    assert run(f"{line} out --force").returncode == 0
    assert Path("out").read_bytes() != data
    assert run(f"{line} out").returncode == 0


def test_a_saved_alignment_replaces_no_data_and_no_other_alignment(run):
    for data in DATA.values():
        Path("out").write_bytes(data)
        done = run("nj clean.fasta --save-alignment out")
        assert (done.returncode, "--force" in done.stderr) == (1, True), data[:50]
        assert Path("out").read_bytes() == data


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "alignment"])
def test_data_pass_for_no_kind_of_result(kind, tmp_path):
    rng = random.Random(1)
    noise = [b"\xff" + rng.randbytes(rng.randrange(200)) + b",\n" for _ in range(50)]
    for data in [*DATA.values(), *noise]:
        for name, content in [("a", data), ("a.gz", gzip.compress(data)), ("a.xlsx", b"PK" + data)]:
            (tmp_path / name).write_bytes(content)
            assert holds_other_data(str(tmp_path / name), kind), (name, data[:50])


@pytest.mark.parametrize(
    "line",
    [
        *(f"nj clean.fasta -o t.{end}" for end in "nwk nex txt nwk.gz nex.xz tre.bz2".split()),
        *(f"nj clean.fasta --plot t.{end}" for end in "svg png pdf eps tiff html".split()),
        *(f"dist clean.fasta -o d.{end}" for end in "phy csv tsv xlsx npy csv.gz xlsx.gz".split()),
        "dist clean.fasta --format lower -o d",
        "nj clean.fasta -b 3 --bootstrap-trees b.nwk --log run.json",
        *(
            f"clusters outbreak.fasta --at 0.5,7,1e3 -o c.{end} --summary s.{end}"
            for end in ["tsv", "csv", "xlsx"]
        ),
        "mst outbreak.fasta -o e.csv",
        "add in_snps.nwk outbreak.fasta --report r.xlsx",
        "fasttree -nt -out t -log log clean.fasta",
        "fasttree -nt -makematrix -out d clean.fasta",
        "rapidnj clean.fasta -x t",
    ],
)
def test_a_command_runs_again_over_its_result(line, run):
    for _ in range(2):
        done = run(line)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", ["A", "a, b", 'say "x"', "=1+1", "it's;", "Ωμέγα", "7"])
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.filterwarnings("ignore:PHYLIP names")
def test_odd_results_are_known_again(name, size, tmp_path):
    matrix = fastnj.DistanceMatrix([1.0] * (size * (size - 1) // 2), [name, "y", "z"][:size])
    for suffix in ["phy", "csv", "tsv", "xlsx"]:
        fastnj.write_matrix(matrix, path := str(tmp_path / f"d.{suffix}"))
        assert (holds_other_data(path, "matrix"), holds_other_data(path, "tree")) == (False, True)
    fastnj.nj(matrix).write(path := str(tmp_path / "t"))
    assert (holds_other_data(path, "matrix"), holds_other_data(path, "tree")) == (True, False)


def test_a_workbook_that_was_given_another_sheet_is_kept(run):
    assert run("dist clean.fasta -o d.xlsx").returncode == 0
    book = openpyxl.load_workbook("d.xlsx")
    book.create_sheet("Notes")
    book.save("d.xlsx")
    assert "another kind of data" in run("dist clean.fasta -o d.xlsx").stderr


def test_the_python_writers_keep_data_too(tmp_path):
    (path := tmp_path / "gene").write_bytes(DATA["fasta"])
    tree = fastnj.Tree.from_newick(TREE)
    for write in [
        tree.write,
        lambda path: fastnj.write_matrix(fastnj.DistanceMatrix([1], ["a", "b"]), path),
        lambda target: fastnj.bootstrap(path, 2, bootstrap_trees=target),
    ]:
        with pytest.raises(fastnj.InputError, match="another kind of data.*remove it first"):
            write(path)
        with pytest.raises(fastnj.InputError, match="not .fasta"):
            write(tmp_path / "new.fasta")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [DATA["fasta"]]


@pytest.mark.parametrize(
    "line",
    [
        "nj clean.fasta",
        "infer clean.fasta",
        "upgma clean.fasta",
        "parsimony clean.fasta",
        "refine t.nwk clean.fasta",
        "consensus t.nwk t.nwk",
        "edit t.nwk",
        "add in_snps.nwk outbreak.fasta",
    ],
)
def test_the_suffix_asks_for_nexus(line, run):
    run("nj clean.fasta -o t.nwk")
    assert run(f"{line} -o tree.nex").returncode == 0
    assert Path("tree.nex").read_text().startswith("#NEXUS")
    expected = fastnj.Tree.from_newick(run(line).stdout)
    assert fastnj.read_newick("tree.nex") == expected
    leaves = Phylo.read("tree.nex", "nexus").get_terminals()
    assert {leaf.name for leaf in leaves} == set(expected.labels)


def test_several_trees_of_different_taxa_as_nexus(run):
    Path("in.nwk").write_text(TREE + "(('E e':1,Dun:2):1,Ana:3);\n")
    assert run("edit in.nwk -o out.nex").returncode == 0
    assert fastnj.read_trees("out.nex") == fastnj.read_trees("in.nwk")
    first, second = dendropy.TreeList.get(path="out.nex", schema="nexus")
    lengths = {leaf.taxon.label: leaf.edge.length for leaf in second.leaf_nodes()}
    assert lengths == {"E e": 1, "Dun": 2, "Ana": 3}
    assert (first.is_rooted, second.is_rooted) == (False, True)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("nj clean.fasta -o tree.svg", "--plot"),
        ("edit percent.nwk -o tree.PDF", "--plot"),
        ("nj clean.fasta -o tree.fasta.gz", ".nwk"),
        ("nj clean.fasta -o tree.xml", ".nwk"),
        ("dist clean.fasta -o d.nwk", ".csv"),
        ("nj clean.fasta --log run.csv", ".json"),
    ],
)
def test_a_suffix_that_promises_something_else(line, advice, run):
    done, path = run(line), Path(line.split()[-1])
    assert (done.returncode, advice in done.stderr, path.exists()) == (1, True, False)
    assert (run(f"{line} --force").returncode, path.exists()) == (0, True)


@pytest.mark.parametrize("name", ["t.nex", "t.csv"])
def test_a_drop_in_writes_newick_under_any_name(name, run):
    assert run(f"rapidnj clean.fasta -x {name}").returncode == 0
    assert Path(name).read_text() == run("rapidnj clean.fasta").stdout


def test_replicates_as_nexus(run):
    for name in ["b.nex", "b.nwk"]:
        assert run(f"nj clean.fasta -b 5 --seed 1 --bootstrap-trees {name}").returncode == 0
    assert fastnj.read_trees("b.nex") == fastnj.read_trees("b.nwk")
    assert len(dendropy.TreeList.get(path="b.nex", schema="nexus")) == 5


def test_distances_as_nexus(run):
    for _ in range(2):
        assert run("dist clean.fasta -o d.nex").returncode == 0
    assert Path("d.nex").read_text().startswith("#NEXUS")
    assert run("nj d.nex").stdout == run("nj clean.fasta").stdout
    assert "another kind of data" in run("nj clean.fasta -o d.nex").stderr
    matrix = fastnj.DistanceMatrix([1, 2, 3], ["it's", "a b", "c;d"])
    fastnj.write_matrix(matrix, "d.nex")
    again = fastnj.read_matrix("d.nex")
    assert (again.labels, again["it's", "c;d"]) == (matrix.labels, 2)


@pytest.mark.parametrize(
    "line",
    [
        "clusters outbreak.fasta --at 7 -o",
        "clusters outbreak.fasta --at 7 --summary",
        "mst outbreak.fasta -o",
        "add in_snps.nwk outbreak.fasta --report",
        "nj clean.fasta -b 2 --bootstrap-trees",
        "nj clean.fasta --plot",
        "plot percent.nwk -o",
        "fasttree -nt clean.fasta -out",
        "fasttree -nt clean.fasta -log",
        "rapidnj clean.fasta -x",
    ],
)
def test_no_output_flag_replaces_data(line, run):
    path = Path("out.svg" if "plot" in line else "out")
    path.write_bytes(DATA["sheet"])
    if line.startswith("fasttree"):  # whose file comes last
        line = f"{line.replace(' clean.fasta', '')} {path} clean.fasta"
    else:
        line = f"{line} {path}"
    assert "another kind of data" in run(line).stderr
    assert path.read_bytes() == DATA["sheet"]
