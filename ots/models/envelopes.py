"""What voltage and angle ranges imply for c + js = Vf conj(Vt). All of it holds at every AC point in range."""

import math
from typing import Any, NamedTuple

Range = tuple[float, float]


class Sector(NamedTuple):
    """The ranges of a closed branch's two voltage magnitudes and of the angle across it."""

    vf: Range
    vt: Range
    angle: Range

    def box(self, phase: float = 0.0) -> Range:
        """The range of |Vf| |Vt| cos(angle - phase): that of c, or with phase = pi/2 that of s."""
        low, high = self.angle[0] - phase, self.angle[1] - phase
        turns = range(math.ceil(low / math.pi), math.floor(high / math.pi) + 1)
        cosines = [math.cos(low), math.cos(high), *((-1.0) ** turn for turn in turns)]
        products = [vf * vt * cosine for vf, vt in zip(self.vf, self.vt) for cosine in cosines]
        return min(products), max(products)

    def wedge(self, c: Any, s: Any) -> list[Any]:
        """Terms >= 0 that keep the angle of c + js in range: tan(low) c <= s <= tan(high) c."""
        low, high = self.angle
        if high - low > math.pi:
            return []
        return [math.sin(high) * c - math.cos(high) * s, math.cos(low) * s - math.sin(low) * c]

    def chords(self, wf: Any, wt: Any, c: Any, s: Any, z: Any) -> list[Any]:
        """Terms >= 0 that keep c + js away from the origin, given wf and wt.

        These are the lifted nonlinear cuts: |Vf| |Vt| is at least a McCormick plane, |V| is at least the secant
        of sqrt(w), and c + js projects on the middle angle with at least cos(half the range) of its length.
        """
        low, high = self.angle
        middle = (high + low) / 2
        half = (high - low) / 2
        if half >= math.pi / 2:
            return []
        vf = (wf + self.vf[0] * self.vf[1] * z) / sum(self.vf)
        vt = (wt + self.vt[0] * self.vt[1] * z) / sum(self.vt)
        projection = math.cos(middle) * c + math.sin(middle) * s
        below_product = [vt_end * vf + vf_end * vt - vf_end * vt_end * z for vf_end, vt_end in zip(self.vf, self.vt)]
        return [projection - math.cos(half) * plane for plane in below_product]


def sector(line: Any, buses: list[Any]) -> Sector:
    f, t = buses[line.from_bus], buses[line.to_bus]
    return Sector((f.vmin, f.vmax), (t.vmin, t.vmax), (line.angle_min, line.angle_max))
