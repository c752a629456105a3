import io

import numpy as np
import pytest
import stock
from support import CASES, PFAM_MATRICES, public

import fastnj
from fastnj import InputError

SQUARE = CASES / "readable" / "phylip_square.phy"
FAULTS = [line.split("\t") for line in (CASES / "faulty.tsv").read_text().splitlines()[1:]]


def plainly(path):
    rows = [line.split() for line in path.read_text().splitlines()[1:]]
    return tuple(row[0] for row in rows), np.array([row[1:] for row in rows], float)


def read(text, **options):
    return fastnj.read_matrix(io.BytesIO(text.encode()), **options)


@pytest.mark.parametrize(
    "pattern", ["phylip_square*", "phylip_lower.phy", "phylip_[ben]*", "mash_tr*"]
)
def test_readable_cases(pattern):
    labels, square = plainly(SQUARE)
    for path in (CASES / "readable").glob(pattern):
        matrix = fastnj.read_matrix(path)
        assert matrix.labels == labels
        assert np.array_equal(matrix.to_square(), square)


@pytest.mark.parametrize("name", PFAM_MATRICES)
def test_pfam_matrices(name):
    labels, square = plainly(public(f"matrices/{name}"))
    matrix = fastnj.read_matrix(public(f"matrices/{name}"))
    assert matrix.labels == labels
    assert np.array_equal(matrix.to_square(), square)


@pytest.mark.parametrize("taxa", [1, 2, 32, 33, 100])
def test_lower_triangles(taxa):
    square = stock.noisy(np.random.default_rng(0), taxa)
    rows = (f"t{i} " + " ".join(map(str, row[:i])) for i, row in enumerate(square.tolist()))
    assert np.array_equal(read("\n".join([str(taxa), *rows])).to_square(), square)


@pytest.mark.parametrize(("name", "word"), FAULTS)
def test_faulty_cases(name, word):
    with pytest.raises(InputError) as caught:
        fastnj.read_matrix(CASES / "faulty" / name)
    place, cause = str(caught.value).split(": ", 1)
    assert name in place
    assert word in cause
    assert "line" in place or name == "empty.phy"


@pytest.mark.parametrize(
    ("a", "b"), [("0.1234", "0.1235"), ("123.456", "123.457"), ("0.23", "0.24")]
)
def test_a_last_digit_is_rounding(a, b):
    matrix = read(f"3\nA 0 {a} 0.00\nB {b} 0 0.05\nC 0.00 0.05 0")
    assert matrix["A", "B"] == pytest.approx((float(a) + float(b)) / 2)


@pytest.mark.parametrize(("a", "b"), [("0.1234", "0.1237"), ("3", "4"), ("0.1", "0.2")])
def test_more_than_a_last_digit_is_not(a, b):
    with pytest.raises(InputError, match=f"line 3.*not symmetric.*{a} and {b}"):
        read(f"2\nA 0 {a}\nB {b} 0")
