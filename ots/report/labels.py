"""Finds room on a diagram for its labels."""

import numpy as np

_TURNS = np.radians([270, 90, 0, 180, 315, 225, 45, 135, 292, 248, 22, 158, 338, 202, 68, 112])  # above comes first
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_FURTHER = (0, 5, 11, 18, 26, 36, 48)  # pixels beyond the nearest place
_LABEL_WEIGHT = 1000  # covering a label is far worse than covering a bus or a line
_DISTANCE_WEIGHT = 0.3  # for each pixel


class Room:
    """What is taken so far, as boxes: x, y, half the width and half the height."""

    def __init__(self, low: tuple[float, float], high: tuple[float, float]) -> None:
        self.low = np.array(low)
        self.high = np.array(high)
        self.boxes = np.empty((0, 4))
        self.weights = np.empty(0)

    def avoid(self, centres: np.ndarray, half_size: float | np.ndarray, weight: float = 1.0) -> None:
        boxes = np.hstack([centres, np.broadcast_to(half_size, centres.shape)])
        self.boxes = np.vstack([self.boxes, boxes])
        self.weights = np.append(self.weights, np.full(len(boxes), weight))

    def place(self, anchor: np.ndarray, half_size: np.ndarray, clearance: float) -> np.ndarray:
        """Takes the place around `anchor` that covers least, and gives its centre."""
        centre, _ = self._best(anchor, half_size, clearance, _FURTHER)
        self.avoid(centre[None], half_size, _LABEL_WEIGHT)
        return centre

    def place_beside(self, anchor: np.ndarray, half_size: np.ndarray, clearance: float) -> np.ndarray | None:
        """For a label with no line to its anchor. None if every place beside that would cover another label."""
        centre, covered = self._best(anchor, half_size, clearance, _FURTHER[:1])
        if covered >= _LABEL_WEIGHT:
            return None
        self.avoid(centre[None], half_size, _LABEL_WEIGHT)
        return centre

    def _best(
        self, anchor: np.ndarray, half_size: np.ndarray, clearance: float, steps: tuple[int, ...]
    ) -> tuple[np.ndarray, float]:
        offsets = np.vstack([_DIRECTIONS * (half_size + clearance + further) for further in steps])
        centres = np.clip(anchor + offsets, self.low + half_size, self.high - half_size)
        apart = np.abs(centres[:, None] - self.boxes[:, :2])
        covered = (apart < half_size + self.boxes[:, 2:]).all(axis=2) @ self.weights
        best = np.argmin(covered + _DISTANCE_WEIGHT * np.repeat(steps, len(_DIRECTIONS)))
        return centres[best], covered[best]
