"""Genotypes from every kind of file, against a plain count and against PLINK."""

import gzip
import io
import logging
import pickle
import re
import shutil
import subprocess
import sys
import tracemalloc
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import cyvcf2
import numpy as np
import pytest
from helpers import CASES, ROOT, every_way, program, public
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import Genotypes, InputError, InputWarning
from fastnj._data.characters import genotypes as genotypes_module
from fastnj._distance.sums import BlockSums

FOLDER, CALLS = CASES / "genotypes", ROOT / "examples" / "calls.vcf"
HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
REFUSED = {
    "bad_index": "line 15: 'B' has the allele 2, but ALT has only 1",
    "no_overlap": "no distance between 'A' and 'B'",
}
WARNED = {
    "dp0": "no reads.*min_depth=0",
    "dup_names": "repeated names",
    "filter": "skipped 1 that failed a filter",
    "ft": "failed a filter.*1 in all",
    "gt_absent": "skipped 1 with no GT",
    "half_1dot": "half calls",
    "half_dot1": "half calls",
    "no_overlap": "lack most of their calls: 'A'",
}
LATER_SITES = {  # after the first, of the files whose rows are not their sites
    "dp0": ["./. 1/1 0/1 0/0"],
    "filter": [],
    "ft": ["0/0 ./. 0/1 0/0"],
    "gvcf_block": ["0/0 0/0 0/0 0/0"] * 100,
    "multi_split": ["1/1 2/2 1/1 0/0"],
}
quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def plain_distances(rows, model="p"):
    """Take the calls of each site as text."""

    def apart(a, b):
        a, b = (re.split("[/|]", call) for call in (a, b))
        shares = Counter(a), Counter(b)
        parts = (Fraction(shares[0][x], len(a)) - Fraction(shares[1][x], len(b)) for x in {*a, *b})
        return sum(map(abs, parts)) / 2

    square = np.zeros((len(rows[0]),) * 2)
    for i, j in zip(*np.triu_indices(len(square), 1), strict=True):
        found = [apart(row[i], row[j]) for row in rows if "." not in row[i] + row[j]]
        square[i, j] = square[j, i] = sum(found) / (len(found) if model == "p" else 1)
    return square


def calls_in(text):
    rows = [line.split("\t") for line in text.splitlines() if line[0] != "#"]
    rows = [(row[4], row[8].split(":").index("GT"), row[9:]) for row in rows if "GT" in row[8]]
    return [
        [call.split(":")[at].replace("1", "." if alt == "*" else "1") for call in calls]
        for alt, at, calls in rows
    ]


def vcf(rows, names=None, fields="A\tC,G,T\t.\tPASS\t.\tGT"):
    names = names or [f"s{at}" for at in range(len(rows[0]))]
    lines = [[f"1\t{site}\t.\t{fields}", *row] for site, row in enumerate(rows, 1)]
    return "".join("\t".join(line) + "\n" for line in [[HEADER, *names], *lines])


def random_calls(rng, sites, samples, ploidies=(2,), alleles=2):
    def call():
        found = rng.integers(alleles, size=rng.choice(ploidies)).astype(str)
        return "./." if rng.random() < 0.05 else rng.choice(["/", "|"]).join(found)

    return [["0/1"] * samples] + [[call() for _ in range(samples)] for _ in range(sites - 1)]


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(genotypes_module, "SITES_PER_PIECE", range(7, 8))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.vcf")), ids=lambda path: path.stem)
@pytest.mark.parametrize("model", ["p", "count"])
@pytest.mark.parametrize("read", [fastnj.read_genotypes, str])
def test_every_case(path, model, read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if path.stem in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.stem]):
                fastnj.pairwise_distances(read(path), model)
        else:
            found = fastnj.pairwise_distances(read(path), model).to_square()
            rows = calls_in(path.read_text())
            if path.stem in LATER_SITES:
                rows[1:] = map(str.split, LATER_SITES[path.stem])
            assert np.array_equal(found, plain_distances(rows, model))
    said = [bool(re.search(WARNED.get(path.stem, "$^"), str(each.message))) for each in caught]
    assert said == [True] * (path.stem in WARNED)


@given(
    seed=st.integers(0, 999),
    sites=st.sampled_from([3, 70]),
    ploidies=st.sampled_from([(2,), (1,), (1, 2), (4,), (2, 2, 2, 3), (1, 2, 3, 4, 6)]),
    alleles=st.integers(1, 4),
    model=st.sampled_from(["p", "count"]),
)
@quiet
def test_any_ploidy_in_any_pieces(small_pieces, seed, sites, ploidies, alleles, model):
    rng = np.random.default_rng(seed)
    rows = random_calls(rng, 9, 5) + random_calls(rng, sites, 5, ploidies, alleles)
    array = np.full((len(rows), 5, 6), -2)
    for site, sample in np.ndindex(array.shape[:2]):
        own = re.split("[/|]", rows[site][sample].replace(".", "-1"))
        array[site, sample, : len(own)] = own
    text, unknown = vcf(rows), {"missing_as_reference": False}  # so few calls can look merged
    for data in (fastnj.read_genotypes(io.StringIO(text), **unknown), Genotypes(array)):
        found = fastnj.pairwise_distances(data, model).to_square()
        assert np.array_equal(found, plain_distances(rows, model))
    found = fastnj.pairwise_distances(io.StringIO(text), model, **unknown).to_square()
    assert np.array_equal(found, plain_distances(rows, model))


@pytest.mark.parametrize("name", ["tiny.bed", "tiny.raw", "tiny.traw"])
def test_plinks_tables(name):
    assert fastnj.nj(FOLDER / name) == fastnj.nj(FOLDER / "plain.vcf")
    assert fastnj.read_genotypes(FOLDER / name).labels == tuple("ABCD")


def test_a_012_file(tmp_path):
    copies = np.loadtxt(FOLDER / "g.012", int)[:, 1:].T
    rows = np.array(["0/0", "0/1", "1/1", "./."])[copies].tolist()
    assert np.array_equal(fastnj.pairwise_distances(FOLDER / "g.012"), plain_distances(rows))
    shutil.copy(FOLDER / "g.012", tmp_path)
    (tmp_path / "g.012.indv").write_text("a\nb b\nc\nd\n")
    assert fastnj.nj(tmp_path / "g.012") == fastnj.nj(Genotypes(copies, ["a", "b b", "c", "d"]))


def test_against_plink(tmp_path, instruction_set):
    text = vcf(random_calls(np.random.default_rng(0), 3000, 37), fields="A\tC\t.\tPASS\t.\tGT")
    (tmp_path / "in.vcf").write_text(text)
    start = [program("plink1.9"), "--vcf", "in.vcf", "--double-id", "--memory", "500", "--out", "p"]
    for flags in [
        "--distance square 1-ibs flat-missing",
        "--make-bed",
        "--recode A",
        "--recode A-transpose",
    ]:
        subprocess.run([*start, *flags.split()], cwd=tmp_path, check=True, capture_output=True)
    theirs = fastnj.read_matrix(tmp_path / "p.mdist")
    for name in ("in.vcf", "p.bed", "p.raw", "p.traw"):
        ours = fastnj.pairwise_distances(tmp_path / name)
        assert ours.labels == theirs.labels
        assert ours.to_square() == pytest.approx(theirs.to_square(), abs=1e-6)


def test_real_genomes_against_htslib():
    path = public("samples/human_chr22.vcf.gz")
    calls = np.array([record.genotype.array()[:, :2] for record in cyvcf2.VCF(str(path))])
    shares = np.stack([(calls == allele).mean(axis=2) for allele in range(calls.max() + 1)])
    expected = [np.abs(shares - shares[:, :, [at]]).sum(axis=(0, 1)) / 2 for at in range(20)]
    assert np.array_equal(fastnj.pairwise_distances(path, "count").to_square()[:20], expected)


@pytest.mark.parametrize("mode", ["wb", "wbu", "wz"])
@quiet
def test_what_htslib_writes_and_a_part_of_it(mode, tmp_path, monkeypatch):
    records = cyvcf2.VCF(str(CALLS))
    writer = cyvcf2.Writer(str(tmp_path / "out"), records, mode)
    for record in records:
        writer.write_record(record)
    writer.close()
    data = (tmp_path / "out").read_bytes()
    assert fastnj.nj(tmp_path / "out") == fastnj.nj(io.BytesIO(data)) == fastnj.nj(CALLS)
    for cut in (28, 100):  # the first loses only the last block, which is empty
        with pytest.raises(InputError, match="cut short"):
            fastnj.nj(io.BytesIO(data[:-cut]))
    # An unpacked BCF has no name, which a killed process would leave behind.
    seen, opener = [], cyvcf2.VCF
    monkeypatch.setattr(cyvcf2, "VCF", lambda path: seen.extend(tmp_path.iterdir()) or opener(path))
    fastnj.nj(tmp_path / "out", scratch=tmp_path)
    assert seen == [tmp_path / "out"] * (mode != "wz")


GOOD = vcf([["0/0", "0/1", "1/1"]] * 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD[:-3], "line 5: the file is cut short"),
        (GOOD[:-5], "line 5: this line is short: it has 2 of the 3 calls"),
        (GOOD[:-20], "line 5: this line is short"),
        (GOOD[:-1] + "\t0/0\n", "more calls than the 3 samples"),
        (GOOD.replace("1/1", "1/x"), "line 3: 's2' has '1/x', which is no genotype"),
        (GOOD + GOOD, "header among the sites"),
        (vcf([["0/1"]]), "only one sample"),
        (HEADER + "\ta\tb\n", "no sites"),
        (GOOD.replace("\t", " "), "separated by tabs"),
        (GOOD.replace("1/1", "/".join("1" * 300)), "ploidy is over the limit"),
        (vcf([["/".join("1" * n) for n in (7, 11, 13)]]), "ploidies at one site"),
        (gzip.compress(GOOD.encode())[:-9], "cut short"),
        ((FOLDER / "tiny.raw").read_text()[:-3], "line 5.*cut short"),
        ((FOLDER / "tiny.traw").read_text().replace("\t2\n", "\t1.5\n"), "1.5 is not 0, 1, 2"),
        ((FOLDER / "tiny.bed").read_bytes(), "by its path"),
    ],
    ids=lambda value: value if len(value) < 50 and isinstance(value, str) else "",
)
def test_refusals(text, words):
    for read in (fastnj.nj, fastnj.read_genotypes):
        with pytest.raises(InputError, match=words):
            read(io.BytesIO(text.encode() if isinstance(text, str) else text))
    assert len(fastnj.nj(io.StringIO(GOOD[:-1]))) == 3


@pytest.mark.parametrize(
    ("suffix", "keep", "words"),
    [("bed", -1, "cut short"), ("bim", 13, "does not match"), ("fam", -13, "does not match")],
)
def test_a_bed_must_match(suffix, keep, words, tmp_path):
    for own in ("bed", "bim", "fam"):
        data = (FOLDER / f"tiny.{own}").read_bytes()
        (tmp_path / f"t.{own}").write_bytes(data[:keep] if own == suffix else data)
    with pytest.raises(InputError, match=words):
        fastnj.nj(tmp_path / "t.bed")
    (tmp_path / "t.fam").unlink()
    with pytest.raises(InputError, match="t.fam is missing"):
        fastnj.nj(tmp_path / "t.bed")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    with pytest.raises(ImportError, match="pip install bed-reader"):
        fastnj.nj(FOLDER / "tiny.bed")


@pytest.mark.parametrize(
    ("name", "options", "words", "second_site"),
    [
        ("dp0", {"min_depth": 1}, "fewer than 1 reads", "./. 1/1 0/1 0/0"),
        ("ft", {"pass_only": True}, "count as missing", "0/0 ./. 0/1 0/0"),
        ("filter", {"pass_only": True}, "used 1 of 2 sites.*skipped 1 that failed a filter", ""),
        ("indel", {"snps_only": True}, "skipped 1 that are no SNPs", ""),
        ("star", {"snps_only": True}, "skipped 1 that are no SNPs", ""),
        ("missing", {"max_missing_per_site": 0.2}, "skipped 1 with too many missing", ""),
        ("missing", {"gaps": "complete"}, "skipped 1 with too many missing", ""),
    ],
)
def test_options_that_leave_calls_out(name, options, words, second_site):
    with pytest.warns(InputWarning) as caught:
        found = fastnj.pairwise_distances(FOLDER / f"{name}.vcf", **options)
    assert any(re.search(words, str(each.message)) for each in caught)
    rows = [row.split() for row in ("0/0 0/0 0/1 1/1", second_site) if row]
    assert np.array_equal(found, plain_distances(rows))


@pytest.mark.parametrize("kind", ["path", "pipe", "value"])
def test_samples_are_dropped_before_sites(kind, small_pieces):
    with pytest.warns(InputWarning, match="lack most of their calls: 'S4'"):
        data = {
            "path": CALLS,
            "pipe": io.BytesIO(CALLS.read_bytes()),
            "value": fastnj.read_genotypes(CALLS),
        }
    names = ["N1", "N2", "E1", "S1", "S4"]
    rows = [[row[at] for at in (0, 1, 4, 8)] for row in calls_in(CALLS.read_text())]
    rows = [row for row in rows if "./." not in row]
    with pytest.warns(InputWarning) as caught:
        found = fastnj.pairwise_distances(
            data[kind], samples=names, max_missing_per_sample=0.5, max_missing_per_site=0
        )
    assert [str(each.message) for each in caught] == [
        "dropped 1 of 5 samples for missing calls: 'S4'",
        f"used {len(rows)} of 600 sites, for 4 samples; "
        f"skipped {600 - len(rows)} with too many missing calls",
    ]
    assert (found.labels, found.to_square().tolist()) == (
        tuple(names[:4]),
        plain_distances(rows).tolist(),
    )


def test_what_was_used_is_said(command, caplog):
    assert "used 2 of 2 sites, for 4 samples" in command("dist", FOLDER / "plain.vcf").stderr
    with caplog.at_level(logging.INFO, "fastnj"):
        fastnj.nj(FOLDER / "plain.vcf")
    assert caplog.messages == ["used 2 of 2 sites, for 4 samples"]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (FOLDER / "plain.vcf", {"samples": ["A", "Z"]}, "no sample 'Z'"),
        (FOLDER / "plain.vcf", {"model": "jc"}, "not for genotypes; use one of count, p"),
        (FOLDER / "tiny.bed", {"min_depth": 3}, "min_depth.* does not apply"),
        (FOLDER / "plain.vcf", {"similarity": True}, "is for a matrix"),
        ([1, 2, 3], {"max_missing_per_site": 0}, "is for an alignment"),
    ],
)
def test_options_that_do_not_suit(data, options, words):
    with pytest.raises(InputError, match=words):
        fastnj.nj(data, **options)


@pytest.mark.parametrize(
    ("calls", "words"),
    [
        ([[0, 3]], "site 1 of sample 2 has 3"),
        ([[0, 0.5]], "has 0.5"),
        ([0, 1], "shape"),
        ([["a"]], "numbers"),
    ],
)
def test_arrays_that_are_no_calls(calls, words):
    with pytest.raises(InputError, match=words):
        Genotypes(calls)


def test_missing_calls_in_arrays():
    forms = [[[0, 1], [-1, 2]], [[0, 1], [np.nan, 2]], np.ma.masked_equal([[0, 1], [9, 2]], 9)]
    for calls in [*forms, [[0, 1], [None, 2]], np.array([[0, 1], [-127, 2]], np.int8)]:
        genotypes = pickle.loads(pickle.dumps(Genotypes(calls, "ab")))
        assert fastnj.pairwise_distances(genotypes)["a", "b"] == 0.5


def test_a_fasta_made_from_a_vcf():
    sequences = {"a": "RRKAN-", "b": "AGMAAA", "c": "YRTCAB"}
    rows = ["0/2 0/0 1/3", "0/2 2/2 0/2", "2/3 0/1 3/3", "0/0 0/0 1/1", ". 0/0 0/0"]
    found = fastnj.pairwise_distances(sequences, ambiguous="heterozygous")
    assert np.array_equal(found, plain_distances([row.split() for row in rows]))
    with pytest.raises(fastnj.InputError, match="--ambiguous heterozygous"):
        fastnj.pairwise_distances(FOLDER / "het_iupac.fa", "p")


@quiet
@pytest.mark.parametrize("missing", ["drop", "fill"])
def test_a_pair_with_nothing_in_common(missing):
    rows = random_calls(np.random.default_rng(0), 40, 6)
    for site, row in enumerate(rows):
        row[site % 2] = "./."
    text = vcf(rows)
    tree = fastnj.nj(io.StringIO(text), missing=missing)
    assert len(tree) == 5 + (missing == "fill")
    assert tree == fastnj.nj(fastnj.read_genotypes(io.StringIO(text)), missing=missing)


@quiet
@pytest.mark.parametrize("build", [fastnj.nj, fastnj.upgma, fastnj.infer, fastnj.weighbor])
def test_one_tree_by_every_way(build, small_pieces):
    rows = np.array(random_calls(np.random.default_rng(1), 150, 10, (1, 2, 4), 3))[
        :, [*range(10), 2, 2, 7]
    ]

    def newick(threads, rng):
        order = rng.permutation(13)
        text = vcf(rows[:, order].tolist(), [f"s{at}" for at in order])
        data = io.StringIO(text) if threads == 1 else fastnj.read_genotypes(io.StringIO(text))
        return build(data, threads=threads).to_newick()

    (text,) = every_way(newick)
    matrix = plain_distances(rows.tolist())
    if build in (fastnj.nj, fastnj.upgma):
        assert text == build(matrix, [f"s{at}" for at in range(13)]).to_newick()
    assert fastnj.nj(io.StringIO(vcf(rows.tolist())), memory=1) == fastnj.nj(
        matrix, [f"s{at}" for at in range(13)]
    )


def test_more_sites_take_no_more_memory(tmp_path):
    head, _, body = vcf(random_calls(np.random.default_rng(0), 1000, 50)).partition("1\t1\t")
    peaks = []
    for times in (40, 200):
        (tmp_path / "in.vcf").write_text(head + f"1\t1\t{body}" * times)
        tracemalloc.start()
        fastnj.pairwise_distances(tmp_path / "in.vcf")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.05 * peaks[0]


@pytest.mark.parametrize("block", [None, 70])
@pytest.mark.parametrize("model", ["p", "scaled"])
def test_bootstrap_against_plain_resampling(block, model):
    copies, size = np.random.default_rng(0).integers(-1, 3, (1000, 9)), block or 1
    starts, replicates = np.arange(0, 1000, size), []
    for seed in np.random.SeedSequence(5).spawn(20):
        drawn = np.random.default_rng(seed).choice(starts, len(starts))
        sites = np.concatenate([np.arange(1000)[start : start + size] for start in drawn])
        replicates.append(fastnj.nj(Genotypes(copies[sites]), model=model))
    tree = fastnj.bootstrap(Genotypes(copies), 20, seed=5, block=block, model=model)
    assert tree == fastnj.nj(Genotypes(copies), model=model).with_support(replicates)


@pytest.mark.parametrize("method", ["nj", "infer"])
@pytest.mark.parametrize("kind", ["genotypes", "alignment"])
def test_the_sums_of_blocks_change_no_support(method, kind, monkeypatch):
    data = fastnj.simulate.sequences(
        fastnj.simulate.random_tree(9, mean_length=0.01, seed=1), 900, seed=1
    )
    options = {"ambiguous": "heterozygous"} if kind == "genotypes" else {"model": "jc"}
    totals, total = [], BlockSums.total
    monkeypatch.setattr(BlockSums, "total", lambda *given: totals.append(1) or total(*given))
    with ThreadPoolExecutor(2) as executor:  # whose workers get no sums
        trees = {
            fastnj.bootstrap(data, 10, block=64, method=method, executor=own, **options)
            for own in (None, executor)
        }
    assert (len(trees), len(totals)) == (1, 11)
    with pytest.raises(InputError, match="leave only 9 to draw"):
        fastnj.bootstrap(data, block=100)


@quiet
def test_a_snp_may_list_any_other_allele():
    alternatives = ["C,<*>", "C,G,<NON_REF>", "<*>", "CT,<*>", "C,<DEL>"]
    sites = (f"1\t{at}\t.\tA\t{own}\t.\t.\t.\tGT\t0/0\t1/1" for at, own in enumerate(alternatives))
    text = "\n".join([HEADER + "\ta\tb", *sites, ""])
    assert fastnj.read_genotypes(io.StringIO(text), snps_only=True).shape == (2, 2)


@quiet
@pytest.mark.parametrize("is_read", [False, True])
def test_labels_are_given_before_samples_are_chosen(is_read):
    own = fastnj.read_genotypes(CALLS)
    labels = [label.lower() for label in own.labels]
    tree = fastnj.nj(
        own if is_read else CALLS, labels, samples=labels[:4], max_missing_per_sample=1
    )
    assert tree.to_newick() == fastnj.nj(own, samples=own.labels[:4]).to_newick().lower()
