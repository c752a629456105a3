"""How fastnj and each of its peers are called."""

from dataclasses import replace

from benchmarks.programs import Command, Library


def ours(name: str = "", **options: object) -> Library:
    is_exact = bool(options.pop("is_exact", True))
    return Library(f"fastnj, {name}".rstrip(", "), "fastnj", "ours", options, is_exact)


def our_command(form: str, flags: str = "", name: str = "") -> Command:
    return Command(f"fastnj, {name}".rstrip(", "), "fastnj", form, "nj {input} " + flags)


ANJL = Library("anjl", "anjl", "anjl")
ANJL_SERIAL = Library("anjl, 1 thread", "anjl", "anjl", {"parallel": False})
SKBIO = Library("scikit-bio", "scikit-bio", "skbio")
BIOTITE = Library("biotite", "biotite", "biotite")
BIOPYTHON = Library("Biopython", "biopython", "biopython")
FASTCLUSTER = Library("fastcluster", "fastcluster", "linkage", {"module": "fastcluster"})
SCIPY = Library("SciPy", "scipy", "linkage", {"module": "scipy.cluster.hierarchy"})
# It sets a negative distance from a new node to 0, so it strays from NJ where those arise.
CCPHYLO = Command(
    "CCPhylo", "ccphylo", "phy", "tree -i {input} -S ' ' -m dnj -p -f 2 -t 2", is_exact=False
)
RAPIDNJ = Command("RapidNJ", "rapidnj", "phy", "{input} -i pd")
DECENTTREE = Command("DecentTree", "decenttree", "phy", "-in {input} -t NJ-R -out {tree}")
QUICKTREE = Command("QuickTree", "quicktree", "phy", "-in m {input}")
CLEARCUT = Command("Clearcut", "clearcut", "phy", "--in={input} --stdout --seed=1", is_exact=False)
COMMANDS = [CCPHYLO, RAPIDNJ, DECENTTREE, QUICKTREE, CLEARCUT]
UPGMA = [
    ours("square, float32", function="upgma"),
    ours("condensed, float32", function="upgma", form="condensed"),
    ours("condensed, float64", function="upgma", form="condensed", dtype="f8"),
    FASTCLUSTER,
    SCIPY,
]
PHANGORN = (
    "Rscript -e \"library(phangorn); x <- read.phyDat(commandArgs(TRUE)[1], format='fasta'); "
    "t <- {}; cat(write.tree(if (inherits(t, 'phylo')) t else t[[1]]))\" {{input}}"
)
# Its menu: let it look at as many trees as it needs, and not stop early.
DNAPENNY = (
    r"""sh -c 'cd "$(mktemp -d -p "$2")" && cp "$1" infile && """
    r"""printf "H\n100000\nF\n10000\nY\n" | phylip dnapenny > log && """
    """cat outtree' - {input} {folder}"""
)
INFER = Command("fastnj infer", "fastnj", "fasta", "infer {input}")
NJ = Command("fastnj nj", "fastnj", "fasta", "nj {input}")
BY_DISTANCES = Command(
    "fastnj infer --no-likelihood", "fastnj", "fasta", "infer {input} --no-likelihood"
)
WITH_SUPPORT = Command(
    "fastnj infer --local-support", "fastnj", "fasta", "infer {input} --local-support"
)
ADD = Command("fastnj add", "fastnj", "fasta", "add {old_tree} {input}")
APPLES = Command(
    "APPLES-2",
    "apples",
    "fasta",
    """sh -c 'run_apples.py -T 2 -o "$@" >&2 && python -m benchmarks.jplace "$1"' - """
    "{folder}/jplace -t {old_tree} -s {old_samples} -q {new_samples}",
)
# Debian builds FastTree without vector instructions, so this name is for a build with them.
FASTTREE = "FastTree-2.2.0"


def fasttree(is_dna: bool, flags: str = "-nosupport") -> Command:
    model = "-nt -gtr" if is_dna else "-lg"
    return Command("FastTree", FASTTREE, "fasta", f"-quiet {flags} {model} {{input}}")


def veryfasttree(is_dna: bool, flags: str = "-nosupport") -> Command:
    return replace(
        fasttree(is_dna, f"-threads 2 {flags}"), name="VeryFastTree", package="veryfasttree"
    )


def iqtree_search(name: str, flags: str) -> Command:
    flags += " -seed 1 -redo -quiet"
    script = f'iqtree2 {flags} -s "$1" -pre "$2/iqtree" >&2 && cat "$2/iqtree.treefile"'
    return Command(name, "iqtree", "fasta", f"sh -c '{script}' - {{input}} {{folder}}")


def iqtree(is_dna: bool) -> Command:
    return iqtree_search("IQ-TREE -fast", f"-fast -T 2 -m {'GTR' if is_dna else 'LG'}+G4")
