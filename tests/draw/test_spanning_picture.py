"""The picture of a minimum spanning tree."""

import itertools
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from figures import colours_at, faults, legend, texts
from helpers import ROOT, public
from hypothesis import given, settings
from hypothesis import strategies as st

import fastnj
from fastnj import InputError
from fastnj._cli.main import main
from fastnj._draw.options import PictureOptions
from fastnj._draw.spanning.picture import SHADE, compose_spanning

# Samples on a line, so that a distance is a difference.
PLACES = {"a": 0, "b": 0, "c": 0, "d": 0, "e": 2, "f": 7, "g": 16, "h": 300, "i": 301}
TABLE = pd.DataFrame(
    {"source": ["cow", "cow", "cow", *["pig"] * 6], "7": [*"111111", None, *"44"]}, list(PLACES)
)


@pytest.fixture(scope="module")
def tree():
    line = np.array([*PLACES.values()], float)
    return fastnj.minimum_spanning_tree(abs(line[:, None] - line), list(PLACES))


def clashes(picture):
    """Count the discs that overlap, the edges through other discs, and the edges that cross."""
    places, radii, (a, b) = picture.places, picture.radii, picture.ends.T
    overlaps = np.triu(abs(places[:, None] - places) < radii[:, None] + radii, 1).sum()
    seen = (places - places[a, None]) / (steps := places[b] - places[a])[:, None]
    through = abs(seen - seen.real.clip(0, 1)) * abs(steps)[:, None] < radii
    parts = seen.imag[:, a] * seen.imag[:, b] < -1e-9
    return overlaps, through.sum() - 2 * len(a), (parts & parts.T).sum()


@settings(max_examples=15)
@given(st.integers(1, 120), st.sampled_from([0.01, 0.2, 1, 5, 100]), st.integers(0, 1000))
def test_nothing_overlaps_in_any_shape_from_a_path_to_a_star(count, power, seed):
    rng, labels = np.random.default_rng(seed), tuple(map(str, range(count)))
    edges = [
        (str(int(node * rng.random() ** power)), str(node), float(rng.choice([0, 0, 1, 3, 5000])))
        for node in range(1, count)
    ]
    picture = compose_spanning(labels, edges, PictureOptions())
    assert len(picture.places) == count - [edge[2] for edge in edges].count(0)
    assert clashes(picture) == (0, 0, 0)


def test_real_isolates():
    tree = fastnj.minimum_spanning_tree(public("samples/listeria_alleles.tsv.xz"))
    picture = compose_spanning(tree.labels, tree.edges, PictureOptions(at=7))
    assert clashes(picture) == (0, 0, 0)
    clusters = fastnj.threshold_clusters(public("samples/listeria_alleles.tsv.xz"), 7)
    shaded = Counter(picture.clusters[picture.node_of].tolist())
    del shaded[-1]
    assert sorted(shaded.values()) == sorted(
        n for n in Counter(clusters.values()).values() if n > 1
    )


def test_nodes_edges_and_keys(tree):
    figure = tree.plot(metadata=TABLE, color_by="source", at=7)
    keys = ["source", "1 sample", "4 identical", "over 14, shortened", "cluster at 7 or less"]
    assert Counter(texts(figure)) == Counter(["a +3", *"efghi", "4", *"2 5 9 284 1".split(), *keys])
    assert faults(figure) == []
    assert {text.get_rotation() for text in figure.axes[0].texts if text.get_text() == "9"} == {0}
    picture = compose_spanning(tree.labels, tree.edges, PictureOptions(at=7))
    assert picture.radii**2 / picture.radii[1] ** 2 == pytest.approx([4, 1, 1, 1, 1, 1])

    def colours(points):
        return colours_at(figure, np.column_stack([points.real, points.imag]))

    around = picture.places[0] + 0.75 * picture.radii[0] * np.exp(
        1j * np.pi * np.arange(1, 8, 2) / 4
    )
    assert Counter(colours(around)) == {legend(figure)["cow"]: 3, legend(figure)["pig"]: 1}
    rims = picture.places[:, None] + (picture.radii[:, None] + 2) * 1j ** np.arange(4)
    assert [SHADE in colours(rim) for rim in rims] == [True, True, True, False, True, True]


def test_longer_distances_are_longer_and_only_the_long_are_dashed(tree):
    picture = compose_spanning(tree.labels, tree.edges, PictureOptions(shorten_above=10))
    a, b = picture.ends.T
    gaps = abs(picture.places[a] - picture.places[b]) - picture.radii[a] - picture.radii[b]
    assert picture.distances == ["1", "2", "5", "9", "284"]
    assert all(x < y for x, y in itertools.pairwise(gaps))
    assert gaps[-1] < 2 * gaps[-2]
    (dashed, _) = [e for e in tree.plot(shorten_above=10).axes[0].lines if e.is_dashed()]
    assert np.nansum(np.hypot(*np.diff(dashed.get_xydata(), axis=0).T)) == pytest.approx(gaps[-1])


def test_clusters_are_named_by_a_column_and_highlights_by_their_taxon(tree):
    table = TABLE.assign(name=TABLE["7"].map("C{}".format, na_action="ignore"))
    figure = tree.plot(metadata=table, shade_by="name", highlight="c", labels=False)
    assert {"C1", "C4", "c +3"} == set(texts(figure)) & {"C1", "C4", "c +3", "e"}
    with pytest.raises(InputError, match="not both"):
        tree.plot(metadata=table, shade_by="name", at=7)


@pytest.mark.parametrize("matrix", [[[0]], [[0, 0], [0, 0]], [[0, 1e-9], [1e-9, 0]]])
def test_the_least_trees(matrix, tmp_path):
    tree = fastnj.minimum_spanning_tree(np.array(matrix, float), ["$a$", "<b>"][: len(matrix)])
    assert faults(tree.plot(tmp_path / "t.png", at=0)) == []
    tree.plot(tmp_path / "t.html", at=0)


def test_a_given_width(tree):
    figure = tree.plot(metadata=TABLE, color_by="source", width="70mm", font_size=6)
    assert figure.get_figwidth() * 25.4 == pytest.approx(70)
    assert faults(figure) == []


def test_the_command_draws_what_python_does_in_any_order(tmp_path):
    alleles, table = (ROOT / "examples" / name for name in ("alleles.tsv", "isolates.csv"))
    head, *rows = alleles.read_text().splitlines(keepends=True)
    (tmp_path / "turned.tsv").write_text("".join([head, *rows[::-1]]))
    flags = ["--plot", tmp_path / "a.svg", "--metadata", table, "--color-by", "source", "--at", 7]
    assert main(list(map(str, ["mst", tmp_path / "turned.tsv", "-o", tmp_path / "e", *flags]))) == 0
    tree = fastnj.minimum_spanning_tree(alleles)
    tree.plot(tmp_path / "b.svg", metadata=table, color_by="source", at=7)
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--at", "7"], "--at is for a picture"), (["--plot", "t.doc"], "must end in one of")],
)
def test_bad_flags_fail_before_the_data_are_read(capsys, flags, message):
    with suppress(SystemExit):
        main(["mst", "no_such_file", *flags])
    assert message in capsys.readouterr().err
