"""The envelope of the small-angle approximation s = c * delta, whole or in pieces.

McCormick, "Computability of global solutions to factorable nonconvex programs", Mathematical Programming, 1976.
"""

from typing import Any

from pyomo.core import Binary

from ots.models.angles import branch_angles
from ots.models.envelopes import Range, sector
from ots.models.model import Expr, Model, Row


def piece_range(line: Row, pieces: int, piece: int) -> Range:
    width = (line.angle_max - line.angle_min) / pieces
    return line.angle_min + piece * width, line.angle_min + (piece + 1) * width


def _planes(c: Expr, delta: Expr, share: Expr, c_range: Range, angles: Range) -> list[Expr]:
    """(52)-(55): two that s is above, then two that it is below."""
    c_low, c_high = c_range
    low, high = angles
    corners = (c_low, low), (c_high, high), (c_high, low), (c_low, high)
    return [c_end * delta + c * end - c_end * end * share for c_end, end in corners]


def mccormick(m: Model) -> None:
    pieces = m.problem.pieces
    chosen = m.problem.chosen_pieces
    branches = branch_angles(m)
    if pieces > 1 and not chosen:
        keys = [(line.index, piece) for line, *_ in branches for piece in range(pieces)]
        m.variables("in_piece", dict.fromkeys(keys, (0, 1)), domain=Binary)
        m.variables("piece_c", dict.fromkeys(keys, (-10, 10)))
        m.variables("piece_delta", dict.fromkeys(keys, (-10, 10)))
    for line, c, s, delta in branches:
        k = line.index
        c_range = sector(line, m.buses).box()
        if m["in_piece"]:
            planes = _of_any_piece(m, line, c, delta, c_range)
        else:
            angles = piece_range(line, pieces, chosen[k]) if chosen else (line.angle_min, line.angle_max)
            delta.bounds = angles
            planes = _planes(c, delta, 1, c_range, angles)
        m.nonnegative("mccormick", k, [s - planes[0], s - planes[1], planes[2] - s, planes[3] - s])


def _of_any_piece(m: Model, line: Row, c: Expr, delta: Expr, c_range: Range) -> list[Any]:
    """A binary picks the piece. Each has its own c and delta, which are zero unless it is picked."""
    k = line.index
    pieces = m.problem.pieces
    planes = []
    for name, total in (("in_piece", 1), ("piece_c", c), ("piece_delta", delta)):
        m.equal(f"{name}_total", k, sum(m[name][k, piece] for piece in range(pieces)) - total)
    for piece in range(pieces):
        share = m["in_piece"][k, piece]
        own_c = m["piece_c"][k, piece]
        own_delta = m["piece_delta"][k, piece]
        angles = piece_range(line, pieces, piece)
        for name, own, (low, high) in (("piece_c", own_c, c_range), ("piece_delta", own_delta, angles)):
            m.nonnegative(f"{name}_range", k * pieces + piece, [own - low * share, high * share - own])
        planes.append(_planes(own_c, own_delta, share, c_range, angles))
    return [sum(plane) for plane in zip(*planes)]


def pieces_at(lines: list[Row], pieces: int, angles: Any) -> tuple[int, ...]:
    """By branch, the piece that its angle lies in, or the nearest."""
    shares = ((angles[line.index] - line.angle_min) / (line.angle_max - line.angle_min or 1) for line in lines)
    return tuple(min(max(int(share * pieces), 0), pieces - 1) for share in shares)
