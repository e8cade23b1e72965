"""The four conformance checks."""

import pickle
from typing import Any

import numpy as np

from corrpotts._correlation.from_matrix import from_matrix
from corrpotts._errors import InputError, collect_warnings
from corrpotts._models.gaussian import Gaussian
from corrpotts._plugins.compiled import energy_function
from corrpotts._plugins.contracts import Ensemble, Mapping, Model, Sampler, Undresser
from corrpotts._plugins.registry import resolve
from corrpotts._run.sample import sample
from corrpotts._run.simulate import simulate
from corrpotts._run.system import masses_of
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats
from corrpotts.testing._exact import N_OBS, assert_exact, energies, small_correlation


class _ThreeLabels(Gaussian):
    n_labels = 3


def _expect(condition: Any, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _same(a: Any, b: Any, tolerance: float = 1e-9) -> bool:
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=tolerance, atol=tolerance)


def _with_copy(base: type, given: Any) -> tuple[Any, Any]:
    plugin: Any = resolve(base, given)
    _expect(isinstance(getattr(plugin, "name", None), str), "The plugin has no name.")
    try:
        return plugin, pickle.loads(pickle.dumps(plugin))
    except Exception as error:
        raise AssertionError(
            f"The plugin does not pickle, so workers cannot run it: {error}"
        ) from error


def _expect_symmetric(matrix: Floats, size: int, what: str) -> None:
    _expect(np.shape(matrix) == (size, size), f"{what} must have the shape {(size, size)}.")
    _expect(np.isfinite(matrix).all(), f"{what} must be finite.")
    _expect(_same(matrix, np.transpose(matrix)), f"{what} must be symmetric.")


def _checked_masses(model: Model, copy: Model, correlation: Floats) -> Floats | None:
    given, order = correlation.copy(), stream(1).permutation(len(correlation))
    try:
        masses = masses_of(model, given, N_OBS)
    except InputError as error:
        raise AssertionError(str(error)) from error
    if masses is None:
        return None
    _expect(np.array_equal(given, correlation), "masses must not change its input.")
    _expect(
        _same(copy.masses(given, N_OBS), masses), "The masses change with pickling or by chance."
    )
    # They may come from an iterative fit, which stops a little differently in another order.
    shuffled = np.asarray(model.masses(correlation[np.ix_(order, order)], N_OBS), float)
    _expect(
        shuffled.shape == masses.shape and np.allclose(shuffled / masses[order], 1, atol=0.05),
        "The masses do not follow the assets when their order changes.",
    )
    return masses


def _sums(couplings: Floats, masses: Floats | None, groups: list[Any]) -> tuple[Floats, Floats]:
    n = [len(g) if masses is None else masses[g].sum() for g in groups]
    return np.array(n, float), np.array([couplings[np.ix_(g, g)].sum() for g in groups])


def _check_undressing(model: Model, copy: Model, correlation: Floats, groups: list[Any]) -> None:
    given, size = correlation.copy(), len(correlation)
    seen, again = (each.for_undressing(given, N_OBS) for each in (model, copy))
    _expect(isinstance(seen, Model), "for_undressing must return an instance of Model.")
    _expect(np.array_equal(given, correlation), "for_undressing must not change its input.")
    couplings = seen.couplings(given, N_OBS)
    if seen is not model:
        _expect_symmetric(couplings, size, "The couplings of what for_undressing returns")
        _expect(
            _same(again.couplings(given, N_OBS), couplings),
            "What for_undressing returns changes with pickling or by chance.",
        )
    try:
        n, c = _sums(couplings, masses_of(seen, given, N_OBS), groups)
    except InputError as error:
        raise AssertionError(str(error)) from error
    if type(seen).cluster_correlation is not Model.cluster_correlation:
        rho = seen.cluster_correlation(n, c)[[len(g) > 1 for g in groups]]
        _expect(((rho >= 0) & (rho < 1)).all(), "cluster_correlation must lie in [0, 1).")
    _expect_symmetric(seen.restore(np.eye(size), given, N_OBS), size, "What restore returns")


def check_model(model: str | Model, *, sweeps: int = 4000) -> None:
    """Check that a model keeps to the plugin contract.

    Its compiled and Python energies must agree, it must pickle, and sampling with it must give the
    exact distribution. Its masses must be positive, and follow their assets if those are reordered.
    `cluster_correlation` and `restore` are tried on the model that `for_undressing` returns.

    Examples
    --------
    >>> from corrpotts.testing import check_model
    >>> check_model("gaussian")
    """
    chosen, copy = _with_copy(Model, model)
    rng = stream(0)
    planted = simulate([20, 12, 8], 1.0, n_obs=N_OBS, market=0.2, rng=0)["returns"].to_numpy()
    couplings = chosen.couplings(np.corrcoef(planted.T), N_OBS)
    _expect_symmetric(couplings, planted.shape[1], "The couplings")
    sizes = rng.integers(1, len(couplings) + 1, 200)
    groups = [rng.permutation(len(couplings))[:size] for size in sizes]
    masses = _checked_masses(chosen, copy, np.corrcoef(planted.T))
    n, c = _sums(couplings, masses, groups)
    expected = np.asarray(chosen.energy(n.copy(), c.copy()))
    _expect(expected.shape == n.shape, "energy must return one value for each cluster.")
    _expect(np.isfinite(expected).all(), "energy must be finite.")
    for count in (1, 2, 3, 7, 8, 9, len(n)):
        _expect(
            _same(energy_function(chosen)(n[:count], c[:count]), expected[:count]),
            f"The compiled and Python energies disagree on a batch of {count}.",
        )
    _expect(_same(energy_function(copy)(n, c), expected), "The energy changes with pickling.")
    _check_undressing(chosen, copy, np.corrcoef(planted.T), groups)

    small = small_correlation()
    beta = 1 / max(energies(chosen, small).std(), 1e-9)
    assert_exact(chosen, resolve(Sampler, "auto"), small, [beta, 2 * beta], sweeps)


def check_sampler(sampler: str | Sampler, *, sweeps: int = 4000) -> None:
    """Check that a sampler draws from the right distribution.

    Its samples are compared with the exact probabilities of a small system. Raise `sweeps` to
    detect a smaller bias. It must also pickle, and give the same result for the same seed.

    Examples
    --------
    >>> from corrpotts.testing import check_sampler
    >>> check_sampler("heatbath")
    """
    chosen, copy = _with_copy(Sampler, sampler)
    small = small_correlation()
    with collect_warnings():
        data = from_matrix(small, n_obs=N_OBS)
        first, second = (
            sample(data, beta=[2, 6], sweeps=20, warmup=5, sampler=each, workers=workers, rng=0)
            for each, workers in [(chosen, 1), (copy, 2)]
        )
    _expect(first["spin"].equals(second["spin"]), "One seed gives two results: use state.rng.")
    assert_exact(Gaussian(), chosen, small, [1.0, 5.0, 10.0], sweeps)
    assert_exact(_ThreeLabels(), chosen, small, [4.0], sweeps)


def check_mapping(mapping: str | Mapping) -> None:
    """Check that a mapping recovers known correlations.

    It must do so with gaps and with weights, whatever the units and the order of the columns.

    Examples
    --------
    >>> from corrpotts.testing import check_mapping
    >>> check_mapping("spearman")
    """
    chosen, copy = _with_copy(Mapping, mapping)
    rng, truth = stream(0), small_correlation()
    values = rng.standard_normal((4000, len(truth))) @ np.linalg.cholesky(truth).T
    given = values.copy()
    matrix = chosen.correlate(given, None, 1)
    _expect(np.array_equal(given, values), "correlate must not change its input.")
    _expect_symmetric(matrix, len(truth), "The correlations")
    _expect(np.abs(matrix - truth).max() < 0.07, "It misses the correlations of Gaussian data.")
    _expect(
        np.array_equal(copy.correlate(values, None, 2), matrix), "Workers or pickling change it."
    )
    moved = values * rng.uniform(0.01, 100, len(truth)) + rng.uniform(-50, 50, len(truth))
    _expect(_same(chosen.correlate(moved, None, 1), matrix, 1e-5), "Units or offsets change it.")
    reverse = chosen.correlate(values[:, ::-1].copy(), None, 1)[::-1, ::-1]
    _expect(_same(reverse, matrix, 1e-5), "The order of the columns changes it.")
    gaps = np.where(rng.random(values.shape) < 0.25, np.nan, values)
    _expect(np.abs(chosen.correlate(gaps, None, 1) - truth).max() < 0.08, "Missing values bias it.")
    padded = np.vstack([values, rng.standard_normal(values.shape)])
    weighted = chosen.correlate(padded, np.repeat([1, 1e-9], len(values)), 1)
    _expect(np.abs(weighted - truth).max() < 0.08, "It does not follow the weights.")


def check_undresser(undresser: str | Undresser) -> None:
    """Check that an undresser removes noise, ignores how clusters are numbered, and pickles.

    Examples
    --------
    >>> from corrpotts.testing import check_undresser
    >>> check_undresser("posterior")
    """
    chosen, copy = _with_copy(Undresser, undresser)
    planted = simulate([20, 12, 8], 1.0, n_obs=N_OBS, rng=0)
    labels, noisy = planted["cluster"].to_numpy(), np.corrcoef(planted["returns"].to_numpy().T)
    truth = 0.5 * (labels[:, None] == labels) + 0.5 * np.eye(len(labels))
    steady = np.tile(labels, (12, 1))
    switched = np.array([stream(k).permutation(len(labels))[labels] for k in range(12)])

    def undressed(plugin: Undresser, spin: Any) -> Floats:
        ensemble = Ensemble(spin.astype(np.intc), noisy.copy(), N_OBS, Gaussian(), stream(0))
        return plugin.correlation(ensemble)

    matrix = undressed(chosen, steady)
    _expect_symmetric(matrix, len(labels), "The undressed matrix")
    _expect(np.linalg.eigvalsh(matrix)[0] > -1e-8, "The undressed matrix must be semidefinite.")
    _expect(_same(undressed(copy, steady), matrix), "The result changes with pickling.")
    _expect(_same(undressed(chosen, switched), matrix), "Renumbering the clusters changes it.")
    _expect(
        np.linalg.norm(matrix - truth) < np.linalg.norm(noisy - truth),
        "Given the true clusters, it is no nearer the truth than the sample is.",
    )
