"""From a run to a correlation matrix without its sampling noise."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._errors import InputError, Notes
from corrpotts._maths.definite import definite
from corrpotts._maths.partitions import spread
from corrpotts._maths.spectra import dress, spectrum_distance
from corrpotts._models.factor import Factor
from corrpotts._models.market import GivenFactors
from corrpotts._plugins.contracts import Ensemble, Model, Undresser
from corrpotts._plugins.registry import describe, name_of, resolve
from corrpotts._result.access import beta_index, expect, matrix_of, one_window, trace_at
from corrpotts._result.coordinates import labels_on, with_labels
from corrpotts._result.layout import dataset
from corrpotts._result.stored import stored_structure
from corrpotts._runtime.seeds import resolve_seed, stream
from corrpotts._runtime.threads import serial_blas
from corrpotts._types import Floats, Seed

MOST_SAMPLES = 400


def model_of(run: xr.Dataset, model: Any = None) -> Model:
    if model is not None:
        return resolve(Model, model)
    try:
        return resolve(Model, run.attrs["model"], run.attrs.get("model_arguments", ""))
    except InputError as error:
        raise InputError(f"{error} Register the run's model, or pass it as model.") from error


def _undressed(undresser: Undresser, ensemble: Ensemble) -> Floats:
    matrix = np.asarray(undresser.correlation(ensemble), float)
    usable = matrix.shape == ensemble.correlation.shape and np.isfinite(matrix).all()
    if not usable or (matrix.diagonal() <= 0).any():
        raise InputError(
            f"The undresser {name_of(undresser)!r} must return a finite matrix of shape "
            f"{ensemble.correlation.shape} with a positive diagonal."
        )
    return definite(matrix)


@serial_blas()
def undress(
    run: xr.Dataset,
    *,
    method: str | Undresser = "paper",
    beta: float | None = None,
    model: str | Model | None = None,
    rng: Seed = None,
) -> xr.Dataset:
    """Build a correlation matrix without sampling noise from the groupings that `sample` drew.

    The paper calls this undressing. `fit` gives a cleaned matrix without this step.

    Parameters
    ----------
    run : xarray.Dataset
        From `sample`, `ground_state` or `fit`. Up to 400 evenly spaced groupings are used.
    method : str or Undresser
        "paper", "posterior", "blocks", "shrinkage", or a plugin.
    beta : float, optional
        Which of the run's values of β to use. By default each is tried: simulated sampling noise is
        added to its matrix, and the one whose eigenvalues then come closest to the sample's is
        chosen.
    model : str or Model, optional
        Needed only if the run used a model that cannot be rebuilt from its name.
    rng : int or numpy.random.Generator, optional
        Seeds the simulated noise. By default, the run's seed is used.

    Returns
    -------
    xarray.Dataset
        The cleaned `correlation`, which is positive definite, and the `sample_correlation`.
        ``attrs["beta"]`` is the β that was used. The method "paper" adds `soft_coupling` and
        `dressed_correlation`. If β was chosen for you, `spectrum_distance` shows how each one did.

    Examples
    --------
    >>> import corrpotts as cp
    >>> data = cp.simulate([10, 10], 1.0, n_obs=500, rng=0)["returns"]
    >>> run = cp.sample(data, beta=[1, 200], sweeps=200, rng=0)
    >>> clean = cp.undress(run)
    >>> clean.attrs["beta"], clean["correlation"].values[0, [1, 19]].round(1).tolist()
    (200.0, [0.5, 0.0])
    """
    undresser: Undresser = resolve(Undresser, method)
    expect(run, "spin", "sample_correlation")
    labels, run = labels_on(run), one_window(run)
    chosen, n_obs = model_of(run, model), float(run.attrs["n_obs"])
    seed = resolve_seed(int(run.attrs["seed"]) if rng is None else rng)
    matrix = matrix_of(run, "sample_correlation")
    matrix.flags.writeable = False
    if model is None and isinstance(chosen, Factor) and "common_loading" in run:
        # A fit has its common factors already, and a new search might give others.
        signs = np.where(run["loading"] < 0, -1.0, 1.0)
        plain: Model = GivenFactors(stored_structure(run).common, signs)
    else:
        plain = chosen.for_undressing(matrix, n_obs)
    betas = np.atleast_1d(run["beta"].to_numpy())

    def ensemble(k: int) -> Ensemble:
        samples = spread(trace_at(run, betas[k]), MOST_SAMPLES)
        return Ensemble(samples, matrix, n_obs, plain, stream(seed))

    variables: dict[str, Any] = {}
    coords: dict[str, Any] = {"asset": run.get_index("asset")}
    if beta is None and len(betas) > 1:
        target = np.linalg.eigvalsh(matrix)
        # The same noise at every β, so that the distances differ by the estimate alone.
        dressed = (
            dress(_undressed(undresser, ensemble(k)), n_obs, stream(seed))
            for k in range(len(betas))
        )
        distances = [spectrum_distance(np.linalg.eigvalsh(d), target, n_obs) for d in dressed]
        variables["spectrum_distance"], coords["beta_tried"] = np.array(distances), betas
        k = int(np.argmin(distances))
    else:
        k = 0 if beta is None else beta_index(run, beta)
    best = ensemble(k)
    variables |= {"correlation": _undressed(undresser, best), "sample_correlation": matrix.copy()}
    carried = {key: run.attrs[key] for key in ("n_obs", "mapping", "notes") if key in run.attrs}
    attrs = describe("method", undresser) | describe("model", chosen) | carried
    result = dataset(
        variables | undresser.extras(best),
        coords,
        {"kind": "undress", "beta": betas[k], "seed": seed, **attrs},
    )
    return with_labels(result, labels, Notes())
