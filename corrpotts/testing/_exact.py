"""The Gibbs measure of a small system by enumeration, and a test of samples against it."""

import functools
import math

import numpy as np

from corrpotts._correlation.from_matrix import from_matrix
from corrpotts._errors import collect_warnings
from corrpotts._plugins.contracts import Model, Sampler, given_masses
from corrpotts._run.sample import sample
from corrpotts._types import Floats, Ints

N_OBS = 100
CHAINS, BATCHES = 4, 16
LIMIT = 5.5  # standard errors; an exact sampler passes a thousand times for each failure
RARE = 0.003  # a normal approximation does not hold for rarer events

# Two groups that overlap, and a last asset that is anticorrelated with most.
LOADINGS = np.array(
    [[0.8, 0.1], [0.75, 0.2], [0.7, 0], [0.55, 0.5], [0.4, 0.7], [0.3, 0.75], [-0.6, 0.2]]
)


def small_correlation() -> Floats:
    matrix = LOADINGS @ LOADINGS.T
    np.fill_diagonal(matrix, 1)
    return matrix


@functools.cache
def partitions(size: int) -> Ints:
    """Every partition as a row of labels, numbered in order of first appearance."""
    rows = [[0]]
    for _ in range(size - 1):
        rows = [[*row, label] for row in rows for label in range(max(row) + 2)]
    return np.array(rows)


def energies(model: Model, correlation: Floats) -> Floats:
    """Of every partition, by the model's Python methods alone."""
    couplings = np.asarray(model.couplings(correlation, N_OBS))
    member = (partitions(len(couplings))[:, None, :] == np.arange(len(couplings))[:, None]) * 1.0
    masses = given_masses(model, correlation, N_OBS)
    n = member.sum(axis=2) if masses is None else member @ masses
    c = np.einsum("psi,ij,psj->ps", member, couplings, member)
    each = np.zeros(n.shape)
    each[n > 0] = model.energy(n[n > 0], c[n > 0])
    return each.sum(axis=1)


def _features(labels: Ints) -> Floats:
    """Events by partition: being that one, each pair together, each count, each largest size."""
    size = labels.shape[1]
    i, j = np.triu_indices(size, 1)
    largest = (labels[:, :, None] == np.arange(size)).sum(axis=1).max(axis=1)
    counts = [x[:, None] == np.arange(1, size + 1) for x in (labels.max(axis=1) + 1, largest)]
    return np.hstack([np.eye(len(labels)), labels[:, i] == labels[:, j], *counts])


def _code(spin: Ints) -> Ints:
    i, j = np.triu_indices(spin.shape[-1], 1)
    return (spin[..., i] == spin[..., j]) @ (1 << np.arange(len(i)))


def assert_exact(
    model: Model, sampler: Sampler, correlation: Floats, betas: list[float], sweeps: int
) -> None:
    labels, energy = partitions(len(correlation)), energies(model, correlation)
    n_labels = model.n_labels or len(correlation)
    labellings = np.array([float(math.perm(n_labels, int(k) + 1)) for k in labels.max(axis=1)])
    sweeps -= sweeps % BATCHES
    with collect_warnings():
        data = from_matrix(correlation, n_obs=N_OBS)
        run = sample(
            data, beta=betas, sweeps=sweeps, chains=CHAINS, model=model, sampler=sampler, rng=0
        )
    codes, features = _code(labels), _features(labels)
    order = np.argsort(codes)
    for k, beta in enumerate(betas):
        visited = order[np.searchsorted(codes[order], _code(run["spin"].values[:, k]))]
        if not np.allclose(run["energy"].values[:, k], energy[visited], rtol=1e-7, atol=1e-7):
            raise AssertionError("The running energy differs from a recomputation.")
        if (labellings[visited] == 0).any():
            raise AssertionError("A sample has more clusters than the model has labels.")
        weight = labellings * np.exp(-beta * (energy - energy[labellings > 0].min()).clip(0))
        expected = weight / weight.sum() @ features
        batches = visited.reshape(CHAINS * BATCHES, -1)
        shares = np.array([np.bincount(b, minlength=len(labels)) / len(b) for b in batches])
        seen = shares @ features
        independent = np.maximum(expected * (1 - expected), RARE) / visited.size
        # The cap keeps a sampler that never mixes from hiding behind its own wide error bars.
        variance = np.clip(seen.var(axis=0, ddof=1) / len(seen), independent, 100 * independent)
        errors = np.abs(seen.mean(axis=0) - expected) / np.sqrt(variance)
        if errors.max() > LIMIT:
            worst = errors.argmax()
            raise AssertionError(
                f"Sampling is not exact at β = {beta:g}: an event of probability "
                f"{expected[worst]:.4f} has the frequency {seen[:, worst].mean():.4f}, which is "
                f"{errors[worst]:.1f} standard errors away."
            )
