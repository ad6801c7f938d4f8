"""Every branch's quantities and constraints, as linear forms in its own variables.

Behind a branch's transformer the voltage is U, and I flows through the series impedance Z. The variables are the switch
z, wf and wt (|V|^2 at each end), `sine` (Im(U conj(Vt)) / |Z|) and `current` (|I|^2). While it is open, all are zero.

A form is an array with a row for each symbol below and a column for each branch. The equations are those of the branch
flow model: Farivar and Low, "Branch flow model: relaxations and convexification", IEEE Trans. Power Systems, 2013.
"""

from enum import IntEnum

import numpy as np

from ots.grid.network import Branches


class Symbol(IntEnum):
    # The branch's own variables
    Z = 0
    WF = 1
    WT = 2
    SINE = 3
    CURRENT = 4
    # Its buses' variables
    BUS_WF = 5
    BUS_WT = 6
    THETA_F = 7
    THETA_T = 8
    # Constants
    OFFSET = 9  # theta_f - theta_t while the angle is in the middle of its range
    ONE = 10


SYMBOLS = len(Symbol)
OWN = 5  # how many are the branch's own
Z, WF, WT, SINE, CURRENT, BUS_WF, BUS_WT, THETA_F, THETA_T, OFFSET, ONE = np.eye(SYMBOLS)[:, :, None]


class BranchForms:
    def __init__(self, lines: Branches, rating: np.ndarray) -> None:
        """`rating` is below the branches' own where it may be exceeded at a price."""
        self.lines = lines
        self.rating = rating
        r, x = lines.r, lines.x
        self.impedance = impedance = np.hypot(r, x)
        half_charging = lines.charging / 2

        self.inner = WF / lines.tap**2  # |U|^2
        self.drop = self.inner - WT
        # c + js = U conj(Vt)
        self.c = (self.inner + WT - impedance**2 * CURRENT) / 2
        self.s = impedance * SINE

        # p + jq = U conj(I) = (along + j sine) Z / |Z|
        along = (self.drop / impedance + impedance * CURRENT) / 2
        p = (r * along + x * SINE) / impedance
        q = (x * along - r * SINE) / impedance
        self.series = np.array([p, q])
        qf = q - half_charging * self.inner
        pt = r * CURRENT - p
        qt = x * CURRENT - q - half_charging * WT
        self.flows = np.array([p, qf, pt, qt])
        shunts = (
            lines.from_shunt.real * WF,
            -lines.from_shunt.imag * WF,
            lines.to_shunt.real * WT,
            -lines.to_shunt.imag * WT,
        )
        self.withdrawals = self.flows + np.array(shunts)
        self.end_currents = (  # squared, with the charging current
            CURRENT - 2 * half_charging * q + half_charging**2 * self.inner,
            CURRENT + 2 * half_charging * (q - x * CURRENT) + half_charging**2 * WT,
        )

        # W[f, t] = Vf conj(Vt) and W[t, f], each as its real plus its imaginary part.
        real, imaginary = lines.tap * np.array(self.rotated(-lines.shift))
        self.entries = np.array([real + imaginary, real - imaginary])
        # p^2 + q^2 <= |U|^2 |I|^2, which is (33), and the ratings (43).
        self.cone = _cone_matrix(self.inner, along, SINE, CURRENT)
        self.ratings = [self._rating_cone(0, p, qf, WF), self._rating_cone(1, pt, qt, WT)]

    def _rating_cone(self, end: int, p: np.ndarray, q: np.ndarray, w: np.ndarray) -> np.ndarray:
        """weight^2 |S|^2 <= rating^2 z^2,  and for a limit on current  rating^2 z w."""
        lines = self.lines
        shunt = lines.metered_shunt[:, end]
        scale = lines.end_weight[:, end] / self.rating
        allowed = np.where(lines.limits_current[:, end], w, Z)
        return _cone_matrix(Z, scale * (p + shunt.real * w), scale * (q - shunt.imag * w), allowed)

    def rotated(self, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The real and the imaginary part of (c + js) exp(-j angle)."""
        cos, sin = np.cos(angle), np.sin(angle)
        return cos * self.c + sin * self.s, cos * self.s - sin * self.c


def value_of(form: np.ndarray, own: np.ndarray) -> np.ndarray:
    """By branch, given the values of its own variables."""
    return (form[..., :OWN, :] * own).sum(axis=-2)


def _cone_matrix(a: np.ndarray, real: np.ndarray, imaginary: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The Hermitian 2 by 2 matrix that is semidefinite where real^2 + imaginary^2 <= a b, in the kernel's layout."""
    return np.array(np.broadcast_arrays(a, real + imaginary, real - imaginary, b))
