"""A file of trees is read in pieces, and one past a limit is refused before it is read whole."""

import io
import tracemalloc

import pytest
import stock
from hypothesis import given
from hypothesis import strategies as st

import fastnj
from fastnj import InputError
from fastnj._data.tree import newick

PIECES = [*"(((),,,:;' \n[]é1.e", "''", "\xa0", "\u2009", "ab", "0.25", "[&B=5]", "(a,b)", ");"]


class Endless(io.RawIOBase):
    def __init__(self, start, unit):
        self.pending, self.unit = start, unit

    def readinto(self, buffer):
        self.pending += (
            self.unit * (len(buffer) // len(self.unit) + 1) * (len(self.pending) < len(buffer))
        )
        buffer[:], self.pending = self.pending[: len(buffer)], self.pending[len(buffer) :]
        return len(buffer)


@pytest.mark.parametrize(
    ("start", "unit", "words"),
    [
        (b"", b"(", "20,000,000 inner nodes"),
        (b"(", b",", "20,000,000 taxa"),
        (b"", b"();", "1,000,000 trees"),
        (b"(", b"a", "10,000 bytes"),
        (b"('", b"a''", "10,000 bytes"),
        (b"(a:", b"1", "10,000 bytes"),
        (b"(a", b" ", "64 MiB"),
        (b"(a", b"[]\n", "64 MiB"),
        (b"(a", b"[", "64 MiB"),
    ],
)
def test_endless_input_is_refused_in_little_memory(start, unit, words):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"limit of {words}"):
            fastnj.read_trees(Endless(start, unit))
        assert tracemalloc.get_traced_memory()[1] < (250e6 if "MiB" in words else 40e6)
    finally:
        tracemalloc.stop()


def test_nexus_has_a_limit_on_commands():
    with pytest.raises(InputError, match="limit of 1,100,000 commands"):
        fastnj.read_trees(io.BytesIO(b"#NEXUS\n" + b";" * 2_000_000))


@pytest.mark.parametrize("unit", [b"[]", b"[&a] ", b"'a',", b"''"])
def test_nexus_takes_memory_in_proportion_to_its_size(unit):
    data = b"#NEXUS\nbegin trees; tree t = (" + unit * 100_000 + b"; end;"
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="never closed|limit"):
            fastnj.read_trees(io.BytesIO(data))
        assert tracemalloc.get_traced_memory()[1] < 10 * len(data) + 1e6
    finally:
        tracemalloc.stop()


def test_the_limits_are_exact(monkeypatch):
    monkeypatch.setattr(newick, "MOST_LEAVES", 50)
    monkeypatch.setattr(newick, "LONGEST_TEXT", 30_000)
    name = "x" * 10_000
    assert len(fastnj.read_newick(io.StringIO(stock.ladder(50)))) == 50
    assert fastnj.read_newick(io.StringIO(f"({name},'{name}');")).labels == (name, name)
    for text in (stock.ladder(51), f"({name}x,b);", f"('{name}x',b);", f"({f'{name},' * 3});"):
        with pytest.raises(InputError, match="limit"):
            fastnj.read_newick(io.StringIO(text))


def test_a_tree_may_be_longer_than_any_other_line():
    text = "(" + ",".join(f"{leaf:09000}" for leaf in range(8000)) + ");"
    assert len(text) > 64 << 20
    assert fastnj.read_newick(io.BytesIO(text.encode())).labels[-1] == f"{7999:09000}"


@given(st.lists(st.sampled_from(PIECES), max_size=12), st.integers(1, 5))
def test_where_the_pieces_end_does_not_matter(pieces, size):
    data = f"(x,'it''s' [c],\u2009é y :1e-3,{''.join(pieces)});".encode()

    def outcome(read):
        try:
            return list(map(newick.format_newick, newick.read_newick_text(read)))
        except InputError as error:
            return str(error)

    file = io.BytesIO(data)
    assert outcome(lambda _: file.read(size)) == outcome(io.BytesIO(data).read)


def test_old_encodings_and_line_ends():
    assert fastnj.read_newick(io.BytesIO(b"(\xe9,\rb);\r"), encoding="cp1252").labels == ("é", "b")
    with pytest.raises(InputError, match="line 2, column 3"):
        fastnj.read_newick(io.BytesIO(b"(a,\rb:x);"))
