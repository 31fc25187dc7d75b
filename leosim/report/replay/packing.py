"""The page's data as one base64 text, in which no name can be taken for markup.

It is the gzip of a JSON text's length, that text, and the bytes of the arrays that the text points
to. `web/data.js` unpacks it.
"""

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd

_TYPES = {"<i2": "Int16", "<i4": "Int32", "<f4": "Float32", "<f8": "Float64"}
#: A whole number that is not known.
MISSING = -1


def wholes(values: Any) -> np.ndarray:
    return pd.Series(values).fillna(MISSING).to_numpy("<i4")


def reals(values: Any) -> np.ndarray:
    return np.asarray(values, "<f4")


def columns(table: pd.DataFrame, whole: str, real: str = "") -> dict[str, np.ndarray]:
    """The columns with these names, which are separated by spaces."""
    return {name: wholes(table[name]) for name in whole.split()} | {
        name: reals(table[name]) for name in real.split()
    }


def pack(data: dict[str, Any]) -> str:
    arrays = bytearray()

    def pointer(array: np.ndarray) -> dict[str, Any]:
        start = len(arrays)
        arrays.extend(array.tobytes())
        return {"arrayOf": _TYPES[array.dtype.str], "start": start, "end": len(arrays)}

    text = json.dumps(data, default=pointer, allow_nan=False, separators=(",", ":")).encode()
    whole = len(text).to_bytes(4, "little") + text + arrays
    return base64.b64encode(gzip.compress(whole, compresslevel=4, mtime=0)).decode()
