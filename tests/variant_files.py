"""Small files of genotypes, written from rows of a contig, a position, REF, ALT and calls."""

import numpy as np

HEADER = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"


def write_vcf(path, names, rows):
    lines = ["\t".join([HEADER, *names])]
    for contig, position, ref, alt, calls in rows:
        lines.append("\t".join([contig, str(position), ".", ref, alt, ".\t.\t.\tGT", *calls]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_traw(path, names, rows):
    lines = ["\t".join(["CHR\tSNP\t(C)M\tPOS\tCOUNTED\tALT", *(f"0_{name}" for name in names)])]
    for contig, position, ref, alt, calls in rows:
        copies = ["NA" if "." in call else str(call.count("1")) for call in calls]
        lines.append("\t".join([contig, ".", "0", str(position), alt, ref, *copies]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_bed(path, names, rows):
    bits = {"0/0": 3, "0/1": 2, "1/0": 2, "1/1": 0, "./.": 1}
    codes = np.array([[bits[call] for call in row[4]] for row in rows], np.uint8)
    codes = np.pad(codes, [(0, 0), (0, -len(names) % 4)])
    packed = sum(codes[:, at::4] << 2 * at for at in range(4))
    path.write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    path.with_suffix(".fam").write_text("".join(f"0 {name} 0 0 0 -9\n" for name in names))
    path.with_suffix(".bim").write_text("".join(f"{c} . 0 {p} {a} {r}\n" for c, p, r, a, _ in rows))
    return path


WRITERS = {"vcf": write_vcf, "traw": write_traw, "bed": write_bed}


def random_rows(rng, samples, sites, alleles=2, ploidies=(2,), contigs="12", missing=0.05):
    """Each contig has as many sites, ten bases apart."""
    rows = []
    for site in range(sites):
        bases = rng.permutation(list("ACGT"))[: rng.integers(2, alleles + 1)]
        chances, calls = rng.dirichlet(np.ones(len(bases))), []
        for _ in range(samples):
            call = rng.choice(len(bases), rng.choice(ploidies), p=chances)
            calls.append("./." if rng.random() < missing else "/".join(map(str, call)))
        contig = contigs[site * len(contigs) // sites]
        position = 10 * (1 + sum(row[0] == contig for row in rows))
        rows.append((contig, position, str(bases[0]), ",".join(bases[1:]), calls))
    return rows


def of_samples(rows, columns):
    return [(*row[:4], [row[4][column] for column in columns]) for row in rows]
