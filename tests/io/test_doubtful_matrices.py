"""A file of distances that could mean two things is refused, and a flag decides."""

import io
import itertools
from pathlib import Path

import numpy as np
import pytest

import fastnj
from fastnj import InputError, InputWarning, simulate

PAIRS = list(itertools.combinations(["Ana", "Bor", "Cyr", "Dun"], 2))
ANI = [98, 81, 80, 81, 80, 97]
SNPS = [2, 19, 20, 19, 20, 3]


def read(text, **options):
    return fastnj.read_matrix(io.StringIO(text), **options)


def pair_list(header, *columns):
    rows = [[*pair, *cells] for pair, *cells in zip(PAIRS, *columns, strict=True)]
    return "".join("\t".join(map(str, row)) + "\n" for row in [header.split(), *rows] if row)


def table(square, corner=""):
    names = [f"t{at}" for at in range(len(square))]
    rows = [[name, *(f"{cell:g}" for cell in row)] for name, row in zip(names, square, strict=True)]
    return "".join("\t".join(row) + "\n" for row in [[corner, *names], *rows])


def path_length(done, first, second):
    assert done.returncode == 0, done.stderr
    return fastnj.Tree.from_newick(done.stdout).distances()[first, second]


@pytest.mark.parametrize("name", ["ani.tsv", "fastani.tsv"])
def test_identities_are_refused_until_a_flag_decides(run, name):
    refused = run(f"nj {name}")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "(--similarity)" in refused.stderr
    assert "(--no-similarity)" in refused.stderr
    assert path_length(run(f"nj {name} --similarity"), "Ana", "Bor") == pytest.approx(0.02)
    assert read(Path(name).read_text(), similarity=False)["Ana", "Bor"] == 98
    as_distances = run(f"nj {name} --no-similarity")
    assert (as_distances.returncode, as_distances.stderr) == (0, "")


@pytest.mark.parametrize(
    "text",
    [
        pair_list("", ANI),
        pair_list("a b value", [value / 100 for value in ANI]),
        pair_list("a b pident", ANI),
        pair_list("a b similarity", [value / 100 for value in ANI]),
        "4\nAna\nBor 98\nCyr 81 81\nDun 80 80 97\n",
        ",Ana,Bor,Cyr,Dun\nAna,0,98,81,80\nBor,98,0,81,80\nCyr,81,81,0,97\nDun,80,80,97,0\n",
        ",Ana,Bor,Cyr\nAna,ID,0.98,0.3\nBor,0.98,ID,0.3\nCyr,0.3,0.3,ID\n",
    ],
)
def test_identities_in_any_layout(text):
    with pytest.raises(InputError, match="--similarity.*--no-similarity"):
        read(text)
    assert read(text, similarity=True)["Ana", "Bor"] == pytest.approx(0.02)
    assert read(text, similarity=False)["Ana", "Bor"] in (98, 0.98)


@pytest.mark.parametrize("title", ["distance", "snps", "ANI_dist", "100-ANI", "dissimilarity"])
def test_distances_that_are_named_so_need_no_flag(title):
    values = ANI if title in ("distance", "snps") else SNPS
    assert read(pair_list(f"a b {title}", values)).to_condensed().tolist() == values


def test_counts_from_50_to_100_need_no_flag():
    square = [[0, 52, 90, 94], [52, 0, 92, 96], [90, 92, 0, 60], [94, 96, 60, 0]]
    assert read(table(square)).to_square().tolist() == square
    assert read(table([[0, 98, 70], [98, 0, 60], [70, 60, 0]], "snp-dists 0.8"))["t0", "t1"] == 98


def test_one_of_several_columns_must_be_chosen(run):
    refused = run("nj two_columns.tsv")
    assert refused.returncode == 1
    assert "'sites', 'snps'" in refused.stderr
    assert "--column" in refused.stderr
    assert path_length(run("nj two_columns.tsv --column snps"), "Ana", "Bor") == 2


@pytest.mark.parametrize("header", ["", "a b distance_km snps", "a b dist_1 dist_2"])
def test_titles_that_do_not_choose_a_column(header):
    text = pair_list(header, range(300, 306), SNPS)
    with pytest.raises(InputError, match="--column"):
        read(text)
    assert read(text, column=4).to_condensed().tolist() == SNPS


def test_a_title_that_chooses_a_column():
    with pytest.warns(InputWarning, match="taken from the column 'ANI'"):
        matrix = read(pair_list("a b aligned ANI", range(60, 66), ANI), similarity=True)
    assert matrix["Ana", "Bor"] == pytest.approx(0.02)


def test_a_typo_does_not_make_numbers_names(run):
    refused = run("nj typo.txt")
    assert refused.returncode == 1
    assert "'O' is not a number" in refused.stderr
    assert "--format table" in refused.stderr
    named = read(Path("typo.txt").read_text(), format="table")
    assert (named.labels, named["0.7", "0.8"]) == (("0.2", "0.7", "0.8"), 0.3)


@pytest.mark.parametrize("typo", ["O", "o", "0x", "0'"])
@pytest.mark.parametrize(
    "rest", [" 2 7 8\n2 0 7 8\n7 7 0 3\n8 8 3 0\n", " 1.2 7.5 8\n1.2 0 7 8\n7.5 7 0 3\n8 8 3 0\n"]
)
def test_a_typo_among_larger_numbers(typo, rest):
    with pytest.raises(InputError, match="not a number"):
        read(typo + rest)
    assert read("id" + rest)["8", rest.split()[1]] == 3


@pytest.mark.parametrize(
    "text",
    ["O\n34 0\n32 5 0\n41 7 8 0\n", "a O 37 28 9\nb 37 0 5 6\nc 28 5 0 7\nd 9 6 7 0\n"],
)
def test_a_typo_does_not_make_a_row_the_header(text):
    with pytest.raises(InputError, match="'O' is not a number"):
        read(text)


def test_a_typo_in_the_first_pair_is_named():
    with pytest.raises(InputError, match="line 2: expected two names and a distance.*about 2"):
        read(pair_list("a b snps", ["about 2", *SNPS[1:]]))


def test_the_end_of_a_list_is_no_matrix_of_two():
    with pytest.raises(InputError, match="taken for titles"):
        read("reference\tANI\nBor\t98\nCyr\t81\nDun\t80\nCyr\t81\nDun\t80\nDun\t97\n")


def test_a_typo_in_the_last_row_makes_no_pair():
    with pytest.raises(InputError, match="'0..5' is not a number"):
        read("a\nb 0.7\nc 0..5 0.3\n")


def test_the_one_of_mash_is_no_distance():
    tree = simulate.random_tree(8, seed=1).distances().to_square()
    right = (0.25 * tree / tree.max()).round(5)
    square = right.copy()
    first, second = np.unravel_index(right.argmax(), right.shape)
    square[first, second] = square[second, first] = 1
    identities = table(np.where(square == 1, 0, 100 - 100 * square))
    for text, options in [(table(square), {}), (identities, {"similarity": True})]:
        with pytest.raises(InputError, match="too far apart.*--missing fill.*--face-value"):
            read(text, **options)
        assert read(text, face_value=True, **options).to_square() == pytest.approx(square)
        with pytest.warns(InputWarning, match="missing"):
            filled = read(text, missing="fill", **options)
        assert filled.to_square() == pytest.approx(right, abs=0.02)


def test_a_genome_that_shares_no_hash():
    values = [0.02, 0.1, 1, 0.1, 1, 1]
    text = pair_list("", values, [0] * 6, [f"{0 if each == 1 else 99}/1000" for each in values])
    with pytest.raises(InputError, match="too far apart"):
        read(text)
    with pytest.warns(InputWarning, match="dropped.*'Dun'"):
        assert read(text, missing="drop").labels == ("Ana", "Bor", "Cyr")
    assert read(pair_list("", values)).to_condensed().tolist() == values  # as Jaccard's can be


FAILED = table(
    [[0, 0, 0, 0, 0], [0, 0, 2, 9, 9], [0, 2, 0, 9, 9], [0, 9, 9, 0, 4], [0, 9, 9, 4, 0]]
)
STALE_TOTAL = ",a,b,c,Total\na,0,1,2,9\nb,1,0,2,9\nc,2,2,0,9\nTotal,9,9,9,0\n"


@pytest.mark.parametrize(("text", "name"), [(FAILED, "t0"), (STALE_TOTAL, "Total")])
def test_a_row_that_is_no_taxon(text, name):
    with pytest.raises(InputError, match=f"'{name}'.*--missing drop.*--face-value"):
        read(text)
    kept = read(text, face_value=True).labels
    with pytest.warns(InputWarning, match="left out"):
        assert set(kept) - set(read(text, missing="drop").labels) == {name}


def test_a_total_is_found_beside_missing_cells():
    text = "a\nb,2\nc,6,6\nd,7,,3\nTotal,15,6,3,0\n"
    with pytest.warns(InputWarning, match="sums up|missing"):
        assert read(text, missing="fill").labels == ("a", "b", "c", "d")


@pytest.mark.parametrize("command", ["rapidnj", "rapidnj -i pd", "quicktree -in m"])
@pytest.mark.parametrize("text", [FAILED, "3\na 0 98 81\nb 98 0 81\nc 81 81 0\n"])
def test_the_drop_ins_take_a_matrix_as_it_stands(run, command, text):
    Path("matrix").write_text(text)
    done = run(f"{command} matrix")
    assert (done.returncode, done.stderr) == (0, "")
    assert set(fastnj.Tree.from_newick(done.stdout).labels) in (
        {*"abc"},
        {f"t{i}" for i in range(5)},
    )
