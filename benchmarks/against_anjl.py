"""Time rapid NJ beside anjl.dynamic_nj on a random additive matrix of 10,000 taxa, in float32."""

import statistics
import time

import anjl
import numpy as np

import fastnj

TAXA, TURNS = 10_000, 3


def additive_matrix(taxa: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    clades = [str(leaf) for leaf in range(taxa)]
    while len(clades) > 1:
        pair = (f"{clades.pop(rng.integers(len(clades)))}:{rng.uniform(0.01, 0.1)}" for _ in "ab")
        clades.append(f"({','.join(pair)})")
    square = fastnj.Tree.from_newick(clades[0] + ";").distances().to_square().astype(np.float32)
    order = rng.permutation(taxa)
    return square[np.ix_(order, order)]


def main() -> None:
    matrix = additive_matrix(TAXA)
    anjl.dynamic_nj(matrix[:100, :100].copy())  # compiles it
    ours, theirs = [], []
    for _ in range(TURNS):
        start = time.perf_counter()
        tree = fastnj.nj(matrix)
        middle = time.perf_counter()
        joins = anjl.dynamic_nj(matrix)
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
        np.testing.assert_allclose(tree.total_length, joins[:, 2:4].sum(dtype=float), rtol=1e-3)
    own, peer = statistics.median(ours), statistics.median(theirs)
    print(f"fastnj {own:.2f} s, anjl {peer:.2f} s: {peer / own:.1f} times faster")


if __name__ == "__main__":
    main()
