"""The released versions of fastnj, each built from its commit into a folder of its own."""

import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMITS = {"0.1.0": "83f40de", "0.2.0": "df3f25a", "0.3.0": "0a3d645"}  # oldest first


def version_in(folder: Path) -> str:
    code = "import sys; sys.path.insert(0, sys.argv[1]); import fastnj; print(fastnj.__version__)"
    if not (folder / "fastnj" / "__init__.py").is_file():
        raise SystemExit(f"{folder} holds no build of fastnj")
    version = subprocess.check_output([sys.executable, "-c", code, folder], text=True).strip()
    if version not in COMMITS:
        raise SystemExit(f"{folder} holds fastnj {version}, which is no release")
    return version


def build(version: str) -> Path:
    """Return the folder of a release, which is built the first time."""
    folder = ROOT / "build" / "releases" / f"{version}-{sys.implementation.cache_tag}"
    if not folder.exists():
        print(f"building fastnj {version}", file=sys.stderr)
        draft, source = f"{folder}.draft", f"git+{ROOT.as_uri()}@{COMMITS[version]}"
        flags = ["--quiet", "--no-deps", "--upgrade", "--target", draft]
        subprocess.run([sys.executable, "-m", "pip", "install", *flags, source], check=True)
        Path(draft).rename(folder)
    return folder


def folders(built: Sequence[Path], versions: Iterable[str] = COMMITS) -> dict[str, Path]:
    """Return the folder of each release, oldest first. Those that are `built` are used as given."""
    given = {version_in(folder): folder.resolve() for folder in built}
    return {version: given.get(version) or build(version) for version in versions}
