"""One stock of example matrices, for every algorithm."""

import numpy as np
from hypothesis import strategies as st


def random_tree(rng, taxa, clock=False):
    """Return the path lengths of a random tree, and its Newick text with labels 0, 1, ..."""
    distances = np.zeros((taxa, taxa))
    depth = np.zeros(taxa)
    clades = [([leaf], str(leaf)) for leaf in range(taxa)]
    while len(clades) > 1:
        pair = [clades.pop(rng.integers(len(clades))) for _ in range(2)]
        lengths = rng.uniform(0.05, 1, 2)
        if clock:
            heights = np.array([depth[leaves[0]] for leaves, _ in pair])
            lengths = heights.max() + lengths[0] - heights
        (left, left_text), (right, right_text) = pair
        depth[left] += lengths[0]
        depth[right] += lengths[1]
        distances[np.ix_(left, right)] = depth[left, None] + depth[right]
        clades.append((left + right, f"({left_text}:{lengths[0]},{right_text}:{lengths[1]})"))
    return distances + distances.T, clades[0][1] + ";"


def symmetric(values):
    upper = np.triu(values, 1).astype(float)
    return upper + upper.T


def additive(rng, taxa):
    return random_tree(rng, taxa)[0]


def noisy(rng, taxa):
    return symmetric(additive(rng, taxa) * rng.uniform(0.8, 1.2, (taxa, taxa)))


def non_metric(rng, taxa):
    return symmetric(rng.random((taxa, taxa)) ** 4)


def small_integers(rng, taxa):
    return symmetric(rng.integers(0, 4, (taxa, taxa)))


def duplicates(rng, taxa):
    copies = rng.integers(taxa // 3 + 1, size=taxa)
    return noisy(rng, taxa)[np.ix_(copies, copies)]


def half_identical(rng, taxa):
    copies = np.where(rng.random(taxa) < 0.5, 0, np.arange(taxa))
    return noisy(rng, taxa)[np.ix_(copies, copies)]


def outbreak(rng, taxa):
    genomes = np.zeros((taxa, 60), np.int8)
    for taxon in range(1, taxa):
        genomes[taxon] = genomes[rng.integers(taxon)]
        genomes[taxon, rng.integers(60, size=rng.poisson(0.7))] = rng.integers(1, 4)
    return symmetric((genomes[:, None] != genomes).sum(axis=2))


def star(rng, taxa):
    spokes = rng.integers(1, 4, taxa)
    return symmetric(spokes[:, None] + spokes)


def two_valued(rng, taxa):
    """Very many pairs stay tied for the best, whichever are joined. It defeats the bounds."""
    groups = rng.integers(rng.integers(2, 6), size=taxa)
    return symmetric(rng.integers(2) + np.where(groups[:, None] == groups, 1, 0))


def all_zero(rng, taxa):
    return np.zeros((taxa, taxa))


def tiny(rng, taxa):
    return noisy(rng, taxa) * 1e-30


def huge(rng, taxa):
    return noisy(rng, taxa) * 1e30


SHAPES = [
    additive,
    noisy,
    non_metric,
    small_integers,
    duplicates,
    half_identical,
    outbreak,
    star,
    two_valued,
    all_zero,
    tiny,
    huge,
]
DTYPES = [np.float32, np.float64]
generators = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def matrices(draw, least=1, most=80, shapes=SHAPES):
    taxa = draw(st.integers(least, min(most, least + 3)) | st.integers(least, most))
    shape, dtype = draw(st.sampled_from(shapes)), draw(st.sampled_from(DTYPES))
    return shape(draw(generators), taxa).astype(dtype)


def names(taxa):
    return [f"t{index}" for index in range(taxa)]


def ladder(leaves):
    return "(" * (leaves - 1) + "t0:1" + "".join(f",t{i}:1):1" for i in range(1, leaves))[:-2] + ";"
