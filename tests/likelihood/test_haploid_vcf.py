"""A haploid VCF gives the tree of the same SNPs as FASTA."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from variant_files import of_samples, write_vcf

import fastnj
from fastnj import InputError, simulate
from fastnj._data.characters import genotypes
from fastnj._pipeline.load import load
from fastnj._runtime.options import Options
from fastnj._runtime.run import start_run

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")

LENGTH = 20_000
GENOMES = simulate.sequences(simulate.random_tree(7, mean_length=4e-4, seed=2), LENGTH, seed=2)
NAMES = GENOMES.labels
COLUMNS = np.array([list(GENOMES[name]) for name in NAMES]).T
COLUMNS = COLUMNS[(COLUMNS[:, :1] != COLUMNS).any(axis=1)]
COLUMNS[np.random.default_rng(0).random(COLUMNS.shape) < 0.03] = "N"
SNPS = {name: "".join(row) for name, row in zip(NAMES, COLUMNS.T, strict=True)}


def rows(call="{0}", missing="."):
    found = []
    for site, column in enumerate(COLUMNS.tolist(), 1):
        alleles = list("ACGT"[site % 4 :] + "ACGT"[: site % 4])
        calls = [missing if base == "N" else call.format(alleles.index(base)) for base in column]
        found.append(("a", 10 * site, alleles[0], ",".join(alleles[1:]), calls))
    return found


def vcf(path, rows, names=NAMES, **lengths):
    first, rest = write_vcf(path, names, rows).read_text().split("\n", 1)
    contigs = [f"##contig=<ID={name},length={length}>" for name, length in lengths.items()]
    path.write_text("\n".join([first, *contigs, rest]))
    return path


def bases_in(path, **options):
    with start_run(Options(**options)) as run:
        states = load(path, None, run, wants_bases=True)
    return [row.tobytes().decode() for row in states.residues]


@pytest.fixture(scope="module")
def expected():
    return fastnj.infer(SNPS, genome_length=LENGTH)


@pytest.mark.parametrize(
    ("call", "missing", "lengths", "options"),
    [
        ("{0}", ".", {"a": LENGTH}, {}),
        ("{0}", "./.", {"a": LENGTH - 900, "plasmid": 900}, {}),
        ("{0}/{0}", "0/1", {"a": LENGTH}, {"ploidy": 1}),
        ("{0}", ".", {"chr1": 200_000_000, "a": LENGTH}, {}),
        ("{0}", ".", {"a": 5000}, {"genome_length": LENGTH}),
        ("{0}", ".", {"a": LENGTH}, {"max_missing_per_sample": 0.5, "memory": "1G"}),
    ],
)
def test_the_tree_is_that_of_the_fasta(tmp_path, expected, call, missing, lengths, options):
    tree = fastnj.infer(vcf(tmp_path / "a.vcf", rows(call, missing), **lengths), **options)
    assert tree == expected
    assert tree.fit.log_likelihood == expected.fit.log_likelihood


@pytest.mark.parametrize("lengths", [{}, {"a": len(COLUMNS)}, {"other": LENGTH}])
def test_without_a_length_they_are_snps_alone(tmp_path, lengths):
    with pytest.warns(fastnj.InputWarning, match="SNPs alone"):
        tree = fastnj.infer(vcf(tmp_path / "a.vcf", rows(), **lengths))
    assert tree == fastnj.infer(SNPS)


def test_the_other_uses_of_likelihood(tmp_path, expected):
    path, old = vcf(tmp_path / "a.vcf", rows(), a=LENGTH), expected.subset(NAMES[1:])
    for use in [
        lambda data, **more: fastnj.bootstrap(data, 3, method="infer", **more),
        lambda data, **more: fastnj.refine(expected, data, likelihood="hky", **more),
        lambda data, **more: fastnj.add(old, data, **more),
        lambda data, **more: fastnj.analysis.log_likelihood(expected, data, "jc", **more),
    ]:
        assert use(path) == use(SNPS, genome_length=LENGTH)


def test_several_files(tmp_path, expected):
    halves = [
        vcf(tmp_path / f"{part[0]}.vcf", of_samples(rows(), part), np.take(NAMES, part), a=LENGTH)
        for part in ([0, 1, 2], [3, 4, 5, 6])
    ]
    assert fastnj.infer(halves) == expected


def test_bcf(tmp_path, expected):
    cyvcf2 = pytest.importorskip("cyvcf2")
    path = vcf(tmp_path / "a.vcf", rows(), a=LENGTH)
    calls = '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">'
    path.write_text(path.read_text().replace("#CHROM", f"{calls}\n#CHROM"))
    writer = cyvcf2.Writer(str(tmp_path / "a.bcf"), records := cyvcf2.VCF(str(path)), mode="wb")
    for record in records:
        writer.write_record(record)
    writer.close()
    assert fastnj.infer(tmp_path / "a.bcf") == expected


def test_genotypes_stay_genotypes(tmp_path):
    haploid, inbred = (vcf(tmp_path / f"{len(c)}.vcf", rows(c)) for c in ("{0}", "{0}/{0}"))
    old = fastnj.infer(fastnj.read_genotypes(haploid))
    assert old.fit is None
    assert fastnj.infer(inbred) == fastnj.infer(haploid, ploidy=2) == old
    assert fastnj.infer(haploid, likelihood=False) == old


ODD_ROWS = [
    ("a", 1, "a", "g,*", "0 1 2"),
    ("a", 5, "ATG", "CTG,A,ATC", "1 2 3"),  # two SNPs and a deletion
    ("a", 9, "A", "AT", "0 1 1"),
    ("a", 12, "AT", "GC", "0 1 1"),
    ("a", 15, "C", ".", "0 0 0"),
    ("a", 16, "N", "T,<DEL>", "0 1 2"),
    ("a", 20, "C", "T", "1 0 0"),
    ("a", 20, "C", "G", "0 1 0"),
]


@pytest.mark.parametrize("ploidy", [None, 1])
def test_only_snps_become_columns(tmp_path, ploidy):
    path = vcf(tmp_path / "a.vcf", [(*row[:4], row[4].split()) for row in ODD_ROWS], "xyz")
    assert bases_in(path, ploidy=ploidy) == ["ACGNT", "GNNTG", "NACNC"]
    assert bases_in(path, ploidy=ploidy, mask="6-16") == ["AT", "GG", "NC"]
    assert bases_in(path, ploidy=ploidy, maf=0.4) == ["ACGT", "GNNG", "NACC"]


def test_gubbins_writes_bases(tmp_path):
    path = vcf(tmp_path / "a.vcf", [("1", 7, "T", "-,G", "T-G"), ("1", 9, "A", "C", "CAN")], "xyz")
    path.write_text(path.read_text().replace("\tGT\t", "\tAB\t"))
    assert bases_in(path) == ["TC", "NA", "GN"]


def test_a_later_piece_must_be_haploid_too(tmp_path, monkeypatch):
    monkeypatch.setattr(genotypes, "SITES_PER_PIECE", range(16, 17))
    assert bases_in(vcf(tmp_path / "a.vcf", rows())) == list(SNPS.values())
    path = vcf(tmp_path / "b.vcf", [*rows(), ("b", 1, "A", "C", ["0/1"] * 7)])
    with pytest.raises(InputError, match="later ones are mixed.*--ploidy 2"):
        fastnj.infer(path)


ALLELE = st.text("ACGTacNU*<>.-", max_size=3)


@given(st.lists(st.tuples(ALLELE, st.lists(ALLELE, max_size=3), st.text("012.", min_size=3))))
def test_any_alleles_give_bases_or_an_error(tmp_path_factory, sites):
    lines = [
        ("a", n // 2, ref, ",".join(alt), calls[:3]) for n, (ref, alt, calls) in enumerate(sites)
    ]
    try:
        found = bases_in(vcf(tmp_path_factory.getbasetemp() / "any.vcf", lines, "xyz"), ploidy=1)
    except InputError:
        return
    assert set("".join(found)) <= set("ACGTN")
