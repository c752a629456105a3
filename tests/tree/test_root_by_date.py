"""Rooting by date, against a plain search, TreeTime and simulated clocks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import fastnj
from fastnj import InputError, InputWarning, Tree, simulate
from fastnj.analysis import root_to_tip

RATE = 0.002
EXACT = Tree.from_newick("(A:3,B:2,(C:1,D:3)90:1);")
YEARS = {"A": 2001, "B": 2004, "C": 2004, "D": 2006}


def depths(tree):
    found = {tree.root: 0}
    for node in list(tree.preorder())[1:]:
        found[node] = found[node.parent] + node.length
    return {leaf.name: found[leaf] for leaf in tree.leaves()}


def dated(count, seed, noise=0.3):
    """Return an unrooted tree, and dates that follow the depths from a root in 2000."""
    tree = simulate.random_tree(count, mean_length=RATE, seed=seed).root_at_midpoint()
    errors = iter(np.random.default_rng(seed).uniform(-noise, noise, count))
    dates = {name: 2000 + depth / RATE + next(errors) for name, depth in depths(tree).items()}
    return tree.unroot(), dates


def squared_residuals(distances, dates):
    slope, intercept = np.polyfit(dates, distances, 1)
    return np.square(distances - intercept - slope * dates).sum() if slope > 0 else np.inf


def least_by_plain_search(tree, dates):
    """Try 101 roots on every branch."""
    paths, depth, found = tree.distances(), depths(tree), []
    years = np.array(list(dates.values())) - 2000
    for node in list(tree.preorder())[1:]:
        leaf, down, below = tree.leaf(node.labels[0]), 0, node.labels
        while leaf != node:
            leaf, down = leaf.parent, down + leaf.length
        level = depth[below[0]] - down
        away = [depth[x] - level if x in below else paths[x, below[0]] - down for x in dates]
        signs = np.where(np.isin(list(dates), below), 1, -1)
        heights = np.linspace(0, node.length, 101)
        found += [squared_residuals(away + height * signs, years) for height in heights]
    return min(found)


@pytest.mark.filterwarnings("ignore:.*have no date")
@pytest.mark.parametrize("seed", range(4))
def test_no_other_root_fits_better(seed):
    tree, dates = dated(16, seed)
    if seed % 2:
        tree, dates = tree.collapse(RATE / 4), dict(list(dates.items())[3:])
    found = root_to_tip(tree, dates)
    years = np.array(list(dates.values()))
    distances = np.array([depths(found.tree)[name] for name in dates])
    least = least_by_plain_search(tree, dates)
    assert 0.99 * least < squared_residuals(distances, years - 2000) <= least * (1 + 1e-9)
    slope, intercept = np.polyfit(years, distances, 1)
    assert (found.rate, found.root_date) == pytest.approx((slope, -intercept / slope))
    assert found.r_squared == pytest.approx(np.corrcoef(years, distances)[0, 1] ** 2)
    assert found.tree.labels == tree.labels
    assert found.tree.distances().to_condensed() == pytest.approx(tree.distances().to_condensed())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("slip", [0, 4])
def test_it_agrees_with_treetime(slip):
    treetime = pytest.importorskip("treetime")
    tree, dates = dated(60, 5)
    dates[tree.labels[0]] += slip
    peer = treetime.TreeTime(dates=dates, tree=tree.to_biopython(), seq_len=10**5, verbose=0)
    peer.clock_filter(reroot="least-squares", n_iqd=4)
    peer.get_clock_model(covariation=False)
    found, model = root_to_tip(tree, dates), peer.clock_model
    assert found.rate == pytest.approx(model["slope"], rel=1e-4)
    assert found.root_date == pytest.approx(-model["intercept"] / model["slope"], abs=1e-3)
    assert found.r_squared == pytest.approx(model["r_val"] ** 2, rel=1e-4)
    leaves = peer.tree.get_terminals()
    assert list(found.outliers) == [leaf.name for leaf in leaves if leaf.bad_branch]
    assert len(found.outliers) == bool(slip)
    theirs = {leaf.name: peer.tree.distance(leaf) for leaf in leaves}
    assert depths(found.tree) == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("fault", ["century", "decade", "long branch"])
def test_one_bad_sample_does_not_move_the_root(fault):
    tree, dates = dated(30, 6)
    bad = max(dates, key=dates.get)
    expected = root_to_tip(tree.subset(dates.keys() - {bad}), dates)
    if fault == "long branch":
        tree = Tree.from_newick(tree.to_newick().replace(f"{bad}:0.0", f"{bad}:0.3"))
    else:
        dates[bad] -= 100 if fault == "century" else 10
    with pytest.warns(InputWarning, match=f"outliers.*'{bad}' \\(\\+"):
        found = root_to_tip(tree, dates)
    assert list(found.outliers) == [bad]
    assert (found.rate, found.root_date) == pytest.approx((expected.rate, expected.root_date))


def test_an_ancient_sample_is_no_outlier():
    tree, dates = dated(30, 6)
    tree = tree.root_by_date(dates).to_newick().removesuffix(";")
    found = root_to_tip(Tree.from_newick(f"(old:0.02,{tree}:0.2);"), dates | {"old": 1910})
    assert not found.outliers
    assert found.root_date == pytest.approx(1900, abs=10)
    assert ("old",) in [side.labels for side in found.tree.root.children]


def test_the_old_root_and_the_order_have_no_say():
    tree, dates = dated(25, 7)
    other = Tree.from_newick(tree.ladderize(reverse=True).to_newick())
    ours, theirs = root_to_tip(tree, dates), root_to_tip(other, dates)
    assert (ours.rate, ours.root_date) == (theirs.rate, theirs.root_date)
    again = tree.root_at_outgroup(tree.labels[3]).root_by_date(dates)
    assert depths(again) == pytest.approx(depths(ours.tree))
    assert pickle.loads(pickle.dumps(ours)) == ours


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_dates_are_refused(seed):
    tree, dates = dated(40, seed)
    shuffled = np.random.default_rng(seed).permutation(list(dates.values()))
    with pytest.raises(InputError, match="temporal signal"):
        tree.root_by_date(pd.Series(shuffled, list(dates)))


@pytest.mark.filterwarnings("ignore:.*have no date")
@pytest.mark.parametrize(
    ("tree", "dates", "message"),
    [
        (EXACT, dict.fromkeys("ABCD", "2020-01-01"), "the same date"),
        (EXACT, YEARS | {"A": None}, "at least 4 taxa, and there are 3"),
        (EXACT, dict.fromkeys("ABCD", "spring"), "'spring' are not all dates"),
        (EXACT, dict.fromkeys("ABCD", "01/02/2020"), "the day or the month"),
        (EXACT, {"a": 2000}, "no taxon of the tree is named"),
        (EXACT, "date", "give a column with metadata="),
        (Tree.from_newick("(A,B,(C,D));"), YEARS, "needs branch lengths"),
        (Tree.from_newick("(A:0,B:0,(C:0,D:0):0);"), YEARS, "no temporal signal"),
    ],
)
def test_refusals(tree, dates, message):
    with pytest.raises(InputError, match=message):
        tree.root_by_date(dates)


@pytest.mark.parametrize(
    ("form", "root_date"),
    [
        ("{}", 2000),
        ("{}-07-02", 2000.5),
        ("{}0702", 2000.5),
        ("{}-XX-XX", 2000.5),
        ("{},25", 2000.25),
    ],
)
def test_forms_of_dates(form, root_date):
    tree = Tree.from_newick("(A:3,B:2,(C:1,D:3):1,E:4);")
    dates = {name: form.format(year) for name, year in (YEARS | {"E": 2006}).items()}
    found = root_to_tip(tree, dates)
    assert (found.rate, found.root_date) == pytest.approx((1, root_date), abs=0.01)


def test_the_commands(run, tmp_path):
    EXACT.write("tree.nwk")
    pd.Series(YEARS, name="year").to_csv("years.csv", index_label="name")
    flags = "--root-by-date year --metadata years.csv"
    done = run(f"edit tree.nwk {flags} --precision 3")
    assert done.stdout == "(A:1,(B:2,(C:1,D:3)90:1):2);\n"
    assert "rate is 1 per year, the root dates from 2000.00, and R² is 1.000" in done.stderr
    assert "tree.nwk: the rate" in run(f"edit tree.nwk tree.nwk {flags}").stderr
    assert run(f"plot tree.nwk {flags} -o tree.svg").returncode == 0
    assert ">year<" in (tmp_path / "tree.svg").read_text()
    assert "needs --metadata" in run("edit tree.nwk --root-by-date year").stderr
    assert "no column 'day'" in run("edit tree.nwk --root-by-date day --metadata years.csv").stderr
    assert "not allowed with" in run(f"edit tree.nwk {flags} --midpoint").stderr
    # The table is checked before the tree is built.
    failed = run(f"infer {ROOT / 'examples' / 'virus.fasta'} {flags}")
    assert "no taxon of the tree is named" in failed.stderr
    assert "fitted" not in failed.stderr


def test_the_fit_stays():
    tree = fastnj.infer(ROOT / "examples" / "virus.fasta")
    assert tree.root_by_date("date", ROOT / "examples" / "virus.csv").fit is tree.fit
