import itertools

import numpy as np
import pandas as pd
import pytest
from figures import bar_ticks, legend, texts
from matplotlib.colors import to_rgb

from fastnj import InputError, InputWarning, Tree, simulate, write_matrix
from fastnj._cli.main import main
from fastnj._draw.colours import Colourist

# Machado, Oliveira and Fernandes (2009): protanopia, deuteranopia and tritanopia, on linear RGB.
VISIONS = [
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]
EVERY_OTHER_DAY = [*(f"2021-11-{day}" for day in range(21, 30, 2)), "2021-12-01"]


def coloured(values, title="column", **options):
    tree = simulate.random_tree(len(values), seed=1)
    table = pd.DataFrame({title: values}).set_axis(tree.labels)
    return tree.plot(metadata=table, color_by=title, labels=False, **options)


def lab(colour, vision):
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    to_xyz = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]]
    x, y, z = np.cbrt(np.dot(to_xyz, np.dot(vision, linear).clip(0, 1)))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def test_the_commonest_of_thirty_groups_are_in_natural_order_and_the_rest_grey():
    entries = legend(coloured([f"ST{n}" for n in [*range(30), *range(5, 16)]]))
    assert list(entries) == [*(f"ST{n}" for n in range(5, 16)), "other"]
    assert len(set(to_rgb(entries["other"]))) == 1


@pytest.mark.parametrize("count", [12, 30])
def test_the_colour_blind_can_tell_the_groups_apart(count):
    colours = legend(coloured([f"g{n}" for n in range(count)])).values()
    assert len(colours) == 12
    for vision, (a, b) in itertools.product(VISIONS, itertools.combinations(colours, 2)):
        assert np.linalg.norm(lab(a, vision) - lab(b, vision)) > 12, (a, b)


def test_a_group_named_other_is_not_listed_twice():
    assert list(legend(coloured(["other"] * 5 + list("abcdefghijklmn")))).count("other") == 1


@pytest.mark.parametrize(
    ("values", "ticks"),
    [
        ([0, 3.5, None, 10], ["0", "2", "4", "6", "8", "10"]),
        (["0,1", "NA", "0,4"], ["0.1", "0.2", "0.3", "0.4"]),
        (["0", "1,200.5", "2 000"], ["0", "500", "1000", "1500", "2000"]),
        (["0,0", "1.200,5", "2000"], ["0", "500", "1000", "1500", "2000"]),
        ([7, 7, 7], ["7"]),
        (["2018-06-01", "2021-03-01", ""], ["2019", "2020", "2021"]),
        (["21/11/2021", "01/12/2021", "na"], EVERY_OTHER_DAY),
        (["11/21/2021", "12/01/2021", "na"], EVERY_OTHER_DAY),
        (["01.02.2021", "03.04.2021", "-"], ["2021-02", "2021-03", "2021-04"]),
        (["1-Feb-2021", "April 3, 2021", "Mar 2021"], ["2021-02", "2021-03", "2021-04"]),
        (["2018", "2020-XX-XX", "21/11/2021"], ["2019", "2020", "2021"]),
        (pd.to_datetime(["2018-06-01 10:30", None, "2021-03-01 00:00"]), ["2019", "2020", "2021"]),
    ],
)
def test_numbers_and_dates_get_a_colour_bar(values, ticks):
    figure = coloured(values)
    assert (bar_ticks(figure), figure.legends) == (ticks, [])


def test_a_value_has_the_colour_that_the_bar_shows_at_it():
    made = Colourist().colouring("x", ["-10", "0", "", "30"], False)
    assert (made.codes / len(made.colours)).tolist()[:2] == [0, 0.25]
    assert made.codes.tolist()[2:] == [-1, len(made.colours) - 1]
    assert made.ticks[0.25] == "0"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["01/02/2024", "03/04/2024", ""], "'01/02/2024' could start with the day or the month"),
        (["1,234", "5", "6"], "could mark thousands"),
        (["1.234", "5,5", "6"], "could mark thousands"),
        (["1/2/24", "13/2/24", ""], "no full year"),
        (["cow", "Cow", "pig"], "'cow' and 'Cow' were coloured as two"),
        (["1", "2", "3", "4", "<5"], "'<5' is not a number"),
        ([*(f"2024-02-0{n}" for n in range(1, 5)), "2024-02-31"], "'2024-02-31' is not a date"),
    ],
)
def test_unclear_values_are_not_guessed(values, cause):
    with pytest.warns(InputWarning, match=cause):
        assert set(legend(coloured(values))) == set(values) - {""}


def test_numbers_that_are_names():
    assert list(legend(coloured([121, 2, None], "ST"))) == ["2", "121"]
    assert list(legend(coloured([121, 2, 1], categorical="column"))) == ["1", "2", "121"]
    assert list(legend(coloured(pd.Categorical([121, 2, 1])))) == ["1", "2", "121"]
    assert list(legend(coloured(["007", "010", "002"]))) == ["002", "007", "010"]
    assert bar_ticks(coloured([1, 2, 3], "cost"))


def test_na_among_words_may_be_namibia():
    assert list(legend(coloured(["ZA", "NA", "BW"]))) == ["BW", "NA", "ZA"]


def test_no_two_columns_share_a_colour():
    colourist = Colourist()
    groups = [colourist.colouring("", list("abcdefghijkl"), False).colours for _ in range(5)]
    ramps = [colourist.colouring("", ["1", "2"], False).colours[16] for _ in range(8)]
    assert len({colour for group in groups for colour in group}) == 60
    assert len(set(ramps)) == 8
    for a, b in itertools.combinations(groups[0] + groups[1], 2):
        assert np.linalg.norm(lab(a, VISIONS[0]) - lab(b, VISIONS[0])) > 12, (a, b)


@pytest.mark.parametrize("thresholds", ["1", "1,2", "0.5,2"])
@pytest.mark.parametrize("suffix", ["csv", "tsv"])
def test_our_own_table_of_clusters_is_drawn_as_titled_categories(thresholds, suffix, tmp_path):
    tree = Tree.from_newick("((-ve:0.1,'=x':0.1):2,('>a':0.1,b:0.1):2,c:3);")
    write_matrix(tree.distances(), tmp_path / "d.csv")
    table = tmp_path / f"clusters.{suffix}"
    assert main(["clusters", str(tmp_path / "d.csv"), "--at", thresholds, "-o", str(table)]) == 0
    figure = tree.plot(metadata=table, strips=thresholds)
    for number, threshold in enumerate(thresholds.split(",")):
        assert list(legend(figure, number)) == ["1", "2", "3"]
        assert f"clusters at {threshold}" in texts(figure)


@pytest.mark.parametrize("title", ["cluster_10", "HC50", "clusters"])
def test_the_clusters_of_other_programs_are_categories(title):
    assert list(legend(coloured([3, 1, 2], title))) == ["1", "2", "3"]


def test_a_table_of_clusters_may_end_with_its_highest_numbers(tmp_path):
    (tmp_path / "c.tsv").write_text("taxon\t7\thighest at 7\na\t1\t9\nb\t5\t\nc\t5\t\n")
    figure = Tree.from_newick("(a,b,c);").plot(metadata=tmp_path / "c.tsv", color_by="7")
    assert list(legend(figure)) == ["1", "5"]


@pytest.mark.parametrize(
    "options",
    [
        {"fold_by": "host"},
        {"color_by": "empty"},
        {},
        {"color_by": "host", "min_support": 70, "support": False},
    ],
)
def test_an_option_that_would_have_no_effect_is_refused(options):
    table = pd.DataFrame(
        {"host": list("xyxy"), "age": list("1234"), "empty": ""}, index=list("abcd")
    )
    with pytest.raises(InputError, match="no effect|is empty|shows none"):
        Tree.from_newick("((a,b)90,(c,d)90);").plot(metadata=table, **options)


def test_a_page_has_no_size(tmp_path):
    with pytest.raises(InputError, match="--width"):
        Tree.from_newick("(a,b,c);").plot(tmp_path / "t.html", width="85mm")


def test_the_grey_of_other_is_on_tips_and_no_branch():
    figure = coloured([*"abcdefghijk" * 2, *"lmnopq"])
    grey = [line for line in figure.axes[0].lines if line.get_color() == legend(figure)["other"]]
    assert [(line.get_linewidth(), len(line.get_xdata())) for line in grey] == [(0, 6)]
