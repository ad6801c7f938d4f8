"""What ranges of voltage and angle imply for each branch, as forms that are >= 0 at every AC point within them.

With u = |U| |Vt|, and t the angle from the middle of its range,  C + jS = u exp(jt).  Each form is divided by about the
most that it can be, which suits the solver's starting point.

The lifted nonlinear cuts are those of Coffrin, Hijazi and Van Hentenryck, "Strengthening the SDP relaxation of AC power
flows with convex envelopes, bound tightening, and valid inequalities", IEEE Trans. Power Systems, 2017.
"""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ots.bounds.branch_forms import BUS_WF, BUS_WT, OFFSET, ONE, THETA_F, THETA_T, WF, WT, BranchForms, Z
from ots.bounds.node import Ranges

_Conditional = tuple[np.ndarray, np.ndarray]  # a form, and the branches for which it is stated


class Envelopes:
    """Each range here is a low row and a high row, with a column for each branch."""

    def __init__(self, forms: BranchForms, ranges: Ranges, splittable: Collection[int] = ()) -> None:
        self.forms = forms
        self.ranges = ranges
        self.splittable = list(splittable)
        lines = forms.lines
        self.vf = ranges.voltage[lines.from_bus].T / lines.tap  # the range of |U|
        self.vt = ranges.voltage[lines.to_bus].T
        self.product = self.vf * self.vt  # the range of u
        self.middle = ranges.angle.mean(axis=1)
        self.half = (ranges.angle[:, 1] - ranges.angle[:, 0]) / 2
        self.real, self.imaginary = forms.rotated(self.middle)  # C and S
        self.below_product = self._below_product()
        self.most_apparent = self._most_apparent()
        self.most_current = self._most_current()
        self.drop = self._drop_range()

        conditional = [*self._sector(), *self._voltage_drop(), *self._currents()]
        self.is_stated = np.array([is_stated for _, is_stated in conditional])
        self.while_present = self._stacked(form for form, _ in conditional)
        self.while_free = self._stacked(self._hull())
        self.while_linked = self._stacked(self._bus_angles())

    def _stacked(self, forms: Iterable[np.ndarray]) -> np.ndarray:
        """By inequality, branch and symbol."""
        return np.array([np.broadcast_to(form, self.forms.c.shape).T for form in forms])

    def _below_product(self) -> list[np.ndarray]:
        """|V| is at least the secant of sqrt(w), and u is at least each of McCormick's two lower planes."""

        def secant(w: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
            return (w + low * high * Z) / (low + high)

        vf = secant(self.forms.inner, *self.vf)
        vt = secant(WT, *self.vt)
        return [vt_end * vf + vf_end * vt - vf_end * vt_end * Z for vf_end, vt_end in zip(self.vf, self.vt)]

    def _most_apparent(self) -> np.ndarray:
        """By end, what the rating allows at the highest voltage, without the power of the branch's own shunt."""
        lines = self.forms.lines
        highest = self.ranges.voltage[lines.ends, 1]
        with np.errstate(divide="ignore"):
            limit = lines.rating[:, None] / lines.end_weight
        return (limit * np.where(lines.limits_current, highest, 1.0) + np.abs(lines.metered_shunt) * highest**2).T

    def _most_current(self) -> np.ndarray:
        """In the series impedance: |I| = |U - Vt| / |Z|, and the rating limits it too."""
        lines = self.forms.lines
        widest = np.minimum(np.abs(self.ranges.angle).max(axis=1), np.pi)
        apart = np.maximum(self.vf[1] - self.vt[0], self.vt[1] - self.vf[0])
        by_voltage = np.sqrt(apart**2 + 2 * self.product[1] * (1 - np.cos(widest))) / self.forms.impedance
        lowest = np.minimum(self.vf[0], self.vt[0]).clip(1e-9)
        highest = np.maximum(self.vf[1], self.vt[1])
        by_rating = self.most_apparent.min(axis=0) / lowest + np.abs(lines.charging) / 2 * highest
        return np.minimum(by_voltage, by_rating)

    def _drop_range(self) -> np.ndarray:
        """Of |U|^2 - |Vt|^2: by the voltages, by the current, and by what tightening has found."""
        reach = (self.vf[1] + self.vt[1]) * self.forms.impedance * self.most_current
        low = np.maximum.reduce([self.vf[0] ** 2 - self.vt[1] ** 2, -reach, self.ranges.drop[:, 0]])
        high = np.minimum.reduce([self.vf[1] ** 2 - self.vt[0] ** 2, reach, self.ranges.drop[:, 1]])
        return np.array([low, high])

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
            yield scale * (copy - low * Z)
            yield scale * (high * Z - copy)
            rest = w - copy
            is_tied = ~np.isin(bus, self.splittable)
            yield np.where(is_tied, scale * (rest - low * (ONE - Z)), ONE)
            yield np.where(is_tied, scale * (high * (ONE - Z) - rest), ONE)

    def _sector(self) -> Iterator[_Conditional]:
        """The angle's range, and C >= u cos(half): the lifted nonlinear cuts, which rule out losses with no flow."""
        is_convex = self.half < np.pi / 2
        cos, sin = np.cos(self.half), np.abs(np.sin(self.half))
        for sign in (1, -1):
            yield (sin * self.real + sign * cos * self.imaginary) / (sin + 1e-9), is_convex
        scale = 1 / (1 - cos + (self.product[1] - self.product[0]) ** 2 / 8 + 1e-9)
        for below in self.below_product:
            yield scale * (self.real - cos * below), is_convex

    def _voltage_drop(self) -> Iterator[_Conditional]:
        """Its range, and the same cut from  2 u = |U|^2 + |Vt|^2 - (drop / (|U| + |Vt|))^2,  for short branches."""
        drop = self.forms.drop
        low, high = self.drop
        has_low, has_high = np.isfinite(self.ranges.drop).T
        width = np.abs(high - low) + 1e-9
        yield (drop - low * Z) / width, has_low
        yield (high * Z - drop) / width, has_high

        above_square = (low + high) * drop - low * high * Z  # the secant of drop^2
        least_sum = self.vf[0] + self.vt[0] + 1e-9
        below_product = (self.forms.inner + WT - above_square / least_sum**2) / 2
        cos = np.cos(self.half)
        is_stated = (has_low | has_high) & (self.half < np.pi / 2) & (least_sum > 0.1)
        yield (self.real - cos * below_product) / (1 - cos + width**2 / 32 + 1e-10), is_stated

    def _currents(self) -> Iterator[_Conditional]:
        """The squared current into an end is |S|^2 / w <= most^2 / w, and 1 / w lies below its secant.

        Where the limit is on the current, that is at most what it is at the highest voltage.
        """
        lines = self.forms.lines
        ends = zip(self.forms.end_currents, (self.forms.inner, WT), (self.vf, self.vt))
        for end, (current, w, (low, high)) in enumerate(ends):
            has_secant = low.all()
            secant = ((low**2 + high**2) * Z - w) / (low * high) ** 2 if has_secant else np.zeros_like(w)
            most = self.most_apparent[end]
            above_inverse = np.where(lines.limits_current[:, end], Z / high**2, secant)
            yield above_inverse - current / most**2, np.isfinite(most) & has_secant

    def _bus_angles(self) -> Iterator[np.ndarray]:
        """With t = theta_f - theta_t - offset: McCormick's planes round S = u sin(t), and the sine's tangents."""
        half = self.half
        low, high = self.product
        t = THETA_F - THETA_T - OFFSET
        # sin(t) is within `intercept` of slope * t. A moved shift puts the true t up to shift_range further off.
        slope = np.cos(half / 2)
        intercept = (np.sin(half / 2) - slope * half / 2) * Z + slope * self.forms.lines.shift_range * Z
        ratio = self.vt.sum(axis=0) / self.vf.sum(axis=0)
        above_product = (ratio * self.forms.inner + WT / ratio) / 2  # an arithmetic mean is above the geometric one
        most_sine = np.abs(np.sin(half))
        scale = 1 / (most_sine * (high - low + half**2) + 1e-9)
        for sign in (1, -1):
            below_sine = sign * slope * t - intercept
            yield scale * (sign * self.imaginary - low * below_sine + most_sine * (above_product - low * Z))
            yield scale * (sign * self.imaginary - high * below_sine + most_sine * (high * Z - self.below_product[1]))
