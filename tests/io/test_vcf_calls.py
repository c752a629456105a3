"""Which calls of a VCF count, and the doubts that only its user can settle."""

import io
from functools import partial

import cyvcf2
import numpy as np
import pytest
from helpers import CASES, ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from variant_files import of_samples, random_rows, write_bed, write_vcf

import fastnj
from fastnj import InputError
from fastnj._data.characters import genotypes

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
PAIRS = [{"Ana", "Bor"}, {"Cyr", "Dun"}]


def vcf(*rows, names="a b c", contigs=()):
    """Take POS, REF, ALT, FILTER, INFO, FORMAT and the calls."""
    lines = ["##fileformat=VCFv4.2"]
    lines += [f"##contig=<ID={at},length={length}>" for at, length in enumerate(contigs, 1)]
    lines.append(f"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {names}")
    lines += ["1 {} . {} {} . {}".format(*row.split(" ", 3)) for row in rows]
    return io.StringIO("\n".join(lines).replace(" ", "\t") + "\n")


def counts(data, **options):
    return fastnj.pairwise_distances(data, "count", **options).to_condensed().tolist()


def with_shared_site(*rows, **header):
    return vcf("1 A C . . GT 0/0 0/0 0/0", *rows, **header)


def matrix_of(result):
    assert result.returncode == 0, result.stderr
    return fastnj.read_matrix(io.StringIO(result.stdout))


def clusters_of(result):
    assert result.returncode == 0, result.stderr
    rows = [line.split("\t") for line in result.stdout.splitlines()[1:]]
    found = {frozenset(row[0] for row in rows if row[1] == each[1]) for each in rows}
    return sorted(map(set, found), key=min)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("clusters merged.vcf --at 5", "--missing-as-reference"),
        ("clusters only_*.vcf --at 5", "--missing-as-reference"),
        ("infer only_*.vcf", "--no-missing-as-reference"),
        ("clusters unnamed?.vcf only_Bor.vcf --at 5 --missing-as-reference", "'SAMPLE'"),
        ("nj unnamed?.vcf only_Bor.vcf --no-missing-as-reference", "--repeated-names"),
        ("clusters bacterium.vcf --at 12", "--ploidy"),
        ("nj bacterium.vcf", "--ploidy"),
    ],
)
def test_doubts_are_refused(run, line, words):
    result = run(line)
    assert (result.returncode, result.stdout) == (1, "")
    assert words in result.stderr


@pytest.mark.parametrize(
    "line",
    [
        "only_*.vcf --at 5 --missing-as-reference",
        "merged.vcf --at 5 --missing-as-reference",
        "bacterium.vcf --at 12 --ploidy 1",
        "blocks_*.g.vcf --at 5",
    ],
)
def test_the_right_clusters(run, line):
    assert clusters_of(run(f"clusters {line}")) == PAIRS


@pytest.mark.parametrize(
    ("line", "pair", "right"),
    [
        ("blocks_*.g.vcf", "Ana Cyr", 19),
        ("blocks_*.g.vcf --ploidy 1", "Ana Cyr", 19),
        ("blocks_*.g.vcf --snps-only", "Ana Cyr", 19),
        ("no_reads.vcf", "Ana Bor", 0),
        ("no_reads.vcf --min-depth 0", "Ana Bor", 4),
        ("failed.vcf", "Ana Bor", 0),
        ("failed.vcf --no-pass-only", "Ana Bor", 40),
        ("split.vcf", "Ana Bor", 1),
        ("bacterium.vcf --ploidy 1", "Ana Cyr", 19),
        ("bacterium.vcf --ploidy 2", "Ana Bor", 27.5),
        ("merged.vcf --no-missing-as-reference", "Ana Cyr", 0),
        ("only_*.vcf --no-missing-as-reference", "Ana Cyr", 0),
        ("unnamed?.vcf --missing-as-reference --repeated-names number", "SAMPLE SAMPLE_2", 19),
        (
            "unnamed?.vcf only_Bor.vcf --missing-as-reference --repeated-names merge",
            "SAMPLE Bor",
            10,
        ),
    ],
)
def test_the_right_distance(run, line, pair, right):
    assert matrix_of(run(f"dist -m count {line}"))[tuple(pair.split())] == right


@pytest.mark.parametrize(
    ("row", "right"),
    [
        ("2 A C . . GT 0/0 0/1 1/1", [0, 1, 0]),
        ("2 A C,G . . GT 1|1 1/2 2", [0, 1, 0]),
        ("2 A C . . GT 0/0/0 1/1/0 1/1/1", [0, 1, 0]),
        ("2 A C . . GT 0/0 ./1 1/1", [0, 1, 0]),
        ("2 A AC . . GT 0/0 1/1 1/1", [0, 0, 0]),
        ("2 AT CG . . GT 0/0 1/1 1/1", [0, 0, 0]),
        ("2 AT A,CT . . GT 0/0 1/1 2/2", [0, 1, 0]),
    ],
)
def test_haploids(row, right):
    assert counts(with_shared_site(row), ploidy=1) == right
    assert counts(fastnj.read_genotypes(with_shared_site(row), ploidy=1)) == right


@pytest.mark.parametrize(
    ("contigs", "is_microbe"),
    [([29_903], True), ([4_411_532], True), ([1_700_000] * 14, True), ([], False),
     ([30_427_671], False), ([5_000_000] * 100, False)],
)  # fmt: skip
def test_mixed_calls_of_a_microbe_need_the_ploidy(contigs, is_microbe):
    mixed = with_shared_site("2 A C . . GT 0/0 0/1 1/1", contigs=contigs)
    if is_microbe:
        with pytest.raises(InputError, match="--ploidy 1.*--ploidy 2"):
            fastnj.read_genotypes(mixed)
    else:
        assert counts(mixed) == [0.5, 1, 0.5]
    assert counts(with_shared_site("2 A C . . GT 0/0 0/0 1/1", contigs=contigs)) == [0, 1, 1]


@pytest.mark.parametrize(
    "count_snps",
    [
        lambda data, **options: fastnj.threshold_clusters(data, 12, **options),
        lambda data, **options: dict.fromkeys(fastnj.minimum_spanning_tree(data, **options).labels),
    ],
)
def test_counts_of_snps_need_the_ploidy(count_snps):
    path = ROOT / "examples" / "calls.vcf"
    with pytest.raises(InputError, match="SNPs are to be counted.*--ploidy"):
        count_snps(path)
    assert len(count_snps(path, ploidy=2)) == len(count_snps(path, model="p")) == 12
    assert len(count_snps(with_shared_site("2 A C . . GT 0/0 0/1 1/1", contigs=[51_000_000]))) == 3


def test_indels_do_not_count_towards_a_threshold():
    rows = [f"{at} A AC . . GT 0 1 0" for at in range(2, 9)]
    assert {*fastnj.threshold_clusters(with_shared_site(*rows), 3).values()} == {1}
    assert {*fastnj.threshold_clusters(with_shared_site(*rows), 3, ploidy=2).values()} == {1, 2}


def test_a_bcf_and_a_bed_of_haploids(tmp_path):
    rows = [("1", 5, "A", "G", ["0/0", "0/1", "1/1"]), ("1", 6, "A", "G", ["0/0", "1/1", "1/1"])]
    path = write_vcf(tmp_path / "t.vcf", "abc", rows)
    header = '##contig=<ID=1,length=9000>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    path.write_text(path.read_text().replace("#CHROM", header + "#CHROM"))
    records = cyvcf2.VCF(str(path))
    writer = cyvcf2.Writer(bcf := str(tmp_path / "t.bcf"), records, "wb")
    for record in records:
        writer.write_record(record)
    writer.close()
    with pytest.raises(InputError, match="--ploidy"):
        counts(bcf)
    bed = write_bed(tmp_path / "t.bed", "abc", rows)
    assert counts(bcf, ploidy=1) == counts(bed, ploidy=1) == [1, 2, 0]


@pytest.mark.parametrize(
    "calls",
    ["GT:DP 0/0:0", "GT:AD 0/0:0,0", "GT:AD:DP 0/0:0,0:.", "GT:DP ./.:0", "GT:FT 0/0:LowGQ"],
)
@pytest.mark.parametrize("missing_as_reference", [None, True])
def test_an_unsound_call_is_missing(calls, missing_as_reference):
    data = with_shared_site(f"2 A C . . {calls} 1/1 0/0")
    assert counts(data, missing_as_reference=missing_as_reference) == [0, 0, 1]


@pytest.mark.parametrize(
    "row", ["5 A G LowQual . GT 1/1", "3 A <*> . END=7 GT:MIN_DP 0/0:0", "3 A . Low END=7 GT 0/0"]
)
def test_what_one_file_rejects_is_not_the_reference(row):
    rows = {"a": [row], "b": ["5 A G . . GT 1/1"], "c": []}
    files = [vcf("1 A C . . GT 1/1", *rows[name], names=name) for name in rows]
    assert counts(files, missing_as_reference=True) == [0, 0, 1]


def test_a_clonal_outbreak_with_missing_calls_is_sound():
    shared = [f"{at} A C . . GT 1/1 1/1 {'1/1' if at % 5 else './.'}" for at in range(2, 500)]
    assert counts(with_shared_site(*shared, "600 A C . . GT 0/0 1/1 0/0")) == [1, 0, 1]


def test_merged_lists_beside_a_reference_sample():
    rows = [f"{at} A C . . GT 0/0 {'1/1 ./.' if at % 2 else './. 1/1'}" for at in range(1, 9)]
    with pytest.raises(InputError, match="--missing-as-reference"):
        counts(vcf(*rows))


def test_batches_that_were_called_apart():
    def batches():
        shared = "1 A C . . GT 1/1 0/0"
        return [vcf(shared, "2 A C . . GT 1/1 1/1", names="a b"), vcf(shared, names="c d")]

    with pytest.raises(InputError, match="lists only its own variants"):
        counts(batches())
    assert counts(batches(), missing_as_reference=True) == [1, 1, 2, 2, 1, 1]


def test_lists_with_a_stray_reference_call():
    files = [
        vcf("1 A C . . GT 1/1", f"{at} A C . . GT 1/1", "9 A C . . GT 0/0", names=f"s{at}")
        for at in (2, 3)
    ]
    with pytest.raises(InputError, match="lists only its own variants"):
        counts(files)


@pytest.mark.parametrize(
    "build", [fastnj.nj, fastnj.upgma, partial(fastnj.infer, likelihood=False)]
)
def test_every_tree_takes_the_ploidy(build):
    path = CASES / "defaults" / "bacterium.vcf"
    assert build(path, ploidy=1) == build(fastnj.read_genotypes(path, ploidy=1))
    assert build(path, ploidy=1) != build(path, ploidy=2)


def test_snps_and_indels_in_files_of_their_own():
    rows = "5 A C . . GT 1/1", "7 A AC . . GT 1/1"
    files = [*(vcf(row, names="a") for row in rows), vcf(names="b")]
    assert counts(files, missing_as_reference=True) == [2]


def test_merged_namesakes_lose_only_the_calls_that_they_dispute():
    def file(*calls):
        return vcf(
            *(f"{at} A C . . GT {call} 0/0" for at, call in enumerate(calls, 1)), names="a b"
        )

    files = [file("1/1", "1/1", "./.", "1/1"), file("0/0", "./.", "1/1", "1/1")]
    assert counts(files, repeated_names="merge") == [3]


def split(row, other):
    """Write a row for each ALT, with `other` in place of the rest, as bcftools and vt do."""
    contig, position, ref, alts, calls = row
    for number, alt in enumerate(alts.split(","), 1):
        new = {"0": "0", ".": ".", str(number): "1"}
        parts = ["/".join(new.get(each, other) for each in call.split("/")) for call in calls]
        yield contig, position, ref, alt, parts


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from("0."), st.sampled_from([None, 1]), st.booleans())
def test_split_rows_give_the_whole(tmp_path, monkeypatch, seed, other, ploidy, is_doubled):
    monkeypatch.setattr(genotypes, "SITES_PER_PIECE", range(7, 8))
    rng = np.random.default_rng(seed)
    rows = [("0", 1, "A", "C", ["0/0"] * 5), *random_rows(rng, 5, 30, 4, (1, 2, 2, 3))]
    parts = [part for row in rows for part in [*split(row, other)] * (1 + is_doubled)]
    whole = fastnj.pairwise_distances(write_vcf(tmp_path / "w.vcf", "abcde", rows), ploidy=ploidy)
    halves = [
        write_vcf(tmp_path / f"{names}.vcf", names, of_samples(parts, columns))
        for names, columns in [("ab", [0, 1]), ("cde", [2, 3, 4])]
    ]
    for data in write_vcf(tmp_path / "s.vcf", "abcde", parts), halves:
        found = fastnj.pairwise_distances(data, ploidy=ploidy)
        assert found.to_condensed().tolist() == whole.to_condensed().tolist()


@pytest.mark.parametrize(
    ("rows", "right"),
    [
        (["2 A C . . GT 1 0 0", "2 AT A . . GT 0 0 1", "2 A G . . GT 0 1 0"], [1, 2, 2]),
        (["2 A C . . GT 1 1 0", "2 A C . . GT 1 0 0"], [0, 1, 0]),
        (["2 A C . . GT 1 0 0", "2 A * . . GT 0 1 0"], [0, 1, 0]),
        (["0 A C . . GT 1 0 0", "0 A C . . GT 1 0 0"], [2, 2, 0]),
    ],
)
def test_rows_at_one_position(rows, right):
    assert counts(with_shared_site(*rows)) == right


def test_a_block_counts_for_its_length():
    data = vcf("1 A <NON_REF> . END=99 GT 0/0 0/0 ./.", "100 A C . . GT 0/0 1/1 1/1")
    assert fastnj.pairwise_distances(data).to_condensed() == pytest.approx([0.01, 1, 0])
    deletion = vcf("1 A <DEL> . END=99 GT 0/0 0/0 0/0", "100 A C . . GT 0/0 1/1 1/1")
    assert fastnj.pairwise_distances(deletion)["a", "b"] == 0.5


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from([{}, {"snps_only": True}, {"mask": "10-25"}]))
def test_gvcfs_against_every_position(monkeypatch, seed, options):
    monkeypatch.setattr(genotypes, "SITES_PER_PIECE", range(7, 8))
    rng, files = np.random.default_rng(seed), []
    calls = np.full((60, 3), "./.")
    for sample, name in enumerate("abc"):
        rows, at = ["1 A C,<*> . . GT 1/1"], 2
        calls[1, sample] = "1/1"
        while at < 50:
            kind, end = rng.integers(6), at + rng.integers(8)
            if kind < 2:
                end, calls[at, sample] = at, ["0/1", "1/1"][kind]
                rows.append(f"{at} A C,<*> . . GT {calls[at, sample]}")
            elif kind < 5:
                rows.append(f"{at} A <*> . END={end} GT:DP 0/0:{0 if kind == 4 else 9}")
                calls[at : end + 1, sample] = "./." if kind == 4 else "0/0"
            at = end + 1
        files.append(vcf(*rows, names=name))
    rows = (
        f"{at} A {'C' if '1' in ''.join(row) else '.'} . . GT {' '.join(row)}"
        for at, row in enumerate(calls)
    )
    options = options | {"missing_as_reference": False}
    found, right = (fastnj.pairwise_distances(data, **options) for data in (files, vcf(*rows)))
    assert found.to_condensed().tolist() == right.to_condensed().tolist()


def test_the_blocks_of_several_files_have_a_limit():
    files = [vcf("1 A <*> . END=3000000000 GT 0/0", names=name) for name in "ab"]
    with pytest.raises(InputError, match="limit of 100,000,000 sites.*--snps-only"):
        counts(files)
