"""A site that PLINK's files have as a row for each allele, against the VCF that has it whole."""

import numpy as np
import pytest
from variant_files import WRITERS, of_samples, random_rows, write_vcf

import fastnj
from fastnj._data.characters import genotypes

pytestmark = [
    pytest.mark.filterwarnings("ignore::fastnj.InputWarning"),
    pytest.mark.parametrize("kind", ["bed", "traw"]),
]
NAMES = list("abcdef")


@pytest.fixture
def write(tmp_path, kind):
    if kind == "bed":
        pytest.importorskip("bed_reader")
    return lambda rows, names=NAMES, stem="in": WRITERS[kind](
        tmp_path / f"{stem}.{kind}", names, rows
    )


def split(rows, rng):
    """Do as `bcftools norm -m-`, and then swap some alleles as PLINK 1.9 does."""
    for contig, position, ref, alts, calls in rows:
        for number, alt in enumerate(alts.split(","), 1):
            is_swapped = rng.random() < 0.3
            digits = {str(n): str(int((n == number) != is_swapped)) for n in range(4)}
            own = [call.translate(str.maketrans(digits)) for call in calls]
            yield contig, position, *((alt, ref) if is_swapped else (ref, alt)), own


def distances(data, model="p", **options):
    return fastnj.pairwise_distances(data, model, **options).to_condensed().tolist()


@pytest.mark.parametrize("options", [{}, {"thin": 25}, {"maf": 0.2}, {"mask": "1:100-300"}])
def test_any_split_gives_the_distances_of_the_whole_sites(write, tmp_path, monkeypatch, options):
    monkeypatch.setattr(genotypes, "SITES_PER_PIECE", range(7, 8))
    rows = random_rows(rng := np.random.default_rng(0), len(NAMES), 120, alleles=4)
    whole = write_vcf(tmp_path / "whole.vcf", NAMES, rows)
    assert distances(write([*split(rows, rng)]), **options) == distances(whole, **options)


def test_files_with_split_sites_are_merged(write, tmp_path):
    rows = random_rows(rng := np.random.default_rng(1), len(NAMES), 60, alleles=4)
    expected = distances(write_vcf(tmp_path / "whole.vcf", NAMES, rows))
    first = write([*split(of_samples(rows, [0, 1, 2]), rng)], NAMES[:3], "first")
    second = write([*split(of_samples(rows, [3, 4, 5]), rng)], NAMES[3:], "second")
    assert distances([first, second]) == expected
    other = write_vcf(tmp_path / "other.vcf", NAMES[3:], of_samples(rows, [3, 4, 5]))
    assert distances([first, other]) == expected
    first = write([*split(rows[:30], rng)], NAMES, "first")
    second = write([*split(of_samples(rows[30:], range(5, -1, -1)), rng)], NAMES[::-1], "second")
    assert distances([first, second]) == expected


@pytest.mark.parametrize(
    ("rows", "right"),
    [
        (["5 A C 1/1 0/0", "5 A G 0/0 1/1"], 1),
        (["5 A C 0/1 0/0", "5 A G 0/1 0/0"], 1),
        (["5 A C 1/1 ./.", "5 A G ./. 0/1"], 1),
        (["5 A C 1/1 0/0", "5 A G 0/1 0/0"], 0),  # three alleles in a diploid
        (["5 A C 1/1 0/0", "5 A C 1/1 0/0"], 1),
        (["5 A C 1/1 0/0", "5 A C 0/1 0/0"], 0),
        (["5 A C 1/1 0/0", "5 A AT 0/0 1/1"], 1),
        (["5 A C 1/1 0/0", "5 AT A 0/0 1/1"], 2),
        (["5 A . 0/0 0/0", "5 A C 0/0 1/1"], 1),
        (["5 A C 1/1 0/0", "6 A G 0/0 1/1"], 2),
        (["0 A C 1/1 0/0", "0 A G 0/0 1/1"], 2),
    ],
)
def test_the_rules_are_those_of_a_vcf(write, tmp_path, rows, right):
    words = map(str.split, ["0 A C 0/0 0/0", *rows])
    rows = [("1", position, ref, alt, calls) for position, ref, alt, *calls in words]
    assert distances(write(rows, "ab"), "count") == [right]
    assert distances(write_vcf(tmp_path / "in.vcf", "ab", rows), "count") == [right]


def test_markers_and_placeholders_stay_apart(write, kind):
    row = "1", 1, "A", "C", ["0/0", "1/1"]
    assert distances(write([row] * 17, "ab"), "count") == [17]
    assert distances(write([("0", *row[1:])] * 2, "ab"), "count") == [2]
    path = write([row] * 2, "ab")
    table = path.with_suffix(".bim") if kind == "bed" else path
    table.write_text(table.read_text().replace(".", "rs1", 1).replace(".", "rs2", 1))
    assert distances(path, "count") == [2]


def test_a_mixed_call_of_a_haploid_is_missing_at_the_whole_site(write, kind):
    rows = [("1", 1, "A", "C", ["0/0", "0/0"])]
    rows += [("1", 5, "A", "C", ["0/1", "0/0"]), ("1", 5, "A", "G", ["0/0", "1/1"])]
    options = {"ploidy": 1} if kind == "bed" else {}
    assert distances(write(rows, "ab"), "count", **options) == [0 if options else 1]
