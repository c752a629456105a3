"""Several files give what one file with all their calls gives."""

import io
import lzma
import tracemalloc

import numpy as np
import pytest
from helpers import CASES, SIMULATED, public, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st
from variant_files import WRITERS, of_samples, random_rows, write_vcf

import fastnj
from fastnj import InputError, InputWarning
from fastnj._cli.main import main
from fastnj._data.characters import genotypes
from fastnj._io.several import are_files

quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
NAMES = list("abcdef")


def distances(data, **options):
    matrix = fastnj.pairwise_distances(data, **options)
    return {(a, b): matrix[a, b] for a in matrix.labels for b in matrix.labels if a < b}


def files(folder, *texts):
    for number, text in enumerate(texts):
        (folder / f"{number}.txt").write_text(text)
    return [folder / f"{number}.txt" for number in range(len(texts))]


def tabs(text):
    return text.replace(" ", "\t").replace("|", "\n") + "\n"


@quiet
def test_real_profiles_in_weeks_with_their_loci_in_other_orders(tmp_path):
    path = public("samples/chewbbaca_100.tsv.xz")
    header, *rows = [
        line.split("\t") for line in lzma.decompress(path.read_bytes()).decode().splitlines()
    ]
    rng, texts = np.random.default_rng(0), []
    for week in rows[:1], rows[1:70], rows[60:]:  # some come twice
        order = [0, *1 + rng.permutation(len(header) - 1)]
        texts.append("".join("\t".join(np.take(row, order)) + "\n" for row in [header, *week]))
    weeks = files(tmp_path, *texts)
    assert distances(weeks) == distances(path)
    trees = {fastnj.bootstrap(paths, 5).to_newick() for paths in (weeks, weeks[::-1])}
    assert len(trees) == 1


def test_hashes_and_inferred_alleles_are_the_same_in_every_file(tmp_path):
    paths = files(
        tmp_path,
        tabs("FILE x y z w|a 0a1b2c3d4e INF-7 70000 5|b ffee112233 7 3 5"),
        tabs("FILE w z y x|c 5 3 7 ffee112233|a 5 70000 7 0a1b2c3d4e|d 6 70000 *7 0a1b2c3d4e"),
    )
    found = distances(paths)
    assert [found[tuple(pair)] for pair in ("ab", "bc", "ac", "ad", "cd")] == [2, 0, 2, 1, 3]
    assert fastnj.read_profiles(paths).labels == tuple("abcd")


def test_a_locus_that_a_file_lacks_is_missing_there(tmp_path):
    paths = files(tmp_path, tabs("FILE x y z w|a 1 2 3 4|b 1 2 3 5"), tabs("FILE x y z|c 1 9 3"))
    with pytest.warns(InputWarning, match="1 of the 4 loci .*'w'"):
        assert distances(paths) == {("a", "b"): 1, ("a", "c"): 1, ("b", "c"): 1}
    with pytest.warns(InputWarning, match="0.txt: these columns were skipped"):
        assert distances(paths, skip_columns=["w"])["a", "b"] == 0
    with pytest.raises(InputError, match="no column 'v' to skip"):
        distances(paths, skip_columns=["v"])


PROFILES, FASTA = tabs("FILE x y z|a 1 2 3|b 1 5 4"), ">a\nACGT\n>b\nACGA\n"
VCF = (CASES / "misread" / "genotypes.vcf").read_text()
RAW = "FID IID PAT MAT SEX PHENOTYPE r1_A r2_C\n0 a 0 0 0 0 1 2\n0 b 0 0 0 0 0 2\n"


@quiet
@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (PROFILES, tabs("FILE x y z|c 1 2 3|b 1 6 4"), "1.txt: 'b' is also in .*0.txt.* at 'y'"),
        (PROFILES, tabs("FILE x y z|c 1 2 3|b 1 LNF 4"), "'b' is also in"),
        (PROFILES, tabs("FILE p q r|c 1 2 3|d 1 2 4"), "no sample and no locus"),
        (PROFILES, tabs("FILE x gyr gyr|c 1 2 3|d 1 2 4"), "has 'gyr' twice"),
        (PROFILES, FASTA, "not one data set"),
        (PROFILES, VCF, "not one data set"),
        (PROFILES, "", "1.txt: the file is empty"),
        (VCF, PROFILES, "not one data set"),
        (VCF, RAW, "without their positions"),
        (RAW, RAW.replace("r1_A", "r1_G"), "at 'r1' it counts the allele G"),
        (FASTA, ">c\nACGT\n>b\nACGG\n", "1.txt: 'b' is also in .*0.txt, with another sequence"),
        (FASTA, ">c\nACG\n", "1.txt has 3 columns, and .*0.txt has 4"),
        (FASTA, ">c\nWEFL\n", "holds protein"),
        (FASTA, PROFILES, "1.txt: this needs sequences"),
        ("3\na\nb 1\nc 2 3\n", FASTA, "matrix"),
    ],
    ids=range(15),
)
def test_files_that_are_no_data_set_are_refused(tmp_path, first, second, cause):
    with pytest.raises(InputError, match=cause):
        fastnj.nj(files(tmp_path, first, second))


def test_sequences_are_stacked_and_a_repeat_is_kept_once(tmp_path):
    whole = fastnj.read_alignment(SIMULATED)
    first = write_fasta(tmp_path / "a.fa", {name: whole[name] for name in whole.labels[:8]})
    text = "".join(f">{name}\n{whole[name].lower()}\n" for name in whole.labels[6:])
    found = fastnj.read_alignment([first, io.StringIO(text)])
    assert [(name, found[name]) for name in found] == [(name, whole[name]) for name in whole]
    assert fastnj.infer((first, io.StringIO(text))).to_newick() == fastnj.infer(whole).to_newick()


def test_a_list_of_numbers_as_text_is_no_list_of_files():
    assert not are_files(["1", "2.5", "3"])
    assert are_files(["1.tsv", "2"])


@quiet
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dosage_columns.tsv", {"table": "dosage"}),
        ("dosage_rows.tsv", {"table": "dosage"}),
        ("bases_rows.tsv", {"table": "bases"}),
        ("two_letters.hmp.txt", {}),
        ("gene_presence_absence.Rtab", {}),
    ],
)
def test_tables_of_every_kind(tmp_path, name, options):
    header, *rows = (path := CASES / "misread" / name).read_text().splitlines(keepends=True)
    parts = files(tmp_path, "".join([header, *rows[:5]]), "".join([header, *rows[3:]]))
    assert distances(parts, **options) == distances(path, **options)


def test_tables_of_plink_and_vcftools(tmp_path):
    other = "FID IID PAT MAT SEX PHENOTYPE r2_C r1_A\n0 c 0 0 0 0 0 1\n"
    expected = {("a", "b"): 0.25, ("a", "c"): 0.5, ("b", "c"): 0.75}
    assert distances(files(tmp_path, RAW, other)) == expected
    for name, calls, samples, sites in [
        ("x", "0 1 2|1 0 2", "a|b", "1 5|1 9"),
        ("y", "0 0 1", "c", "1 9|1 5"),
    ]:
        for suffix, text in [("", calls), (".indv", samples), (".pos", sites)]:
            (tmp_path / f"{name}.012{suffix}").write_text(tabs(text))
    assert distances([tmp_path / "x.012", tmp_path / "y.012"]) == expected


def with_own_alleles(row, rng):
    """Write a site as a caller would that saw only these samples."""
    contig, position, ref, alt, calls = row
    used = sorted({allele for call in calls for allele in call.split("/")} - {"0", "."})
    used = [str(allele) for allele in rng.permutation(used)]
    numbers = {"0": "0", ".": "."} | {old: str(new) for new, old in enumerate(used, 1)}
    calls = ["/".join(numbers[allele] for allele in call.split("/")[::-1]) for call in calls]
    alt = ",".join(alt.split(",")[int(old) - 1] for old in used)
    return contig, position, ref, alt or ".", calls


@quiet
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([(2,), (1,), (1, 2, 4)]), st.integers(2, 4))
def test_any_parts_of_a_vcf_give_the_whole(tmp_path_factory, seed, ploidies, count):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("parts")
    rows, paths = random_rows(rng, 6, 24, 4, ploidies), []
    is_given = np.zeros((24, 6), bool)
    for number in range(count):
        samples = rng.permutation(6)[: rng.integers(1, 7) if number else 6]
        sites = rng.permutation(24)[: rng.integers(16, 25)]
        is_given[np.ix_(sites, samples)] = True
        part = [with_own_alleles(of_samples(rows, samples)[site], rng) for site in sites]
        paths.append(write_vcf(folder / f"{number}.vcf", np.take(NAMES, samples), part))
    paths[1:] = [io.BytesIO(path.read_bytes()) for path in paths[1:]]
    whole = [
        (*row[:4], np.where(marks, row[4], ".")) for row, marks in zip(rows, is_given, strict=True)
    ]
    assert distances(paths) == distances(write_vcf(folder / "whole.vcf", NAMES, whole))


@pytest.mark.parametrize("kinds", [("bed", "bed"), ("traw", "bed"), ("vcf", "traw")])
def test_plink_may_count_the_other_allele(tmp_path, kinds):
    rows = random_rows(np.random.default_rng(1), 6, 40)
    swap = str.maketrans("01", "10")
    swapped = [
        (c, p, alt, ref, [x.translate(swap) for x in calls]) for c, p, ref, alt, calls in rows
    ]
    paths = [
        WRITERS[kind](
            tmp_path / f"{at}.{kind}", NAMES[at : at + 4], of_samples(part, range(at, at + 4))
        )
        for kind, at, part in zip(kinds, (0, 2), (rows, swapped), strict=True)
    ]
    assert distances(paths) == distances(write_vcf(tmp_path / "whole.vcf", NAMES, rows))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_for_each_chromosome(tmp_path, kind):
    rows, order = random_rows(np.random.default_rng(2), 6, 60), [3, 1, 0, 2, 5, 4]
    first = WRITERS[kind](tmp_path / f"1.{kind}", NAMES, rows[:30])
    second = WRITERS[kind](
        tmp_path / f"2.{kind}", np.take(NAMES, order), of_samples(rows[30:], order)
    )
    whole = write_vcf(tmp_path / "whole.vcf", NAMES, rows)
    options = {"block": 5, "max_missing_per_sample": 0.5}
    assert distances([first, second]) == distances([first, second, first]) == distances(whole)
    assert (
        fastnj.bootstrap([first, second], 10, **options).to_newick()
        == fastnj.bootstrap(whole, 10, **options).to_newick()
    )


def test_chromosomes_are_not_held(tmp_path, monkeypatch):
    monkeypatch.setattr(genotypes, "CALLS_PER_PIECE", 1)
    names, calls = [f"s{n}" for n in range(100)], ["0/1", "0/0"] * 50
    rows = [[(str(n), at, "A", "G", calls) for at in range(1, 2100)] for n in range(8)]
    paths = [write_vcf(tmp_path / f"{n}.vcf", names, part) for n, part in enumerate(rows)]
    peaks = []
    for count in (2, 2, 8):
        tracemalloc.start()
        fastnj.pairwise_distances(paths[:count])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def vcfs(folder, *parts):
    """Take for each file its samples and its rows, as text."""
    paths = []
    for number, (names, text) in enumerate(parts):
        rows = [(*row[:4], row[4:]) for row in map(str.split, filter(None, text.split("|")))]
        paths.append(write_vcf(folder / f"{number}.vcf", names, rows))
    return paths


def test_lists_of_each_samples_own_variants(tmp_path):
    parts = ("a", "1 5 A G 1|1 9 C T 1"), ("b", "1 5 A T 1|1 7 G A 1"), ("c", "")
    paths = vcfs(tmp_path, *parts)
    expected = {("a", "b"): 3, ("a", "c"): 2, ("b", "c"): 2}
    assert distances(paths, model="count", missing_as_reference=True) == expected
    with pytest.warns(InputWarning, match="2 of the 3 sites"):
        assert distances(paths[:2], model="count", missing_as_reference=False) == {("a", "b"): 1}


@quiet
def test_rows_at_one_position_are_matched_by_their_alleles(tmp_path):
    paths = vcfs(
        tmp_path,
        ("a", "1 5 A G 1/1|1 5 A T 0/0|1 5 AC A 0/1"),
        ("b", "1 5 AC A 0/1|1 5 A T 0/1|1 5 A G 1/0"),
    )
    assert distances(paths) == {("a", "b"): 0.5 / 2}


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (("bc", "1 5 A G 0/1 1/1"), "1.vcf: 'b' is also in .*0.vcf, with other calls, as at '1:5'"),
        (("ab", "1 5 A T 0/1 0/0"), "'a' is also in"),
        (("cd", "1 5 C T 0/1 1/1"), "different references"),
        (("cd", "chr1 5 A G 0/1 1/1"), "no contig in common"),
        (("ab", "2 1 A G 0/1 0/0|1 5 A G 1/1 0/0"), "both cover part of '1'"),
        (("cd", "1 1e+05 A G 0/1 1/1"), "line 3: '1e.05' is no position"),
    ],
)
def test_vcfs_that_disagree_are_refused(tmp_path, second, cause):
    with pytest.raises(InputError, match=cause):
        distances(vcfs(tmp_path, ("ab", "1 5 A G 0/1 0/0"), second))


@quiet
@pytest.mark.parametrize(
    "words",
    ["nj", "infer", "upgma", "dist", "check", "clusters --at 50", "parsimony", "refine T", "add T"],
)
def test_every_command_takes_several_files_and_a_mask(tmp_path, words, capfd):
    whole = fastnj.read_alignment(SIMULATED)
    names = whole.labels[:7]
    parts = [
        write_fasta(tmp_path / f"{at}.fa", {name: whole[name] for name in part})
        for at, part in enumerate([names[:5], names[5:]])
    ]
    cut = write_fasta(tmp_path / "cut.fa", {name: whole[name][20:] for name in names})
    fastnj.nj(parts[0] if "add" in words else cut).write(tree := tmp_path / "tree.nwk")
    printed = []
    for rest in [cut], [*parts, "--mask", "1-20"]:
        assert main([*words.replace("T", str(tree)).split(), *map(str, rest)]) == 0
        printed.append(capfd.readouterr().out)
    assert printed[0] == printed[1] != ""


def test_no_input_is_overwritten_or_read_twice_from_a_pipe(tmp_path, capfd):
    paths = [*map(str, files(tmp_path, FASTA, ">c\nACGG\n"))]
    assert main(["nj", *paths, "-o", paths[1]]) == 1
    with pytest.raises(SystemExit):
        main(["nj", paths[0], "-", "--mask", "-"])
    with pytest.raises(InputError, match="only one input"):
        fastnj.nj(["-", "-"])
    assert (tmp_path / "1.txt").read_text() == ">c\nACGG\n"
    said = capfd.readouterr().err
    assert "is the input" in said
    assert "only one input" in said


def test_files_that_are_named_by_numbers_are_no_condensed_matrix(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    alignment = fastnj.read_alignment(SIMULATED)
    for number in range(3):
        rows = {label: alignment[label] for label in alignment.labels[number::3]}
        write_fasta(tmp_path / str(number), rows)
    assert main(["nj", "0", "1", "2"]) == 0
    assert capfd.readouterr().out.strip() == fastnj.nj(SIMULATED).to_newick()
