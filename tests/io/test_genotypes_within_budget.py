"""memory= bounds the calls and the sums of genotypes, by moving them to scratch files."""

import sys

import numpy as np
import pytest
from helpers import run_python

import fastnj
from fastnj._data.characters import genotypes

pytestmark = pytest.mark.filterwarnings("ignore::fastnj.InputWarning")


def write_vcf(path, samples, sites, calls):
    rng, calls = np.random.default_rng(0), np.array([b"\t" + call for call in calls])
    names = "\t".join(f"s{number}" for number in range(samples))
    with open(path, "wb") as file:
        file.write(f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}\n".encode())
        for site in range(1, sites + 1):
            row = rng.choice(calls, samples).tobytes()
            file.write(b"1\t%d\t.\tA\tG,T\t.\t.\t.\tGT%b\n" % (site, row))


@pytest.mark.parametrize("options", [{}, {"block": 100}, {"block": 7}, {"method": "infer"}])
def test_the_same_support_from_scratch_files(options, tmp_path, monkeypatch):
    write_vcf(path := tmp_path / "in.vcf", 20, 1000, [b"0/0", b"0/1", b"1/2", b"./."])
    expected, kinds, real = fastnj.bootstrap(path, 3, **options), [], genotypes._join_on_disk
    monkeypatch.setattr(genotypes, "SITES_PER_PIECE", range(64, 129))
    monkeypatch.setattr(genotypes, "BYTES_PER_SLAB", 20_000)
    monkeypatch.setattr(genotypes, "_join_on_disk", lambda *given: kinds.append(1) or real(*given))
    assert fastnj.bootstrap(path, 3, memory=100_000, scratch=tmp_path, **options) == expected
    assert kinds
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
@pytest.mark.parametrize(
    ("samples", "sites", "call"), [(5000, 100, "nj(path"), (1000, 60_000, "bootstrap(path, 1")]
)
def test_the_budget_is_kept(samples, sites, call, tmp_path):
    write_vcf(tmp_path / "in.vcf", samples, sites, [b"0", b"1"])
    code = f"""
        import re, sys, fastnj
        path, scratch = sys.argv[1:]
        tree = fastnj.{call}, memory="130M", scratch=scratch)
        print(len(tree), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    """
    taxa, peak_kib = map(int, run_python(code, tmp_path / "in.vcf", tmp_path).split())
    assert taxa == samples
    assert peak_kib < 130 * 1024
