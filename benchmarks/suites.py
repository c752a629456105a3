"""Which programs meet on which inputs."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks import genes, large, outbreak, releases, stand_in, studies, unaligned
from benchmarks.cases import (
    Case,
    balanced_length,
    distance_from_truth,
    fitted_likelihood,
    parsimony_score,
    true_splits_found,
    true_splits_simulated,
    unchecked,
)
from benchmarks.inputs import DISTINCT_PROTEINS, Input, simulated
from benchmarks.peers import (
    ANJL,
    ANJL_SERIAL,
    BIOPYTHON,
    BIOTITE,
    BY_DISTANCES,
    CCPHYLO,
    CLEARCUT,
    COMMANDS,
    DECENTTREE,
    DNAPENNY,
    INFER,
    NJ,
    PHANGORN,
    RAPIDNJ,
    SKBIO,
    UPGMA,
    WITH_SUPPORT,
    fasttree,
    iqtree,
    our_command,
    ours,
    veryfasttree,
)
from benchmarks.programs import Command, Library

# How many of VeryFastTree and IQ-TREE run on each set. IQ-TREE takes minutes for one.
KNOWN_TREES = {
    "kunitz_like": 2,
    "lactamase_like": 1,
    "rose_1000M1_R0": 1,
    "rose_1000M1_R3": 0,
    "rose_1000M4_R0": 2,
    "rose_1000M4_R1": 0,
}
PFAM_MATRICES = ["89_Adeno_E3_CR1", "304_A1_Propeptide", "608_Gemini_AL2"]
HARD_SHAPES = "all zero", "parity", "ten blocks", "caterpillar", "balanced"
IN_TWO_GIGABYTES = our_command("square", "--memory 2G --scratch {folder}", "--memory 2G")
SLOW_TOOLS = ["tie_sensitivity", "check_metric"]


class Suites:
    """Each public method is a suite. Cases whose file is missing are left out."""

    def __init__(self, data: Path, files: list[Path], built: list[Path]) -> None:
        def family(title: str, name: str, model: str = "kimura") -> Input:
            return Input(title, str(data / "alignments" / name), model=model)

        self._data, self._built = data, built
        self._rrna = family("16S", "16S_greengenes_13_8_85_otus.pynast.fasta.gz", "p")
        self._kunitz = family("Kunitz", "PF00014_Kunitz.fasta.gz")
        self._lactamase = family("beta-lactamase", "PF13354_Beta-lactamase2.fasta.gz")
        self._kazal = family("Kazal", "PF07648_Kazal_2.fasta.gz")
        self._tpp = family("TPP riboswitch", "RF00059_TPP_riboswitch.fasta.gz")
        self._sars = family("SARS-CoV-2", "sars-cov-2_16000.fasta.xz")
        self._all_sars = family("SARS-CoV-2", "sars-cov-2_64000.fasta.xz")
        self._files = [Input(path.name, str(path)) for path in files]

    def quick(self) -> Iterator[Case]:
        for taxa in (200, 1000):
            yield Case(simulated("additive", taxa), [ours(), ANJL, SKBIO], finds_true_tree=True)
        yield Case(simulated("outbreak", 3000), [ours(), ANJL])
        yield Case(simulated("clock", 3000), UPGMA)
        yield Case(simulated("additive", 1000), [our_command("phy"), *COMMANDS], turns=1)

    def named(self) -> Iterator[Case]:
        for given in self._files:
            yield Case(given, [ours(), ANJL])
            yield Case(given, [our_command("phy"), *COMMANDS])

    def releases(self) -> Iterator[Case]:
        """Race the working tree with every release that can do the job, in many short turns."""
        folders = releases.folders(self._built)
        versions = list(folders)

        def job(
            title: str,
            given: Input,
            form: str,
            function: str,
            since: str = "0.1.0",
            **options: object,
        ) -> Case:
            entry = "ours" if form == "npy" else "from_file"
            today = Library(
                "now",
                "fastnj",
                entry,
                {"function": function, **options},
                form=form,
                least_seconds=0,
            )
            older = [
                replace(today, name=version, release=folders[version])
                for version in versions[versions.index(since) :]
            ]
            return Case(replace(given, title=f"{function}, {title}"), [today, *older], turns=17)

        dna, noisy = "1000 sites at 0.02", simulated("noisy", 4000)
        yield replace(job("Kunitz array", self._kunitz, "npy", "nj"), turns=7)
        yield job("array", noisy, "npy", "nj")
        yield job("PHYLIP matrix", simulated("noisy", 2000), "phy", "nj")
        yield job("DNA", simulated(dna, 2500), "fa", "nj")
        yield job("array", noisy, "npy", "upgma")
        yield job("array", noisy, "npy", "bionj")
        yield job("DNA", simulated(dna, 500), "fa", "bootstrap", replicates=20)
        yield job("DNA", simulated(dna, 1000), "fa", "infer", "0.2.0")
        yield job("protein", simulated("family", 4000), "fa", "infer", "0.2.0")
        yield job("genotypes", simulated("10000 sites", 800), "bed", "pairwise_distances", "0.2.0")
        yield job("profiles", simulated("2000 loci", 1000), "tsv", "pairwise_distances", "0.2.0")

    def last_release(self) -> Iterator[Case]:
        """Race the largest jobs with the last release, for their time and their memory."""
        version = list(releases.COMMITS)[-1]
        folder = releases.folders(self._built, [version])[version]

        def race(title: str, given: Input, now: Library | Command, **options: Any) -> Case:
            programs = [replace(now, name="now"), replace(now, name=version, release=folder)]
            return Case(replace(given, title=f"{title}, {given.title}"), programs, 900, **options)

        for given in (self._lactamase, self._kunitz, self._sars):
            for function in ("nj", "upgma"):
                for form, threads in [("square", 2), ("square", 1), ("condensed", 2)]:
                    now = ours(function=function, form=form, threads=threads)
                    yield race(f"{function}, {form}, threads={threads}", given, now)
        small = [simulated("noisy", taxa) for taxa in (50, 500)]
        for given in small + [simulated(shape, 4000) for shape in HARD_SHAPES]:
            yield race("nj", given, ours())
        for form in ("phy", "fa"):
            yield race(f"nj of .{form}", self._lactamase, our_command(form))
        for given in (self._rrna, self._tpp, self._lactamase, self._sars):
            yield race("infer", given, INFER, quality=fitted_likelihood)
        proteins = simulated(DISTINCT_PROTEINS, 100_000)
        yield race("infer", proteins, INFER, turns=1, quality=true_splits_simulated)
        yield race("nj", proteins, our_command("fasta", "--missing fill"), turns=1)
        yield race("nj of a square .npy", simulated("noisy", 40_000), IN_TWO_GIGABYTES, turns=1)

    def _known_trees(self) -> Iterator[tuple[Input, str, bool]]:
        for name, cut in itertools.product(KNOWN_TREES, ("", "_fragments")):
            title = name.removeprefix("rose_").replace("_", " ") + (", cut" if cut else "")
            yield (
                Input(title, str(self._data / "accuracy" / f"{name}{cut}.fasta.xz")),
                name,
                bool(cut),
            )

    def accuracy(self) -> Iterator[Case]:
        for given, name, is_cut in self._known_trees():
            is_dna = name.startswith("rose")
            programs = [
                replace(WITH_SUPPORT, name="fastnj infer"),
                BY_DISTANCES,
                NJ,
                fasttree(is_dna, ""),
            ]
            if not is_cut:
                programs += [veryfasttree(is_dna, ""), iqtree(is_dna)][: KNOWN_TREES[name]]
            yield Case(given, programs, limit=900, turns=1, quality=true_splits_found)

    def studies(self) -> Iterator[Case]:
        return studies.large(self._data)

    def census(self) -> Iterator[Case]:
        return studies.whole_census(self._data)

    def iqtree(self) -> Iterator[Case]:
        return studies.beside_iqtree(self._data)

    def partitioned(self) -> Iterator[Case]:
        return studies.partitioned(self._data)

    def weighbor(self) -> Iterator[Case]:
        """Run the sets of `accuracy`, with the distances of `infer` for all three methods."""
        flags = "nj {input} -m robust --missing fill --method "
        others = [Command(name, "fastnj", "fasta", flags + name) for name in ("weighbor", "nj")]
        for given, _, _ in self._known_trees():
            yield Case(
                given,
                [replace(BY_DISTANCES, name="infer --no-likelihood"), *others],
                turns=1,
                quality=true_splits_found,
            )

    def genotypes(self) -> Iterator[Case]:
        given = Input("200,000 sites", "200000 sites", 2500)
        tree = our_command("bed", name="tree from .bed")
        flags = " --distance 1-ibs flat-missing --threads 2 --memory 4000 --out {folder}/plink"
        beside = "--bed {input} --bim {stem}.bim --fam {stem}.fam"
        plink = Command("PLINK, matrix from .bed", "plink1.9", "bed", beside + flags)
        support = our_command("bed", "-b 100 --block 1000", "100 replicates of blocks")
        yield Case(given, [tree, plink, support], turns=1, is_timing_only=True)
        programs = [
            our_command("vcf.gz", name="tree from VCF"),
            Command("PLINK, matrix from VCF", "plink1.9", "vcf.gz", "--vcf {input}" + flags),
            Command("VCF2Dis", "VCF2Dis", "vcf.gz", "-InPut {input} -OutPut {folder}/out"),
        ]
        yield Case(given, programs, limit=180, turns=1, is_timing_only=True)
        yield Case(Input("2,000,000 sites", "2000000 sites", 2500), [tree], turns=1)

    def profiles(self) -> Iterator[Case]:
        both = 'sh -c \'fastnj nj "$1" && fastnj clusters "$1" --at 5,10\' - {input}'
        programs = [
            Command("fastnj, tree and clusters", "fastnj", "tsv", both),
            Command("cgmlst-dists, matrix", "cgmlst-dists", "tsv", "-q {input}"),
        ]
        yield Case(Input("3,000 loci", "3000 loci", 10_000), programs, turns=1, is_timing_only=True)

    def species(self) -> Iterator[Case]:
        return genes.speed()

    def joined_genes(self) -> Iterator[Case]:
        return genes.joined()

    def gene_trees(self) -> Iterator[Case]:
        return genes.accuracy(self._data)

    def outbreak(self) -> Iterator[Case]:
        return outbreak.cases(self._data)

    def align(self) -> Iterator[Case]:
        return unaligned.families(self._data)

    def sketch(self) -> Iterator[Case]:
        return unaligned.genomes()

    def models(self) -> Iterator[Case]:
        def dist(model: str) -> Command:
            flags = f"dist {{input}} -m {model} -o {{folder}}/out.npy"
            return Command(f"fastnj, {model}", "fastnj", "fa", flags)

        def in_r(name: str, package: str, call: str) -> Command:
            code = f"library({package}); f <- commandArgs(TRUE)[1]; d <- {call}"
            return Command(name, f"r-cran-{package}", "fa", f'Rscript -e "{code}" {{input}}')

        ape = in_r("ape", "ape", "dist.dna(read.FASTA(f), 'TN93', pairwise.deletion=TRUE)")
        programs = [dist("tn93"), dist("kimura"), dist("paralinear"), ape]
        yield Case(self._rrna, programs, limit=60, is_timing_only=True)
        call = "dist.ml(read.phyDat(f, 'fasta', type='AA'), 'LG', exclude='pairwise')"
        programs = [dist("lg"), in_r("phangorn", "phangorn", call)]
        yield Case(replace(self._lactamase, taxa=2000), programs, limit=90, is_timing_only=True)
        yield Case(self._lactamase, [dist("lg")], turns=1, is_timing_only=True)

    def support(self) -> Iterator[Case]:
        programs = [
            our_command("fasta", f"-b 100 --measure {name}", name)
            for name in ("felsenstein", "transfer")
        ]
        yield Case(self._kunitz, programs, limit=600, turns=1, is_timing_only=True)

    def infer(self) -> Iterator[Case]:
        for given, is_dna in [(self._lactamase, False), (self._tpp, True), (self._rrna, True)]:
            programs = [INFER, WITH_SUPPORT, BY_DISTANCES, veryfasttree(is_dna)]
            yield Case(given, programs, limit=700, turns=2, quality=unchecked)

    def pieces(self) -> Iterator[Case]:
        return large.pieces(self._all_sars)

    def real_pieces(self) -> Iterator[Case]:
        proteins, dna = [self._lactamase, self._kazal], [self._tpp, self._rrna]
        return large.real_pieces((given, given in dna) for given in proteins + dna)

    def million(self) -> Iterator[Case]:
        return large.million()

    def add(self) -> Iterator[Case]:
        return large.add(self._rrna)

    def placement(self) -> Iterator[Case]:
        sets = self._known_trees()
        return large.placement((given, name.startswith("rose")) for given, name, _ in sets)

    def stand_in(self) -> Iterator[Case]:
        return stand_in.cases(self._rrna, self._lactamase)

    def refine(self) -> Iterator[Case]:
        programs = [
            Library("fastnj refine", "fastnj", "refine"),
            Library("scikit-bio nni", "scikit-bio", "skbio_nni"),
        ]
        fastme = Command("FastME SPR", "fastme", "phy", "-i {input} -m N -s -o {tree} -I /dev/null")
        for name in PFAM_MATRICES:
            given = Input(name.partition("_")[2], str(self._data / "matrices" / f"{name}.phy"))
            yield Case(given, [*programs, fastme], turns=1, quality=balanced_length)
        for given in (self._rrna, self._kunitz):
            yield Case(given, programs, limit=300, turns=1, quality=balanced_length)

    def arrays(self) -> Iterator[Case]:
        square = [ours("square"), ours("square, 1 thread", threads=1)]
        for given in [self._lactamase, self._kunitz, self._sars]:
            yield Case(given, [*square, ours("condensed", form="condensed"), ANJL])

    def hard(self) -> Iterator[Case]:
        for shape in ("additive", "star", "all zero", "half identical"):
            yield Case(simulated(shape, 4000), [ours(), ANJL], limit=60)

    def ties(self) -> Iterator[Case]:
        shapes = ("uniform noise", "parity", "ten blocks", "star", "uneven star")
        for taxa, shape in itertools.product((4000, 8000), shapes):
            yield Case(simulated(shape, taxa), [ours(), ours("on disk", memory=1)], turns=1)

    def noise(self) -> Iterator[Case]:
        noise = simulated("uniform noise", 10_000)
        yield Case(noise, [ours(), ANJL, SKBIO, BIOTITE], limit=15)
        yield Case(noise, [our_command("phy"), *COMMANDS], limit=15)

    def sizes(self) -> Iterator[Case]:
        for taxa in (100, 200, 500, 1000, 2000):
            peers = [ANJL, ANJL_SERIAL, SKBIO, BIOTITE, *[BIOPYTHON] * (taxa == 100)]
            yield Case(simulated("additive", taxa), [ours(), *peers], finds_true_tree=True)

    def growth(self) -> Iterator[Case]:
        programs = [ours("condensed", form="condensed")]
        for taxa in (4500, 15_000, 45_000):
            yield Case(simulated("additive", taxa), programs, finds_true_tree=True)

    def canonical(self) -> Iterator[Case]:
        yield Case(self._rrna, [ours("canonical", algorithm="canonical"), SKBIO])

    def upgma(self) -> Iterator[Case]:
        yield Case(simulated("clock", 10_000), UPGMA, turns=7, finds_true_tree=True)

    def threads(self) -> Iterator[Case]:
        programs = [ours("2 threads", threads=2), ours("1 thread", threads=1)]
        for taxa, busy in [(2500, 0), (2500, 1), (2500, 2), (7000, 0), (7000, 1), (7000, 2)]:
            given = Input(f"additive, {busy} busy", "additive", taxa)
            yield Case(given, programs, turns=7, busy_cores=busy)

    def phylip(self) -> Iterator[Case]:
        yield Case(self._kunitz, [our_command("phy"), CCPHYLO, RAPIDNJ, DECENTTREE], limit=400)

    def alignments(self) -> Iterator[Case]:
        rapidnj = Command("RapidNJ", "rapidnj", "fa", "{input} -i fa -t p")
        yield Case(self._kunitz, [our_command("fa"), rapidnj], limit=200, turns=5)
        merging = our_command("sto", "--merge-identical --negative transfer", "as QuickTree")
        quicktree = Command("QuickTree", "quicktree", "sto", "-kimura {input}")
        yield Case(self._lactamase, [merging, quicktree], limit=60)
        yield Case(self._all_sars, [our_command("original")], limit=600, turns=1)

    def toolbox(self) -> Iterator[Case]:
        methods = [
            ours("nj"),
            ours("bionj", function="bionj"),
            ours("relaxed", algorithm="relaxed"),
        ]
        tools = (
            "check_ultrametric check_additive ultrametric_tree additive_tree fit_lengths fit_error"
        )
        calls = [Library(name, "fastnj", "tool", {"name": name}) for name in tools.split()]
        slow = [Library(name, "fastnj", "tool", {"name": name}) for name in SLOW_TOOLS]
        yield Case(simulated("clock", 10_000), [*methods, *calls], finds_true_tree=True)
        yield Case(simulated("clock", 10_000), [methods[0], *slow], turns=1)

    def relaxed(self) -> Iterator[Case]:
        programs = [
            our_command("phy", "", "nj"),
            our_command("phy", "--method bionj", "bionj"),
            our_command("phy", "--algorithm relaxed", "relaxed"),
            CLEARCUT,
        ]
        yield Case(simulated("noisy", 4000), programs, quality=distance_from_truth)

    def disk(self) -> Iterator[Case]:
        on_disk = our_command("fa", "--memory 500M --scratch {folder}", "--memory 500M")
        programs = [our_command("fa"), replace(on_disk, memory_cap=500 << 20)]
        yield Case(simulated("250 sites at 0.01", 25_000), programs, limit=900, turns=1)
        programs = [our_command("square"), replace(IN_TWO_GIGABYTES, memory_cap=2 << 30)]
        yield Case(Input("a square .npy", "noisy", 40_000), programs, limit=900, turns=1)

    def largest(self) -> Iterator[Case]:
        yield Case(simulated("family", 250_000), [our_command("fa")], limit=3000, turns=1)
        yield Case(simulated(DISTINCT_PROTEINS, 100_000), [NJ], limit=3000, turns=1)

    def parsimony(self) -> Iterator[Case]:
        exact = [
            Command("fastnj", "fastnj", "fa", "parsimony {input} --search exact"),
            Command("phangorn bab", "r-cran-phangorn", "fa", PHANGORN.format("bab(x, trace=0)")),
            Command("dnapenny", "phylip", "pha", DNAPENNY),
        ]
        for length in (0.03, 0.05, 0.15):
            given = simulated(f"1000 sites at {length}", 14)
            yield Case(given, exact, limit=60, turns=1, quality=parsimony_score)
        spr = "optim.parsimony(NJ(dist.hamming(x)), x, rearrangements='SPR', trace=0)"
        heuristic = [
            Command("fastnj", "fastnj", "fa", "parsimony {input}"),
            Command("phangorn SPR", "r-cran-phangorn", "fa", PHANGORN.format(spr)),
        ]
        for length in (0.03, 0.15):
            given = simulated(f"1000 sites at {length}", 200)
            yield Case(given, heuristic, quality=parsimony_score)


NAMES = [name for name in vars(Suites) if not name.startswith("_")]
