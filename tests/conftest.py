import os
import shlex
import shutil
import subprocess
import sys
import warnings
from glob import glob

import pytest
from helpers import CASES
from hypothesis import HealthCheck, Phase, settings

import fastnj
from fastnj._cli.main import main
from fastnj._kernels.runtime import simd

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate, *[Phase.shrink] * ("FASTNJ_EXAMPLES" in os.environ)],
    max_examples=int(os.environ.get("FASTNJ_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


if sys.version_info < (3, 11):

    @pytest.fixture(autouse=True)
    def skip_on_reading_a_workbook(monkeypatch):
        reason = "reading .xlsx files needs Python 3.11"
        monkeypatch.setattr("fastnj._io.sheets._filled_sheets", lambda _: pytest.skip(reason))


@pytest.fixture(params=simd.available())
def instruction_set(request):
    before = simd.current()
    simd.select(request.param)
    yield request.param
    simd.select(before)


@pytest.fixture
def command():
    """Run the command line in a process of its own."""

    def run(*arguments, **options):
        if not isinstance(options.get("input"), bytes):
            options.setdefault("encoding", "utf-8")
        options.setdefault("stdout", subprocess.PIPE)
        return subprocess.run(
            [sys.executable, "-m", "fastnj", *map(str, arguments)],
            stderr=subprocess.PIPE,
            timeout=120,
            **options,
        )

    return run


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Run a command line in this process, in a fresh copy of the folder `cases/defaults`."""
    shutil.copytree(CASES / "defaults", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run_line(line):
        words = [name for word in shlex.split(line) for name in sorted(glob(word)) or [word]]
        with warnings.catch_warnings():
            warnings.simplefilter("always", fastnj.InputWarning)
            try:
                status = main(words)
            except SystemExit as usage_error:
                status = usage_error.code
        return subprocess.CompletedProcess(words, status, *capfd.readouterr())

    return run_line
