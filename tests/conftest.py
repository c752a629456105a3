import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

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
