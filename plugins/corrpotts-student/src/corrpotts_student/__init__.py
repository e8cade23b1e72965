"""A correlation for heavy-tailed data, from a Student-t model of each row."""

import numpy as np

import corrpotts as cp

__all__ = ["StudentT"]

STEPS = 15


class StudentT(cp.Mapping):
    """Fits a multivariate Student-t, so that a row counts less the wilder it is.

    Parameters
    ----------
    dof : float
        Degrees of freedom. Fewer discount wild rows more, and infinitely many give Pearson's.
    """

    name = "student"

    def __init__(self, dof: float = 4.0) -> None:
        if not 0 < dof < np.inf:
            raise cp.InputError(f"dof must be finite and above 0, not {dof!r}.")
        self.dof = dof

    def correlate(self, values: np.ndarray, weights: np.ndarray | None, workers: int) -> np.ndarray:
        present = ~np.isnan(values)
        given = np.ones(len(values)) if weights is None else weights
        size = values.shape[1]
        pull = size / (size + given.sum() ** 2 / (given**2).sum())
        x, trust = np.where(present, values, 0), given
        with np.errstate(invalid="ignore", divide="ignore"):
            for _ in range(STEPS):  # expectation-maximisation
                deviation = present * np.nan_to_num(x - trust @ x / (trust @ present))
                variance = trust @ deviation**2 / (trust @ present)
                z = np.nan_to_num(deviation / np.sqrt(variance))
                # Drawn towards the identity, the scatter can be inverted with few rows too.
                scatter = (1 - pull) * (z.T * trust) @ z / trust.sum() + pull * np.eye(size)
                wildness = (z * np.linalg.solve(scatter, z.T).T).sum(axis=1)
                trust = given * (self.dof + present.sum(axis=1)) / (self.dof + wildness)
            # Entry (i, j) is asset i's sum of squares over the rows that also have j.
            squares = (z.T**2 * trust) @ present
            return (z.T * trust) @ z / np.sqrt(squares * squares.T)


@cp.hookimpl
def corrpotts_mappings() -> list[type[cp.Mapping]]:
    return [StudentT]
