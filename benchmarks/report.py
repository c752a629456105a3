"""Results as Markdown tables and log-log plots."""

import os
import platform
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from benchmarks.cases import Result

PLOTTED = {
    "sizes": "Neighbor joining, from an array to a tree",
    "upgma": "UPGMA, from an array to a tree",
    "growth": "Neighbor joining at scale",
    "quick": "Quick mode",
}


class Outcome(NamedTuple):
    title: str
    taxa: int
    results: list[Result]


def hardware() -> str:
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    gibibytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    processor = found[1] if found else platform.machine()
    return f"{processor}, {len(os.sched_getaffinity(0))} cores, {gibibytes:.0f} GiB"


def table(outcomes: list[Outcome]) -> str:
    lines = [
        "| Input | Taxa | Program | Seconds | Ratio | MB | Check |",
        "|---|--:|---|--:|--:|--:|---|",
    ]
    versions = {}
    for title, taxa, results in outcomes:
        for result in results:
            cells = [title, f"{taxa:,}"] if result is results[0] else ["", ""]
            cells.append(result.program)
            if result.not_run:
                cells += [f"not run: {result.not_run}".replace("not run: over", "over"), "", "", ""]
            else:
                cells += [f"{result.seconds:.3g}", f"{result.seconds / results[0].seconds:.1f}"]
                cells += [
                    f"{result.peak / 1e6:,.0f}",
                    "; ".join(filter(None, [result.check, result.note])),
                ]
            lines.append("| " + " | ".join(cells) + " |")
            if result.version and result.package != "fastnj":
                versions[result.package] = f"{result.package} {result.version}"
    return "\n".join(lines) + (f"\n\nPeers: {', '.join(versions.values())}." if versions else "")


def plot(suite: str, outcomes: list[Outcome], path: Path) -> None:
    from matplotlib.figure import Figure

    curves = defaultdict(dict)
    for title, taxa, results in outcomes:
        for result in results:
            if not result.not_run and title == outcomes[0].title:
                curves[result.program].setdefault(taxa, result.seconds)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for program, points in curves.items():
        width = 3 if program.startswith("fastnj") else 1.2
        axes.loglog(list(points), list(points.values()), "o-", label=program, linewidth=width)
    ticks = sorted({taxa for points in curves.values() for taxa in points})
    axes.set_xticks(ticks, [f"{taxa:,}" for taxa in ticks])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="taxa", ylabel="seconds", title=PLOTTED[suite])
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def publish(suite: str, text: str, page: Path) -> None:
    """Replace what stands between the suite's two marks in a page."""
    marks = re.compile(rf"(<!-- {suite} -->\n).*?(<!-- end -->)", re.S)
    page.write_text(marks.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text()))
