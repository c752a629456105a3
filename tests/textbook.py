"""Textbook matrices: their labels, and their upper triangle row by row."""

import numpy as np

import fastnj

RRNA = "Bsu Bst Lvi Amo Mlu", ".1715 .2147 .3091 .2326 .2991 .3399 .2058 .2795 .3943 .4289"
ROUNDED = "1 2 3 4 5", ".17 .21 .31 .23 .30 .34 .21 .28 .39 .43"
NO_CLOCK = "A B C D E", "10 12 8 7 4 4 14 6 16 12"
ULTRAMETRIC = "A B C D E", "8 8 5 3 3 8 8 8 8 5"
ADDITIVE = "A B C D", "3 7 9 6 8 6"
NEITHER = "A B C D E", ".23 .16 .20 .17 .23 .17 .24 .15 .11 .21"
GENES = (
    "g1 g2 g3 g4 g5 g6 g7 g8 g9 g10",
    "8.1 9.2 7.7 9.3 2.3 5.1 10.2 6.1 7.0 12 .9 12 9.5 10.1 12.8 2 1 11.2 .7 11.1 8.1 1.1 10.5 "
    "11.5 11.2 9.2 9.5 12 1.6 1.1 11.2 8.5 1 10.6 11.6 5.6 12.1 7.7 8.5 9.1 8.3 9.3 11.4 12.4 1.1",
)


def matrix(example, dtype=float):
    return fastnj.DistanceMatrix(np.array(example[1].split(), dtype), example[0].split())
