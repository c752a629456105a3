"""Results as Markdown tables and log-log plots."""

import os
import platform
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import (
    AGAINST_BEST,
    AGAINST_FIRST,
    LOG_LIKELIHOOD,
    OF_SUPPORT,
    SPLITS_FOUND,
    TRUE_SPLITS,
    Result,
)

PLOTTED = {
    "sizes": "Neighbor joining, from an array to a tree",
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
    """Return a row for each program and input, with a further column for each kind of finding."""
    kinds = dict.fromkeys(
        kind for outcome in outcomes for result in outcome.results for kind in result.findings
    )
    lines = [
        _row(["Input", "Taxa", "Program", "Seconds", "Ratio", "MB", *kinds]),
        "|---|--:|---|--:|--:|--:|" + "--:|" * len(kinds),
    ]
    for title, taxa, results in outcomes:
        for result in results:
            cells = [title, f"{taxa:,}"] if result is results[0] else ["", ""]
            cells.append(result.program)
            if result.not_run:
                cells += [result.not_run, "", ""]
            else:
                ratio = result.seconds / results[0].seconds
                cells += [f"{result.seconds:.3g}", f"{ratio:.1f}", f"{result.peak / 1e6:,.0f}"]
            lines.append(_row([*cells, *(result.findings.get(kind, "") for kind in kinds)]))
    return "\n".join(lines) + _peers(outcomes)


def _row(cells: list[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def _percent(result: Result, kind: str) -> float:
    return float(result.findings[kind].removesuffix("%"))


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


def accuracy_table(outcomes: list[Outcome]) -> str:
    """Return each program's percentage of true splits, and its seconds, with a row for each set."""
    scores = _scores(outcomes)
    lines = ["| Set | " + " | ".join(scores) + " |", "|---|" + "--:|" * len(scores)]
    titles = [outcome.title for outcome in outcomes]
    rows = {title: [title] for title in titles} | {"**Mean**": titles}
    for heading, chosen in rows.items():
        cells = [heading]
        for by_set in scores.values():
            percent, seconds = np.mean([by_set.get(title, (np.nan,) * 2) for title in chosen], 0)
            cells.append("" if np.isnan(percent) else f"{percent:.1f} ({seconds:.1f} s)")
        lines.append(_row(cells))
    return "\n".join(lines + _support_lines(outcomes)) + _peers(outcomes)


def _support_lines(outcomes: list[Outcome]) -> list[str]:
    """Return a table of the means for the programs that gave support on every set."""
    found = defaultdict(list)
    for result in (result for outcome in outcomes for result in outcome.results):
        if OF_SUPPORT[0] in result.findings:
            found[result.program].append([_percent(result, kind) for kind in OF_SUPPORT])
    rows = [
        _row([program, *(f"{mean:.1f}%" for mean in np.mean(by_set, axis=0))])
        for program, by_set in found.items()
        if len(by_set) == len(outcomes)
    ]
    return ["", _row(["Support", *OF_SUPPORT]), "|---|--:|--:|--:|", *rows] if rows else []


def releases_table(outcomes: list[Outcome]) -> str:
    """Return the time of each job now, as a multiple of its time in each release.

    That is the median of the ratios within a turn, which a drift in the machine's speed spares.
    """
    versions = sorted({result.program for outcome in outcomes for result in outcome.results[1:]})
    titles = "".join(f" Now / {version} |" for version in versions)
    lines = [
        f"| Job | Taxa | Seconds |{titles} Trees of the releases |",
        "|---|--:|--:|" + "--:|" * len(versions) + "---|",
    ]
    for title, taxa, (now, *older) in outcomes:
        ratios = dict.fromkeys(versions, "")
        for result in older:
            turns = [a / b for a, b in zip(now.times, result.times, strict=False)]
            ratios[result.program] = result.not_run or f"{np.median(turns):.2f}"
        verdicts = dict.fromkeys(result.findings.get(AGAINST_FIRST) for result in older)
        cells = [title, f"{taxa:,}", f"{now.seconds:.3g}", *ratios.values()]
        cells.append("; ".join(filter(None, verdicts)))
        lines.append(_row(cells))
    return "\n".join(lines)


def census_table(outcomes: list[Outcome]) -> str:
    """Return how often each program comes near the best known tree, and its time in sum."""
    lines = [
        f"| On {len(outcomes)} alignments | Within 1 log unit | Within 5 | The worst | Seconds |",
        "|---|--:|--:|--:|--:|",
    ]
    for results in zip(*(outcome.results for outcome in outcomes), strict=True):
        lacks = -np.array([float(each.findings.get(AGAINST_BEST, "nan")) for each in results])
        shares = (f"{np.mean(lacks < units):.0%}" for units in (1, 5))
        seconds = sum(each.seconds for each in results if not each.not_run)
        lines.append(_row([results[0].program, *shares, f"{lacks.max():.0f}", f"{seconds:.0f}"]))
    return "\n".join(lines) + _peers(outcomes)


def partitioned_table(outcomes: list[Outcome]) -> str:
    """Return how often each program has about the better of their trees, and its time in sum."""
    lines = [
        f"| On {len(outcomes)} alignments | Within 2 log units of the best | The worst | Seconds |",
        "|---|--:|--:|--:|",
    ]
    by_program = list(zip(*(outcome.results for outcome in outcomes), strict=True))
    values = np.array([[float(r.findings[LOG_LIKELIHOOD]) for r in each] for each in by_program])
    for results, lacks in zip(by_program, values.max(axis=0) - values, strict=True):
        seconds = f"{sum(each.seconds for each in results):.0f}"
        lines.append(_row([results[0].program, f"{sum(lacks < 2)}", f"{lacks.max():.1f}", seconds]))
    return "\n".join(lines) + _peers(outcomes)


def splits_table(outcomes: list[Outcome]) -> str:
    """Return each program's sums over all the families."""
    lines = [_row(["Families", "Program", SPLITS_FOUND, "Seconds"]), "|--:|---|--:|--:|"]
    for results in zip(*(outcome.results for outcome in outcomes), strict=True):
        ran = [result for result in results if not result.not_run]
        counts = [result.findings[SPLITS_FOUND].split(" of ") for result in ran]
        found, total = np.array(counts, int).reshape(-1, 2).sum(axis=0)
        seconds = f"{sum(result.seconds for result in ran):.3g}"
        lines.append(_row([str(len(ran)), results[0].program, f"{found} of {total}", seconds]))
    return "\n".join(lines) + _peers(outcomes)


TABLES = dict.fromkeys(["accuracy", "weighbor", "placement"], accuracy_table)
TABLES |= dict.fromkeys(["census", "iqtree"], census_table)
TABLES |= {"releases": releases_table, "align": splits_table, "partitioned": partitioned_table}


def accuracy_plot(outcomes: list[Outcome], path: Path) -> None:
    """Plot the means over the sets on which every program ran."""
    from matplotlib.figure import Figure

    scores = _scores(outcomes)
    titles = sorted(set.intersection(*map(set, scores.values())))
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    means = {
        name: np.mean([by_set[title] for title in titles], 0) for name, by_set in scores.items()
    }
    for turn, program in enumerate(sorted(means, key=lambda name: means[name][1])):
        percent, seconds = means[program]
        colour = "#0072b2" if program.startswith("fastnj") else "#666666"
        axes.semilogx(seconds, percent, "o", color=colour, markersize=9)
        label = program.replace(" --", "\n--") + f"\n{percent:.1f}%"
        side, shift = ("bottom", 9) if turn % 2 == 0 else ("top", -9)  # so neighbors stay apart
        place = {"textcoords": "offset points", "ha": "center", "va": side}
        axes.annotate(label, (seconds, percent), (0, shift), **place)
    axes.set(xlabel="seconds", ylabel="true splits found (%)")
    axes.set_title(f"Mean of {len(titles)} alignments of 1,000 sequences")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(0.14, 0.3)
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def _scores(outcomes: list[Outcome]) -> dict[str, dict[str, tuple[float, float]]]:
    scores = defaultdict(dict)
    for title, _, results in outcomes:
        for result in results:
            if not result.not_run:
                scores[result.program][title] = _percent(result, TRUE_SPLITS), result.seconds
    return scores


def _peers(outcomes: list[Outcome]) -> str:
    results = [result for outcome in outcomes for result in outcome.results]
    versions = {r.package: f"{r.package} {r.version}" for r in results if r.version}
    versions.pop("fastnj", None)
    return f"\n\nPeers: {', '.join(versions.values())}." if versions else ""


def publish(suite: str, text: str, page: Path) -> None:
    """Replace what stands between the suite's two marks in a page."""
    marks = re.compile(rf"(<!-- {suite} -->\n).*?(<!-- end -->)", re.S)
    page.write_text(marks.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text()))
