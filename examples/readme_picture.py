"""Draw the README's picture from the result of `corrpotts demo`.

Usage: python examples/readme_picture.py out/result.nc docs/demo.png
"""

import sys

from matplotlib.figure import Figure

import corrpotts as cp

result, figure = cp.load(sys.argv[1]), Figure((11, 3.3), layout="constrained")
for k, variable in enumerate(["sample_correlation", "correlation", "coassignment"], 1):
    cp.plot.matrix(result, variable=variable, ax=figure.add_subplot(1, 3, k))
figure.savefig(sys.argv[2], dpi=85)
