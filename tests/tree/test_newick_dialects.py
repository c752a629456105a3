"""Trees as other programs write them, with apostrophes, double quotes, nan or a second copy."""

import io
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError, Tree
from fastnj._data.tree import newick


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("apostrophe.nwk", "(('Cote_d''Or/7':1,Bor:1):1,Cyr:1,Dun:1);"),
        ("double_quotes.nwk", "(('Bos taurus':1,Bor:1):1,Cyr:1,Dun:1);"),
        ("nan_length.nwk", "((Ana:1,Bor:1)0.9,Cyr:1,Dun:1);"),
        ("twice.con.tre", "((Ana:1,Bor:1)0.99:5,(Cyr:1,Dun:1)0.41:1,Eld:1);"),
    ],
)
def test_the_commands_read_it_as_a_clean_file(run, tmp_path, name, text):
    assert run(f"edit {name}").stdout == text + "\n"
    (tmp_path / "clean").write_text(text)
    assert run(f"compare {name} clean").stdout.startswith("Robinson-Foulds\t0")
    assert run(f"consensus {name}").stdout == run("consensus clean").stdout != ""
    assert run(f"plot {name} -o a.svg").returncode == run("plot clean -o b.svg").returncode == 0
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


@pytest.mark.parametrize("form", ["{}", "[a remark]\n#NEXUS\nbegin trees; tree t = {} end;"])
@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("(d'Or:1,d'Ivoire:1,5':2);", ("d'Or", "d'Ivoire", "5'")),
        ("('Cote d'Or':1,'O''Neil',c);", ("Cote d'Or", "O'Neil", "c")),
        ('("a, (b)":1,"d\'Or",3"_disk);', ("a, (b)", "d'Or", '3"_disk')),
        ("(nan:NaN,NA:NA,c:-nan);", ("nan", "NA", "c")),
    ],
)
def test_names(form, text, labels):
    assert fastnj.read_newick(io.StringIO(form.format(text))).labels == labels


def test_nan_is_no_support_and_no_name_unless_it_is_quoted():
    assert Tree.from_newick("((a,b)-nan:1,(c,d)'nan',e);").to_newick() == "((a,b):1,(c,d)'nan',e);"


@pytest.mark.parametrize("text", ["('a,'b',c);", '("a,b,c);', "(a:inf,b);", "(a:nano,b);"])
def test_damage_is_still_refused(text):
    with pytest.raises(InputError, match="line 1"):
        Tree.from_newick(text)


@pytest.mark.parametrize(
    ("title", "second", "count"),
    [
        ("con_all_compat", "((1:1,2:1):2,3:1,4:1)", 1),
        ("con_50_majrule", "((1:1,3:1):2,2:1,4:1)", 2),
        ("con_50_majrule", "((1:1,2:1)0.8:2,3:1,4:1)", 2),
        ("replicate", "((1:1,2:1):2,3:1,4:1)", 2),
    ],
)
def test_only_the_plain_copy_of_a_consensus_is_left_out(title, second, count):
    text = f"""#NEXUS
    begin trees; translate 1 a, 2 b, 3 c, 4 d;
    [With support] tree {title} = ((1:1,2:1)0.9:2,3:1,4:1);
    [Without] tree {title} = {second};
    end;"""
    trees = fastnj.read_trees(io.StringIO(text))
    assert (len(trees), trees[0].common_ancestor(["a", "b"]).support) == (count, 0.9)


PIECES = st.sampled_from([*"''\"aaé1/ :", "nan", "-nan", "NA", "[&B=1/2]"])
WORDS = st.lists(PIECES, max_size=5).map("".join)


@given(WORDS, WORDS, st.integers(1, 9))
def test_any_text_is_refused_or_reads_back_the_same_however_it_arrives(leaf, inner, size):
    text = f"(({leaf},x){inner},y);"
    try:
        written = Tree.from_newick(text).to_newick()
    except InputError:
        return
    with mock.patch.object(newick, "READ_SIZE", size):
        assert Tree.from_newick(text).to_newick() == written
    assert Tree.from_newick(written).to_newick() == written
