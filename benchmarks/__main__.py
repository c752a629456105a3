"""Time fastnj beside its peers, check every tree, and write JSON, Markdown and plots."""

import argparse
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from benchmarks import report
from benchmarks.cases import run_case
from benchmarks.suites import NAMES, Suites

DOCS = Path(__file__).parents[1] / "docs"


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="matrices or alignments of your own")
    parser.add_argument("--quick", action="store_true", help="small inputs, about a minute")
    parser.add_argument("--only", nargs="+", choices=NAMES, metavar="SUITE", help=", ".join(NAMES))
    parser.add_argument("--data", type=Path, default=Path("data"), help="the public data")
    parser.add_argument("--out", type=Path, default=Path("benchmark-results"))
    parser.add_argument("--inputs", type=Path, help="keep the generated inputs here, for reuse")
    parser.add_argument(
        "--built",
        nargs="+",
        type=Path,
        default=[],
        metavar="FOLDER",
        help="releases that are built already",
    )
    parser.add_argument("--publish", action="store_true", help="update the tables in docs/")
    return parser.parse_args()


def run_suite(name: str, suites: Suites, folder: Path) -> list[report.Outcome]:
    outcomes = []
    for case in getattr(suites, name)():
        if "/" not in case.given.source or Path(case.given.source).exists():
            print(f"{name}: {case.given.title} {case.given.taxa or ''}", file=sys.stderr)
            outcomes.append(report.Outcome(case.given.title, *run_case(case, folder)))
        else:
            print(f"{name}: left out, for want of {case.given.source}", file=sys.stderr)
    return outcomes


def save(name: str, outcomes: list[report.Outcome], out: Path, publish: bool) -> None:
    text = report.TABLES.get(name, report.table)(outcomes)
    print(f"\n## {name}\n\n{text}\n", flush=True)
    (out / f"{name}.md").write_text(f"{text}\n\nHardware: {report.hardware()}.\n")
    cases = [
        {"input": title, "taxa": taxa, "results": list(map(asdict, results))}
        for title, taxa, results in outcomes
    ]
    (out / f"{name}.json").write_text(json.dumps({"hardware": report.hardware(), "cases": cases}))
    shown = DOCS / "images" / f"{name}.png"
    picture = shown if publish and shown.exists() else out / shown.name
    if name in report.PLOTTED:
        report.plot(name, outcomes, picture)
    elif name == "accuracy":
        report.accuracy_plot(outcomes, picture)
    for page in DOCS.glob("*.md") if publish else []:
        report.publish(name, text, page)


def main() -> int:
    arguments = parse()
    asked = [
        *(arguments.only or []),
        *["quick"] * arguments.quick,
        *["named"] * bool(arguments.files),
    ]
    suites, is_wrong = Suites(arguments.data, arguments.files, arguments.built), False
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.inputs or Path(temporary)
        for made in (folder, arguments.out):
            made.mkdir(parents=True, exist_ok=True)
        for name in asked or [name for name in NAMES if name != "quick"]:
            if outcomes := run_suite(name, suites, folder):
                save(name, outcomes, arguments.out, arguments.publish)
                is_wrong |= any(result.is_wrong for each in outcomes for result in each.results)
    return int(is_wrong)


if __name__ == "__main__":
    sys.exit(main())
