import gzip
import io

import numpy as np
import pandas as pd
import pytest
import stock
from helpers import SIMULATED

import fastnj
from fastnj import DistanceMatrix


def written(matrix, **options):
    file = io.BytesIO()
    fastnj.write_matrix(matrix, file, **options)
    return file.getvalue().decode()


@pytest.mark.parametrize("dtype", stock.DTYPES)
def test_values_of_any_size_read_back_the_same(dtype):
    rng = np.random.default_rng(0)
    values = rng.random(19900) * 10.0 ** rng.integers(-20, 20, 19900)
    values[:8] = 0, 1, 10, 0.5, 1e-9, 999999.5, 2**49, 0.001
    matrix = DistanceMatrix(values.astype(dtype))
    rows = [line.split()[1:] for line in written(matrix).splitlines()[1:]]
    assert np.array_equal(np.array(rows, float).astype(dtype), matrix.to_square())


@pytest.mark.parametrize("dtype", stock.DTYPES)
def test_short_numbers_stay_short(dtype):
    matrix = DistanceMatrix(np.array([0.1, 12, 1234.5], dtype), ["a", "a_very_long_name", "c"])
    expected = "3\na         \na_very_long_name 0.1\nc          12 1234.5\n"
    assert written(matrix, format="lower") == expected


@pytest.mark.parametrize("precision", [0, 2, 6, 30])
def test_precision(precision):
    values = np.random.default_rng(0).random(435) * 10.0 ** np.arange(-5, 10).repeat(29)
    text = written(DistanceMatrix(values), format="csv", precision=precision)
    found = pd.read_csv(io.StringIO(text), index_col=0, dtype=str).to_numpy().astype(float)
    expected = [round(value, precision) for value in values.tolist()]
    assert found[np.triu_indices(30, 1)].tolist() == expected


def test_the_command(command, tmp_path):
    matrix = fastnj.pairwise_distances(SIMULATED, "p")
    for name in ("d.tsv", "d.npy", "d.phy.gz"):
        assert command("dist", SIMULATED, "-m", "p", "-o", tmp_path / name).returncode == 0
    table = pd.read_csv(tmp_path / "d.tsv", sep="\t", index_col=0, dtype=str)
    assert tuple(table.index) == tuple(table.columns) == matrix.labels
    assert np.array_equal(table.to_numpy().astype(float), matrix.to_square())
    assert np.array_equal(np.load(tmp_path / "d.npy"), matrix.to_square())
    assert tuple((tmp_path / "d.npy.id").read_text().split()) == matrix.labels
    assert gzip.decompress((tmp_path / "d.phy.gz").read_bytes()).decode() == written(matrix)
    lower = command("dist", SIMULATED, "--format", "lower").stdout
    assert command("nj", "-", input=lower).stdout == command("nj", SIMULATED).stdout


@pytest.mark.parametrize("format", ["phylip", "lower"])
def test_a_large_matrix_of_few_values_in_threads(format, tmp_path):
    rng = np.random.default_rng(0)
    values = np.append(rng.random(20_000), [0, 1e-300, 1.2345678901234567e-100, 1e22])
    matrix = fastnj.DistanceMatrix(rng.choice(values, 2050 * 2049 // 2))
    fastnj.write_matrix(matrix, tmp_path / "m", format=format, threads=2)
    assert np.array_equal(fastnj.read_matrix(tmp_path / "m").to_condensed(), matrix.to_condensed())


def test_a_file_object_may_keep_what_it_is_given():
    class Sink:
        def __init__(self):
            self.pieces = []
            self.write = self.pieces.append

        def flush(self):
            pass

    matrix, sink = DistanceMatrix(stock.noisy(np.random.default_rng(0), 150)), Sink()
    fastnj.write_matrix(matrix, sink)
    assert "".join(piece.decode() for piece in sink.pieces) == written(matrix)
