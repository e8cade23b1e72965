"""The tree of a fitted structure: Ward's method on the factors that the clusters stand for."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.sparse import csr_array
from scipy.spatial.distance import squareform

from corrpotts._maths.structure import Structure
from corrpotts._types import Floats, Ints

LARGEST_BLOCK = 2000  # assets whose distances are held at once; a larger group is taken in parts


def _signs(structure: Structure) -> Floats:
    return np.where(structure.loading < 0, -1.0, 1.0)


def joins(structure: Structure, groups: list[Ints]) -> Iterator[tuple[int, int, float, float]]:
    """Each step of Ward's method: group `kept` takes in `gone`, times `sign`, at a `height`.

    A group stands for what its members share, common factors included and noise left out. One of
    which a fifth is opposed has no direction of its own, so it may join another turned round.
    """
    sizes, members = np.array([len(group) for group in groups], float), np.concatenate(groups)
    signs, start = _signs(structure)[members], np.append(0, np.cumsum(sizes)).astype(int)
    shape = (len(groups), len(structure))
    mean = csr_array((signs / np.repeat(sizes, np.diff(start)), members, start), shape)
    exposure = (mean @ structure.exposures).toarray()
    gram = exposure @ structure.factor_correlation @ exposure.T + 1e-12 * np.eye(len(groups))
    mixed = np.add.reduceat(signs < 0, start[:-1], dtype=int) >= sizes / 5
    alive = np.ones(len(groups), bool)

    def costs(k: int) -> Floats:
        alike = gram[k] / np.sqrt(gram[k, k] * gram.diagonal())
        alike = np.where(mixed | mixed[k], np.abs(alike), alike)
        cost = np.where(alive, sizes[k] * sizes / (sizes[k] + sizes) * (1 - alike), np.inf)
        cost[k] = np.inf
        return cost

    cost = np.array([costs(k) for k in range(len(groups))])
    for _ in range(len(groups) - 1):
        kept, gone = divmod(int(cost.argmin()), len(cost))
        sign = -1.0 if (mixed[kept] or mixed[gone]) and gram[kept, gone] < 0 else 1.0
        yield kept, gone, sign, 2 * np.sqrt(max(cost[kept, gone], 0))
        shares = np.array([sizes[kept], sign * sizes[gone]]) / (sizes[kept] + sizes[gone])
        gram[kept] = shares @ gram[[kept, gone]]
        gram[:, kept] = gram[:, [kept, gone]] @ shares
        gram[kept, kept] = max(gram[kept, kept], 1e-12)
        sizes[kept], mixed[kept] = sizes[kept] + sizes[gone], mixed[kept] | mixed[gone]
        alive[gone], cost[gone], cost[:, gone] = False, np.inf, np.inf
        cost[kept] = cost[:, kept] = costs(kept)


def structure_linkage(structure: Structure, labels: Ints) -> Floats:
    """A scipy linkage. Each cluster is a branch, and the lone assets are one that joins last."""
    size, signs = len(structure), _signs(structure)
    _, labels, counts = np.unique(labels, return_inverse=True, return_counts=True)
    order = np.argsort(labels, kind="stable")
    groups = [group for group in np.split(order, np.cumsum(counts))[:-1] if len(group) > 1]
    lone = np.flatnonzero(counts[labels] == 1)
    rows: list[tuple[int, int, float]] = []  # node size + k is made by row k

    def join(left: int, right: int, height: float) -> int:
        rows.append((left, right, height))
        return size + len(rows) - 1

    def branch(group: Ints) -> int:
        if len(group) > LARGEST_BLOCK:
            parts = np.array_split(group[np.argsort(structure.noise[group])], 2)
            return join(branch(parts[0]), branch(parts[1]), max(row[2] for row in rows))
        nodes = group.tolist()
        if len(group) > 1:
            alike = structure.block(group) * np.outer(signs[group], signs[group])
            distance = squareform(np.sqrt(np.maximum(2 - 2 * alike, 0)), checks=False)
            for left, right, height, _ in linkage(distance, "ward").tolist():
                nodes.append(join(nodes[int(left)], nodes[int(right)], height))
        return nodes[-1]

    tops, rest = [branch(group) for group in groups], [branch(lone)] if len(lone) else []
    floor = top = max(row[2] for row in rows)
    for kept, gone, _, height in joins(structure, groups) if groups else ():
        top = max(top, floor + height)
        tops[kept] = join(tops[kept], tops[gone], top)
    if groups and rest:
        join(max(tops), rest[0], 1.05 * top)
    return _by_height(np.array(rows), size)


def _by_height(rows: Floats, size: int) -> Floats:
    order = np.argsort(rows[:, 2], kind="stable")
    renamed = np.append(np.arange(size), size + np.argsort(order))
    children, counts = np.sort(renamed[rows[order, :2].astype(int)], axis=1), [1] * size
    for left, right in children.tolist():
        counts.append(counts[left] + counts[right])
    return np.column_stack([children, rows[order, 2], counts[size:]])
