"""The branch equations, written once for all models."""

import cmath
from typing import Any


def ac_flows(line: Any, wf: Any, wt: Any, c: Any, s: Any) -> tuple[Any, Any, Any, Any]:
    """(pf, qf, pt, qt) into a pi-model branch; (26) and (27) with taps, shifts and the receiving end.

    With wf = |Vf|^2, wt = |Vt|^2 and c + js = Vf conj(Vt):

        pf + j qf = conj(Yff) wf + conj(Yft) (c + js)
        pt + j qt = conj(Ytt) wt + conj(Ytf) (c - js)
    """
    series = 1 / complex(line.r, line.x)
    ratio = cmath.rect(line.tap, line.shift)
    ytt = series + 0.5j * line.charging
    yff = ytt / line.tap**2
    yft = -series / ratio.conjugate()
    ytf = -series / ratio
    return (
        yff.real * wf + yft.real * c + yft.imag * s,
        -yff.imag * wf - yft.imag * c + yft.real * s,
        ytt.real * wt + ytf.real * c - ytf.imag * s,
        -ytt.imag * wt - ytf.imag * c - ytf.real * s,
    )


def dc_flow(line: Any, angle: Any) -> Any:
    """(6) as MATPOWER has it: pf = (angle difference - shift) / (x * tap)."""
    return (angle - line.shift) / (line.x * line.tap)
