"""fastnj rapidnj and fastnj quicktree: those programs' flags, put in terms of our commands."""

import argparse

from fastnj._cli import options
from fastnj._version import VERSION

PHYLIP_SUFFIXES = (".ph", ".phy", ".phylip")


def add_commands(commands: options.Commands) -> None:
    """Add the two commands."""
    _add_rapidnj(commands)
    _add_quicktree(commands)


def _add_rapidnj(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "rapidnj", None, "take RapidNJ's flags", "family.sth -i sth -b 100 -x tree.nwk"
    )
    parser.set_defaults(translate=_from_rapidnj)
    add, number = parser.add_argument, options.at_least(0)
    add("file", metavar="INPUT")
    add("-i", "--input-format", choices=["pd", "sth", "fa"], help="matrix, Stockholm or FASTA")
    add("-o", "--output-format", choices=["t", "m"], default="t", help="tree or matrix")
    add("-a", "--evolution-model", choices=["jc", "kim"], default="kim")
    add("-t", "--alignment-type", choices=["p", "d"], help="protein or DNA")
    add("-c", "--cores", type=number, metavar="N")
    add("-b", "--bootstrap", type=number, metavar="N")
    add("-n", "--no-negative-length", action="store_true")
    add("-x", "--outfile", "--output-file", metavar="OUT")
    add("-m", "--memory-size", type=number, metavar="MB")
    add("-k", "--rapidnj-mem", metavar="PERCENT", help="has no effect: there is no sorted matrix")
    add("-d", "--rapidnj-disk", metavar="DIR", help="for a matrix that does not fit in memory")
    add("-v", "--verbose", action="store_true", help="show progress")


def _from_rapidnj(given: argparse.Namespace) -> list[str]:
    by_suffix = "pd" if given.file.lower().endswith(PHYLIP_SUFFIXES) else ""
    is_matrix = (given.input_format or by_suffix) == "pd"
    flags = {"output": given.outfile, "threads": given.cores, "progress": given.verbose}
    if not is_matrix:
        flags["model"] = "jc" if given.evolution_model == "jc" else None
        flags["alphabet"] = {"p": "protein", "d": "dna"}.get(given.alignment_type)
    if given.output_format == "m":
        return _words("dist", flags | {"format": "phylip", "precision": 6}, given.file)
    flags |= {
        "bootstrap": given.bootstrap,
        "negative": given.no_negative_length and "transfer",
        "memory": given.memory_size and f"{given.memory_size}M",
        "scratch": given.rapidnj_disk,
        "quote-labels": True,
    }
    return _words("nj", flags, given.file)


def _add_quicktree(commands: options.Commands) -> None:
    parser = options.add_command(
        commands, "quicktree", None, "take QuickTree's flags", "-kimura -boot 100 family.sto"
    )
    parser.set_defaults(translate=_from_quicktree)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("-in", dest="input", choices=["a", "m"], default="a", help="alignment or matrix")
    add("-out", dest="output", choices=["t", "m"], default="t", help="tree or matrix")
    add("-upgma", action="store_true", help="and not neighbor joining")
    add("-kimura", action="store_true", help="Kimura's protein correction, whatever the alphabet")
    add("-boot", type=options.at_least(0), metavar="N", help="bootstrap replicates")
    add("-v", action="version", version=f"fastnj {VERSION}")


def _from_quicktree(given: argparse.Namespace) -> list[str]:
    if given.input == "m" and (given.kimura or given.boot or given.output == "m"):
        given.parser.error("-kimura, -boot and -out m need an alignment")
    if given.boot and given.output == "m":
        given.parser.error("-boot needs a tree to put the support on")
    flags: dict[str, object] = {"precision": 5}
    if given.input == "a":
        flags |= {"model": "kimura", "alphabet": "protein"} if given.kimura else {"model": "p"}
    if given.output == "m":
        return _words("dist", flags, given.file)
    flags |= {"bootstrap": given.boot, "merge-identical": given.input == "a"}
    if given.upgma:
        return _words("upgma", flags, given.file)
    return _words("nj", flags | {"negative": "transfer"}, given.file)


def _words(command: str, flags: dict[str, object], file: str) -> list[str]:
    given = [
        f"--{name}" + f"={value}" * (value is not True) for name, value in flags.items() if value
    ]
    return [command, *given, "--", file]
