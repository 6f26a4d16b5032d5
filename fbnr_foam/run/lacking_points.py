"""The times of a moving mesh whose points were not written, as when `writeObjects` writes alpha more often.

A solver writes the points at each of its own write times if the mesh has moved, and marks those times with a folder
`uniform`. So any other time lacks its points if the mesh has moved by the next time that tells.
"""

from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.motion import declared_changes, dynamic_mesh_dict
from fbnr_foam.store.job import stamp


def times_without_points(layout: Layout) -> set[str]:
    is_declared = declared_changes(layout.case, layout.region)[0]
    if not is_declared and len(layout.mesh_instances()) == 1:
        return set()
    declared = stamp(dynamic_mesh_dict(layout.case, layout.region)).changed

    def is_moving_run(time: str) -> bool:
        """A dictionary that is newer than a time speaks of a later run."""
        return is_declared and declared <= _written(layout, time)

    lacking: set[str] = set()
    unsure: list[str] = []
    has_moved, with_points = False, layout.times_with_points()
    for time in layout.times[1:]:
        if time in with_points:
            moves = is_declared or not layout.has_own_faces(time)
            is_sure = has_moved or layout.solver_wrote(time)
            lacking |= {own for own in unsure if moves and (is_sure or is_moving_run(own))}
            unsure, has_moved = [], moves
        elif layout.solver_wrote(time):
            unsure, has_moved = [], False
        else:
            unsure.append(time)
    return lacking | {own for own in unsure if is_declared and (has_moved or is_moving_run(own))}


def _written(layout: Layout, time: str) -> int:
    folder = layout.directory(layout.folders[0], time)
    return max((stamp(folder / name).changed for name in layout.phase_fractions(time)), default=-1)
