"""Every branch's quantities and constraints, as linear forms in its own variables.

Behind a branch's transformer the voltage is U, and I flows through the series impedance Z. The variables are the switch
z, wf and wt (|V|^2 at each end), `sine` (Im(U conj(Vt)) / |Z|) and `current` (|I|^2). While it is open, all are zero.

A form is an array with a row for each of these symbols and a column for each branch.
"""

import numpy as np

from ots.grid.network import Branches

SYMBOLS, OWN = 11, 5  # the first five are the branch's own variables
Z, WF, WT, SINE, CURRENT, BUS_WF, BUS_WT, THETA_F, THETA_T, OFFSET, ONE = np.eye(SYMBOLS)[:, :, None]


class BranchForms:
    def __init__(self, lines: Branches) -> None:
        self.lines, self.impedance = lines, np.hypot(lines.r, lines.x)
        r, x, size, half = lines.r, lines.x, self.impedance, lines.charging / 2
        self.inner = WF / lines.tap**2
        self.drop = self.inner - WT
        self.c, self.s = (self.inner + WT - size**2 * CURRENT) / 2, size * SINE  # c + js = U conj(Vt)
        along = (self.drop / size + size * CURRENT) / 2
        p, q = (r * along + x * SINE) / size, (x * along - r * SINE) / size  # p + jq = U conj(I)
        self.series = np.array([p, q])
        self.flows = np.array([p, q - half * self.inner, r * CURRENT - p, x * CURRENT - q - half * WT])
        shunts = (
            lines.from_shunt.real * WF,
            -lines.from_shunt.imag * WF,
            lines.to_shunt.real * WT,
            -lines.to_shunt.imag * WT,
        )
        self.withdrawals = self.flows + np.array(shunts)
        self.end_currents = (
            CURRENT - 2 * half * q + half**2 * self.inner,
            CURRENT + 2 * half * (q - x * CURRENT) + half**2 * WT,
        )
        # W[f, t] = Vf conj(Vt) and W[t, f], each as its real plus its imaginary part.
        real, imaginary = lines.tap * np.array(self.turned(-lines.shift))
        self.entries = np.array([real + imaginary, real - imaginary])
        # p^2 + q^2 <= |U|^2 |I|^2, which is (33), and the ratings (43), each as a matrix that is semidefinite.
        self.cone = _matrix(self.inner, along, SINE, CURRENT)
        self.ratings = [_matrix(Z, p / lines.rating, q / lines.rating, Z) for p, q in (self.flows[:2], self.flows[2:])]

    def turned(self, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The real and the imaginary part of (c + js) exp(-j angle)."""
        cos, sin = np.cos(angle), np.sin(angle)
        return cos * self.c + sin * self.s, cos * self.s - sin * self.c


def value_of(form: np.ndarray, own: np.ndarray) -> np.ndarray:
    """By branch, given the values of its own variables."""
    return (form[..., :OWN, :] * own).sum(axis=-2)


def _matrix(a: np.ndarray, real: np.ndarray, imaginary: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array(np.broadcast_arrays(a, real + imaginary, real - imaginary, b))
