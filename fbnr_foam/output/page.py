"""The report: one HTML page that holds its data and its scripts, and loads nothing."""

import html
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.output.charts import Tables, as_text, charts, packed
from fbnr_foam.output.thinning import Picture


class View(NamedTuple):
    axes: tuple[int, ...]
    """The two or three coordinates that are shown, the vertical one last."""
    box: Floats
    """The least and the greatest of each coordinate."""


class Section(NamedTuple):
    """Of one field."""

    name: str
    view: View
    pictures: Mapping[str, Picture]
    """By their times."""
    units: Mapping[str, str]
    """Of the sampled fields."""
    tables: Tables
    notes: Sequence[str]


def plotly_script() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise FbnrError("the report needs Plotly, the extra 'report': pip install plotly") from None
    return get_plotlyjs()


def write_page(path: Path, title: str, sections: Sequence[Section], plotly: str) -> None:
    data = json.dumps(list(map(_section, sections))).replace("<", "\\u003c")
    own = Path(__file__).with_name("page.js").read_text("utf-8")
    head = Path(__file__).with_name("page.html").read_text("utf-8").replace("{title}", html.escape(title))
    scripts = (
        f'<script id="data" type="application/json">{data}</script>\n<script>{plotly}</script>\n<script>{own}</script>'
    )
    atomic.make_folder(path.parent)
    atomic.write(path, [f"{head}{scripts}\n".encode(errors="replace")])


def _section(section: Section) -> dict[str, Any]:
    axes, box = section.view
    names = dict.fromkeys(name for picture in section.pictures.values() for name in picture.values)
    return {
        "name": section.name,
        "notes": list(section.notes),
        "axes": [{"title": f"{'xyz'[axis]} [m]", "name": "xyz"[axis], "range": box[:, axis].tolist()} for axis in axes],
        "colours": [_colour(section, name) for name in names],
        "frames": [_frame(time, picture, axes) for time, picture in section.pictures.items()],
        "charts": charts(section.tables, "xyz"[axes[-1]]),
    }


def _colour(section: Section, name: str) -> dict[str, Any]:
    """One scale serves all times. It leaves out the rarest values, such as the curvature of specks."""
    values = np.concatenate([picture.values.get(name, []) for picture in section.pictures.values()])
    values = values[np.isfinite(values)]
    unit = "1/m" if name == "curvature" else section.units.get(name)
    low, high = np.percentile(values, [2, 98]).tolist() if len(values) else (0.0, 1.0)
    return {"name": name, "title": as_text(f"{name} [{unit}]" if unit else name), "range": [low, high]}


def _frame(time: str, picture: Picture, axes: tuple[int, ...]) -> dict[str, Any]:
    # Single precision will do unless the mesh is far from the origin.
    finite = picture.points[np.isfinite(picture.points[:, 0])]
    kind = "f8" if len(finite) and abs(finite).max() > 100.0 * np.ptp(finite, axis=0).max() else "f4"
    if picture.triangles is None:
        shape = {name: packed(picture.points[:, axis], kind) for name, axis in zip("xy", axes, strict=True)}
    else:
        shape = {name: packed(column, kind) for name, column in zip("xyz", picture.points.T, strict=True)}
        shape |= {name: packed(column, "u2") for name, column in zip("ijk", picture.triangles.T, strict=True)}
    values = picture.values | {"body": picture.values["body"] % 10}  # the page has ten colours for them
    frame = {"time": time, "shape": shape, "values": {name: packed(own) for name, own in values.items()}}
    if picture.outline is not None:
        frame["outline"] = {name: packed(picture.outline[:, axis], kind) for name, axis in zip("xy", axes, strict=True)}
    return frame
