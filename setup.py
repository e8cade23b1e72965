"""The Cython extensions. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("corrpotts/_kernels")
CHECKED = os.environ.get("CORRPOTTS_BOUNDSCHECK") == "1"
VECTORISED = {"factor", "groupings", "kendall", "membership", "vector"}


def extension(source: Path) -> Extension:
    # Without fused multiply-adds every CPU path rounds alike, so a seed gives one result on all.
    level = "-O3" if source.stem in VECTORISED else "-O2"
    flags = [level, "-g0", "-ffp-contract=off", "-fno-trapping-math"]
    return Extension(
        f"corrpotts._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[np.get_include(), str(KERNELS)],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")],
        extra_compile_args=[] if sys.platform == "win32" else flags,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(KERNELS.glob("*.pyx"))],
        build_dir="build/checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cpow": True,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
