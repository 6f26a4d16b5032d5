"""Pictures. They need Matplotlib, which is optional."""

import importlib.util
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError

MISSING = "pictures need Matplotlib, the extra 'plot'"

_COLOURS = {"fbnr": "C0", "paraboloid": "C3", "lse": "C1", "lseStar": "C2", "gaussGreen": "C4"}
_MARKERS = {"face": "^", "edge": "s", "vertex": "o", "auto": "D"}
_AXES = {
    "alignment": ("mean of 1 − n·n$_{exact}$", 2),
    "symmetricDifference": ("symmetric volume difference", 2),
    "meanAngle": ("mean angle (°)", 1),
}


def available() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=100, layout="constrained")


def _save(figure: Any, path: Path) -> None:
    picture, kind = io.BytesIO(), path.suffix[1:].lower() or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise FbnrError(f"{path}: not a kind of picture that Matplotlib writes; try .png")
    figure.savefig(picture, format=kind)
    atomic.make_folder(path.parent)
    atomic.write(path, [picture.getvalue()])


def convergence(path: Path, results: Mapping[Any, Sequence[Mapping[str, float]]]) -> None:
    """One shape's errors over the cell size: a row for each measure and a column for each mesh."""
    from matplotlib.ticker import NullFormatter

    meshes = list(dict.fromkeys(series.mesh for series in results))
    figure = _figure(3.4 * len(meshes) + 2.6, 8.5)
    panels = figure.subplots(len(_AXES), len(meshes), sharex="col", sharey="row", squeeze=False)
    for line, (measure, (label, order)) in zip(panels, _AXES.items(), strict=True):
        line[0].set_ylabel(label)
        for panel, mesh in zip(line, meshes, strict=True):
            for series, rows in results.items():
                if series.mesh == mesh:
                    h, error = np.array([(row["h"], max(row[measure], 1e-32)) for row in rows]).T
                    name = f"{series.scheme}, {series.stencil}" + (
                        f", weight {series.bulkWeight:g}" if series.scheme == "fbnr" else ""
                    )
                    style = {
                        "color": _COLOURS[series.scheme],
                        "marker": _MARKERS[series.stencil],
                        "markersize": 4,
                        "linewidth": 1,
                    }
                    panel.loglog(h, error, "--" if series.bulkWeight > 1 else "-", label=name, **style)
            best = [rows[0][measure] for s, rows in results.items() if s.mesh == mesh and s.scheme == "fbnr"]
            if best and min(best) > 1e-9:
                panel.loglog(h, 0.4 * min(best) * (h / h[0]) ** order, "k:", linewidth=1)
                panel.annotate(
                    f"order {order}", (h[0], 0.4 * min(best)), (-34, -20), textcoords="offset points", fontsize=8
                )
            panel.set_xticks([h.min(), h.max()], [f"{h.min():.2g}", f"{h.max():.2g}"])
            panel.xaxis.set_minor_formatter(NullFormatter())
            panel.grid(alpha=0.3)
    for top, bottom, mesh in zip(panels[0], panels[-1], meshes, strict=True):
        top.set_title(f"{next(iter(results)).shape} on {mesh}")
        bottom.set_xlabel("cell size h")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center", fontsize=9)
    _save(figure, path)


def error_map(
    path: Path,
    title: str,
    error: Callable[[Floats], Floats],
    iterates: Floats,
    names: Sequence[str],
    given: Floats,
    fitted: Floats,
) -> None:
    """The error over the azimuth φ and the polar angle θ of the normal, and the stencil's fractions."""
    phi, theta = np.meshgrid(np.linspace(0.0, 2.0 * np.pi, 241), np.linspace(0.0, np.pi, 121))
    normals = np.stack([np.cos(phi) * np.sin(theta), np.sin(phi) * np.sin(theta), np.cos(theta)], axis=-1)
    level = np.log10(np.maximum(error(normals.reshape(-1, 3)), 1e-16)).reshape(phi.shape)
    figure = _figure(9.0, 7.5)
    above, below = figure.subplots(2, height_ratios=(2.2, 1))
    figure.suptitle(title)
    figure.colorbar(above.contourf(np.degrees(phi), np.degrees(theta), level, 30), label="log$_{10}$ E")
    x = np.degrees(np.unwrap(np.arctan2(iterates[:, 1], iterates[:, 0])))
    x, y = x - 360.0 * np.floor(x[-1] / 360.0), np.degrees(np.arccos(iterates[:, 2].clip(-1.0, 1.0)))
    for turn in (-360.0, 0.0, 360.0):
        above.plot(x + turn, y, "w.-", linewidth=1, label=None if turn else "iterates")
    above.plot(x[0] % 360.0, y[0], "o", color="orange", fillstyle="none", markersize=9, label="start")
    above.plot(x[-1], y[-1], "r+", markersize=12, label="result")
    above.set(
        xlim=(0, 360), ylim=(180, 0), xlabel="φ (°)", ylabel="θ (°)", xticks=range(0, 361, 45), yticks=range(0, 181, 45)
    )
    above.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, facecolor="0.75")
    order = np.argsort(given, kind="stable")
    below.bar(range(len(order)), given[order], color="0.75", label="given")
    below.plot(fitted[order], "r_", markersize=9, markeredgewidth=2, label="by the plane")
    below.set_xticks(range(len(order)), [names[k] for k in order], rotation=90, fontsize=7)
    below.set(xlabel="neighbour", ylabel="fraction")
    below.legend(loc="upper left")
    _save(figure, path)
