"""--mask, --maf and --thin give what a file without those sites gives."""

import contextlib
import io
from collections import Counter

import numpy as np
import pytest
from helpers import CASES, SIMULATED, public
from hypothesis import given
from hypothesis import strategies as st
from variant_files import WRITERS, of_samples, random_rows, write_vcf

import fastnj
from fastnj import InputError, InputWarning
from fastnj._data.characters import genotypes

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
NAMES = list("abcdef")
ROWS = random_rows(np.random.default_rng(0), 6, 60)


def distances(data, **options):
    return fastnj.pairwise_distances(data, **options).to_condensed().tolist()


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(genotypes, "SITES_PER_PIECE", range(7, 8))


def test_ranges_count_from_one_and_bed_from_zero(tmp_path):
    whole = fastnj.read_alignment(SIMULATED)
    cut = {name: whole[name][10:149] + whole[name][150:299] for name in whole}
    bed = tmp_path / "mask.bed"
    bed.write_text(
        "track name=x\n# why\nref\t0\t10\tstart\nref 149 150\r\n\nref\t299\t300\nref\t2\t4"
    )
    for mask in "1-10, 150,300", bed, str(bed), [(1, 10), np.int64(150), "300"], ["2-3", bed]:
        masked = fastnj.read_alignment(SIMULATED, mask=mask)
        assert {name: masked[name] for name in masked} == cut
        assert distances(SIMULATED, mask=mask) == distances(whole, mask=mask) == distances(cut)
    with pytest.warns(InputWarning, match="used 288 of 300 sites.*12 that are masked"):
        fastnj.nj(SIMULATED, mask=bed)
    as_calls = {"ambiguous": "heterozygous"}
    assert distances(SIMULATED, mask=bed, **as_calls) == distances(cut, **as_calls)


@pytest.mark.parametrize("kind", WRITERS)
def test_genotypes_are_masked_by_contig_and_position(tmp_path, kind):
    path = WRITERS[kind](tmp_path / f"calls.{kind}", NAMES, ROWS)
    (bed := tmp_path / "mask.txt").write_text("1\t10\t200\n2\t49\t50\nX\t0\t999\n1\t30\t40\n")
    kept = [row for row in ROWS if not (10 < row[1] <= 200 if row[0] == "1" else row[1] == 50)]
    expected = distances(write_vcf(tmp_path / "kept.vcf", NAMES, kept))
    assert distances(path, mask=bed) == distances(path, mask="1:11-200,2:50") == expected
    assert distances(fastnj.read_genotypes(path, mask=bed)) == expected


def test_a_deletion_that_reaches_into_the_mask_goes(tmp_path):
    rows = [("c", 8, "ACG", "A", ["0", "1"]), ("c", 11, "A", "ACG", ["0", "0"])]
    path = write_vcf(tmp_path / "calls.vcf", "ab", rows)
    assert distances(path, mask="10,12") == [0]
    assert distances(path, mask="11") == [1]


def test_masked_sites_do_not_count_against_a_sample():
    sequences = {"a": "NNNNACGT", "b": "ACGTACGA", "c": "ACGTANNN"}
    kept = fastnj.pairwise_distances(sequences, "p", mask="1-4", max_missing_per_sample=0.4)
    assert kept.labels == ("a", "b")


@pytest.mark.parametrize(
    ("data", "mask", "cause"),
    [
        (SIMULATED, "0-5", "count from 1"),
        (SIMULATED, "9-5", "ends before it starts"),
        (SIMULATED, "290-301", "only 300 columns"),
        (SIMULATED, "1-300", "no site is left"),
        (SIMULATED, "a:1,b:2", "several contigs"),
        (SIMULATED, "1,050", "neither a file nor ranges"),
        (SIMULATED, "absent.bed", "neither a file nor ranges"),
        (SIMULATED, CASES / "misread" / "plain.bed", "binary"),
        (SIMULATED, SIMULATED, "line 1: a line of BED"),
        (SIMULATED, b"ref\t5\t5\n", "is empty; BED counts from 0"),
        (None, "10-20", "several contigs, '1', '2'"),
        (None, "chr1:10-20", "for 'chr1', but the sites are on '1', '2'"),
        (CASES / "misread" / "profiles.tsv", "1", "needs positions"),
        (fastnj.Genotypes([[0, 1], [1, 1]]), "1", "needs positions"),
        ([1, 2, 3], "1", "this is a matrix"),
    ],
)
def test_a_mask_that_does_not_fit_is_refused(tmp_path, data, mask, cause):
    if isinstance(mask, bytes):
        (tmp_path / "mask.bed").write_bytes(mask)
        mask = tmp_path / "mask.bed"
    with pytest.raises(InputError, match=cause):
        fastnj.nj(data or write_vcf(tmp_path / "calls.vcf", NAMES, ROWS), mask=mask)


def test_a_bare_pair_could_be_a_range_or_two_positions():
    with pytest.raises(ValueError, match="range or two positions"):
        fastnj.nj(SIMULATED, mask=(1, 10))


@given(st.lists(st.sampled_from([*"c019-:, \t\n#é", "9" * 18, "track "]), max_size=12))
def test_any_text_is_a_mask_or_is_refused(tmp_path_factory, parts):
    (bed := tmp_path_factory.getbasetemp() / "any.bed").write_text(text := "".join(parts), "utf-8")
    for mask in bed, text + ",1":
        with contextlib.suppress(InputError):
            assert fastnj.read_alignment(io.StringIO(">a\n" + "A" * 99), mask=mask).shape[1] <= 99


@pytest.mark.parametrize("ploidies", [(2,), (1, 2), (2, 3, 4)])
@pytest.mark.parametrize("maf", [0.1, 0.25, 0.5])
def test_maf_is_the_share_of_all_but_the_commonest_allele_in_the_chosen(tmp_path, ploidies, maf):
    rows, kept = random_rows(np.random.default_rng(3), 6, 80, 4, ploidies), []
    for row in of_samples(rows, range(5)):
        copies = Counter("/".join(row[4]).replace(".", "").replace("/", ""))
        kept += [row] * ((copies.total() - max(copies.values())) / copies.total() >= maf)
    expected = distances(write_vcf(tmp_path / "kept.vcf", NAMES[:5], kept))
    path = write_vcf(tmp_path / "calls.vcf", NAMES, rows)
    for data in path, fastnj.read_genotypes(path):
        assert distances(data, maf=maf, samples=NAMES[:5]) == expected


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize(("gap", "step"), [(10, 1), (11, 2), (80, 8)])
def test_thin_keeps_sites_apart_after_the_other_filters(tmp_path, kind, gap, step):
    path = WRITERS[kind](tmp_path / f"calls.{kind}", NAMES, ROWS)
    kept = write_vcf(tmp_path / "kept.vcf", NAMES, ROWS[1:30:step] + ROWS[30::step])
    assert distances(path, thin=gap, mask="1:10") == distances(kept)


@pytest.mark.parametrize(
    ("options", "sites"),
    [({"thin": 20_000}, 1351), ({"maf": 0.05}, 310), ({"maf": 0.05, "thin": 20_000}, 268)],
)
def test_as_many_real_sites_are_kept_as_by_vcftools(options, sites):
    """The counts are those of VCFtools 0.1.16."""
    assert fastnj.read_genotypes(public("samples/human_chr22.vcf.gz"), **options).shape[1] == sites


def test_maf_and_thin_refuse_what_they_cannot_judge(tmp_path):
    with pytest.raises(InputError, match="in order"):
        distances(write_vcf(tmp_path / "calls.vcf", NAMES, ROWS[::-1]), thin=5)
    with pytest.raises(InputError, match="needs positions"):
        distances(SIMULATED, thin=5)
    with pytest.raises(InputError, match="is for genotypes"):
        distances(SIMULATED, maf=0.1)
