"""Partition files, and what becomes of partitions on the way to a tree."""

import contextlib
import io
import pickle
import warnings

import numpy as np
import pytest
from fastnj._kernels.runtime.threads import ThreadTeam
from helpers import as_dict, public, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import Alignment, InputError, InputWarning, simulate
from fastnj._data.characters.constant_sites import with_constant_sites
from fastnj._data.characters.partitions import format_ranges
from fastnj._data.characters.states import states_of
from fastnj._distance.sites import Metric, Sites
from fastnj._runtime.memory_plan import MemoryPlan

FASTA = ">a\nACGTACGTACGT\n>b\nACGTACGAACGA\n>c\nACCTACGAACNA\n"
MATRIX = (
    "#NEXUS\nbegin data; dimensions ntax=2 nchar=12; format datatype=dna;\n"
    "matrix a ACGTACGTACGT b ACGTACGAACGA; end;\n"
)
TWO = {"coi": "1-6", "rag": "7-12"}
CHARSETS = "charset coi = 1-6; charset rag = 7-.;"


def read(partitions, text=FASTA, **options):
    file = io.StringIO(partitions) if isinstance(partitions, str) else partitions
    return fastnj.read_alignment(io.StringIO(text), partitions=file, **options)


def own(commands, **options):
    return read(options.pop("partitions", None), f"{MATRIX}begin sets; {commands} end;", **options)


def described(alignment):
    return [(each.kind, each.model) for each in states_of(alignment).partitions]


@pytest.mark.parametrize(
    "text",
    [
        "DNA, coi = 1-6\nDNA, rag = 7-12\n",
        "\ufeff# genes\r\n\r\nDNA,coi=1 - 3, 4-6  # first\r\n dna , rag\t=\t7\N{EN DASH}12",
        "coi = 1-6;\nrag = 7-12;\n",
        CHARSETS,
        f"#nexus\n[genes]\nbegin sets;\n{CHARSETS}\nend;\n",
        f"#NEXUS\nBEGIN SETS; {CHARSETS} CHARSET x = 2-9; CHARPARTITION p = 1:coi, 2:rag; END;",
        "#nexus\nbegin sets; charpartition genes = coi: 1-3,4-6, 'rag': 7-12; end;",
        f"#nexus\nbegin sets; {CHARSETS} charpartition a = x:all; charpartition * b = :coi, :rag;",
        f"begin mrbayes; {CHARSETS} partition a = 1:1-.; partition b=2:coi,rag; set partition=b;",
    ],
)
def test_every_form(text):
    assert read(text).partitions == TWO
    assert described(read(text)) == [("dna", None)] * 2


def test_models_and_codon_positions():
    raxml = "GTR{1/2/1/1/2/1}+FU{0.1/0.2/0.3/0.4}+G4m{0.7}, a = 1-12\\3, 2-12/3\nDNAX, b = 3-12\\3"
    nexus = (
        "#nexus\nbegin sets; charset a = 1-.\\3 2-.\\3; charset b = 3-12\\3;\n"
        "charpartition mine = HKY{2.0}+F{0.1,0.2,0.3,0.4}: a{0.5}, MFP: b{1.5}; end;"
    )
    for text, model in [(raxml, raxml.partition(", a")[0]), (nexus, "HKY{2.0}+F{0.1,0.2,0.3,0.4}")]:
        first, third = states_of(read(text)).partitions
        assert (first.name, first.model, third.name, third.model) == ("a", model, "b", None)
        assert third.columns.tolist() == [2, 5, 8, 11]
    protein = ">a\nMKVLEF\n>b\nMKILEF\n"
    found = read("WAGF, a = 1-2\nDAYHOFF, b = 3\nAUTO, c = 4\nLG4X, d = 5-6", protein)
    assert [model for _, model in described(found)] == ["WAG+F", "DAYHOFF", None, "LG4X"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DNA, a = 1-7\nDNA, b = 6-12", "'a' and 'b' overlap at 6-7"),
        ("charset a = 1-7; charset b = 6-12;", "'a' and 'b' overlap at 6-7"),
        ("DNA, a = 1-6\nDNA, b = 7-13", "'b', the sites 7-13 are not among the 12"),
        ("DNA, a = 0-12", "'a', the sites 0-12"),
        ("DNA, a = 1-6\nDNA, a = 7-12", "several partitions are named 'a'"),
        ("DNA, a = 1-6\nDNA b 7-12", "line 2: a partition is written as"),
        ("DNA, a =", "'a', there are no sites"),
        ("", "no partitions"),
        ("#nexus\nbegin sets; charpartition a = x:all; charpartition b = y:all;", "marks none"),
    ],
)
def test_faults_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_model_must_suit_the_letters():
    with pytest.raises(InputError, match="'x' is given the model 'LG', but holds DNA"):
        read("LG, x = 1-40", f">a\n{'ACGT' * 10}\n")
    with pytest.raises(InputError, match="these are binary"):
        read("x = 1-4", ">a\n0101\n")


def test_sites_in_no_partition_are_named_and_kept():
    with pytest.warns(InputWarning, match="no partition.*: 4-6, 12$"):
        found = read("DNA, a = 1-3\nDNA, b = 7-11")
    assert found.partitions == {"a": "1-3", "b": "7-11", "rest": "4-6 12"}


def test_the_partitions_of_a_nexus_file():
    assert own(CHARSETS).partitions == TWO
    assert own(CHARSETS, partitions=False).partitions == {}
    assert own("charset x = 1-99;", partitions=TWO).partitions == TWO
    with pytest.raises(InputError, match=r"'x'.*--no-partitions"):
        own("charset x = 1-99;")
    with pytest.warns(InputWarning, match="'coi' and 'third' overlap"):
        assert own(f"{CHARSETS} charset third = 3-.\\3;").partitions == {}


def test_ranges_count_the_columns_of_the_file():
    left = {"coi": "1-2", "rag": "3-8"}
    assert own(f"{CHARSETS} charset bad = 2-5; exset * x = bad;").partitions == left
    assert own("exclude 2-5;", partitions=TWO).partitions == left
    with pytest.warns(InputWarning, match="masked"):
        assert [read(TWO, mask=mask).partitions for mask in ("2-5", "1-6")] == [
            left,
            {"rag": "1-6"},
        ]


@pytest.fixture(scope="module")
def mixed():
    tree = simulate.random_tree(8, mean_length=0.1, seed=1)
    dna = as_dict(simulate.sequences(tree, 3000, model="jc", seed=1))
    protein = simulate.sequences(tree, 60, model="lg", seed=2)
    return {name: f"NRu{dna[name]}{protein[name]}" for name in dna}


def test_dna_beside_protein(mixed, tmp_path):
    path = write_fasta(tmp_path / "mixed.fasta", mixed)
    found = fastnj.read_alignment(path, partitions={"rrna": "1-3003", "cox": "3004-."})
    assert (found.alphabet, described(found)) == ("protein", [("dna", None), ("protein", None)])
    assert all(found[name] == f"?RT{mixed[name][3:]}" for name in mixed)
    assert found[:, "rrna"].alphabet == "dna"
    found.write(tmp_path / "mixed.nex")
    again = fastnj.read_alignment(tmp_path / "mixed.nex")
    assert (as_dict(again), described(again)) == (as_dict(found), described(found))
    assert len(fastnj.infer(found, likelihood=False)) == 8
    with pytest.warns(InputWarning, match="masked"):
        assert fastnj.read_alignment(tmp_path / "mixed.nex", mask="3004-3063").alphabet == "dna"


def test_mixed_nexus_is_parted_by_kind():
    text = MATRIX.replace("=dna", "=mixed(DNA:1-8,protein:9-12)")
    assert read(None, text).partitions == {"all_dna": "1-8", "all_protein": "9-12"}
    assert read(TWO, text).partitions == {"coi": "1-6", "rag_dna": "7-8", "rag_protein": "9-12"}


def test_constant_sites_are_shared_by_size():
    data = states_of(Alignment.join({"x": {"a": "A", "b": "C"}, "y": {"a": "AAA", "c": "CCC"}}))
    whole = with_constant_sites(data, [40, 0, 8, 1], MemoryPlan())
    assert whole.constant_counts == (10, 2, 30, 6, 1)
    assert [each.columns.tolist() for each in whole.partitions] == [[0, 4, 5], [1, 2, 3, 6, 7, 8]]
    assert [row.tobytes() for row in whole.residues[:, 4:]] == [b"AGAGT", b"AG---", b"--AGT"]


@pytest.mark.parametrize("block", [1, 2])
def test_a_bootstrap_draws_within_each_partition(block):
    data = states_of(read({"third": "3-.\\3", "other": "1-.\\3 2-.\\3"}, f">a\n{'ACG' * 20}\n"))
    sites, rng = Sites(data, None, Metric("p"), ThreadTeam()), np.random.default_rng(0)
    drawn = [sites.draw_columns(rng, block, None, ThreadTeam()).columns for _ in range(20)]
    assert {(len(each), np.count_nonzero(each % 3 == 2)) for each in drawn} == {(60, 20)}
    assert len({*np.concatenate(drawn).tolist()}) == 60 > len(set(drawn[0]))


def test_blocks_as_long_as_the_partitions_are_refused():
    genes = Alignment.join([{"a": "AC", "b": "AG", "c": "CC", "d": "CG"}] * 12)
    with pytest.raises(InputError, match="within each partition"):
        fastnj.bootstrap(genes, 2, block=2, model="p")


def test_partitions_are_pickled():
    again = pickle.loads(pickle.dumps(read("HKY, coi = 1-6\nDNA, rag = 7-12")))
    assert (again.partitions, described(again)) == (TWO, [("dna", "HKY"), ("dna", None)])


def test_the_turtles():
    found = fastnj.read_alignment(
        public("genes/turtle.fasta.xz"), partitions=public("genes/turtle.nex")
    ).partitions
    assert (len(found), found["ENSGALG00000016241.macse_DNA_gb"]) == (29, "20146-20820")


def test_commands(run, tmp_path):
    (tmp_path / "parts.txt").write_text("DNA, a = 1-30\nDNA, b = 31-.\n")
    assert run("infer clean.fasta -p parts.txt -o tree.nwk").returncode == 0
    assert run("refine tree.nwk clean.fasta --likelihood gtr -p parts.txt").returncode == 0
    assert "--partitions" in run("infer parts.txt").stderr
    assert "no effect" in run("nj clean.fasta -p parts.txt").stderr
    assert "is the input" in run("infer clean.fasta -p parts.txt -o parts.txt").stderr


@given(st.sets(st.integers(0, 11), min_size=1))
def test_ranges_read_back(columns):
    text = format_ranges(np.array(sorted(columns)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert states_of(read({"x": text})).partitions[0].columns.tolist() == sorted(columns)


WORDS = [
    *"charset charpartition partition codonposset set begin sets #nexus DNA LG+G a b all".split(),
    *"; , : = * - \\ / . { } ' [ ] 0 1 3 12 99 \n é".split(" "),
    *["charset a = 1-6;", "DNA, b = 7-12\n", "charpartition p ="],
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=14))
def test_any_text_gives_an_error_or_covers_each_column_once(words):
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore")
        found = states_of(read(" ".join(words))).partitions
        assert sorted(column for each in found for column in each.columns) == [*range(12)]


def test_charsets_may_have_numbers_for_names():
    sets = "charset 1 = 1-6; charset 2 = 7-12; charpartition mine = HKY: 1, GTR: 2;"
    assert own(sets).partitions == {"1": "1-6", "2": "7-12"}
