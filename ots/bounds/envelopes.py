"""What ranges of voltage and angle imply for each branch, as forms that are >= 0 at every AC point within them.

With u = |U| |Vt|, and t the angle from the middle of its range,  C + jS = u exp(jt).  Each form is divided by about the
most that it can be, which suits the solver's starting point.
"""

from collections.abc import Collection, Iterator

import numpy as np

from ots.bounds.branch_forms import BUS_WF, BUS_WT, OFFSET, ONE, THETA_F, THETA_T, WF, WT, BranchForms, Z
from ots.bounds.node import Ranges

_Conditional = tuple[np.ndarray, np.ndarray]  # a form, and the branches for which it is stated


class Envelopes:
    def __init__(self, forms: BranchForms, ranges: Ranges, splittable: Collection[int] = ()) -> None:
        self.splittable = list(splittable)
        self.forms, self.ranges, lines = forms, ranges, forms.lines
        self.vf, self.vt = ranges.voltage[lines.from_bus].T / lines.tap, ranges.voltage[lines.to_bus].T
        self.middle, self.half = ranges.angle.mean(axis=1), (ranges.angle[:, 1] - ranges.angle[:, 0]) / 2
        self.real, self.imaginary = forms.turned(self.middle)
        self.product = self.vf * self.vt
        # |V| is at least the secant of sqrt(w), and u is at least each of McCormick's two lower planes.
        vf, vt = ((w + v[0] * v[1] * Z) / (v[0] + v[1]) for w, v in ((forms.inner, self.vf), (WT, self.vt)))
        self.below_product = [b * vf + a * vt - a * b * Z for a, b in zip(self.vf, self.vt)]

        widest = np.minimum(np.abs(ranges.angle).max(axis=1), np.pi)
        apart = np.maximum(self.vf[1] - self.vt[0], self.vt[1] - self.vf[0])
        lowest, highest = np.minimum(self.vf[0], self.vt[0]).clip(1e-9), np.maximum(self.vf[1], self.vt[1])
        self.most_current = np.minimum(
            np.sqrt(apart**2 + 2 * self.product[1] * (1 - np.cos(widest))) / forms.impedance,
            lines.rating / lowest + np.abs(lines.charging) / 2 * highest,
        )
        reach = (self.vf[1] + self.vt[1]) * forms.impedance * self.most_current
        low = np.maximum(np.maximum(self.vf[0] ** 2 - self.vt[1] ** 2, -reach), ranges.drop[:, 0])
        high = np.minimum(np.minimum(self.vf[1] ** 2 - self.vt[0] ** 2, reach), ranges.drop[:, 1])
        self.drop = np.array([low, high])

        always = [*self._sector(), *self._voltage_drop(), *self._currents()]
        self.is_stated = np.array([is_stated for _, is_stated in always])
        groups = [form for form, _ in always], list(self._hull()), list(self._bus_angles())
        # By inequality, branch and symbol.
        self.while_present, self.while_free, self.while_linked = (
            np.array([np.broadcast_to(form, forms.c.shape).T for form in group]) for group in groups
        )

    def _hull(self) -> Iterator[np.ndarray]:
        """Of {z = 1, and the copy of w is the bus's} and {z = 0, and the copy is 0}.

        At a bus that may be split the branch may end on either section, so nothing ties its copy to the bus's w.
        """
        lines = self.forms.lines
        yield from (Z, ONE - Z)
        for copy, w, ends, bus in (
            (WF, BUS_WF, self.vf * lines.tap, lines.from_bus),
            (WT, BUS_WT, self.vt, lines.to_bus),
        ):
            low, high = ends**2
            scale = 1 / (high - low + 1e-3)
            for part, share, is_tied in ((copy, Z, True), (w - copy, ONE - Z, ~np.isin(bus, self.splittable))):
                for form in (part - low * share, high * share - part):
                    yield np.where(is_tied, scale * form, ONE)

    def _sector(self) -> Iterator[_Conditional]:
        """The angle's range, and C >= u cos(half): the lifted nonlinear cuts, which keep losses from being made up."""
        is_convex, cos, sin = self.half < np.pi / 2, np.cos(self.half), np.abs(np.sin(self.half))
        for sign in (1, -1):
            yield (sin * self.real + sign * cos * self.imaginary) / (sin + 1e-9), is_convex
        scale = 1 / (1 - cos + (self.product[1] - self.product[0]) ** 2 / 8 + 1e-9)
        for below in self.below_product:
            yield scale * (self.real - cos * below), is_convex

    def _voltage_drop(self) -> Iterator[_Conditional]:
        """Its range, and the same cut from  2 u = |U|^2 + |Vt|^2 - (drop / (|U| + |Vt|))^2,  for short branches."""
        (low, high), drop, is_known = self.drop, self.forms.drop, np.isfinite(self.ranges.drop)
        width, cos, least_sum = np.abs(high - low) + 1e-9, np.cos(self.half), self.vf[0] + self.vt[0] + 1e-9
        yield (drop - low * Z) / width, is_known[:, 0]
        yield (high * Z - drop) / width, is_known[:, 1]
        below = (self.forms.inner + WT - ((low + high) * drop - low * high * Z) / least_sum**2) / 2
        is_stated = (is_known[:, 0] | is_known[:, 1]) & (self.half < np.pi / 2) & (least_sum > 0.1)
        yield (self.real - cos * below) / (1 - cos + width**2 / 32 + 1e-10), is_stated

    def _currents(self) -> Iterator[_Conditional]:
        """The current into an end is |S|^2 / w <= rating^2 / w, and 1 / w lies below its secant."""
        rating = self.forms.lines.rating
        for current, w, (low, high) in zip(self.forms.end_currents, (self.forms.inner, WT), (self.vf, self.vt)):
            secant = ((low**2 + high**2) * Z - w) / (low * high) ** 2 if low.all() else 0 * w
            yield secant - current / rating**2, np.isfinite(rating) & low.all()

    def _bus_angles(self) -> Iterator[np.ndarray]:
        """With t = theta_f - theta_t - offset: McCormick's planes round S = u sin(t), and the sine's tangents."""
        half, (low, high), ratio = self.half, self.product, self.vt.sum(axis=0) / self.vf.sum(axis=0)
        above_product, most = (ratio * self.forms.inner + WT / ratio) / 2, np.abs(np.sin(half))
        slope, scale = np.cos(half / 2), 1 / (most * (high - low + half**2) + 1e-9)
        t, bulge = THETA_F - THETA_T - OFFSET, (np.sin(half / 2) - slope * half / 2) * Z
        for sign in (1, -1):
            sine = sign * slope * t - bulge
            yield scale * (sign * self.imaginary - low * sine + most * (above_product - low * Z))
            yield scale * (sign * self.imaginary - high * sine + most * (high * Z - self.below_product[1]))
