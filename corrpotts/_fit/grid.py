"""The candidates that `fit` tries, given what the user has fixed."""

from typing import Any

from corrpotts._correlation.measured import Measured
from corrpotts._errors import InputError
from corrpotts._fit.candidates import BLOCKS, FACTORS, POSTERIOR, SAMPLE, Candidate
from corrpotts._fit.common_mode import has_common_mode
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import Market
from corrpotts._plugins.contracts import Model
from corrpotts._plugins.registry import name_of, resolve
from corrpotts._run.search import scales
from corrpotts._run.system import System
from corrpotts._runtime.options import whole
from corrpotts._undressers.posterior import can_undress

FACTOR_COUNTS = (0, 1, 2, 3, 5, 8)
SHARPNESS = (0.25, 1.0)
OUTSIDE_SHARPNESS = (1.0, 4.0)  # of `Scales.bulk`, for an energy that need not be a likelihood


def family(model: Any, factors: int | None) -> tuple[Model | None, tuple[int, ...]]:
    """An outside model, or None and the numbers of factors to try under the Gaussian one."""
    counts = FACTOR_COUNTS if factors is None else (whole("factors", factors, least=0),)
    if isinstance(model, str) and model == "auto":
        return None, counts
    chosen: Model = resolve(Model, model)
    if type(chosen) is Market and counts != (0,):
        given = chosen is model and factors is None
        return None, (chosen.factors,) if given else tuple(k for k in counts if k)
    if type(chosen) is Market or factors:
        raise InputError(f"The model {name_of(chosen)!r} cannot have factors={factors}.")
    return None if type(chosen) is Gaussian else chosen, (0,)


def grid(
    measured: Measured,
    model: Model | None,
    counts: tuple[int, ...],
    beta: float | None,
    blend: float | None,
    shrinkage: float | None,
) -> list[Candidate]:
    size, n_obs = len(measured.matrix), measured.n_obs
    if counts == FACTOR_COUNTS and not has_common_mode(measured):
        counts = (0,)
    elif len(counts) > 1:
        counts = tuple(k for k in counts if k == counts[0] or 3 * k <= min(size, n_obs))
    elif counts[0] >= size:
        raise InputError(f"factors must be below the number of assets, {size}, not {counts[0]}.")
    levels: tuple[float, ...] = SHARPNESS
    if beta is not None:
        levels = (beta / n_obs,)
    elif model is not None:
        bulk = scales(System.of(model, measured.matrix, n_obs)).bulk
        levels = tuple(level * bulk / n_obs for level in OUTSIDE_SHARPNESS)

    found = {Candidate(k, 0.0, FACTORS) for k in counts}
    undressable = model is None or can_undress(model)
    if undressable:
        found |= {Candidate(k, level, POSTERIOR) for k in counts for level in levels}
    if blend != 0 or not undressable:
        found |= {Candidate(0, level, BLOCKS) for level in levels}
        found |= {Candidate(k, levels[-1], BLOCKS) for k in [k for k in counts if k][:1]}
    if shrinkage != 0 and blend is None:
        found.add(Candidate(0, 0.0, SAMPLE))
    return sorted(found)
