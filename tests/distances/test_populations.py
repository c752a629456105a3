"""Distances between populations, against their definitions, scikit-allel and adegenet."""

import contextlib
import io
import itertools
import json
import math
import pickle
import tracemalloc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, every_way, lacking, public
from hypothesis import given, settings
from hypothesis import strategies as st
from variant_files import WRITERS, of_samples, random_rows, write_vcf

import fastnj
from fastnj import Genotypes, InputError, InputWarning
from fastnj._cli.main import main
from fastnj._data.characters import genotypes
from fastnj._distance import draws, populations

quiet = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")
MODELS = "fst", "nei", "chord"
NAMES = [f"s{n}" for n in range(12)]
HOMES = dict(zip(NAMES, "AAAABBBCCDDD", strict=True))
CALLS, TABLE = ROOT / "examples" / "calls.vcf", ROOT / "examples" / "populations.csv"


def plain_distance(rows, one, other, model):
    """Take the samples of two populations by their columns."""
    terms = []
    for *_, calls in rows:
        a, b = ([x for at in own for x in calls[at].split("/") if x != "."] for own in (one, other))
        if min(len(a), len(b)) < (2 if model == "fst" else 1):
            continue
        p, q = (Counter({x: own.count(x) / len(own) for x in own}) for own in (a, b))
        if model == "fst":
            within = [np.mean([x != y for x, y in itertools.combinations(z, 2)]) for z in (a, b)]
            terms.append([np.mean(within), np.mean([x != y for x in a for y in b])])
        elif model == "nei":
            terms.append([sum(u[x] * v[x] for x in u) for u, v in [(p, q), (p, p), (q, q)]])
        else:
            terms.append([sum(math.sqrt(p[x] * q[x]) for x in p)])
    means = np.mean(terms, axis=0)
    if model == "fst":
        return max(0, 1 - means[0] / means[1])
    if model == "nei":
        return -math.log(means[0] / math.sqrt(means[1] * means[2]))
    return math.sqrt(1 - means[0])


def distances(data, model=None, homes=HOMES, **options):
    return fastnj.pairwise_distances(data, model, populations=homes, **options).to_condensed()


@quiet
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([(2,), (1,), (1, 2), (2, 3, 4)]), st.integers(2, 4))
def test_any_ploidy_and_alleles_against_the_definitions(tmp_path_factory, seed, ploidies, alleles):
    rows = random_rows(np.random.default_rng(seed), 12, 20, alleles, ploidies, missing=0.2)
    path = write_vcf(tmp_path_factory.getbasetemp() / "any.vcf", NAMES, rows)
    held = pickle.loads(pickle.dumps(fastnj.read_genotypes(path)))
    members = [[at for at, name in enumerate(NAMES) if HOMES[name] == home] for home in "ABCD"]
    for model in MODELS:
        pairs = itertools.combinations(members, 2)
        expected = [plain_distance(rows, *pair, model) for pair in pairs]
        assert distances(path, model) == pytest.approx(expected, abs=1e-12)
        assert distances(held, model).tolist() == distances(path, model).tolist()


def humans():
    table = public("samples/human_chr22_populations.txt")
    return (
        public("samples/human_chr22.vcf.gz"),
        table,
        dict(map(str.split, table.read_text().splitlines())),
    )


@quiet
def test_fst_of_real_genotypes_against_scikit_allel():
    try:
        import allel
    except ImportError:
        lacking("scikit-allel")
    path, table, homes = humans()
    read = allel.read_vcf(str(path), fields=["samples", "calldata/GT"])
    calls, own = (
        allel.GenotypeArray(read["calldata/GT"]),
        np.array([homes[s] for s in read["samples"]]),
    )
    counts = [calls.count_alleles(subpop=np.flatnonzero(own == home)) for home in np.unique(own)]
    parts = [allel.hudson_fst(a, b) for a, b in itertools.combinations(counts, 2)]
    expected = [numerator.sum() / denominator.sum() for numerator, denominator in parts]
    assert distances(path, homes=table) == pytest.approx(expected, rel=1e-12)
    as_array = Genotypes(calls, read["samples"])
    assert distances(as_array, homes=pd.Series(homes)) == pytest.approx(expected, rel=1e-12)


def test_nei_and_chord_of_real_genotypes_against_adegenet():
    """The figures are those of dist.genpop in adegenet 2.1.11, with its methods 1 and 2."""
    path, table, _ = humans()
    nei = [
        3.42940940634,
        3.16339121713,
        6.15173998063,
        0.484008108211,
        7.33044500135,
        7.14736246793,
    ]
    chord = [
        63.7736359476,
        62.6051267568,
        90.2752799595,
        27.2210267661,
        97.1020624085,
        96.7089655226,
    ]
    assert 1000 * distances(path, "nei", table) == pytest.approx(nei, rel=1e-10)
    assert 1000 * distances(path, "chord", table) == pytest.approx(chord, rel=1e-10)


def drifted(sites, seed=0, noise=0.1):
    """A and B are sisters, and so are C and D."""
    rng = np.random.default_rng(seed)
    shares = rng.uniform(0.3, 0.7, (sites, 1)) + rng.normal(0, noise, (sites, 2)).repeat(2, 1)
    shares = (shares + rng.normal(0, 0.15, (sites, 4))).clip(0, 1)
    return rng.binomial(2, shares[:, [ord(home) - ord("A") for home in HOMES.values()]])


def as_rows(dosages):
    calls = np.array(["0/0", "0/1", "1/1"])[dosages].tolist()
    return [("1", at, "A", "G", own) for at, own in enumerate(calls, 1)]


@quiet
@pytest.mark.parametrize("model", MODELS)
def test_one_tree_from_any_format_order_and_size_of_piece(tmp_path, model, monkeypatch):
    rows, kinds = as_rows(drifted(200, noise=0.04)), itertools.cycle(WRITERS)

    def build(threads, rng):
        order, kind = rng.permutation(12), next(kinds)
        monkeypatch.setattr(genotypes, "SITES_PER_PIECE", [int(rng.integers(20, 300))])
        path = WRITERS[kind](tmp_path / f"x.{kind}", np.take(NAMES, order), of_samples(rows, order))
        options = {"populations": HOMES, "model": model, "threads": threads}
        return fastnj.bootstrap(path, 10, **options).to_newick()

    assert len(every_way(build)) == 1


@quiet
@pytest.mark.parametrize("block", [7, 64])
def test_replicates_spread_as_those_of_a_plain_bootstrap(block, monkeypatch):
    """Every site comes 64 times in a row, so blocks spread much more than single sites do."""
    monkeypatch.setattr(draws, "SITES_PER_STRETCH", 200)
    dosages, rng, file = drifted(15).repeat(64, axis=0)[:-9], np.random.default_rng(0), io.BytesIO()
    options = {"populations": HOMES, "model": "chord"}
    fastnj.bootstrap(Genotypes(dosages, NAMES), 150, block=block, bootstrap_trees=file, **options)
    ours = [tree.total_length for tree in fastnj.read_trees(io.BytesIO(file.getvalue()))]
    blocks, plain = np.split(dosages, range(block, len(dosages), block)), []
    for _ in range(150):
        drawn = np.concatenate([blocks[at] for at in rng.integers(len(blocks), size=len(blocks))])
        plain.append(fastnj.nj(Genotypes(drawn, NAMES), **options).total_length)
    assert np.mean(ours) == pytest.approx(np.mean(plain), abs=0.4 * np.std(plain))
    assert np.std(ours) == pytest.approx(np.std(plain), rel=0.25)


@quiet
@pytest.mark.parametrize("block", [None, 64])
def test_support_is_the_same_on_disk_and_on_an_executor(block, monkeypatch):
    def build(**more):
        file, data = io.BytesIO(), Genotypes(drifted(700), NAMES)
        options = {"populations": HOMES, "method": "infer", "block": block}
        return fastnj.bootstrap(data, 8, bootstrap_trees=file, **options, **more), file.getvalue()

    tree, replicates = build()
    assert tree.splits() == fastnj.Tree.from_newick("((A,B),C,D);").splits()
    assert ")100:" in tree.to_newick()
    monkeypatch.setattr(populations, "MOST_HELD", 0)
    monkeypatch.setattr(draws, "SHARE_FOR_BLOCKS", 0)
    with ThreadPoolExecutor(2) as pool:
        assert build(executor=pool)[1] == replicates


@quiet
def test_memory_does_not_grow_with_the_sites(tmp_path, monkeypatch):
    monkeypatch.setattr(genotypes, "SITES_PER_PIECE", [1024])
    monkeypatch.setattr(populations, "MOST_HELD", 1000)
    monkeypatch.setattr(draws, "SITES_PER_STRETCH", 1024)
    rows, peaks = as_rows(drifted(10_000)), []
    for times in (1, 1, 10):
        path = write_vcf(tmp_path / "long.vcf", NAMES, rows * times)
        tracemalloc.start()
        fastnj.bootstrap(path, 1, populations=HOMES)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@quiet
def test_samples_with_no_population_are_named_and_count_for_nothing():
    dosages = drifted(100)
    homes = {name: HOMES[name] for name in NAMES[2:]} | {"s1": None, "other": "E"}
    with pytest.warns(InputWarning, match="2 of 12 samples, for having no population: 's0', 's1'"):
        found = distances(Genotypes(dosages, NAMES), homes=homes, maf=0.3)
    assert found.tolist() == distances(Genotypes(dosages[:, 2:], NAMES[2:]), maf=0.3).tolist()


def table(folder, header, form):
    lines = [header, *(form.format(name, home) for name, home in HOMES.items())]
    (path := folder / "table.txt").write_text("\n".join(lines))
    return path


@pytest.mark.parametrize(
    ("header", "form", "column"),
    [
        ("", "{0}\t{1}", None),
        ("", "{1} {0}", None),
        ("", "{0} {0} {1}", None),
        ("id,breed", "{0},{1}", None),
        ("sample\tsuper_pop\tpop\tgender", "{0}\tX\t{1}\tf", None),
        ("id;population;region", "{0};X;{1}", "region"),
        ("", "{0}\tx\t{1}", 3),
    ],
)
def test_forms_of_the_table(tmp_path, header, form, column):
    data, path = Genotypes(drifted(100), NAMES), table(tmp_path, header, form)
    assert (
        distances(data, homes=path, population_column=column).tolist() == distances(data).tolist()
    )


def test_a_table_that_could_mean_two_things_is_refused(tmp_path):
    with pytest.raises(InputError, match="'site', 'breed'; choose one with population_column"):
        distances(Genotypes(drifted(9), NAMES), homes=table(tmp_path, "id,site,breed", "{0},x,{1}"))
    with pytest.raises(InputError, match="the rows of 's0' conflict"):
        distances(Genotypes(drifted(9), NAMES), homes=table(tmp_path, "s0,B", "{0},{1}"))


@quiet
@given(st.lists(st.sampled_from([*',\t\n "#AB', "s0", "s1", "pop"]), max_size=14))
def test_any_text_is_a_table_or_is_refused(tmp_path_factory, parts):
    (path := tmp_path_factory.getbasetemp() / "any.txt").write_text("".join(parts))
    with contextlib.suppress(InputError):
        assert distances(Genotypes([[0, 2]], NAMES[:2]), homes=path).tolist() == [1]


@quiet
@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (CALLS, {"model": "fst"}, "not for genotypes.*or give populations"),
        (CALLS, {"model": "p", "populations": TABLE}, "use one of fst, nei, chord"),
        (CALLS, {"gamma": 1, "populations": TABLE}, "no form with gamma"),
        (CALLS, {"populations": HOMES}, "no sample is named there"),
        (CALLS, {"populations": {"N1": "x", "N2": "x"}}, "two populations"),
        (CALLS, {"populations": {"N1": ""}}, "no sample has a population"),
        (CALLS, {"populations": {"North": ["N1", "N2"]}}, "from each sample to its population"),
        (CALLS, {"population_column": "x"}, "needs populations"),
        ([1, 2, 3], {"populations": TABLE}, "this is a matrix"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(InputError, match=cause):
        fastnj.nj(data, **options)


def test_distances_that_are_negative_infinite_or_absent():
    homes = {"a": "A", "b": "B", "c": "C"}
    with pytest.warns(InputWarning, match="negative estimates of Fst, the lowest of them -1,"):
        assert distances(Genotypes([[1, 1, 2]], "abc"), homes=homes).tolist() == [0, 0, 0]
    with pytest.warns(InputWarning, match="2 pairs were given the maximum distance, 10"):
        assert distances(Genotypes([[0, 0, 2]], "abc"), "nei", homes).tolist() == [0, 10, 10]
    apart = Genotypes([[0, -1, 2], [-1, 0, 2]], "abc")
    with pytest.raises(InputError, match="no distance between 'A' and 'B'"):
        distances(apart, homes=homes)
    with pytest.warns(InputWarning, match="dropped 1 of 3"):
        assert len(fastnj.bootstrap(apart, 5, populations=homes, missing="drop")) == 2
    with pytest.warns(InputWarning, match="estimated 1 of 3"):
        assert np.isfinite(distances(apart, homes=homes, missing="fill")).all()


@quiet
@pytest.mark.parametrize("words", ["nj", "infer -b 5 --block 10 -m nei", "upgma -m chord"])
def test_commands_and_their_record(tmp_path, words):
    outputs = ["-o", str(tree := tmp_path / "t.nwk"), "--log", str(log := tmp_path / "run.json")]
    assert main([*words.split(), str(CALLS), "--populations", str(TABLE), *outputs]) == 0
    record, homes = json.loads(log.read_text()), set(pd.read_csv(TABLE)["population"])
    assert set(fastnj.read_newick(tree).labels) == homes
    assert (record["taxa"], record["sites"]) == (len(homes), 600)
    assert record["model"]["name"] == (words.split()[-1] if "-m" in words else "fst")
    assert {own["path"] for own in record["inputs"]} == {str(CALLS), str(TABLE)}
    assert f"{len(homes)} populations (600 sites)" in record["methods"]
