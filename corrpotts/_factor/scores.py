"""Values made safe to take evidence from, and how many independent observations they are worth."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from corrpotts._data.moments import centred
from corrpotts._kernels.clipping import clipped
from corrpotts._types import Bools, Floats

WILDEST_ROW = 3.0  # times the mean square of all rows; a row beyond it is scaled down to it
SURVEYED = 1000  # assets that measure a row's size, to within 5%
SPIKY = 0.5  # a mean absolute deviation over the standard one; it is 0.8 for a Gaussian
TAIL = 5.0  # standard errors: about where a correlation starts to count as evidence


def surveyed(size: int) -> slice:
    return slice(None, None, -(-size // SURVEYED))


@dataclass(frozen=True)
class Scorer:
    """What is known of the rows. It treats any block of assets alike, new ones too."""

    weights: Floats
    row_scale: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats | None) -> Self:
        weights = np.ones(len(values)) if weights is None else weights
        series, scale = _Centred.of(values, weights), np.ones(len(values))
        count = np.maximum(series.present.sum(axis=1), 1)
        for _ in range(8):  # the wildest rows hide the next wildest, and clipping hides how wild
            x = series.scores(weights, scale)
            excess = np.maximum(np.einsum("ti,ti->t", x, x) / count / WILDEST_ROW, 1)
            scale = scale / np.sqrt(excess)
            if excess.max() < 1.25:
                break
        return cls(weights, scale)

    def scores(self, values: Floats) -> Floats:
        """Standardised, 0 where missing, and clipped at the fourth root of the number of rows.

        So one row moves a correlation by a standard error at most, whatever the tails are, and
        yet what information there is in them is kept, which ranks would lose.
        """
        return _Centred.of(values, self.weights).scores(self.weights, self.row_scale)


class _Centred(NamedTuple):
    x: Floats
    present: Bools
    limit: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> Self:
        x, present = centred(values, weights)[0], ~np.isnan(values)
        # Around a mean that is far from their usual value, series would all copy the rows' scale.
        sizes, squares = np.abs(x).sum(axis=0), np.einsum("ti,ti->i", x, x)
        spiky = np.flatnonzero(sizes**2 < SPIKY**2 * squares * present.sum(axis=0))
        usual = np.nanmedian(np.where(present[:, spiky], x[:, spiky], np.nan), axis=0)
        x[:, spiky] -= usual * present[:, spiky]
        return cls(x, present, np.maximum(observations(present, weights) ** 0.25, 2))

    def scores(self, weights: Floats, row_scale: Floats) -> Floats:
        return clipped(self.x, self.present, weights, row_scale, self.limit)


def observations(present: Bools, weights: Floats) -> Floats:
    """Kish's effective number of each column's rows."""
    total, squares = np.stack([weights, weights**2]) @ present
    return total**2 / np.maximum(squares, 1e-300)


def shared_inflation(x: Floats, present: Bools, weights: Floats) -> float:
    """By how much rows that are wild for all assets at once raise a correlation's variance."""
    if x.shape[1] > 10:  # a market hides the noise's own scale
        mode = x @ np.ones(x.shape[1])
        for _ in range(4):
            mode = x @ (mode @ x)
            mode /= np.linalg.norm(mode) + 1e-300
        left = (x.T - np.outer(mode @ x, mode)).T
        x = clipped(left, present, weights, np.ones(len(x)), np.full(x.shape[1], np.inf))
    squares, count = x * x, present.sum(axis=1)
    joint = weights**2 @ (squares.sum(axis=1) ** 2 - np.einsum("ti,ti->t", squares, squares))
    pairs = max(weights**2 @ (count * (count - 1)), 1e-300)
    unit = x.astype(np.float32) * np.sqrt(weights / weights.sum(), dtype=np.float32)[:, None]
    unit /= np.sqrt(np.maximum(np.einsum("ti,ti->i", unit, unit), 1e-30))
    gram = unit.T @ unit if len(x) > x.shape[1] else unit @ unit.T
    size = x.shape[1]
    correlated = 1 + 2 * max(float(np.vdot(gram, gram)) - size, 0) / (size * (size - 1))
    return max(joint / pairs / correlated, 1.0)


def _memory(unit: Floats, count: Floats | float, lags: int) -> Floats:
    """Bartlett's formula, less what noise alone would add to the squared autocorrelations."""
    padded = fft.next_fast_len(unit.shape[1] + lags, real=True)
    spectrum = fft.rfft(unit, padded)
    own = fft.irfft(spectrum.real**2 + spectrum.imag**2, padded)[:, 1 : lags + 1].astype(float)
    return np.maximum((1 + 2 * (own * own).sum(axis=1)) / (1 + 2 * lags / count), 1)


def independent_observations(x: Floats, present: Bools, weights: Floats) -> Floats:
    """Of each column of scores, allowing for its gaps, its memory and the shape of its tails.

    A pair's correlation is then no noisier than the geometric mean of the two implies.
    """
    count, total = observations(present, weights), np.maximum(weights @ present, 1e-300)
    unit = (x * np.sqrt(weights)[:, None] / np.sqrt(total)).T.astype(np.float32)
    memory = _memory(unit, count, len(x) // 10)
    if (lasting := memory > max(len(x) / 30, 3)).any():  # so few lags no longer hold it all
        memory[lasting] = _memory(unit[lasting], np.inf, len(x) - 1)
    # Cornish and Fisher's expansion of the tail of a correlation between two such series.
    squares = x * x
    skew, kurtosis = weights @ (squares * x) / total, weights @ (squares * squares) / total - 3
    tails = 1 + TAIL * skew**2 / (3 * np.sqrt(count)) + (TAIL * kurtosis) ** 2 / (12 * count)
    # A correlation's tail falls as the likelihood of two rows fewer.
    return np.maximum(count / (memory * tails) - 2, 0.1)
