"""The support values of a picture, and the line that says what they are."""

import numpy as np
import pytest
from figures import LAYOUTS, faults, support_key, texts

import fastnj
from fastnj import Tree
from fastnj._cli.main import main
from fastnj._data.tree.support import with_both_supports
from fastnj._data.tree.tree import arrays_of


def numbers(newick, **options):
    shown = texts(Tree.from_newick(newick).plot(**options))
    return sorted(text for text in shown if not text.isalpha())


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (("87.5", "0.4"), ["0", "88"]),
        (("0.953", "1.000"), ["0.95", "1"]),
        (("80.4/0.991/95", "3/1/"), ["3/1/-", "80/0.99/95"]),
    ],
)
def test_percentages_are_whole_and_shares_are_not(labels, shown):
    assert numbers("((a,b){},(c,d){},e);".format(*labels)) == shown


def test_the_split_at_the_root_has_one_value():
    assert numbers("((a,b)90,(c,d)90);") == ["90"]
    assert numbers("((a,b)90,(c,d)70);") == ["70", "90"]  # clades, as from UPGMA
    assert numbers("(((a,b)90,(c,d)90),e,f);", subtree=["a", "c"]) == ["90", "90"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_figure_names_both_measures(layout):
    shape = arrays_of(Tree.from_newick("((a:1,b:1):1,c:1,d:1);"))
    first, last = (np.array([*[np.nan] * 4, value, np.nan]) for value in (80.2, 95))
    tree = Tree(with_both_supports(shape, first, last, ("SH-aLRT", "bootstrap")))
    figure = tree.plot(layout=layout, width="50mm")
    assert "80/95" in texts(figure)
    assert support_key(figure) == "SH-aLRT / bootstrap (%)"
    assert faults(figure) == []
    assert support_key(tree.plot(support_field=1)) == "SH-aLRT (%)"
    assert support_key(tree.plot(support=False)) == ""
    assert "80/95" in str(tree)


def test_a_file_keeps_its_labels_and_only_its_user_can_name_them(tmp_path):
    (old := tmp_path / "old.nwk").write_text("((a:1,b:1)80/95:2,c:1,d:4);")
    new, picture = tmp_path / "new.nwk", tmp_path / "tree.svg"
    flags = ["--midpoint", "-o", str(new), "--plot", str(picture), "--support-name", "aLRT/UFBoot"]
    assert main(["edit", str(old), *flags]) == 0
    assert ")80/95:" in new.read_text()
    assert ">Support: aLRT/UFBoot<" in picture.read_text()
    assert support_key(fastnj.read_newick(new).plot()) == "as given in the input tree"
