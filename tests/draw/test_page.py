"""The HTML page, in a real browser."""

import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from figures import LAYOUTS
from helpers import program
from playwright.sync_api import expect, sync_playwright

from fastnj import Tree, minimum_spanning_tree, simulate

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser, tmp_path):
    """Open the page of a tree. It must log nothing, and ask for nothing but itself."""

    @contextmanager
    def open_page(tree, **options):
        tree.plot(path := tmp_path / "tree.html", **options)
        with browser.new_context(offline=True) as context:
            page, events = context.new_page(), []
            page.on("console", lambda message: events.append(message.text))
            page.on("pageerror", lambda error: events.append(str(error)))
            page.on("request", lambda request: events.append(request.url))
            page.goto(path.as_uri(), timeout=120_000)
            expect(page.locator("#status")).to_contain_text(f"{len(tree)} taxa")
            yield page
        assert events == [path.as_uri()]

    return open_page


def described(count):
    tree = simulate.random_tree(count, seed=1)
    hosts = [["cow", "pig", "hen"][number % 3] for number in range(count)]
    table = pd.DataFrame({"host": hosts, "age": range(count)}, tree.labels)
    return tree, {"metadata": table, "color_by": "host", "strips": ["host", "age"]}


def labels(page):
    return page.locator("#labels text").all_text_contents()


def find_and_hover(page, name):
    """Return the lines of the box that appears at the tip that was found."""
    page.get_by_label("Find a taxon").fill(name)
    expect(page.locator("#labels text[font-weight=bold]").first).to_have_text(name)
    ring = page.locator("#labels circle").first.bounding_box()
    page.mouse.move(ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2)
    expect(page.locator(".hovertext")).to_contain_text(name)
    return page.locator(".hovertext tspan.line").all_text_contents()


def view(page):
    return page.evaluate("document.getElementById('tree').layout.yaxis.range")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_it_draws_and_finds_a_taxon(opened, layout):
    tree, options = described(200)
    name = tree.labels[1]
    with opened(tree, layout=layout, **options) as page:
        assert page.locator(".scatterlayer .point").count() == 200
        assert page.locator(".shapelayer path").count() > 30
        assert page.locator(".colorbar").count() == 1
        length = f"branch length: {tree.leaf(name).length:.6g}"
        assert find_and_hover(page, name) == [name, "host: pig", "age: 1", length]
        page.get_by_label("Find a taxon").fill("nobody")
        expect(page.locator("#status")).to_have_text("No taxon matches nobody")


def test_zoom_pan_and_legend(opened):
    tree, options = described(30)
    with opened(tree, **options) as page:
        assert set(tree.labels) <= set(labels(page))
        page.locator(".legend .traces", has_text="cow").locator(".legendtoggle").click()
        expect(page.locator(".scatterlayer .point")).to_have_count(20)
        expect(page.locator("#labels").get_by_text(tree.labels[0], exact=True)).to_have_count(0)
        assert set(labels(page)) & set(tree.labels) == set(tree.labels) - set(tree.labels[::3])
        page.locator(".legend .traces", has_text="hen").locator(".legendtoggle").dblclick()
        expect(page.locator(".scatterlayer .point")).to_have_count(10)

        whole = view(page)
        page.mouse.move(400, 300)
        page.mouse.wheel(0, -300)
        page.wait_for_function(
            "low => document.getElementById('tree').layout.yaxis.range[0] > low", arg=whole[0]
        )
        zoomed = view(page)
        page.mouse.down()
        page.mouse.move(400, 400, steps=3)
        page.mouse.up()
        assert view(page)[0] > zoomed[0]
        page.get_by_text("Whole tree").click()
        assert view(page) == whole


def test_names_and_metadata_stay_text(opened):
    odd = [
        "</script><!--<script>",
        "<img src=missing.png onerror=console.log(1)>",
        '<a href="x">a</a><br>&amp;',
        "%{x} $a^2$ {{script}} \\u003c 北",
    ]
    tree = Tree.from_newick("((a:1,b:2):1,c:3,d:4);").relabel(dict(zip("abcd", odd, strict=True)))
    table = pd.DataFrame({"<i>t</i>": [f"= {text}" for text in odd]}, odd)
    with opened(tree, metadata=table, color_by="<i>t</i>", strips="<i>t</i>") as page:
        assert {*odd, "<i>t</i>"} <= set(labels(page))
        entries = page.locator(".legendtext").all_text_contents()
        assert set(entries) == {"<i>t</i>", *table["<i>t</i>"]}
        for name in odd:
            assert find_and_hover(page, name)[:2] == [name, f"<i>t</i>: = {name}"]


def test_a_large_tree_gives_the_browser_few_elements(opened):
    tree, options = described(20_000)
    with opened(tree, **options) as page:
        assert page.locator("#tree *").count() < 5000
        assert find_and_hover(page, tree.labels[12_345])[2] == "age: 12345"
        assert len(set(labels(page)) & set(tree.labels)) > 20


@pytest.mark.parametrize(("text", "layout"), [("A;", "circular"), ("(A,(B,C));", "rectangular")])
def test_the_least_trees(opened, text, layout):
    with opened(tree := Tree.from_newick(text), layout=layout) as page:
        assert labels(page) == list(tree.labels)


def test_folded_taxa_are_found_and_clades_are_labelled(opened):
    tree = Tree.from_newick("(((a:1,b:1)95:2,c:1)60:2,(d:1,e:1)70:2,f:3);")
    with opened(tree, fold={"<i>X": "a,b"}, clades={"<b>Y": "d,e"}) as page:
        assert {"<i>X (2)", "<b>Y", "95", "60", "70", *"cdef"} <= set(labels(page))
        page.get_by_label("Find a taxon").fill("b")
        expect(page.locator("#status")).to_have_text("b")
        expect(page.locator("#labels text[fill='#d7191c']")).to_have_text("<i>X (2)")


def test_a_spanning_tree(opened):
    names, line = ["<i>a", "b", "c", "d", "e"], np.array([0, 0, 0, 3, 200.0])
    tree = minimum_spanning_tree(abs(line[:, None] - line), names)
    table = pd.DataFrame({"host": ["cow", "cow", "pig", "pig", "hen"]}, names)
    with opened(tree, metadata=table, color_by="host", at=5) as page:
        assert sorted(labels(page)) == ["197", "3", "3", "<i>a +2", "d", "e"]
        assert page.locator(".legendtext").all_text_contents()[-2:] == [
            "over 10, shortened",
            "cluster at 5 or less",
        ]
        page.get_by_label("Find a taxon").fill("c")
        expect(page.locator("#status")).to_have_text("c \u00b7 host: pig")
        ring = page.locator("#labels circle").first.bounding_box()
        page.mouse.move(ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2)
        expect(page.locator(".hovertext tspan.line")).to_have_text(
            ["3 taxa", "<i>a, b, c", "host: cow (2), pig (1)"]
        )


@pytest.mark.parametrize("package", ["plotly", "matplotlib"])
def test_a_page_names_the_package_that_it_lacks(package, monkeypatch, tmp_path):
    tree = Tree.from_newick("(A:1,B:1);")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        tree.plot(tmp_path / "t.html")


def test_it_says_what_the_support_is(opened):
    tree = Tree.from_newick("((a:1,b:1)80.2/95:1,c:1,d:1);")
    with opened(tree, support_name="<b>aLRT</b>") as page:
        assert {"80/95", "Support: <b>aLRT</b>"} <= set(labels(page))


def test_italic_names(opened):
    with opened(Tree.from_newick("((Homo_sapiens:1,b:1)95:1,c:1,d:1);"), italic=True) as page:
        italic = page.locator("#labels text[font-style=italic]").all_text_contents()
        assert sorted(italic) == ["Homo sapiens", "b", "c", "d"]
