"""The inputs of clusters, mst and add are kept, and none is ignored or counted twice."""

from pathlib import Path

import pytest

PICTURE = "--plot p.svg --metadata sheet.csv --color-by ward"


@pytest.mark.parametrize(
    "line",
    [
        "clusters outbreak.fasta --at 7 --metadata sheet.csv -o sheet.csv",
        "clusters outbreak.fasta --at 7 --metadata sheet.csv --summary - -o sheet.csv",
        "clusters outbreak.fasta --at 7 --metadata sheet.csv --summary sheet.csv",
        f"mst outbreak.fasta {PICTURE} -o sheet.csv",
        f"add in_snps.nwk outbreak.fasta {PICTURE} --report sheet.csv",
        "add in_snps.nwk outbreak.fasta --report in_snps.nwk",
    ],
)
def test_an_input_is_never_overwritten(run, line):
    path = Path(line.split()[-1])
    before, done = path.read_bytes(), run(line)
    assert done.returncode
    assert path.name in done.stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize("flag", ["--metadata sheet.csv", "--count-by ward", "--date-column day"])
def test_a_flag_of_the_summary_needs_one(run, flag):
    done = run(f"clusters outbreak.fasta --at 7 {flag}")
    assert done.returncode == 2
    assert "add --summary" in done.stderr


def test_a_repeated_row_is_one_isolate(run):
    assert run("clusters twice.tsv --at 0").stdout == "taxon\t0\nAna\t1\nBor\t2\nCyr\t3\nDun\t4\n"


def test_a_summary_at_0_counts_differences(run):
    Path("in.fasta").write_text(">a\nACGTACGT\n>b\nACGTACGT\n>c\nACGTACAA\n")
    done = run("clusters in.fasta --at 0 --summary - -o clusters.tsv")
    row = dict(zip(*(line.split("\t") for line in done.stdout.splitlines()), strict=True))
    assert row["nearest_distance"] == "2"
