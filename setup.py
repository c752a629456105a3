"""Builds every Cython file under src/.

FASTNJ_CHECKED=1 makes a bounds-checked build, and FASTNJ_OPTIMIZATION=g one that compiles quickly.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCE = Path("src")
HEADERS = SOURCE / "fastnj" / "_kernels" / "runtime"
# Cython's support code, compiled once for all modules. It also claims the last part of this name
# in sys.modules, so that part must be ours alone.
RUNTIME = "fastnj._kernels._fastnj_cython"
CHECKED = os.environ.get("FASTNJ_CHECKED") == "1"
OPTIMIZATION = os.environ.get("FASTNJ_OPTIMIZATION", "3")

# A fused multiply-add rounds differently, and one input must give one tree on every CPU.
# Without traps to keep in order, loops that compare numbers can be vectorised; no result changes.
FLAGS = [f"-O{OPTIMIZATION}", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
FLAGS += ["-fno-strict-aliasing", "-pthread", "-Wno-psabi"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}


def extension(name: str, sources: list[str]) -> Extension:
    """Return one compiled module, with the flags that all share."""
    return Extension(
        name,
        sources,
        depends=[str(path) for path in HEADERS.glob("*_ops.h") if name.endswith(".simd")],
        include_dirs=[str(HEADERS)],
        define_macros=[("FASTNJ_CHECKED", str(int(CHECKED)))],
        extra_compile_args=FLAGS,
        extra_link_args=["-pthread"],
    )


extensions = [extension(RUNTIME, [])] + [
    extension(".".join(path.relative_to(SOURCE).with_suffix("").parts), [str(path)])
    for path in sorted(SOURCE.rglob("*.pyx"))
]

# Each kind of build has its own folder, so that none reuses another's files. Only the
# generated C is the same at each level of optimisation.
build_folder = "build/checked" if CHECKED else "build/release"
object_folder = build_folder if OPTIMIZATION == "3" else f"{build_folder}-O{OPTIMIZATION}"
setup(
    ext_modules=cythonize(
        extensions,
        build_dir=build_folder,
        compiler_directives=DIRECTIVES,
        include_path=[str(SOURCE)],
        shared_utility_qualified_name=RUNTIME,
    ),
    options={
        "build": {"build_base": object_folder},
        "build_ext": {"parallel": min(os.cpu_count() or 1, 8)},
    },
)
