"""A source of distances gives any rows, and any rectangle, as they are in the whole matrix."""

import weakref

import numpy as np
import pytest
from fastnj._kernels.storage.triangle import Triangle
from helpers import ROOT

import fastnj
from fastnj import simulate
from fastnj._distance import counting
from fastnj._distance.packed_sites import PackedSites
from fastnj._pipeline.load import load
from fastnj._pipeline.sources import open_source_of
from fastnj._runtime.options import Options
from fastnj._runtime.run import start_run

TREE = simulate.random_tree(150, mean_length=0.02, seed=1)
DNA = simulate.sequences(TREE, 700, seed=1)
PROTEIN = simulate.sequences(TREE, 130, model="lg", seed=1)
GENOMES = simulate.sequences(simulate.random_tree(150, mean_length=1e-5, seed=1), 9000, seed=1)
INPUTS = {
    "DNA": (DNA, {"model": "tn93"}),
    "LogDet": (DNA, {"model": "paralinear"}),
    "genomes": (GENOMES, {"model": "robust"}),
    "protein": (PROTEIN, {"model": "robust"}),
    "LG": (PROTEIN, {"model": "lg"}),
    "genotypes": (fastnj.Genotypes(np.random.default_rng(0).integers(-1, 3, (300, 70))), {}),
    "VCF": (ROOT / "examples/calls.vcf", {"max_missing_per_sample": 1}),
    "profiles": (fastnj.Profiles(np.random.default_rng(0).integers(0, 4, (70, 90))), {}),
    "matrix": (TREE.distances(), {}),
}


@pytest.mark.parametrize("name", INPUTS)
def test_any_rows_and_rectangles(name, instruction_set):
    data, options = INPUTS[name]
    whole = (data if name == "matrix" else fastnj.pairwise_distances(data, **options)).to_square()
    rng = np.random.default_rng(1)
    with start_run(Options(**options)) as run:
        source = open_source_of(load(data, None, run), run)[0]
        for count in (1, 9, len(whole) // 2, len(whole)):
            rows, others = rng.permutation(len(whole))[:count], rng.integers(len(whole), size=77)
            triangle = Triangle(count, "f8")
            source.fill(triangle, rows, run)
            filled = np.array([triangle.row(row, 0, count) for row in range(count)])
            assert filled == pytest.approx(whole[np.ix_(rows, rows)], abs=1e-12)
            found = source.between(rows, others, run)
            assert found == pytest.approx(whole[np.ix_(rows, others)], abs=1e-6)


def test_infer_packs_again_only_for_its_weights(monkeypatch):
    weights, real = [], counting.site_counter
    monkeypatch.setattr(
        counting, "site_counter", lambda *given: weights.append(given[3].max()) or real(*given)
    )
    fastnj.infer(DNA, model="kimura", likelihood=False)
    assert [weight > 1 for weight in weights] == [False, True]


@pytest.mark.parametrize("options", [{}, {"likelihood": False, "memory": "50G"}])
def test_sites_are_held_packed_only_once_under_a_budget_or_before_likelihood(options, monkeypatch):
    packed, held = weakref.WeakSet(), []

    def pack(*given):
        held.append(len(packed))
        packed.add(made := PackedSites(*given))
        return made

    monkeypatch.setattr("fastnj._distance.source.PackedSites", pack)
    fastnj.infer(DNA, **options)
    assert len(held) > 1
    assert not any(held)
