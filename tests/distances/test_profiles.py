"""Allele profiles as their producers write them, and clusters at a threshold."""

import io
import lzma
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import stock
from helpers import CASES, ROOT, every_way, public
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import fastnj
from fastnj import InputError, InputWarning, Profiles

FOLDER = CASES / "profiles"
quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def plain_distances(rows, model="count"):
    """Take alleles of any type, with "0" for missing."""
    rows = np.array(rows).astype(str)
    shared = [(rows != "0") & (row != "0") for row in rows]
    differing = np.array(
        [(both & (rows != row)).sum(axis=1) for both, row in zip(shared, rows, strict=True)]
    )
    sites = np.array([both.sum(axis=1) for both in shared])
    return {
        "count": differing,
        "p": differing / sites,
        "scaled": differing * rows.shape[1] / sites,
    }[model]


@pytest.mark.parametrize(
    ("given", "rows", "said"),
    [
        ("bigsdb_scheme.tsv", "111 102 202 232", "no loci: 'clonal_complex'$"),
        ("chewbbaca.tsv", "173011 173201 240251 249052", ""),
        ("enterobase.tsv", "11001 12301 22341 22341", "no loci: 'ST'$"),
        ("hashed.tsv", "ac0 bce bde adf", ""),
        ("ridom.csv", "103 120 024 524", "no loci: 'ST'$"),
        ("st_table_8.tsv", "2211423 3221413 1231423 2241413 3251423 1261413 2271423 3281413", ""),
        (
            "a.fa\ts\t1\tx(1)\ty(~2)\tz(3)\nb.fa\ts\t-\tx(2)\ty(2?)\tz(3)\nc\ts\t-\tx(1,4)\ty(5)\tz(4)",
            "103 203 054",
            "",
        ),
        ("FILE,SCHEME,ST,x,y,z\na,s,1,1,~2,3\nb,s,2,2,2,4\n", "103 224", "'SCHEME', 'ST'$"),
        (
            "id\tisolate\tcountry\tflock\thost\tx\ty\tz\n1\tp\tUK\t7\tcow\t1;2\t2\t[S]\n"
            "2\tq\tFR\t9\tpig\t1\t3\t4\n5\tq\tFR\t9\tpig\t2\t3\t4\n",
            "020 134 234",
            "'isolate', 'country', 'flock', 'host'$|lack most",
        ),
        (
            "Locus,Product,Sequence length,p,q,r\nx,an enzyme,90,1,New#1,New#1\n"
            "y,a pump,30,X,2,3\nz,none,33,4,4,I\n",
            "104 n24 n30",
            "",
        ),
        (
            "Typing, 2020\n\nname;x;y;z\na;12.0;012;INF-*12\nb;12;12;12\nc;9876543210;12,0;1\n",
            "ccc ccc dc1",
            "",
        ),
        ("name,x,y,z\na,1,2,3\nb,odd,2,4\nc,2,2,4\n", "123 024 224", "count as missing: 'odd'"),
    ],
    ids=lambda value: value[:16],
)
def test_every_producer(given, rows, said):
    for model in ("count", "p", "scaled"):
        for read in (fastnj.read_profiles, lambda file: file):
            file = io.StringIO(given) if "\n" in given else FOLDER / given
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                found = fastnj.pairwise_distances(read(file), model)
            assert np.array_equal(found, plain_distances([*map(list, rows.split())], model))
            assert {bool(re.search(said, str(each.message))) for each in caught} == (
                {True} if said else set()
            )


@pytest.mark.parametrize(("name", "failed"), [("empty_sample.tsv", "failed"), ("mlst.tsv", "d.fa")])
def test_a_sample_with_no_calls_is_never_at_zero(name, failed):
    with pytest.warns(InputWarning, match=f"lack most of their calls: .*'{failed}'"):
        profiles = fastnj.read_profiles(FOLDER / name)
    with pytest.raises(InputError, match="no distance between"):
        fastnj.threshold_clusters(profiles, 1)
    with pytest.warns(InputWarning, match=f"dropped.*'{failed}'"):
        assert failed not in fastnj.threshold_clusters(profiles, 1, missing="drop")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a\ts\t1\tx(1)\ty(2)\nb\tt\t1\tv(1)\tw(2)\n", "different schemes: 's', 't'"),
        ("FILE,SCHEME,ST,x,y,z\na,s,1,1,2,3\nb,t,2,2,2,4\n", "different schemes"),
        ("id,x,y,z\na,1,2,3\nb,1,2,3\nc,1,2", "line 4: the row of 'c' .*cut short"),
        ("id,x,y,z\na,1,2,3\nb,1,2,3\nc,1,2,3,4", "line 4.*has more"),
    ],
)
def test_refusals(text, words):
    for read in (fastnj.read_profiles, fastnj.nj):
        with pytest.raises(InputError, match=words):
            read(io.StringIO(text))


@pytest.mark.parametrize(
    "form", ["both", "header", "rows", "neither", "lower", "pairs", "wide pairs"]
)
@pytest.mark.parametrize("names", [list("abcdefg"), [11, 12, 13, 14, 15, 16, 17], range(7)])
@quiet
def test_a_matrix_of_whole_numbers_stays_one(form, names):
    square = (stock.noisy(np.random.default_rng(0), 7) * 9).astype(int)
    frame = pd.DataFrame(square, names, names)
    if "pairs" in form:
        more = {"sites": 900, "n": 3, "m": 4} if form == "wide pairs" and "a" in names else {}
        text = (
            frame.stack()
            .rename("snps")
            .rename_axis(["i", "j"])
            .reset_index()
            .assign(**more)
            .to_csv(index=False)
        )
    else:
        frame = frame.where(np.tri(7) > 0).astype("Int64") if form == "lower" else frame
        text = frame.to_csv(
            index=form not in ("header", "neither"), header=form not in ("rows", "neither")
        )
    assert fastnj.nj(io.StringIO(text)).total_length == fastnj.nj(square).total_length


@pytest.mark.parametrize("name", ["chewbbaca_100.tsv.xz", "listeria_alleles.tsv.xz"])
@quiet
def test_real_profiles(name):
    path = public(f"samples/{name}")
    rows = [
        line.split("\t")[1:]
        for line in lzma.decompress(path.read_bytes()).decode().splitlines()[1:61]
    ]
    rows = [
        [own if (own := cell.removeprefix("INF-")).isdigit() else "0" for cell in row]
        for row in rows
    ]
    assert np.array_equal(
        fastnj.pairwise_distances(path).to_square()[:60, :60], plain_distances(rows)
    )
    frame = pd.read_csv(path, sep="\t", low_memory=False)
    assert (
        fastnj.nj(Profiles(frame))
        == fastnj.nj(Profiles(frame.set_index("FILE")))
        == fastnj.nj(path)
    )


@given(
    rng=stock.generators,
    most=st.sampled_from([3, 200, 40_000, 2**60]),
    loci=st.sampled_from([30, 130]),
)
def test_alleles_of_any_size(rng, most, loci):
    choices = rng.integers(1, most, (3, loci))
    choices[1] = choices[0] + 2 ** rng.integers(0, most.bit_length(), loci)  # one bit can differ
    rows = np.take_along_axis(choices, rng.integers(0, 3, (11, loci)), 0) * (
        rng.random((11, loci)) > 0.1
    )
    text = pd.DataFrame(rows, stock.names(11), [f"L{at}" for at in range(loci)]).to_csv()
    for data in (Profiles(rows), fastnj.read_profiles(io.StringIO(text))):
        assert np.array_equal(fastnj.pairwise_distances(data), plain_distances(rows))


@pytest.mark.parametrize("text", ["title,,,\n,1", "title,,\na,,", "a,b\n"])
def test_a_table_with_no_header_of_loci(text):
    with pytest.raises(InputError, match="need a header of loci"):
        fastnj.read_profiles(io.StringIO(text))


def test_more_alleles_than_two_bytes_hold():
    rows = np.column_stack([np.arange(1, 33_001), np.ones(33_000, int)])
    assert fastnj.pairwise_distances(Profiles(rows), samples=["0", "32768"])["0", "32768"] == 1


def test_one_column_to_skip_is_matched_by_its_whole_title():
    frame = pd.DataFrame({"id": ["a", "b"], "x": [1, 2], "grid": [1, 2]})
    with pytest.warns(InputWarning, match="no loci: 'grid'"):
        assert Profiles(frame, skip_columns="grid").labels == ("a", "b")


def test_a_data_frame():
    frame = pd.DataFrame(
        {"x": [1.0, np.nan, 2], "y": [2**60, 2**60 + 1, 2**60], "n": [1, 2, 3]}, list("abc")
    )
    with pytest.warns(InputWarning, match="no loci: 'n'"):
        profiles = Profiles(frame, skip_columns=["n"])
    assert (profiles.loci, profiles.shape) == (("x", "y"), (3, 2))
    assert fastnj.pairwise_distances(profiles).to_condensed().tolist() == [1, 1, 1]
    with pytest.warns(InputWarning, match="each distinct text"):
        assert fastnj.pairwise_distances(Profiles([["p", "q"], ["p", "r"]]))["0", "1"] == 1


def test_one_supported_tree():
    frame = pd.read_csv(ROOT / "examples/alleles.tsv", sep="\t", index_col=0)

    def newick(threads, rng):
        profiles = Profiles(frame.sample(frac=1, random_state=rng))
        return fastnj.bootstrap(profiles, 10, method="infer", threads=threads).to_newick()

    (text,) = every_way(newick)
    assert {"P05", "P06", "P07", "F02"} in fastnj.Tree.from_newick(text).splits()


@given(
    rng=stock.generators,
    linkage=st.sampled_from(["single", "complete", "average", "weighted"]),
    threshold=st.sampled_from([0, 1, 2, 4, 30]),
)
@quiet
def test_clusters_against_scipy(rng, linkage, threshold):
    square, names = stock.noisy(rng, 25), stock.names(25)
    square = square.round() if linkage == "single" else square  # only its ties do not matter
    theirs = hierarchy.fcluster(
        hierarchy.linkage(squareform(square), linkage), threshold, "distance"
    )
    groups = [[names[at] for at in np.flatnonzero(theirs == own)] for own in set(theirs)]
    groups.sort(key=lambda group: (-len(group), min(group)))
    order = rng.permutation(25)
    ours = fastnj.threshold_clusters(
        square[np.ix_(order, order)], threshold, np.take(names, order), linkage=linkage
    )
    assert ours == {name: number for number, group in enumerate(groups, 1) for name in group}


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("linkage", ["single", "average"])
def test_a_distance_at_the_threshold_joins(dtype, linkage):
    for value in (0.1, 0.3, 0.7):
        found = fastnj.threshold_clusters([value] * 45, value, dtype=dtype, linkage=linkage)
        assert set(found.values()) == {1}
    assert fastnj.threshold_clusters([], 1, ["a"]) == {"a": 1}
    with pytest.raises(ValueError, match="threshold must be"):
        fastnj.threshold_clusters([1], np.nan)


def test_the_command(command, tmp_path):
    (tmp_path / "in.fa").write_text(">z\nAAAAAAAA\n>=y\nAAAAAAAC\n>x\nAAAAACCC\n")
    done = command("clusters", tmp_path / "in.fa", "--at", "0,1,2")
    assert done.stdout == "taxon\t0\t1\t2\n'=y\t1\t1\t1\nx\t2\t2\t1\nz\t3\t1\t1\n"
    assert "counts of differences" in done.stderr
    command("clusters", "in.fa", "--at", "0.125", "-m", "p", "-o", "out.csv", cwd=tmp_path)
    assert (tmp_path / "out.csv").read_text() == "taxon,0.125\n'=y,1\nx,2\nz,1\n"


@quiet
@pytest.mark.parametrize(
    "extra",
    [
        {"ST (MLST)": [1, 1, 2]},
        {"rST (Ribosomal MLST)": [5, 6, 7], "Differences": [0, 1, 2], "mlst_clade": [1, 2, 3]},
        {"country": [*"pqr"], "region": "", "code": [6, 19, 6], "comments": "", "species": "Nm"},
    ],
)
def test_numbers_about_the_samples_are_no_loci(extra):
    frame = pd.DataFrame({"id": [*"abc"], **extra, "x": [1, 1, 2], "y": [4, 4, 4], "z": [3, 3, 5]})
    assert fastnj.read_profiles(io.StringIO(frame.to_csv(index=False))).loci == ("x", "y", "z")


@pytest.mark.parametrize(
    ("title", "names"), [("FILE", [101, 102, 103]), ("n", ["S1", "X", "S3"]), ("id", [*"789"])]
)
def test_a_frame_s_first_column_of_names(title, names):
    matrix = fastnj.pairwise_distances(
        Profiles(pd.DataFrame({title: names, "a": [1, 1, 3], "b": [1, 1, 2]}))
    )
    assert (matrix.labels, matrix.to_condensed().tolist()) == (tuple(map(str, names)), [0, 2, 2])
    with pytest.raises(InputError, match="no loci"):
        Profiles(pd.DataFrame({title: names}))


def test_masked_alleles_are_missing():
    alleles = np.ma.array([[1, 2, 3], [1, 5, 4]], mask=[[0, 1, 0], [0, 0, 0]])
    assert fastnj.pairwise_distances(Profiles(alleles))["0", "1"] == 1


def test_the_full_output_of_mlst():
    text = "FILE\tSCHEME\tST\tSTATUS\tSCORE\tALLELES\n"
    text += "a.fa\tecoli\t10\tPERFECT\t100\tadk(10);fumC(11);gyrB(4)\n"
    text += "b.fa\tecoli\t-\tNOVEL\t90\tadk(10);fumC(~3);gyrB(7)\n"
    assert fastnj.pairwise_distances(io.StringIO(text))["a.fa", "b.fa"] == 1


@quiet
def test_a_table_can_be_declared_to_hold_profiles(command, tmp_path):
    rows = [[0, 1, 2, 3], [1, 0, 2, 4], [1, 2, 0, 4]]
    pd.DataFrame(rows, [*"abc"], [*"wxyz"]).to_csv(path := tmp_path / "alleles.csv")
    matrix = fastnj.pairwise_distances(path, table="profiles")
    assert (matrix.to_square() == plain_distances(rows)).all()
    tree = fastnj.bootstrap(path, 2, table="profiles", missing="fill").to_newick()
    assert (
        command("nj", path, "-b", 2, "--table", "profiles", "--missing", "fill").stdout
        == tree + "\n"
    )
    written = fastnj.read_matrix(io.StringIO(command("dist", path, "--table", "profiles").stdout))
    assert (written.to_square() == plain_distances(rows)).all()
    with pytest.raises(InputError, match="'format' is for a matrix"):
        fastnj.pairwise_distances(path, format="table")


def test_loci_that_are_numbered():
    text = "FILE\t31717\t31718\t31719\na\t1\t2\t3\nb\t1\t5\t4\n"
    assert fastnj.pairwise_distances(io.StringIO(text))["a", "b"] == 2


@pytest.mark.parametrize(("threshold", "clusters"), [(1.5, 2), (2.5, 2), (19.5, 1)])
def test_a_threshold_of_half_a_difference(threshold, clusters):
    genotypes = fastnj.Genotypes([[0, 0, 2, 2]] * 19 + [[0, 1, 0, 1]], "abcd")
    assert len(set(fastnj.threshold_clusters(genotypes, threshold).values())) == clusters


def test_blanks_around_a_title_do_not_make_it_a_locus():
    text = '"id ";"ST ";"x";"y";"z"\n"A";1;1;1;1\n"B";2;1;1;2\n"C";3;2;2;2\n'
    with pytest.warns(InputWarning, match="skipped.*ST"):
        matrix = fastnj.pairwise_distances(io.StringIO(text))
    assert matrix.to_condensed().tolist() == [1, 3, 2]


@quiet
@pytest.mark.parametrize("path", sorted(FOLDER.iterdir()), ids=lambda path: path.name)
def test_a_table_read_in_slabs_gives_the_same_profiles(path, monkeypatch):
    whole = pickle.dumps(fastnj.read_profiles(path))
    monkeypatch.setattr("fastnj._runtime.mapped.BYTES_PER_SLAB", 1)
    assert pickle.dumps(fastnj.read_profiles(path)) == whole


def test_an_allele_with_an_exponent_and_no_decimals_is_a_number():
    profiles = fastnj.Profiles([["2E+00", "3E+00", 1], [2, 4, 1]], "ab")
    assert fastnj.pairwise_distances(profiles)["a", "b"] == 1
