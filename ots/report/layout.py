"""Which buses a diagram shows, and where."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import dijkstra, shortest_path
from scipy.spatial.distance import cdist

_GOLDEN_ANGLE = 2.4  # radians


def _adjacency(size: int, ends: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(ends)), ends.T.astype(np.int32)), (size, size))


def neighbourhood(size: int, ends: np.ndarray, centres: Sequence[int], most: int) -> np.ndarray:
    """The buses fewest hops from the centres."""
    hops = dijkstra(_adjacency(size, ends), directed=False, indices=list(centres), unweighted=True, min_only=True)
    return np.sort(np.argsort(hops, kind="stable")[: min(most, np.isfinite(hops).sum())])


def by_hops(size: int, ends: np.ndarray) -> np.ndarray:
    """Positions whose distances follow hop counts d: they minimise the sum of (|x_i - x_j| - d_ij)^2 / d_ij^2.

    By stress majorisation, from classical scaling. Gansner, Koren and North, "Graph drawing by stress majorization",
    Graph Drawing 2004.
    """
    hops = shortest_path(_adjacency(size, ends), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    hops **= 0.8  # gives neighbours more room
    squares = hops[:, :: max(1, size // 100)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    place = np.random.default_rng(0).normal(0, 1e-3, (size, 2))
    place[:, : min(2, size)] += np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    system = linalg.cho_factor(np.diag((pull**2).sum(axis=1) + 1e-9) - pull**2)
    for _ in range(300 if size < 500 else 30):
        push = pull / (cdist(place, place) + 1e-12)
        place = linalg.cho_solve(system, push.sum(axis=1)[:, None] * place - push @ place)
    return (place - place.min(axis=0)) / (np.ptp(place, axis=0) + 1e-12)


def by_coordinates(known: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
    """To scale, with north up. None unless most buses have coordinates; the others lie among their neighbours."""
    is_known = np.isfinite(known).all(axis=1)
    if is_known.mean() < 0.5 or len(np.unique(known[is_known], axis=0)) < min(3, len(known)):
        return None
    place = np.where(is_known[:, None], known, known[is_known].mean(axis=0))
    near = _adjacency(len(known), ends)
    near = near + near.T + 1e-9 * sparse.eye_array(len(known))
    for _ in range(30):
        place[~is_known] = (near @ place / near.sum(axis=1)[:, None])[~is_known]
    # Degrees of longitude shrink towards the poles. A drawing's own units are mostly near zero, or far above 90.
    if (np.abs(place) <= [180, 80]).all():
        place[:, 0] *= np.cos(np.radians(place[:, 1].mean()))
    centre = (place.min(axis=0) + place.max(axis=0)) / 2
    place = (place - centre) / np.ptp(place, axis=0).max() * [1, -1] + 0.5
    return _spread_out(place)


def _spread_out(place: np.ndarray) -> np.ndarray:
    """The buses of one substation share their coordinates, so they are laid in a spiral."""
    seen: Counter[bytes] = Counter()
    for bus, spot in enumerate(place.round(3)):
        turn = seen[spot.tobytes()]
        seen[spot.tobytes()] += 1
        angle = _GOLDEN_ANGLE * turn
        place[bus] += 0.02 * turn**0.5 * np.array([np.cos(angle), np.sin(angle)])
    return place
