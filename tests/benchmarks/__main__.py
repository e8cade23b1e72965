"""Run `python tests/benchmarks [NAME ...]` on an idle machine. Each prints Markdown tables."""

import importlib
import os
import platform
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import NoData

from corrpotts._kernels.vector import current_path

NAMES = """sampling ground kendall scaling fitting wide routes windows covariance forecasting
clustering wgcna honesty designs files"""
sys.path.append(str(Path(__file__).parents[1] / "support"))


def main(names):
    if unknown := set(names) - set(NAMES.split()):
        sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. There are: {NAMES}.")
    print(
        f"{os.cpu_count()} cores, {platform.machine()} {current_path()}, Python "
        f"{platform.python_version()}, numpy {np.__version__}, pandas {pd.__version__}\n"
    )
    for name in names or NAMES.split():
        module = importlib.import_module(name)
        print(f"## {name}: {module.__doc__}\n", flush=True)
        for part in module.PARTS:
            try:
                part()
            except NoData as missing:
                print(f"Skipped {part.__name__}: CORRPOTTS_DATA does not hold {missing}.\n")


if __name__ == "__main__":
    main(sys.argv[1:])
