"""How long to wait for a solver that may still be writing.

No barrier comes before a solver's call, and it writes its files in place. Waiting is measured from the
solver's last write into the time's folders, so a finished case is never waited for.
"""

import os
import re
import time as clock

from fbnr_foam.base.errors import IncompleteError
from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.motion import declared_changes, dynamic_mesh_dict
from fbnr_foam.foam.times import names_in
from fbnr_foam.options.settings import Settings
from fbnr_foam.store.fields import field_files
from fbnr_foam.store.job import Job, stamp

_FLOW = re.compile(r"(alphaPhi0?|phi|U)(\.|$)")

POLL = 0.2
LONGEST = 6.0
"""A solver that keeps writing is waited for longer, but only for this many times the wait."""

# Shares of the wait, for files that may never come.
LIKELY, POSSIBLE = 0.5, 0.2


def seconds_quiet(layout: Layout, time: str) -> float:
    """Since the solver last wrote into the time's folders."""
    newest = 0
    for folder in layout.folders:
        directory = layout.directory(folder, time)
        theirs = [directory / name for name in names_in(directory) if not name.startswith(("plic", ".plic"))]
        theirs += [directory / "polyMesh" / name for name in names_in(directory / "polyMesh")]
        newest = max(newest, *(stamp(path).changed for path in theirs or [folder / time]))
    return clock.time() - newest / 1e9


def patience(settings: Settings, layout: Layout, job: Job) -> float:
    """For files that are all there: the share of the wait to allow for others that may follow."""
    previous = layout.before(job.time)
    if previous is None:
        return 0.0
    share = _patience_for_mesh(layout, job, previous)
    options = settings.options
    wanted = {*options.sample, *options.average, *(_velocities(layout, previous) if options.listed else ())}
    wanted |= {name for name in layout.fields(previous) if options.has_sections and _FLOW.match(name)}
    lacking = wanted and previous != layout.times[0] and (wanted & layout.fields(previous)) - layout.fields(job.time)
    if lacking or _half_overwritten(settings, layout, job):
        return max(share, POSSIBLE)
    return share


def _velocities(layout: Layout, time: str) -> list[str]:
    return [name for name in layout.fields(time) if name.partition(".")[0] == "U"]


def _half_overwritten(settings: Settings, layout: Layout, job: Job) -> bool:
    """After a restart, what the last run left lies beside the new files until it is overwritten."""
    folders = {folder / job.time for folder in layout.folders}
    inputs = [found.changed for path, found in job.stamps.items() if not folders.isdisjoint(path.parents)]
    oldest_result = min(stamp(path).changed for path in field_files(job, settings.options))
    return min(inputs) <= oldest_result < max(inputs)


def _patience_for_mesh(layout: Layout, job: Job, previous: str) -> float:
    """Raises an error if new points are sure to come: the older ones would give wrong planes.

    A refining mesh is written only if it has changed, and is not waited for here: then alpha does not fit the
    older mesh, or some subdomain has the new one, and either is an error that is tried again.
    """

    def has(instance: str, name: str) -> bool:
        """Whether the solver wrote this. A mesh in the first time is the mesher's."""
        return instance != layout.times[0] and layout.source(0, instance, f"polyMesh/{name}") is not None

    time = job.time
    if has(time, "points"):
        return 0.0
    moves, refines = declared_changes(layout.case, layout.region)
    if stamp(dynamic_mesh_dict(layout.case, layout.region)).changed > job.written:
        moves = False  # it speaks of a later run
    folder = layout.directory(layout.folders[0], time) / "polyMesh"
    if moves and (has(previous, "points") or (layout.solver_wrote(time) and time == layout.times[-1])):
        raise IncompleteError(f"{folder / 'points'}: missing, though the mesh moves")
    moved = has(previous, "points") or "meshPhi" in layout.fields(time) or os.path.isdir(folder)
    refined = refines or has(previous, "faces")
    return LIKELY if moves or (moved and not refined) else 0.0
