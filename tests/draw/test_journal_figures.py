"""Sizes, formats, chosen colours, and support that stays clear of branches."""

import io
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pypdf
import pytest
from figures import LAYOUTS, described, faults, legend, lines_through, texts
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image

from fastnj import InputError, Tree
from fastnj._cli.main import main
from fastnj._draw.colours import chosen_colours
from fastnj._io.metadata.reader import read_table
from fastnj._io.metadata.table import new_names

TREE = Tree.from_newick("(((a:1,b:1)95:2,c:1)60:2,(d:1,e:1)70:2,f:3);")
HOSTS = dict(zip("abcdef", ["cow", "cow", "pig", "hen", "hen", "pig"], strict=True))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_figure_has_the_size_and_font_that_were_asked_for(layout, tmp_path):
    tree, table = described(15)
    options = {"metadata": table, "color_by": "age", "strips": "date", "font_size": 7}
    figure = tree.plot(tmp_path / "t.pdf", layout=layout, width="180mm", height="14cm", **options)
    box = pypdf.PdfReader(tmp_path / "t.pdf").pages[0].mediabox
    assert np.array([box.width, box.height], float) * 25.4 / 72 == pytest.approx([180, 140])
    assert {text.get_fontsize() for text in figure.axes[0].texts} == {7}
    assert set(tree.labels) <= set(texts(figure))
    assert faults(figure) == []


def test_one_side_alone_leaves_the_other_as_it_was():
    usual, narrow = TREE.plot(support=False), TREE.plot(width=2, support=False)
    assert tuple(narrow.get_size_inches()) == pytest.approx((2, usual.get_figheight()))


@pytest.mark.parametrize("name", ["t.png", "t.tif", "t.TIFF"])
def test_pixels_follow_the_resolution(name, tmp_path):
    (tmp_path / "t.nwk").write_text(TREE.to_newick())
    flags = ["--width", "3in", "--height", "144pt", "--dpi", "600"]
    assert main(["plot", str(tmp_path / "t.nwk"), "-o", str(tmp_path / name), *flags]) == 0
    with Image.open(tmp_path / name) as image:
        assert image.size == (1800, 1200)
        assert tuple(map(float, image.info["dpi"])) == pytest.approx((600, 600), abs=0.01)
        if name != "t.png":
            assert (image.format, image.mode, image.info["compression"]) == (
                "TIFF",
                "RGB",
                "tiff_lzw",
            )


def test_eps_has_its_size_and_its_font_and_no_date(tmp_path, caplog):
    TREE.plot(tmp_path / "t.eps", width=3, height=2, groups=HOSTS)
    data = (tmp_path / "t.eps").read_bytes()
    assert data.startswith(b"%!PS-Adobe-3.0 EPSF")
    left, low, right, high = map(float, re.search(rb"HiResBoundingBox: (.*)", data)[1].split())
    assert (right - left, high - low) == (216, 144)
    assert b"/FontType 42" in data
    assert b"CreationDate" not in data
    assert "transparency" not in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 180}, "such as 180mm"),
        ({"width": "3 furlongs"}, "such as 180mm"),
        ({"height": float("nan")}, "such as 180mm"),
        ({"height": "5mm"}, "from 1 to 200 inches"),
        ({"dpi": 0}, "from 10 to 4800"),
        ({"font_size": 100}, "from 1 to 72"),
        ({"width": 20, "height": 20, "dpi": 1200}, "576 million pixels"),
        ({"width": 1, "font_size": 30, "groups": HOSTS}, r"need a width of about \d+mm"),
        ({"colors": {"cow": "bleu"}}, "'bleu' is no colour"),
    ],
)
def test_what_cannot_be_drawn_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        TREE.plot(tmp_path / "t.png", **options)
    assert list(tmp_path.iterdir()) == []


def test_axes_have_their_own_size():
    with pytest.raises(ValueError, match="leave out ax"):
        TREE.plot(ax=Figure().add_subplot(), width=3)


@pytest.mark.parametrize(
    "text",
    [
        "host,colour\npig,#F0a\ncow,steel blue\nyak,red\n",
        "host;color;\npig;#f0a;\ncow;steelblue;\n",
        "pig\t#ff00aa\ncow\t4682B4\n",
        "pig #ff00aa\r\ncow SteelBlue\r\n",
    ],
)
def test_a_table_of_colours(text, tmp_path):
    (tmp_path / "c").write_text(text)
    found = legend(TREE.plot(groups=HOSTS, colors=tmp_path / "c"))
    assert list(found.items()) == [("pig", "#ff00aa"), ("cow", "#4682b4"), ("hen", "#0072b2")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("host,colour\n", "no colours below the header"),
        ("pig,bleu\ncow,red\n", "line 1: 'bleu' is no colour"),
        ("pig,blue\ncow,red\npig,red\n", "line 3: 'pig' has two colours"),
        ("pig,0,0,255\ncow,255,0,0\n", "expected a value and its colour"),
    ],
)
def test_a_bad_table_of_colours(text, message, tmp_path):
    (tmp_path / "c").write_text(text)
    with pytest.raises(InputError, match=message):
        TREE.plot(groups=HOSTS, colors=tmp_path / "c")


CELLS = st.sampled_from(
    ["a", "pig", "colour", "#", "#f00", "red", '"', ",", "\t", " ", "\n", "\xe9", "\0"]
)


@given(st.lists(CELLS, max_size=16).map("".join))
def test_any_table_of_colours_or_new_names_is_read_or_refused(text):
    with suppress(InputError):
        for colour in chosen_colours(read_table(io.BytesIO(text.encode()))).values():
            assert re.fullmatch("#[0-9a-f]{6}", colour)
    with suppress(InputError):
        assert set(new_names(read_table(io.BytesIO(text.encode())), ["a", "pig"])) <= {"a", "pig"}


def test_chosen_colours_serve_numbers_and_any_number_of_categories():
    tree, _ = described(20)
    chosen = {number: f"#0000{number:02x}" for number in range(20)}
    figure = tree.plot(metadata=pd.DataFrame({"x": range(20)}, tree.labels), colors=chosen)
    assert list(legend(figure).values()) == list(chosen.values())


def test_a_chosen_colour_is_not_given_again_and_unused_ones_are_refused():
    assert len({*legend(TREE.plot(groups=HOSTS, colors={"pig": "#0072b2"})).values()}) == 3
    with pytest.raises(InputError, match="not coloured by any of 'Pig'"):
        TREE.plot(groups=HOSTS, colors={"Pig": "red"})


@pytest.mark.parametrize("layout", LAYOUTS)
def test_support_stays_clear_of_branches(layout):
    tree, _ = described(60)
    figure = tree.plot(layout=layout)
    values = [text for text in figure.axes[0].texts[:-1] if text.get_text().isdigit()]
    assert len(values) >= (0.7 if layout == "unrooted" else 0.95) * (len(tree) - 3)
    assert lines_through(figure, values, figure.axes[0].lines[0]) == []


@pytest.mark.parametrize("layout", LAYOUTS)
def test_italic_names(layout):
    tree = Tree.from_newick("((Homo_sapiens,Pan_paniscus)95,(a,b),Mus_musculus);")
    figure = tree.plot(layout=layout, italic=True, fold={"Birds": "a,b"}, highlight="Pan_paniscus")
    italic = {text.get_text() for text in figure.axes[0].texts if text.get_style() == "italic"}
    assert italic == {"Homo sapiens", "Pan paniscus", "Mus musculus"}
    assert faults(figure) == []
