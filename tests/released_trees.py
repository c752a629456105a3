"""Digests of the trees of seeded inputs of each kind. Run at a release, it prints the file to keep.

The inputs are made of whole numbers and files, which every machine and release has alike.
"""

import hashlib
import io
import json
import warnings
from functools import partial

import numpy as np
from same_bytes import EXAMPLES, family, written

import fastnj


def inputs():
    """Yield a title, the data, and the options for them."""
    rng = np.random.default_rng(1)
    noise = rng.integers(1, 1000, 350 * 349 // 2) / 997
    dna, protein = family("ACGT", 400, 600, 25), family("ACDEFGHIKLMNPQRSTVWY", 400, 90, 9)
    calls = rng.integers(-1, 12, (500, 60)).clip(max=2)
    yield "float64", noise, {}
    yield "float32", noise.astype("f4"), {"negative": "transfer"}
    yield "ties", rng.integers(1, 5, 90 * 89 // 2) / 8, {"ties": "random", "seed": 3}
    yield "equal rows", fastnj.pairwise_distances(dna, "p"), {"merge_identical": True}
    yield "missing cells", np.where(noise > 0.95, np.nan, noise), {"missing": "fill"}
    yield "PHYLIP", written(fastnj.DistanceMatrix(noise)), {}
    yield "DNA", dna, {}
    yield "DNA, TN93", dna, {"model": "tn93", "gamma": 0.5, "merge_identical": True}
    yield "DNA, whole columns", dna, {"gaps": "complete", "dtype": "f4"}
    yield "protein", protein, {}
    yield "protein, LG", protein, {"model": "lg", "missing": "fill"}
    yield "binary", family("01", 120, 300, 12), {}
    yield "heterozygotes", family("ACGTRY", 50, 900, 60), {"ambiguous": "heterozygous"}
    yield "three taxa", family("ACGT", 3, 60, 9), {}
    yield "genotypes", fastnj.Genotypes(calls), {}
    yield "VCF", EXAMPLES / "calls.vcf", {}
    yield "profiles", EXAMPLES / "alleles.tsv", {"model": "p"}


def digests():
    """Yield the name and the digest of each tree."""
    for title, data, options in inputs():
        is_matrix = isinstance(data, np.ndarray | bytes | fastnj.DistanceMatrix)
        for method in ("nj", "bionj", "upgma", "weighbor"):
            keywords = {k: v for k, v in options.items() if (k, method) != ("negative", "upgma")}
            keywords |= {"sites": 300, "states": 4} if is_matrix and method == "weighbor" else {}
            calls = {method: getattr(fastnj, method)}
            if title in ("DNA", "protein", "VCF") and method != "weighbor":
                calls[f"{method} bootstrap"] = partial(
                    fastnj.bootstrap, replicates=3, method=method
                )
            for name, call in calls.items():
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", fastnj.InputWarning)
                    tree = call(io.BytesIO(data) if isinstance(data, bytes) else data, **keywords)
                yield f"{title}: {name}", hashlib.sha256(tree.to_newick().encode()).hexdigest()[:16]


if __name__ == "__main__":
    print(json.dumps(dict(digests()), indent=0))
