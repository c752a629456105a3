"""Simulated genotypes, allele profiles and genomes, written as their programs write them."""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np

POPULATIONS, SITES_AT_ONCE, MISSING = 10, 10_000, 0.02


def dosages(samples: int, sites: int) -> Iterator[np.ndarray]:
    """Yield copies of an allele by site and sample, with 3 for missing. Ten populations differ."""
    rng = np.random.default_rng(1)
    population = rng.integers(POPULATIONS, size=samples)
    for _ in range(sites // SITES_AT_ONCE):
        ancestral = rng.uniform(0.05, 0.95, (SITES_AT_ONCE, 1))
        drifted = rng.beta(9 * ancestral, 9 * (1 - ancestral), (SITES_AT_ONCE, POPULATIONS))
        chance = (255 * drifted).astype(np.uint8)[:, population]
        first, second, third = rng.integers(255, size=(3, *chance.shape), dtype=np.uint8)
        copies = (first < chance).view(np.uint8) + (second < chance)
        yield np.where(third < 255 * MISSING - 0.5, np.uint8(3), copies)


def write_bed(samples: int, sites: int, path: Path) -> None:
    with path.open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for copies in dosages(samples, sites):
            codes = np.pad(np.uint8([3, 2, 0, 1])[copies], [(0, 0), (0, -samples % 4)])
            file.write(
                codes[:, ::4] | codes[:, 1::4] << 2 | codes[:, 2::4] << 4 | codes[:, 3::4] << 6
            )
    path.with_suffix(".fam").write_text("".join(f"t{i} t{i} 0 0 0 -9\n" for i in range(samples)))
    path.with_suffix(".bim").write_text("".join(f"1 s{i} 0 {i + 1} G A\n" for i in range(sites)))


def write_vcf(samples: int, sites: int, path: Path) -> None:
    calls = np.frombuffer(b"\t0/0\t0/1\t1/1\t./.", np.uint32)
    titles = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split() + [
        f"t{i}" for i in range(samples)
    ]
    with gzip.open(path, "wb", compresslevel=1) as file:
        file.write(b"##fileformat=VCFv4.2\n##contig=<ID=1>\n")
        file.write(b'##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n')
        file.write("\t".join(titles).encode() + b"\n")
        rows = (row for copies in dosages(samples, sites) for row in calls[copies])
        for site, row in enumerate(rows, 1):
            file.write(b"1\t%d\t.\tA\tG\t.\tPASS\t.\tGT%b\n" % (site, row.tobytes()))


def write_profiles(samples: int, loci: int, path: Path) -> None:
    """Each isolate copies an earlier one, with a few new alleles or, now and then, very many."""
    rng = np.random.default_rng(1)
    rows, newest = np.ones((samples, loci), np.int32), np.ones(loci, np.int32)
    for sample in range(1, samples):
        changed = rng.random(loci) < (0.5 if rng.random() < 0.05 else 0.002)
        newest += changed
        rows[sample] = np.where(changed, newest, rows[rng.integers(sample)])
    rows[rng.random(rows.shape) < MISSING] = 0
    with path.open("w") as file:
        print("FILE", *(f"locus{i}" for i in range(loci)), sep="\t", file=file)
        for sample, row in enumerate(rng.permutation(rows).tolist()):
            file.write(f"t{sample}\t" + "\t".join(map(str, row)) + "\n")


def write_genomes(genomes: int, length: int, path: Path) -> None:
    """List FASTA files, each of an earlier genome with 0.2% of its bases drawn anew."""
    rng, bases = np.random.default_rng(1), np.frombuffer(b"ACGT", np.uint8)
    (folder := path.with_name(f"{genomes}x{length}")).mkdir(exist_ok=True)
    paths = [folder / f"t{number}.fna" for number in range(genomes)]
    lines = np.full((length // 80, 81), ord("\n"), np.uint8)
    lines[:, :80] = rng.choice(bases, (len(lines), 80))
    for number, file in enumerate(paths):
        if number:
            lines = np.fromfile(paths[rng.integers(number)], np.uint8, offset=3).reshape(-1, 81)
        rows, columns = rng.integers((len(lines), 80), size=(length // 500, 2)).T
        lines[rows, columns] = rng.choice(bases, len(rows))
        file.write_bytes(b">1\n" + lines.tobytes())
    path.write_text("".join(f"{file}\n" for file in paths))


WRITERS = {".bed": write_bed, ".gz": write_vcf, ".tsv": write_profiles, ".genomes": write_genomes}
