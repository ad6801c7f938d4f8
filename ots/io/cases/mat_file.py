"""MATPOWER's binary .mat files."""

import io
import warnings
from typing import Any

import numpy as np
from scipy.io import loadmat

from ots.errors import InputError
from ots.grid.case import Case
from ots.io.cases.matpower import from_fields


def read_mat(data: bytes, name: str, source: str) -> Case:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{source}: is in MATLAB's HDF5 format; save it with save(..., '-v7') or savecase")
    try:
        with warnings.catch_warnings(action="ignore"):
            content = loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # SciPy reports a damaged file with any kind of exception
        raise InputError(f"{source}: is not a readable .mat file: {error}") from None
    cases = {key: value for key, value in content.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{source}: holds several cases ({', '.join(cases)}); save the one that you mean as mpc")
    fields: dict[str, Any] = cases.get("mpc") or next(iter(cases.values()), content)
    fields = {key: value for key, value in fields.items() if not key.startswith("__")}
    if "bus_name" in fields:
        fields["bus_name"] = [item if isinstance(item, str) else "" for item in np.atleast_1d(fields["bus_name"])]
    return from_fields(fields, name, source)
