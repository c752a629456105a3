"""The less common forms of VCF and of PLINK's files, each against the plain form."""

import io
import shutil

import numpy as np
import pytest
from helpers import CASES
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import Genotypes, InputError, InputWarning
from fastnj._data.characters import genotypes as genotypes_module

FOLDER = CASES / "misread"
HEADER = "##fileformat=VCFv4.5\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c\n"
ALIKE = "1 1 A C GT 0/0 0/0 0/0"
quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def vcf(*rows):
    """Take a contig, a position, REF, ALT, FORMAT and the calls."""
    lines = ["{} {} . {} {} . . . {}\n".format(*row.split(" ", 4)) for row in rows]
    return io.StringIO((HEADER + "".join(lines)).replace(" ", "\t"))


def counts(*rows, **options):
    found = fastnj.pairwise_distances(vcf(ALIKE, *rows), "count", **options)
    return found.to_condensed().tolist()


@pytest.mark.parametrize(
    ("row", "right"),
    [
        *((f"A C,{code} GT 0/0 1/1 2/2", [1, 0, 0]) for code in "*NnRYKMSWBDHV-"),
        ("A * GT 0/0 0/1 1/1", [0, 0, 0]),
        ("A *,C GT 0/0 2/2 1/2", [1, 0, 0]),
        ("N A,C GT 1 2 0", [1, 0, 0]),
        ("N <DEL> GT 0/0 0/1 1/1", [0.5, 1, 0.5]),
        ("A ANT GT 0/0 0/1 1/1", [0.5, 1, 0.5]),
        ("A B GT 0/0 0/1 1/1", [0.5, 1, 0.5]),
        ("I D GT 0/0 0/1 1/1", [0.5, 1, 0.5]),
        ("A C,- AB A C -", [1, 0, 0]),
    ],
)
def test_unknown_bases(row, right):
    assert counts(f"1 2 {row}") == right


@quiet
@pytest.mark.parametrize(
    ("alternatives", "is_snp"),
    [
        *((alt, True) for alt in ["*,C", "C,*", "<NON_REF>,C", "C,<*>,G", "N,c"]),
        *((alt, False) for alt in ["*", "<*>", "*,CT", "C,<DEL>", "."]),
    ],
)
def test_snps_among_other_alleles(alternatives, is_snp):
    found = fastnj.read_genotypes(vcf(ALIKE, f"1 2 A {alternatives} GT 0 0 0"), snps_only=True)
    assert found.shape[1] == 1 + is_snp


def test_rows_without_genotypes_are_skipped():
    with pytest.warns(InputWarning, match="skipped 2 with no GT"):
        assert counts("1 2 A C DP 1 2 3", "1 3 A C AB 0.5 1 0") == [0, 0, 0]
    with pytest.raises(InputError, match="no site is left.*no GT"):
        fastnj.nj(vcf("1 2 A C DP 1 2 3"))
    with pytest.raises(InputError, match=r"'b' has '\.', where the others have bases"):
        counts("1 2 A C AB A . C")


@quiet
@pytest.mark.parametrize(
    ("row", "options", "right"),
    [
        ("A C GT ./. 1/1 ./1", {}, [1, 0.5, 0.5]),
        ("A C GT . 1 .", {}, [1, 0, 1]),
        ("A C,* GT ./. 1/1 2/2", {}, [1, 0, 0]),
        ("A C GT:DP ./.:. 1/1:9 1/1:2", {"min_depth": 5}, [1, 0, 0]),
    ],
)
def test_only_absent_calls_become_the_reference(row, options, right):
    assert counts(f"1 2 {row}", missing_as_reference=True, **options) == right


def test_a_merged_file_with_a_stray_reference_call():
    rows = [f"1 {at} A C GT 1/1 {'./.' if at % 3 else '1/1'} 0/1" for at in range(2, 900)]
    with pytest.raises(InputError, match="--missing-as-reference"):
        counts(*rows)


@quiet
@given(seed=st.integers(0, 999), snps_only=st.booleans())
def test_blocks_of_each_sample_against_every_position(seed, snps_only, monkeypatch):
    monkeypatch.setattr(genotypes_module, "SITES_PER_PIECE", range(7, 8))
    rng, rows, sites = np.random.default_rng(seed), [ALIKE], [[0, 0, 0]]
    for contig in ("2", "22"):
        ends = np.zeros(3, int)
        for at in range(1, 50):
            is_free = (ends < at) & (rng.random(3) < 0.3) & (at < 40)
            copies = np.where(is_free, rng.integers(0, 3, 3), np.where(ends < at, -1, 0))
            lengths = np.where(is_free & (copies == 0), rng.integers(1, 9, 3), 0)
            ends = np.where(lengths, at + lengths - 1, ends)
            calls = np.where(is_free, np.take(["0/0", "0/1", "1/1"], copies), "./.")
            is_snp = (copies > 0).any()
            if is_free.any():
                fields = (
                    f"{call}:{length or '.'}" for call, length in zip(calls, lengths, strict=True)
                )
                rows.append(f"{contig} {at} A {'C,' * int(is_snp)}<*> GT:LEN {' '.join(fields)}")
            if is_snp or ((copies >= 0).any() and not snps_only):
                sites.append(copies)
    found, right = fastnj.read_genotypes(vcf(*rows), snps_only=snps_only), Genotypes(sites, "abc")
    assert (found.shape, fastnj.nj(found)) == (right.shape, fastnj.nj(right))


def test_blocks_have_a_limit():
    with pytest.raises(InputError, match="limit of 500,000,000 sites.*--snps-only"):
        counts("1 2 A <*> GT:LEN 0/0:9000000000 0/0:1 0/0:1")


@pytest.mark.parametrize(
    ("suffix", "header", "columns"),
    [
        ("fam", "FID IID PAT MAT SEX PHENOTYPE\n", range(6)),
        ("fam", "## a remark\n#IID SEX\n", [1, 4]),
        ("fam", "# a remark\n", range(6)),
        ("bim", "#CHROM POS ID REF ALT\n", [0, 3, 1, 5, 4]),
        ("bim", "", [0, 1, 3, 4, 5]),
    ],
)
@quiet
def test_headers_beside_a_bed(suffix, header, columns, tmp_path):
    for ending in ("bed", "bim", "fam"):
        shutil.copy(FOLDER / f"negative_positions.{ending}", tmp_path / f"t.{ending}")
    rows = np.loadtxt(path := tmp_path / f"t.{suffix}", str)[:, columns]
    path.write_text(header + "".join(" ".join(row) + "\n" for row in rows))
    assert fastnj.nj(tmp_path / "t.bed", snps_only=True) == fastnj.nj(FOLDER / "plain.bed")


def test_plinks_dst_is_a_similarity():
    with pytest.warns(InputWarning) as caught:
        found = fastnj.read_matrix(FOLDER / "pairs.genome")
    assert "1 - DST" in str(caught[-1].message)
    assert found.to_square() == pytest.approx(fastnj.read_matrix(FOLDER / "matrix.tsv").to_square())
