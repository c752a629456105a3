"""Tables of presence, dosages and bases, either way round, against SciPy and plain counts."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, every_way
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import fastnj
from fastnj import Genotypes, InputError, InputWarning
from fastnj._data.characters import genotypes as genotypes_module

FOLDER = CASES / "misread"
NAMES = ["Ana", "Bor", "Cyr", "Dun", "Eld", "Fen", "Gil"]
RANDOM = np.random.default_rng(0)
BITS, COPIES = RANDOM.integers(0, 2, (7, 150)), RANDOM.integers(0, 3, (7, 150))
ALLELES = RANDOM.integers(1, 3, (7, 30)) + RANDOM.integers(0, 90, 30)
HAPMAP = "rs# alleles chrom pos strand assembly# center protLSID assayLSID panelLSID QCcode a b c\n"
quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def frame(cells, stem="snp"):
    return pd.DataFrame(cells, NAMES, [f"{stem}{at}" for at in range(np.shape(cells)[1])])


def file(table, corner="sample", **options):
    return io.StringIO(table.to_csv(index_label=corner, **options))


def distances(data, *model, **options):
    return fastnj.pairwise_distances(data, *model, **options).to_condensed().tolist()


def plain(rows, metric):
    def apart(a, b):
        return pdist(np.array([a, b])[:, (a >= 0) & (b >= 0)] > 0, metric)[0]

    return pytest.approx(pdist(rows, apart).tolist(), abs=1e-15)


@given(seed=st.integers(0, 99), share=st.sampled_from([0.03, 0.5, 0.97]), turned=st.booleans())
@pytest.mark.parametrize(
    ("model", "metric"), [(None, "jaccard"), ("dice", "dice"), ("matching", "hamming")]
)
def test_presence_against_scipy(model, metric, seed, share, turned):
    rng = np.random.default_rng(seed)
    rows = np.where(rng.random((7, 300)) < 0.1, -1, rng.random((7, 300)) < share)
    table = frame(rows).replace(-1, "NA")
    options = {"table": "presence", "samples_in": "columns" if turned else "rows"}
    found = distances(file(table.T if turned else table, "x"), model, **options)
    assert found == plain(rows, metric)


def test_two_empty_samples_are_alike():
    text = "sample,a,b,c\nx,0,0,0\ny,0,0,0\nz,0,1,0\n"
    assert distances(io.StringIO(text), table="presence") == [0, 1, 1]


@quiet
@pytest.mark.parametrize(
    "words", [("FALSE", "TRUE"), ("no", "yes"), ("-", "+"), ("", "1"), (".", "99.5"), ("0.0", "17")]
)
def test_ways_to_write_presence(words):
    found = distances(file(frame(np.take(words, BITS))), table="presence")
    assert found == plain(BITS, "jaccard")


@pytest.mark.parametrize("more", [[], ["No. isolates", "No. sequences", "Genome Fragment", "QC"]])
def test_the_full_table_of_roary_or_panaroo(more):
    table = frame(np.where(BITS, "tag_1\ttag_2", ""), "group_").T
    for title in ["Non-unique Gene name", "Annotation", *more][::-1]:
        table.insert(0, title, "a kinase, putative" if title == "Annotation" else 3)
    assert distances(file(table, "Gene", quoting=1)) == plain(BITS, "jaccard")


def test_presence_in_every_method():
    def text(rng):
        return file(frame(BITS).sample(frac=1, random_state=rng))

    def newick(threads, rng):
        options = {"table": "presence", "threads": threads}
        return fastnj.bootstrap(text(rng), 5, method="infer", **options).to_newick()

    assert len(every_way(newick)) == 1
    matrix = fastnj.DistanceMatrix(pdist(BITS, "jaccard"), NAMES)
    for build in (fastnj.nj, fastnj.upgma, fastnj.infer):
        assert build(text(0), table="presence").splits() == build(matrix).splits()
    read = pickle.loads(pickle.dumps(fastnj.read_alignment(file(frame(BITS)), table="presence")))
    assert distances(read) == plain(BITS, "jaccard")
    wide = frame(np.tile(BITS, 5))
    tree = fastnj.bootstrap(file(wide), 3, block=64, table="presence")
    assert tree.total_length == pytest.approx(fastnj.nj(matrix).total_length)


@quiet
@pytest.mark.parametrize("absent", ["NA", "", "-1", "9", "-9", ".", "nan"])
@pytest.mark.parametrize("turned", [False, True])
def test_dosages(absent, turned, monkeypatch):
    monkeypatch.setattr(genotypes_module, "SITES_PER_PIECE", range(64, 65))
    copies = np.where(np.random.default_rng(1).random(COPIES.shape) < 0.1, -1, COPIES)
    table = frame(copies).replace({-1: absent, 2: "2.0"})
    if turned:
        table = table.T.assign(chrom=1, pos=range(150), REF="A", ALT="G", note="a note")
    else:
        table = table.assign(sex=1, region="north")
    for read in (fastnj.read_genotypes, fastnj.pairwise_distances):
        found = read(file(table, "marker" if turned else "id"), table="dosage")
        assert found.labels == tuple(NAMES)
        assert fastnj.nj(found) == fastnj.nj(Genotypes(copies.T, NAMES))


@pytest.mark.parametrize(
    "calls", [("AA", "AG", "GG"), ("C/C", "T/C", "T/T"), ("a|a", "a|c", "c|c"), ("A", "AT", "T")]
)
def test_two_bases_in_a_cell(calls):
    table = frame(np.take(calls, COPIES))
    for data in (file(table), file(table.T, "SNP")):
        assert distances(data) == distances(Genotypes(COPIES.T))


def test_single_bases_are_an_alignment():
    table = frame(np.take([*"ARG"], COPIES))
    assert fastnj.read_alignment(file(table))["Bor"] == "".join(table.loc["Bor"])
    assert distances(file(table), ambiguous="heterozygous") == distances(Genotypes(COPIES.T))
    assert distances(fastnj.read_genotypes(file(table))) == distances(Genotypes(COPIES.T))
    with pytest.raises(InputError, match="--ambiguous heterozygous"):
        distances(file(table), "p")


@pytest.mark.parametrize(
    ("alleles", "calls", "right"),
    [
        ("+/-", "+ 0 -", [0.5, 1, 0.5]),
        ("A/-", "AA A- --", [0.5, 1, 0.5]),
        ("D/I", "DD DI II", [0.5, 1, 0.5]),
        ("A/C", "AA CC --", [1, 0, 0]),
        ("A/C/T", "M W NN", [0.5, 0, 0]),
    ],
)
def test_hapmap(alleles, calls, right):
    rows = [f"s 1 9 + {'NA ' * 6}AA AA AA\n", f"s 1 9 + {'NA ' * 6}{calls}\n"]
    text = HAPMAP + rows[0].replace("s", "s A/C") + rows[1].replace("s", f"s {alleles}")
    assert distances(io.StringIO(text), "count") == right


@pytest.mark.parametrize(
    ("table", "corner", "options", "words"),
    [
        (frame(BITS), "sample", {}, "only 0 and 1.*--table"),
        (frame(BITS), "FILE", {}, "only 0 and 1.*--table"),
        (frame(BITS * 1.0).assign(ST=range(7)), "id", {}, "--table"),
        (frame(np.eye(7, 30, dtype=int)), "id", {}, "--table"),
        (frame(COPIES).replace(1, 9), "", {}, "only 0, 1 and 2.*--table"),
        (frame(COPIES - 1), "", {}, "--table"),
        (frame(COPIES * 0.49), "", {}, "--table"),
        (frame(COPIES * 2), "", {}, "small numbers.*--table"),
        (frame(COPIES * 40).T, "#OTU ID", {}, "--table.*--samples-in"),
        (frame(np.hstack([BITS, ALLELES]), "g").T, "Gene", {}, "is not 0 or 1.*--table"),
        (frame(COPIES).T, "Locus", {}, "only 0, 1 and 2.*--table"),
        (frame(ALLELES, "locus").T, "", {}, "names of loci.*--samples-in"),
        (frame(ALLELES, "lmo").T, "", {}, "recur along the rows.*--samples-in"),
        (frame(COPIES).T, "", {"table": "dosage"}, "names of loci.*--samples-in"),
        (frame(np.take([*"ACG"], COPIES), "x"), "", {}, "--table bases.*--samples-in"),
        (frame(COPIES * 2), "sample", {"table": "dosage"}, "'4' is not 0, 1, 2.*'Ana'"),
        (frame(COPIES * 0.5), "sample", {"table": "dosage"}, "'0.5' is not 0, 1, 2"),
        (frame(COPIES), "sample", {"table": "bases"}, "is not a base"),
        (frame(BITS), "sample", {"table": "presence", "model": "lg"}, "jaccard, dice, matching"),
        (frame(BITS), "sample", {"table": "presence", "skip_columns": ["x"]}, "no column 'x'"),
    ],
)
@quiet
def test_what_is_in_doubt_is_refused(table, corner, options, words):
    for read in (fastnj.nj, fastnj.pairwise_distances):
        with pytest.raises(InputError, match=words):
            read(file(table, corner), **options)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (frame(COPIES).to_csv(header=False), {"table": "dosage"}, "need a header"),
        (frame(COPIES).to_csv(index=False), {"table": "dosage"}, "need names"),
        ("\n", {"table": "dosage"}, "the file is empty"),
        ("genotypes.vcf", {"table": "dosage"}, "does not apply"),
        ("bases.fasta", {"samples_in": "rows"}, "does not apply"),
        ("one_letter.hmp.txt", {"table": "profiles"}, "HapMap"),
        ("one_letter.hmp.txt", {"samples_in": "rows"}, "HapMap"),
        ("mlst.tsv", {"table": "presence"}, "mlst"),
    ],
    ids=lambda value: str(value)[:20],
)
@quiet
def test_flags_that_do_not_fit(data, options, words):
    with pytest.raises(InputError, match=words):
        fastnj.nj(io.StringIO(data) if "\n" in data else FOLDER / data, **options)


def test_each_reader_takes_its_own_kinds():
    for read, name in [
        (fastnj.read_profiles, "gene_presence_absence.Rtab"),
        (fastnj.read_genotypes, "profiles.tsv"),
        (fastnj.read_alignment, "two_letters.hmp.txt"),
    ]:
        with pytest.raises(InputError, match="not profiles|not of profiles|holds genotypes"):
            read(FOLDER / name)
    turned = fastnj.read_profiles(file(frame(ALLELES).T, "x"), samples_in="columns")
    assert distances(turned) == distances(fastnj.Profiles(ALLELES))


def test_many_zeros_among_profiles_are_in_doubt():
    with pytest.raises(InputError, match="of them 0.*--table"):
        distances(file(frame(ALLELES * (COPIES[:, :30] > 0))))


@pytest.mark.parametrize(
    "title",
    [
        "ST_id",
        "eBG",
        "ceBG",
        "MLST_cluster",
        "Cluster ID",
        "cgMLST",
        "CC_no",
        "Achtman ST",
        "Total",
    ],
)
def test_numbers_of_groups_are_no_loci(title):
    with pytest.warns(InputWarning, match=f"no loci: '{title}'"):
        found = distances(file(frame(ALLELES).assign(**{title: range(1, 8)})))
    assert found == distances(fastnj.Profiles(ALLELES))


@pytest.mark.parametrize("stem", ["ebgA", "cluster_", "group_", "cgMLST_", "STM", "ccmA", "typA"])
def test_loci_with_such_names_stay(stem):
    assert fastnj.read_profiles(file(frame(ALLELES, stem).assign(lon=5))).shape == (7, 31)


@pytest.mark.parametrize(("cells", "table"), [(ALLELES, None), (COPIES, "dosage")])
@pytest.mark.parametrize("turned", [False, True])
def test_totals_are_neither_samples_nor_sites(cells, table, turned):
    summed = frame(cells).assign(Total=cells.sum(axis=1))
    summed.loc["Total"] = summed.sum()
    options = {"table": table, "samples_in": "columns" if turned else "rows"}
    with pytest.warns(InputWarning, match="'Total'"):
        found = distances(file(summed.T if turned else summed), **options)
    assert found == distances(file(frame(cells)), table=table)


def test_the_header_of_r_over_rows_that_end_empty():
    text = "ST\tx\ty\tz\na\t1\t11\t12\t\nb\t2\t11\t13\t14\nc\t3\t15\t13\t16\n"
    with pytest.warns(InputWarning, match="no loci: 'ST'"):
        assert distances(io.StringIO(text)) == [1, 2, 2]


@quiet
def test_the_null_allele_of_mlst_needs_a_known_type():
    text = "FILE,SCHEME,ST,x,y,z\na,s,1,1,2,0\nb,s,2,1,2,4\nc,s,-,1,2,0\n"
    assert distances(io.StringIO(text)) == [1, 0, 0]


def test_a_first_title_may_name_the_header():
    assert distances(file(frame(BITS, "gene"), "Gene"), table="presence") == plain(BITS, "jaccard")


def test_a_column_of_text_is_no_sample():
    with pytest.warns(InputWarning, match="skipped.*'remarks'"):
        found = distances(file(frame(ALLELES).T.assign(remarks="checked"), "Locus"))
    assert found == distances(fastnj.Profiles(ALLELES))


def test_mlst_from_a_spreadsheet():
    text = (FOLDER / "mlst.tsv").read_text().replace("\n", "\t\n") + "Total\t\t28\n"
    assert distances(io.StringIO(text)) == distances(FOLDER / "mlst.tsv")


def test_a_wide_table_whose_cells_hold_semicolons():
    table = frame(np.tile(ALLELES, 400), "a_long_name_").astype(str)
    table.iloc[:, 0] = table.iloc[:, 0].where(np.arange(7) < 2, "1;2")
    assert fastnj.read_profiles(file(table)).shape == table.shape


def test_the_commands_take_the_flags(command):
    flags = FOLDER / "aflp.csv", "--table", "presence", "--samples-in", "rows"
    assert set(fastnj.Tree.from_newick(command("parsimony", *flags).stdout).labels) == set(NAMES)
    assert command("infer", *flags).stdout.strip() == (
        fastnj.infer(flags[0], table="presence").to_newick()
    )
