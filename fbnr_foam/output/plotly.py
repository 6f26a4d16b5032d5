"""What Plotly's scripts read: arrays, labels and layouts."""

import base64
import html
from typing import Any

import numpy as np

Figure = dict[str, Any]


def packed(values: np.ndarray, kind: str = "f4") -> dict[str, str]:
    return {"dtype": kind, "bdata": base64.b64encode(np.ascontiguousarray(values, f"<{kind}").tobytes()).decode()}


def as_text(name: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(name, quote=False)


def layout(title: str, across: str, upwards: str) -> dict[str, Any]:
    axes = {
        key: {"title": {"text": as_text(text)}, "exponentformat": "e", "automargin": True}
        for key, text in (("xaxis", across), ("yaxis", upwards))
    }
    return {"title": {"text": as_text(title), "x": 0.02}, "margin": {"t": 50, "r": 20, "b": 50}, **axes}
