"""Writes matrices as text in many layouts, and checks what is read back."""

import io

import numpy as np
import pytest
import stock

import fastnj

HALVES = {
    "square": lambda row: slice(None),
    "lower": lambda row: slice(row),
    "lower with diagonal": lambda row: slice(row + 1),
    "upper": lambda row: slice(row + 1, None),
    "upper with diagonal": lambda row: slice(row, None),
}


def example(taxa, whole=False, seed=0):
    square = stock.noisy(np.random.default_rng([taxa, seed]), taxa)
    return (square * 1000).round() if whole else square.round(4)


def texts(square):
    return [
        [f"{value:g}" if value == int(value) else f"{value:.4f}" for value in row] for row in square
    ]


def halves(square, half):
    return [row[HALVES[half](index)] for index, row in enumerate(texts(square))]


def lines(rows, mark=" "):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def read(text, **options):
    return fastnj.read_matrix(io.BytesIO(text.encode()), **options)


def assert_holds(matrix, labels, square):
    labels = list(map(str, labels))
    assert sorted(matrix.labels) == sorted(labels)
    order = [matrix.labels.index(label) for label in labels]
    assert matrix.to_square()[np.ix_(order, order)] == pytest.approx(square, abs=1e-12)
