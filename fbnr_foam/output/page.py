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
from fbnr_foam.measures.polydata import with_samples
from fbnr_foam.output.charts import MOST_CURVES, charts
from fbnr_foam.output.histories import Tables
from fbnr_foam.output.plotly import as_text, packed
from fbnr_foam.output.thinning import Picture
from fbnr_foam.output.units import Length

STRETCHES = (1, 2, 5, 10, 20, 50, 100)


class View(NamedTuple):
    axes: tuple[int, ...]
    """The two or three coordinates that are shown, the vertical one last."""
    box: Floats
    """The least and the greatest of each coordinate."""
    gauges: Floats | None = None
    up: Floats | None = None
    still: float = 0.0
    """If there is a free surface: the direction against gravity, and the level of still water along it."""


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
    length = Length.for_size(np.ptp(section.view.box[:, section.view.axes], axis=0).max())
    section = _scaled(section, length.in_a_metre)
    view, unit = section.view, length.name
    if view.up is not None:
        section = section._replace(
            pictures={time: _with_elevation(own, view) for time, own in section.pictures.items()}
        )
    names = dict.fromkeys(name for picture in section.pictures.values() for name in picture.values)
    colours = [_colour(section, name, unit) for name in names]
    figures, summary = charts(section.tables, "xyz"[view.axes[-1]], length)
    axes = [("xyz"[axis], view.box[:, axis].tolist()) for axis in view.axes]
    return {
        "name": section.name,
        "summary": summary,
        "notes": list(section.notes),
        "axes": [{"title": f"{name} [{unit}]", "name": name, "range": ends} for name, ends in axes],
        "colours": colours,
        "waves": None if view.up is None else _waves(section, colours[0]["range"][1]),
        "gauges": _gauges(view, section.tables.gauge_names),
        "frames": [_frame(time, picture, view.axes) for time, picture in section.pictures.items()],
        "charts": figures,
    }


def _scaled(section: Section, factor: float) -> Section:
    """With its view and its pictures in another unit of length."""

    def of_picture(own: Picture) -> Picture:
        lines: dict[str, Any] = {name: getattr(own, name) for name in ("points", "outline", "fill")}
        return own._replace(
            **{name: factor * points for name, points in lines.items() if points is not None},
            values={name: values / factor if name == "curvature" else values for name, values in own.values.items()},
            hull=own.hull and of_picture(own.hull),
            field=own.field and own.field._replace(box=factor * own.field.box),
        )

    view = section.view
    gauges = None if view.gauges is None else factor * view.gauges
    view = view._replace(box=factor * view.box, gauges=gauges, still=factor * view.still)
    return section._replace(view=view, pictures={time: of_picture(own) for time, own in section.pictures.items()})


def _with_elevation(picture: Picture, view: View) -> Picture:
    assert view.up is not None
    elevation = picture.points @ view.up - view.still
    return picture._replace(values=with_samples({"elevation": elevation}, picture.values))


def _waves(section: Section, amplitude: float) -> dict[str, Any]:
    """The stretches to offer. The chosen one makes the waves about a twentieth as high as the tank is long."""
    view = section.view
    assert view.up is not None
    length = np.ptp(view.box[:, view.axes[:-1]], axis=0).max()
    most = 5 if any(picture.hull for picture in section.pictures.values()) else np.inf  # or it looks like a wall
    chosen = max(own for own in STRETCHES if own == 1 or own <= min(0.05 * length / amplitude, most))
    return {"level": view.still * float(np.sign(view.up[view.axes[-1]])), "stretches": STRETCHES, "stretch": chosen}


def _gauges(view: View, names: Sequence[str]) -> list[dict[str, Any]]:
    places = [] if view.gauges is None else view.gauges[:, view.axes[:-1]].tolist()
    return [{"name": as_text(name), "place": place} for name, place in zip(names[:MOST_CURVES], places, strict=False)]


def _colour(section: Section, name: str, length: str) -> dict[str, Any]:
    """One scale serves all times. It leaves out the rarest values, such as the curvature of specks."""
    values = np.concatenate([picture.values.get(name, []) for picture in section.pictures.values()])
    values = values[np.isfinite(values)]
    unit = f"1/{length}" if name == "curvature" else section.units.get(name)
    if name == "elevation" and section.view.up is not None:
        reach = max(float(np.percentile(abs(values), 99.5)), 1e-4 * float(np.ptp(section.view.box, axis=0).max()))
        title = f"elevation above<br>{section.view.still:.4g} [{length}]"
        return {"name": name, "title": title, "range": [-reach, reach], "isSigned": True}
    low, high = np.percentile(values, [2, 98]).tolist() if len(values) and name != "thin" else (0.0, 1.0)
    return {"name": name, "title": as_text(f"{name} [{unit}]" if unit else name), "range": [low, high]}


def _frame(time: str, picture: Picture, axes: tuple[int, ...]) -> dict[str, Any]:
    # Single precision will do unless the mesh is far from the origin.
    finite = picture.points[np.isfinite(picture.points[:, 0])]
    kind = "f8" if len(finite) and abs(finite).max() > 100.0 * np.ptp(finite, axis=0).max() else "f4"

    def lines(points: Floats) -> dict[str, Any]:
        columns = points.T if len(axes) == 3 else points.T[list(axes)]
        return {name: packed(column, kind) for name, column in zip("xyz", columns, strict=False)}

    def shape(own: Picture) -> dict[str, Any]:
        corners = () if own.triangles is None else own.triangles.T
        return lines(own.points) | {name: packed(column, "u2") for name, column in zip("ijk", corners, strict=False)}

    values = picture.values | {"body": picture.values["body"] % 10}  # the page has ten colours for them
    frame = {"time": time, "shape": shape(picture), "values": {name: packed(own) for name, own in values.items()}}
    frame |= {
        name: lines(own) for name, own in (("outline", picture.outline), ("fill", picture.fill)) if own is not None
    }
    if picture.field:
        frame["field"] = {"source": picture.field.source, "box": picture.field.box.tolist()}
    return frame if picture.hull is None else frame | {"hull": shape(picture.hull)}
