"""A sample that lacks calls must not join distant groups, and must change no other cluster."""

import numpy as np
import pytest
from helpers import public, write_fasta
from scipy.cluster.hierarchy import fcluster, linkage

import fastnj
from fastnj._distance.clustering import bridges

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")

SITES = 400
UNKNOWN = -1
ANCESTOR = np.random.default_rng(0).integers(4, size=SITES)
KINDS = ["profiles", "alignment", "genotypes"]


def sample(changed=(), lacking=()):
    row = np.zeros(SITES, int)
    row[list(changed)] = 1
    row[list(lacking)] = UNKNOWN
    return row


def two_groups(apart=36, lacking_a=(), lacking_b=()):
    return {
        "a1": sample([], lacking_a),
        "a2": sample([390], lacking_a),
        "b1": sample(range(apart), lacking_b),
        "b2": sample([*range(apart), 391, 392], lacking_b),
    }


def as_data(rows, kind):
    names, states = list(rows), np.array([*rows.values()])
    if kind == "profiles":
        return fastnj.Profiles(states + 1, names)
    if kind == "genotypes":
        return fastnj.Genotypes(np.where(states == UNKNOWN, np.nan, 2 * states).T, names)
    bases = np.array(list("ACGTN"))[np.where(states == UNKNOWN, 4, (ANCESTOR + states) % 4)]
    return dict(zip(names, map("".join, bases), strict=True))


def groups_of(numbers):
    return {frozenset(name for name in numbers if numbers[name] == n) for n in numbers.values()}


def cut(tree, threshold):
    numbers = {name: name for name in tree.labels}
    for a, b, distance in tree.edges:
        if distance <= threshold:
            numbers = {name: numbers[a] if n == numbers[b] else n for name, n in numbers.items()}
    return numbers


def single_linkage(matrix, threshold):
    numbers = fcluster(linkage(matrix.to_condensed(), "single"), threshold, "distance")
    return dict(zip(matrix.labels, numbers, strict=True))


def assert_apart(numbers):
    assert numbers["a1"] == numbers["a2"] != numbers["b1"] == numbers["b2"]


BRIDGED = {
    "one": two_groups() | {"x": sample(lacking=range(36))},
    "first by name": two_groups() | {"A": sample(lacking=range(36))},
    "with changes of its own": two_groups(20) | {"x": sample(range(100, 107), range(20))},
    "many": two_groups() | {f"x{n}": sample([100 + n], range(36 + n)) for n in range(30)},
    "copies": two_groups() | {f"x{n}": sample(lacking=range(36)) for n in range(3)},
    "a chain": two_groups()
    | {f"x{n}": sample(range(12 * n), range(12 * n, 12 * n + 12)) for n in range(3)},
    "a chain with steps": two_groups(90)
    | {f"x{n}": sample(range(100, 104 + 5 * (n % 2)), range(90)) for n in range(3)},
    "ever fewer calls": two_groups() | {f"x{n}": sample(lacking=range(3 * n)) for n in range(13)},
    "better called than the groups": two_groups(36, range(100, 160), range(200, 260))
    | {"x": sample(lacking=range(36))},
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", BRIDGED)
def test_distant_groups_stay_apart_in_any_order(case, kind):
    rows, rng, found = BRIDGED[case], np.random.default_rng(0), []
    plain = single_linkage(fastnj.pairwise_distances(as_data(rows, kind), "count"), 7)
    assert plain["a1"] == plain["b1"]
    for _ in range(3):
        data = as_data({name: rows[name] for name in rng.permutation(list(rows)).tolist()}, kind)
        found.append((fastnj.threshold_clusters(data, 7), fastnj.minimum_spanning_tree(data)))
    numbers, tree = found[0]
    assert found == [found[0]] * 3
    assert_apart(numbers)
    assert_apart(cut(tree, 7))
    assert len(tree.edges) == len(rows) - 1
    assert len(groups_of(cut(tree, SITES))) == 1


@pytest.mark.parametrize(
    ("threshold", "options"),
    [
        (7, {"linkage": "average"}),
        (7, {"linkage": "weighted"}),
        (7, {"missing": "fill"}),
        (7, {"dtype": "float32"}),
        (0.02, {"model": "p"}),
        (0.02, {"model": "jc"}),
    ],
)
def test_other_options_keep_them_apart(threshold, options):
    data = as_data(BRIDGED["many"], "alignment")
    assert_apart(fastnj.threshold_clusters(data, threshold, **options))


def test_a_bridge_joins_the_nearer_group_or_none():
    rows = two_groups() | {"near_b": sample(range(36), range(33)), "tied": sample([], range(36))}
    rows["tied"][100:105] = 1
    with pytest.warns(fastnj.InputWarning, match="at 7 they do not join.*'near_b'"):
        numbers = fastnj.threshold_clusters(as_data(rows, "profiles"), 7)
    assert_apart(numbers)
    assert numbers["near_b"] == numbers["b1"]
    alone = fastnj.threshold_clusters(as_data(BRIDGED["one"], "profiles"), 7)
    assert alone == {"a1": 1, "a2": 1, "b1": 2, "b2": 2, "x": 3}


def test_a_bridge_still_links_groups_that_are_not_far_apart():
    rows = two_groups() | {"c": sample(range(200, 209)), "x": sample([200], [*range(4, 36), 201])}
    rows["x"][202:205] = UNKNOWN
    numbers = fastnj.threshold_clusters(as_data(rows, "profiles"), 7)
    assert groups_of(numbers) == {frozenset(["a1", "a2", "c", "x"]), frozenset(["b1", "b2"])}


@pytest.mark.parametrize("seed", range(10))
def test_scattered_missing_calls_leave_single_linkage(seed):
    rng, rows = np.random.default_rng(seed), [sample()]
    for _ in range(80):
        rows.append(rows[rng.integers(max(0, len(rows) - 4), len(rows))].copy())
        rows[-1][rng.choice(SITES, rng.integers(9))] ^= 1
    rows = {f"s{n}": np.where(rng.random(SITES) < 0.02, UNKNOWN, row) for n, row in enumerate(rows)}
    data = as_data(rows, KINDS[seed % 3])
    matrix = fastnj.pairwise_distances(data, "count")
    for threshold in (0, 2, 5, 7, 12):
        expected = groups_of(single_linkage(matrix, threshold))
        assert groups_of(fastnj.threshold_clusters(data, threshold)) == expected


def test_listeria_has_the_clusters_of_single_linkage():
    profiles = fastnj.read_profiles(public("samples/listeria_alleles.tsv.xz"))
    matrix = fastnj.pairwise_distances(profiles)
    for threshold in (0, 4, 7, 14, 150):
        expected = groups_of(single_linkage(matrix, threshold))
        assert groups_of(fastnj.threshold_clusters(profiles, threshold)) == expected


@pytest.mark.parametrize(("name", "apart"), [("bridge.tsv", 194), ("narrow_bridge.tsv", 36)])
def test_the_commands(run, name, apart):
    assert run(f"clusters {name} --at 7").stdout == (
        "taxon\t7\nAna\t1\nBor\t1\nCyr\t2\nDun\t2\nEld\t3\n"
    )
    assert run(f"mst {name}").stdout.splitlines()[1:] == [
        *("Ana\tBor\t0", "Ana\tEld\t0", "Cyr\tDun\t0"),
        f"Ana\tCyr\t{apart}",
    ]


def test_the_shaded_threshold_says_what_is_distant(run, tmp_path):
    rows = two_groups(6) | {"x": sample(lacking=range(6))}
    write_fasta(tmp_path / "in.fasta", as_data(rows, "alignment"))
    assert "a1\tb1\t6" not in run("mst in.fasta").stdout
    assert "a1\tb1\t6" in run("mst in.fasta --at 2 --plot mst.svg").stdout


def test_a_file_of_genotypes_that_is_summed_as_it_is_read(run, tmp_path):
    rows = BRIDGED["a chain"]
    lines = [
        "##fileformat=VCFv4.2",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(rows),
    ]
    for site, states in enumerate(zip(*rows.values(), strict=True), 1):
        lines.append(f"c {site} . A C . . . GT " + " ".join("01."[state] for state in states))
    (tmp_path / "in.vcf").write_text("\n".join(lines).replace(" ", "\t") + "\n")
    assert_apart(dict(map(str.split, run("clusters in.vcf --at 7").stdout.splitlines())))


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_poor_samples_leaves_the_groups_as_they_are(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        rows = two_groups(28)
        for number in range(rng.integers(2, 12)):
            changed = [*range(rng.choice([0, 28])), *rng.integers(100, 300, rng.integers(4))]
            lacking = np.flatnonzero(rng.random(100) < rng.uniform(0.4, 1))
            rows[f"x{number}"] = sample(changed, lacking)
        data = as_data(rows, "profiles")
        assert_apart(fastnj.threshold_clusters(data, 7))
        assert_apart(cut(fastnj.minimum_spanning_tree(data), 7))


@pytest.mark.parametrize("large_part", [1, 3, 1000])
def test_without_the_bridge_the_others_have_their_minimum_spanning_tree(monkeypatch, large_part):
    monkeypatch.setattr(bridges, "LARGE_PART", large_part)
    rng, rows = np.random.default_rng(0), {}
    for group, size in enumerate([6, 5, 3, 2, 1, 1]):
        shared = rng.permutation(300)[:40]
        for member in range(size):
            start = 300 + 10 * group
            rows[f"g{group}_{member}"] = sample([*shared, *range(start, start + member)])
    expected = fastnj.minimum_spanning_tree(fastnj.pairwise_distances(as_data(rows, "profiles")))
    found = fastnj.minimum_spanning_tree(as_data(rows | {"x": sample([], range(300))}, "profiles"))
    assert [edge for edge in found.edges if "x" not in edge] == expected.edges


@pytest.mark.parametrize("missing", [0.02, 0.1, 0.2])
@pytest.mark.parametrize("step", [6, 40])
def test_scattered_missing_calls_leave_the_minimum_spanning_tree(missing, step):
    rng, rows = np.random.default_rng(step), [np.ones(2000, int)]
    for number in range(300):
        rows.append(rows[rng.integers(max(0, len(rows) - 6), len(rows))].copy())
        rows[-1][rng.choice(2000, rng.integers(step))] = number + 2
    data = fastnj.Profiles(np.where(rng.random((301, 2000)) < missing, 0, rows))
    matrix = fastnj.pairwise_distances(data)
    shortest = linkage(matrix.to_condensed(), "single")[:, 2].sum()
    assert fastnj.minimum_spanning_tree(data).total_length == shortest
    for threshold in (2, 5, 12, 30):
        expected = groups_of(single_linkage(matrix, threshold))
        assert groups_of(fastnj.threshold_clusters(data, threshold)) == expected


def test_a_sample_that_lacks_most_calls_anywhere_is_a_bridge():
    rng = np.random.default_rng(0)
    rows = two_groups() | {"x": sample(lacking=np.flatnonzero(rng.random(SITES) < 0.9))}
    data = as_data(rows, "profiles")
    assert fastnj.pairwise_distances(data)["x", "b1"] <= 7
    assert_apart(fastnj.threshold_clusters(data, 7))
