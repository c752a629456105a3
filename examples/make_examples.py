"""Simulate files like those of the guides, in the current folder. Existing files are kept.

The guides quote results from the files as they are, and a seed's draws can change with a release.
"""

import gzip
import itertools
import textwrap
from pathlib import Path

import numpy as np

import fastnj
from fastnj import simulate

SPECIES = (
    "((Alpha:0.1,Beta:0.1):0.08,((Gamma:0.08,Delta:0.1):0.015,Epsilon:0.12):0.1,"
    "(Zeta:0.2,Outgroup:0.5):0.1);"
)


def write(name: str, lines: list[str]) -> None:
    """Write the lines to a file, unless it exists."""
    if Path(name).exists():
        return
    data = "".join(f"{line}\n" for line in lines).encode()
    Path(name).write_bytes(gzip.compress(data, mtime=0) if name.endswith(".gz") else data)


def stockholm(family: str, rows: dict[str, str]) -> list[str]:
    """Return the lines of one Stockholm alignment."""
    width = max(map(len, rows))
    body = [f"{name:{width}}  {row}" for name, row in rows.items()]
    return ["# STOCKHOLM 1.0", f"#=GF ID {family}", "#=GF DE Simulated, not real", *body, "//"]


def family() -> None:
    """Write a protein family in which every fourth sequence is a fragment."""
    tree = simulate.random_tree(16, mean_length=0.1, seed=3)
    alignment, rows = simulate.sequences(tree, 120, alphabet="protein", seed=1), {}
    for number, label in enumerate(alignment.labels, 1):
        lost = 0 if number % 4 else 2 * number
        rows[f"P{number:02}_SIM/{lost + 1}-120"] = "." * lost + alignment[label][lost:]
    write("family.sto", stockholm("Simulated", rows))


def outbreak() -> None:
    """Write the variable sites of isolates from three wards, and a table of the wards."""
    tree = fastnj.Tree.from_newick(
        "(Reference:40,((A1:0,A2:0,A3:1,(A4:1,C1:1):3):12,(B1:1,B2:2,(B3:1,B4:0):2):15):10,"
        "(C2:25,C3:30):8);"
    )
    scaled = tree.distances().to_condensed() / 100_000  # SNPs per site
    genomes = simulate.sequences(fastnj.nj(scaled, tree.labels, negative="zero"), 100_000, seed=1)
    labels = sorted(genomes.labels)
    sites = np.array([list(genomes[label]) for label in labels])
    snps = sites[:, (sites != sites[0]).any(axis=0)]
    records = [f">{label}\n{''.join(row)}" for label, row in zip(labels, snps, strict=True)]
    write("outbreak.fasta", records)
    write("wards.csv", [f"{label},Ward {label[0]}" for label in labels if label != "Reference"])


def genomes() -> None:
    """Write the distances of six genomes in the layouts of `mash dist` and of an ANI table."""
    tree = simulate.random_tree(6, mean_length=0.015, seed=1)
    names = [f"{label.replace('t', 'genome')}.fna" for label in tree.labels]
    square, pairs = simulate.distances(tree, noise=0.02, seed=1).to_square(), []
    for (row, column), distance in np.ndenumerate(square):
        shared = round(1000 / (2 * np.exp(21 * distance) - 1))  # of 1,000 hashes of 21-mers
        pairs.append(f"{names[column]}\t{names[row]}\t{distance:.6g}\t0\t{shared}/1000")
    write("mash.tsv", pairs)
    # ANI depends a little on which genome is the query, so each half gets its own noise.
    ani = 100 - 100 * square * np.random.default_rng(1).normal(1, 0.02, square.shape)
    rows = [
        "\t".join([name, *(f"{value:.2f}" for value in row)])
        for name, row in zip(names, ani, strict=True)
    ]
    write("ani.tsv", ["\t".join(["", *names]), *rows])


def hits() -> None:
    """Write two paralogs in seven species as a search returns them: unaligned, and some partial."""
    species = (
        "(((Alpha_X:0.1,Beta_X:0.1):0.08,((Gamma_X:0.06,Delta_X:0.06):0.05,Epsilon_X:0.12):0.1)"
        ":0.1,(Zeta_X:0.2,Eta_X:0.15):0.1)"
    )
    paralogs = [species.replace("X", copy) for copy in "AB"]
    tree = fastnj.Tree.from_newick(f"({paralogs[0]}:0.4,{paralogs[1]}:0.4);")
    proteins, lines = simulate.sequences(tree, 300, model="lg", gamma=1, seed=1), []
    rng = np.random.default_rng(1)
    is_kept = {label: np.ones(300, bool) for label in tree.labels}
    for node in tree.preorder():  # each lineage loses a few residues
        start = rng.integers(300)
        stop = start + rng.integers(1, 9)
        for label in node.labels:
            is_kept[label][start:stop] = False
    for number, label in enumerate(sorted(tree.labels)):
        text = "".join(itertools.compress(proteins[label], is_kept[label]))
        text, remark = (text[60:], ", partial") if number % 5 == 4 else (text, "")
        lines += [f">{label} simulated protein{remark}", *textwrap.wrap(text, 80)]
    write("hits.fasta", lines)


def assemblies() -> None:
    """Write eight genomes of 10,000 bases in three contigs each, and a table of their sources."""
    tree = fastnj.Tree.from_newick(
        "(((farm1:0.001,farm2:0.002):0.003,(farm3:0.002,clinic1:0.001):0.002):0.01,"
        "((clinic2:0.002,clinic3:0.001):0.004,clinic4:0.005):0.008,river1:0.03);"
    )
    genomes, rng = simulate.sequences(tree, 10_000, seed=1), np.random.default_rng(1)
    Path("assemblies").mkdir(exist_ok=True)
    for label in tree.labels:
        cuts, lines = [0, *sorted(rng.integers(10_000, size=2)), 10_000], []
        for number, (start, stop) in enumerate(itertools.pairwise(cuts), 1):
            lines += [f">contig{number}", *textwrap.wrap(genomes[label][start:stop], 80)]
        write(f"assemblies/{label}.fna.gz", lines)
    write("sources.csv", ["genome,source", *(f"{name},{name[:-1]}" for name in tree.labels)])


def genes() -> None:
    """Write five gene families that evolved on one species tree."""
    tree, lines = fastnj.Tree.from_newick(SPECIES), []
    for number in range(1, 6):
        alignment = simulate.sequences(tree, 100, alphabet="protein", seed=number)
        lines += stockholm(f"gene{number}", {label: alignment[label] for label in tree.labels})
    write("genes.sto", lines)


def loci() -> None:
    """Write twelve genes that each lack a species or two. In three, Delta is with Epsilon."""
    rng, tree = np.random.default_rng(1), fastnj.Tree.from_newick(SPECIES)
    other = fastnj.Tree.from_newick(
        SPECIES.replace("Gamma", "X").replace("Epsilon", "Gamma").replace("X", "Epsilon")
    )
    Path("loci").mkdir(exist_ok=True)
    for number in range(1, 13):
        sites = int(rng.integers(250, 450))
        gene = simulate.sequences(other if number in (2, 7, 9) else tree, sites, seed=number)
        absent = rng.choice(tree.labels, number % 2 + (number % 4 == 0) * 2, replace=False)
        rows = [f">{name}\n{gene[name]}" for name in tree.labels if name not in absent]
        write(f"loci/locus{number:02}.fasta", rows)


def populations() -> None:
    """Write the genotypes of three populations that drifted apart, and a table of the samples."""
    rng, sites = np.random.default_rng(1), 600

    def drifted(frequencies: np.ndarray, fst: float) -> np.ndarray:
        strength = (1 - fst) / fst
        return rng.beta(frequencies * strength, (1 - frequencies) * strength).clip(0.01, 0.99)

    ancestral = rng.uniform(0.1, 0.9, sites)
    shared = drifted(ancestral, 0.15)
    places = {"North": shared, "East": shared, "South": ancestral}
    calls, table = {}, ["sample,population,altitude"]
    for altitude, (place, before) in enumerate(places.items(), 1):
        frequencies = drifted(before, 0.15)
        for name in (f"{place[0]}{number}" for number in range(1, 5)):
            is_missing = rng.random(sites) < (0.7 if name == "S4" else 0.02)
            kinds = np.where(is_missing, 3, rng.binomial(2, frequencies))
            calls[name] = np.array(["0/0", "0/1", "1/1", "./."])[kinds]
            table.append(f"{name},{place},{400 * altitude + rng.integers(300)}")
    write_vcf("calls.vcf", calls)
    write("populations.csv", table)


def write_vcf(name: str, calls: dict[str, np.ndarray]) -> None:
    """Write the calls of each sample, at SNPs that are 100 bases apart."""
    lines = ["##fileformat=VCFv4.2", "##source=simulated", "##contig=<ID=1>"]
    lines.append('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
    lines.append("\t".join([*"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split(), *calls]))
    for site, row in enumerate(zip(*calls.values(), strict=True), 1):
        lines.append("\t".join([*f"1 {100 * site} . A G . PASS . GT".split(), *row]))
    write(name, lines)


def herds() -> None:
    """Write the genotypes of ten herds from three regions, with a table of each."""
    rng, sites = np.random.default_rng(1), 2000
    tree = fastnj.Tree.from_newick(
        "((((Fjord:3,Moor:2):2,Heath:4):1,Tundra:5):4,((Marsh:2,Delta:3):3,Steppe:4):4,"
        "((Oasis:6,Dune:3):1,Mesa:4):12);"
    )
    regions = {"North": "Fjord Moor Heath Tundra", "East": "Marsh Delta Steppe"}
    regions["South"] = "Oasis Dune Mesa"
    shares = {tree.root: rng.uniform(0.05, 0.95, sites)}
    for node in list(tree.preorder())[1:]:  # a length is the drift in percent
        before, strength = shares[node.parent], 100 / node.length - 1
        shares[node] = rng.beta(before * strength, (1 - before) * strength).clip(0.001, 0.999)
    calls, table = {}, ["sample,population"]
    for herd in tree.labels:
        for _ in range(6):
            kinds = rng.binomial(2, shares[tree.leaf(herd)])
            kinds[rng.random(sites) < 0.02] = 3
            calls[name := f"H{len(calls) + 1:02}"] = np.array(["0/0", "0/1", "1/1", "./."])[kinds]
            table += [f"{name},{herd}"] * (name != "H17")
    write_vcf("herds.vcf.gz", calls)
    write("herds.csv", table)
    rows = (f"{herd},{region}" for region, names in regions.items() for herd in names.split())
    write("regions.csv", ["population,region", *rows])


def alleles() -> None:
    """Write the cgMLST profiles of two outbreaks and some other isolates, with a table of them."""
    rng = np.random.default_rng(1)
    tree = fastnj.Tree.from_newick(
        "(((P01:0,P02:1,(P03:1,F01:0):2):4,P04:5):20,((P05:1,P06:0):2,(P07:1,F02:1):2):25,"
        "(P08:30,P09:35):10);"
    )
    profiles, newest = {tree.root: np.ones(300, int)}, np.ones(300, int)
    for node in list(tree.preorder())[1:]:
        changed = rng.choice(300, int(node.length), replace=False)
        newest[changed] += 1
        profiles[node] = profiles[node.parent].copy()
        profiles[node][changed] = newest[changed]
    lines = ["\t".join(["FILE", *(f"locus{number}" for number in range(1, 301))])]
    for name in sorted(tree.labels):
        row = np.where(rng.random(300) < 0.01, "LNF", profiles[tree.leaf(name)].astype(str))
        lines.append("\t".join([name, *row]))
    write("alleles.tsv", lines)
    sources = {"P": "patient", "F": "food"}
    rows = (f"{name},{sources[name[0]]}" for name in sorted(tree.labels))
    write("isolates.csv", ["isolate,source", *rows])


def weeks() -> None:
    """Write three weeks of cgMLST profiles, in the last of which two clusters merge."""
    rng, newest = np.random.default_rng(1), np.ones(200, int)
    # Each isolate with the one that it comes from, and the loci that differ. x and y are not seen.
    descent = [
        "x 0 0, A1 x 3, A2 A1 0, A3 A1 1, A4 A1 2, B1 x 5, B2 B1 1, y x 60, C1 y 20, C2 C1 1, "
        "S1 y 35, S2 x 80",
        "C3 C1 0, C4 C1 0, C5 C2 2, C6 C1 3, A5 A1 0, D1 S2 30, D2 D1 2, S3 y 25",
        "A6 x 1, A7 A1 0, A8 A4 1, C7 C5 1, D3 D1 0, S4 S1 15",
    ]
    profiles, names, table = {"0": newest.copy()}, {}, ["isolate,source,date"]
    for week, text in enumerate(descent, 1):
        lines = ["\t".join(["FILE", *(f"locus{number}" for number in range(1, 201))])]
        for key, parent, count in map(str.split, text.split(", ")):
            changed = rng.choice(200, int(count), replace=False)
            newest[changed] += 1
            profiles[key] = profiles[parent].copy()
            profiles[key][changed] = newest[changed]
            if key not in ("x", "y"):
                name = names[key] = f"L{len(names) + 1:02}"
                lines.append("\t".join([name, *profiles[key].astype(str)]))
                source = {"A2": "cheese", "A7": "cheese", "A6": "dairy", "C4": "salmon"}
                day = 7 * week - 4 + rng.integers(5)
                table.append(f"{name},{source.get(key, 'patient')},2025-03-{day:02}")
        write(f"week{week}.tsv", lines)
    write("weeks.csv", table)


def virus() -> None:
    """Write a gene that changes at 0.004 of its sites in a year, sampled over eight years."""
    rng, rate = np.random.default_rng(1), 0.004
    newick, table = "V16:0.3", ["strain,date"]
    dates = {"V16": 2022.3}
    for number in range(15, 0, -1):  # a lineage leaves the trunk every half year
        name, years = f"V{number:02}", rng.uniform(0.1, 1)
        newick, dates[name] = f"({newick},{name}:{years}):0.5", 2015 + number * 0.5 + years - 0.5
    in_years = fastnj.Tree.from_newick(newick + ";").distances()
    tree = fastnj.nj(rate * in_years.to_condensed(), in_years.labels, negative="zero")
    genes = simulate.sequences(tree, 1700, seed=1)
    write("virus.fasta", [f">{name}\n{genes[name]}" for name in sorted(dates)])
    days = {name: round(365.25 * (date - 1970)) for name, date in dates.items()}
    write(
        "virus.csv", table + [f"{name},{np.datetime64(days[name], 'D')}" for name in sorted(days)]
    )


def fever() -> None:
    """Write unaligned genomes that change at 0.004 of their sites in a year, and their dates."""
    rng, rate, count = np.random.default_rng(2), 0.004, 20
    dates = {f"F{n:02}": 2016 + 0.4 * n + rng.uniform(0, 0.3) for n in range(1, count + 1)}
    lineages: list[tuple[str, float]] = []
    for name, date in reversed(dates.items()):  # back in time, lineages join two at a time
        lineages.append((name, date))
        while len(lineages) > (1 if name == "F01" else 3):
            pair = [lineages.pop(rng.integers(len(lineages))) for _ in range(2)]
            fork = min(date, *(end for _, end in pair)) - rng.uniform(0.1, 0.5)
            branches = ",".join(f"{text}:{rate * (end - fork)}" for text, end in pair)
            lineages.append((f"({branches})", fork))
    genomes = simulate.sequences(fastnj.Tree.from_newick(lineages[0][0] + ";"), 2000, seed=1)
    ends = rng.integers(1, 40, (count, 2))  # which sequencing seldom reaches
    records = (f">{name}\n{genomes[name][a:-b]}" for name, (a, b) in zip(dates, ends, strict=True))
    write("fever.fasta", list(records))
    days = {
        name: str(np.datetime64(round(365.25 * (at - 1970)), "D")) for name, at in dates.items()
    }
    days["F07"], days["F18"] = days["F07"][:7], "2013" + days["F18"][4:]  # partial, and mistyped
    write("fever.csv", ["strain,date", *map(",".join, days.items())])


if __name__ == "__main__":
    family()
    outbreak()
    genomes()
    hits()
    assemblies()
    genes()
    loci()
    populations()
    herds()
    alleles()
    weeks()
    virus()
    fever()
