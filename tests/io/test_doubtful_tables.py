"""Tables of samples that could mean two things, and the flags that decide."""

import io

import numpy as np
import pytest
from helpers import CASES

import fastnj
from fastnj import InputError

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
FOLDER = CASES / "defaults"
EIGHT = {"Ana", "Bor", "Cyr", "Dun", "Eld", "Fen", "Gil", "Hob"}


def table(corner, titles, names, cells):
    rows = [[corner, *titles], *([name, *row] for name, row in zip(names, cells, strict=True))]
    return io.StringIO("".join(",".join(map(str, row)) + "\n" for row in rows))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("infer by_position.csv", "--samples-in"),
        ("dist signed.csv --table dosage -m count", "--na -1"),
        ("nj calls.ped", "--make-bed"),
    ],
)
def test_doubts_are_refused(run, line, words):
    result = run(line)
    assert (result.returncode, result.stdout) == (1, "")
    assert words in result.stderr


def test_the_way_round_can_be_stated(run):
    tree = fastnj.Tree.from_newick(run("infer by_position.csv --samples-in columns").stdout)
    assert {*tree.labels} == EIGHT
    assert len(fastnj.nj(FOLDER / "by_position.csv", samples_in="rows").labels) == 60


@pytest.mark.parametrize("sites", [range(1, 61), [f"contig_a{at}" for at in range(60)]])
def test_bases_show_the_way_round(sites):
    header, *rows = np.loadtxt(FOLDER / "by_position.csv", str, delimiter=",")
    samples, bases = header[1:], np.array(rows)[:, 1:]
    for wrong in table("strain", samples, sites, bases), table("pos", sites, samples, bases.T):
        with pytest.raises(InputError, match="--samples-in"):
            fastnj.nj(wrong)
    assert {*fastnj.nj(table("strain", sites, samples, bases.T)).labels} == EIGHT
    numbered = table("strain", [f"x{site}" for site in sites], range(100, 900, 100), bases.T)
    assert len(fastnj.nj(numbered).labels) == 8


def test_dosages_by_position_are_in_doubt():
    cells = np.random.default_rng(1).integers(0, 3, (12, 4))
    with pytest.raises(InputError, match="--samples-in"):
        fastnj.nj(table("sample", "wxyz", range(100, 1300, 100), cells), table="dosage")
    assert len(fastnj.nj(table("sample", "wxyz", range(12), cells), table="dosage").labels) == 12


@pytest.mark.parametrize(("na", "right"), [("NA", 2), ("''", 2), ("-1", 0)])
def test_minus_one_as_a_homozygote_or_as_missing(run, na, right):
    printed = run(f"dist signed.csv --table dosage -m count --na {na}").stdout
    assert fastnj.read_matrix(io.StringIO(printed))["Ana", "Bor"] == right


@pytest.mark.parametrize(("cell", "na"), [("-1", None), ("-1", "NA"), ("99", "99"), ("x", "x")])
def test_a_missing_dosage_beside_a_two(cell, na):
    data = table("sample", "xyz", "ab", [[cell, 0, 1], [2, 2, 1]])
    found = fastnj.read_genotypes(data, table="dosage", na=na)
    assert fastnj.pairwise_distances(found, "count")["a", "b"] == 1


@pytest.mark.parametrize("cell", ["-1.0", "-1.00E+00"])
def test_minus_one_as_a_spreadsheet_writes_it(cell):
    with pytest.raises(InputError, match="--na -1"):
        fastnj.read_genotypes(table("sample", "xy", "ab", [[cell, 0], [1.0, 1]]), table="dosage")


@pytest.mark.parametrize("alleles", ["ACGT", "1212"])
@pytest.mark.parametrize("blank", " \t")
def test_a_ped_is_named_by_its_content(alleles, blank):
    rows = [line.split() for line in (FOLDER / "calls.ped").read_text().splitlines()]
    letters = str.maketrans("ACGT", alleles)
    lines = [blank.join(row[:6] + [cell.translate(letters) for cell in row[6:]]) for row in rows]
    with pytest.raises(InputError, match=r"PLINK's \.ped.*--make-bed"):
        fastnj.nj(io.StringIO("\n".join(lines)))


@pytest.mark.parametrize("absent", ["0", ""])
def test_genes_that_one_table_lacks(absent):
    def distance(**options):
        files = [
            table("sample", ["g1", "g2", "g3"], "ab", [[1, 1, 1], [1, absent, 1]]),
            table("sample", ["g1", "g2", "g4"], "cd", [[1, 1, 1], [absent, 1, 1]]),
        ]
        return fastnj.pairwise_distances(files, "count", table="presence", **options)["b", "c"]

    with pytest.raises(InputError, match="lack 'g3', 'g4'.*--missing-as-reference"):
        distance()
    assert [distance(missing_as_reference=each) for each in (True, False)] == [3, 1]


def test_a_repeated_row_is_one_isolate(run):
    rows = run("clusters twice.tsv --at 0").stdout.splitlines()[1:]
    assert sorted(row.split()[0] for row in rows) == ["Ana", "Bor", "Cyr", "Dun"]


@pytest.mark.parametrize(("kind", "gap"), [("profiles", 0), ("dosage", "NA")])
def test_rows_of_one_name(kind, gap):
    def distances(**options):
        rows = [[1, 1, gap], [2, 2, 2], [1, 1, gap], [1, 2, 1]]
        data = table("sample", "xyz", "abaa", rows)
        return fastnj.pairwise_distances(data, "count", table=kind, **options)

    assert distances().labels == ("a", "b", "a_2")
    assert distances(repeated_names="number").labels == ("a", "b", "a_2", "a_3")
    merged = distances(repeated_names="merge").to_condensed().tolist()
    assert merged == [2 if kind == "profiles" else 1]


@pytest.mark.parametrize(("kind", "right"), [("profiles", [1, 2, 1]), ("dosage", [0.5, 1, 0.5])])
def test_names_need_not_come_first(kind, right):
    text = "x,y,Name,z\n1,1,Ana,1\n1,2,Bor,1\n2,2,Cyr,1\n"
    found = fastnj.pairwise_distances(io.StringIO(text), "count", table=kind)
    assert (found.labels, found.to_condensed().tolist()) == (("Ana", "Bor", "Cyr"), right)


def test_alleles_with_an_exponent():
    rows = [["1.20E+01", "3.00E+00", "1.23E+11", 1], [12, 4, 5, 1], [13, 3, 5, 1]]
    found = fastnj.pairwise_distances(table("FILE", "wxyz", "abc", rows))
    assert found.to_condensed().tolist() == [1, 1, 2]


def populations(names, **options):
    calls = fastnj.Genotypes(np.random.default_rng(1).integers(0, 3, (40, 8)), "abcdefgh")
    of_sample = dict(zip("abcdefgh", f"EU EU AS AS {names}".split(), strict=True))
    return sorted(fastnj.pairwise_distances(calls, populations=of_sample, **options).labels)


def test_na_as_a_population():
    with pytest.raises(InputError, match="'NA' could be.*--na NA.*--na ''"):
        populations("NA NA AF AF")
    assert populations("NA NA AF AF", na="NA") == ["AF", "AS", "EU"]
    assert populations("NA NA AF AF", na="") == ["AF", "AS", "EU", "NA"]
    assert populations("N/A #N/A - unknown") == ["AS", "EU"]


def test_spellings_of_a_population():
    with pytest.raises(InputError, match="'North', 'north'.*--repeated-names"):
        populations("North North north north")
    assert populations("north north north North", repeated_names="merge") == ["AS", "EU", "north"]
    assert len(populations("North North north north", repeated_names="number")) == 4
    assert len(populations("p1.1 p1.1 p11 p11")) == 4


ALLELES = np.array([[1, 1, 3, 12, 5], [2, 1, 3, 12, 6], [3, 2, 4, 12, 5], [14, 2, 4, 7, 5]])
SAMPLES = ["Ana", "Bor", "Cyr", "Dun"]


def assert_counts_of(alleles, file, **options):
    found = fastnj.pairwise_distances(file, **options)
    assert list(found.labels) == SAMPLES
    counts = (alleles[:, None] != alleles).sum(axis=2)
    assert found.to_condensed().tolist() == counts[np.triu_indices(4, 1)].tolist()


@pytest.mark.parametrize("rows", [[0], [0, 1, 2, 3]])
def test_full_width_digits_are_alleles(rows):
    wide = str.maketrans("0123456789", "０１２３４５６７８９")
    cells = ALLELES.astype(str)
    cells[rows] = np.char.translate(cells[rows], wide)
    assert_counts_of(ALLELES, table("sample", "vwxyz", SAMPLES, cells))


@pytest.mark.parametrize("title", ["sample", "Genome", "Probe"])
@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("first", [0, 1])
def test_the_names_can_be_in_any_column(title, place, first):
    alleles = np.roll(ALLELES, -first, axis=1)
    titles = [f"lmo{number}" for number in range(2, 6)]
    titles.insert(place, title)
    cells = np.insert(alleles[:, 1:].astype(str), place, SAMPLES, axis=1)
    assert_counts_of(alleles, table("lmo1", titles, alleles[:, 0], cells), table="profiles")


@pytest.mark.parametrize(("corner", "first"), [("ST", [1, 1, 2, 3]), ("country", "DDFF")])
def test_metadata_that_repeat_are_not_the_names(corner, first):
    cells = np.column_stack([SAMPLES, ALLELES])
    assert_counts_of(ALLELES, table(corner, ["isolate", *"vwxyz"], first, cells), table="profiles")


def test_a_first_column_that_could_be_a_locus_or_the_names():
    def file(corner):
        return table(corner, ["sample", *"vwxyz"], [7, 8, 9, 10], np.c_[SAMPLES, ALLELES])

    with pytest.raises(InputError, match="under 'adk' or 'sample'.*--skip-columns"):
        fastnj.pairwise_distances(file("adk"))
    assert_counts_of(ALLELES, file("adk"), skip_columns=["adk"])
    numbers = ("7", "8", "9", "10")
    assert fastnj.pairwise_distances(file("adk"), skip_columns=["sample"]).labels == numbers
    assert fastnj.pairwise_distances(file("Key")).labels == numbers


@pytest.mark.parametrize("name", ["chewbbaca.tsv", "enterobase.tsv"])
def test_profiles_with_their_columns_in_reverse(name):
    lines = (path := CASES / "profiles" / name).read_text().splitlines()
    reverse = "".join("\t".join(line.split("\t")[::-1]) + "\n" for line in lines)
    assert fastnj.nj(io.StringIO(reverse)) == fastnj.nj(path)
