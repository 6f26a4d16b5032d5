"""Which fields a case has, and which of them were asked for."""

import contextlib
import logging
from functools import cached_property
from typing import NamedTuple

from fbnr_foam.base.checks import one_of
from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.constants import read_phases
from fbnr_foam.foam.layout import Layout, layouts
from fbnr_foam.foam.read_field import CELL_FIELDS, SCALAR, VECTOR, recipe_in
from fbnr_foam.foam.times import Times, as_ranges, in_order, parse_ranges, select
from fbnr_foam.options.formula import Formula, is_formula, parse_formula
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.case_fields import CaseFields
from fbnr_foam.run.hints import hint
from fbnr_foam.run.lacking_points import times_without_points
from fbnr_foam.store.job import Job, stamp

log = logging.getLogger("fbnr_foam")

_LONGEST_RECIPE = 1 << 18
"""Bytes. A longer file holds values, and is not read just to find that out."""
_USUAL_PHASES = ("alpha.air", "alpha.gas", "alpha.vapour", "alpha.water", "alpha.liquid")
"""Without a dictionary that names the phases, any other name is more likely a misspelling."""


class Selection(NamedTuple):
    time: Times | None = None
    latest: bool = False
    no_zero: bool = False

    def names(self, time: str) -> bool:
        """Whether this time is asked for on its own, not as part of a range."""
        ranges = as_ranges(self.time)
        return ranges is not None and (float(time), float(time)) in parse_ranges(ranges)


class Item(NamedTuple):
    """A field to work on. Without a name, it is a time that has none."""

    layout: str
    time: str
    name: str

    @property
    def title(self) -> str:
        title = f"Time {self.time} in {self.layout}" if self.layout else f"Time {self.time}"
        return f"{title}, {self.name}" if self.name else title


class Survey:
    """A case as it lay at one moment."""

    def __init__(self, settings: Settings, decomposed_only: bool = False) -> None:
        self.settings = settings
        found, self.faults = layouts(settings.case, settings.region)
        self._whole = whole = found[-1]
        if len(found) > 1:  # a refining parallel run leaves a stray polyMesh file at the top for each time
            whole.times = [time for time in whole.times if not whole.files(time) <= {"polyMesh", "uniform"}]
        self.times = in_order([time for layout in found for time in layout.times])
        # A case that was meshed in parallel has initial fields, but no mesh for them.
        if len(found) > 1 and not whole.has_mesh():
            found.pop()
        self._all = {layout.name: layout for layout in found}
        """With the whole case, even if it is not to be worked on."""
        self.without_points: list[Item] = []
        """Those that the last call of `items` has left out, since the mesh moves and they have no points."""
        self.layouts = dict(self._all)
        if len(found) > 1 and decomposed_only:
            self.layouts.pop(whole.name, None)

    def names(self, layout: Layout, time: str) -> list[str]:
        """The fields to work on. `-alpha water` stands for alpha.water."""
        if self.settings.options.alpha:
            fields = layout.fields(time)
            found = (*(name if name in fields else _of_phase(name) for name in self._plain), *self._made)
            names = [name for name in dict.fromkeys(found) if fields.issuperset(self._formula(name).fields)]
        else:
            names = layout.phase_fractions(time)
        if len(self._all) == 1:
            return names
        # An .orig file is only a template if another layout has the field itself.
        elsewhere = {name for other in self._all.values() for name in other.files(time)} - layout.files(time)
        return [name for name in names if name not in elsewhere]

    def lacking(self, item: Item) -> str:
        """What a time lacks that has nothing to work on."""
        there = self._all[item.layout].fields(item.time)
        needed = (name for formula in self._made.values() for name in formula.fields)
        return next((name for name in needed if name not in there), "phase fraction")

    def _formula(self, name: str) -> Formula:
        return self._made.get(name) or Formula(name, ("-", 1.0, self._rests[name]) if name in self._rests else name)

    def _stored(self, name: str) -> str:
        """The first field that is read for one."""
        return self._formula(name).fields[0]

    @cached_property
    def _fields(self) -> CaseFields:
        return CaseFields(self.settings.case, list(self._all.values()))

    @cached_property
    def _plain(self) -> list[str]:
        """Those of -alpha that are names. A field's own name is one, whatever signs it has."""
        return [own for own in self.settings.options.alpha if not is_formula(own) or self._fields.has(own)]

    @cached_property
    def _made(self) -> dict[str, Formula]:
        """The formulas of -alpha, by their names."""
        formulas = [parse_formula(own) for own in self.settings.options.alpha if own not in self._plain]
        for i, (name, *_) in enumerate(formulas):
            if self._fields.has(name) or name in (*map(_of_phase, self._plain), *(own.name for own in formulas[:i])):
                raise FbnrError(f"-alpha: there is an {name} already; give the formula another name, as in mine=...")
        return {own.name: own for own in formulas}

    @cached_property
    def _rests(self) -> dict[str, str]:
        """For a phase that was asked for and is not stored: the one other phase, which is."""
        if not self._plain:
            return {}
        everywhere = [(layout, time) for layout in self._all.values() for time in layout.times]
        absent = list(self._plain)
        for layout, time in reversed(everywhere):
            absent = [name for name in absent if not {name, _of_phase(name)} & layout.fields(time)]
            if not absent:
                return {}
        stored = {name for layout, time in everywhere for name in layout.phase_fractions(time)}
        if len(stored) != 1 or len(absent) != 1:
            return {}
        wanted, (other,) = _of_phase(absent[0]), stored
        if phases := read_phases(self.settings.case, self.settings.region):
            is_rest = set(map(_of_phase, phases)) == {wanted, other}
        else:
            is_rest = wanted in _USUAL_PHASES
        return {wanted: other} if is_rest else {}

    def newer_twin(self, item: Item) -> Item | None:
        """The newest of the same field and time in other layouts, unless this one is. A tie goes to the decomposed."""
        if len(self._all) == 1 or not item.name:
            return None
        dates = {}
        for key, layout in self._all.items():
            if item.name in self.names(layout, item.time):
                with contextlib.suppress(IncompleteError):
                    dates[key] = max(
                        stamp(source.path).changed for source in layout.sources(item.time, self._stored(item.name))
                    )
        newest = max(dates, key=dates.__getitem__, default=item.layout)
        return None if newest == item.layout else item._replace(layout=newest)

    def is_initial(self, item: Item) -> bool:
        """Whether the item is of the time that the user set up."""
        first = item.time == self.times[0] or float(item.time) == 0.0
        return first and not self._all[item.layout].solver_wrote(item.time)

    def recipe(self, item: Item) -> str | None:
        """The file and the cause, if the item is an initial field without values."""
        if not item.name or not self.is_initial(item):
            return None
        try:
            source = self._all[item.layout].sources(item.time, self._stored(item.name))[0]
        except IncompleteError:
            return None
        cause = recipe_in(source) if stamp(source.path).size <= _LONGEST_RECIPE else None
        return f"{source}: {cause}" if cause else None

    def items(self, selection: Selection, may_be_empty: bool = False) -> list[Item]:
        """Layout by layout, so that each mesh is read once."""
        case = self.settings.case
        available = in_order([time for layout in self.layouts.values() for time in layout.times])
        ranges = as_ranges(selection.time)
        chosen = set(select(available, ranges, selection.latest, selection.no_zero))
        lacking = {key: times_without_points(layout) for key, layout in self.layouts.items()}
        if selection.latest and any(lacking.values()):
            whole = in_order([time for key, own in self.layouts.items() for time in set(own.times) - lacking[key]])
            chosen |= set(select(whole, None, True, selection.no_zero))
        items = [
            Item(key, time, name)
            for key, layout in self.layouts.items()
            for time in layout.times
            if time in chosen
            for name in self.names(layout, time) or [""]
        ]
        self.without_points = [item for item in items if item.name and item.time in lacking[item.layout]]
        items = [item for item in items if item.time not in lacking[item.layout]]
        named = {item.time for item in items if item.name}
        if self.without_points and not named and not may_be_empty:
            raise FbnrError(self.lack_of_points())
        items = [item for item in items if item.name or item.time not in named]
        if may_be_empty or self.faults:
            return items
        used = list(self.layouts.values())
        for formula in self._made.values():
            self._fields.require(formula.fields, f"for {formula.name}", (SCALAR,))
        if not named and not self._has_fields() and (cause := hint(used, self._whole)):
            raise FbnrError(cause)
        if not available:
            raise FbnrError(f"{case}: no time folders; is it an OpenFOAM case?")
        if not chosen:
            listed = available if len(available) < 9 else [*available[:4], "...", *available[-4:]]
            if self._whole not in used and ranges and select(self._whole.times, ranges, False, selection.no_zero):
                raise FbnrError(hint(used, self._whole) or f"{case}: the processor folders have no time {ranges}")
            raise FbnrError(f"{case}: no time is selected; its times are {' '.join(listed)}")
        if self.settings.options.alpha or not any(item.name for item in items):
            self._require_fields()
        self._fields.require(self.settings.options.sample, "to sample", (SCALAR, VECTOR))
        self._fields.require(self.settings.options.average, "to average", CELL_FIELDS)
        return items

    def lack_of_points(self) -> str:
        """What to say of the items that `items` has left out."""
        first, others = self.without_points[0], len({item.time for item in self.without_points}) - 1
        layout = self._all[first.layout]
        path = layout.directory(layout.folders[0], first.time) / "polyMesh" / "points"
        more = f", as at {others} later time{'s' * (others > 1)}" if others else ""
        return f"{path}: missing, though the mesh moves{more}. Only times that have their points can be done"

    def newest(self, selection: Selection) -> list[Item]:
        """Each field that has values once for each time, from where it is newest, in the order of time."""
        if self.faults:
            raise self.faults[0]
        items = [item for item in self.items(selection) if item.name and not self.newer_twin(item)]
        if self.without_points:
            log.info("%s", self.lack_of_points())
        recipes = {item: cause for item in items if (cause := self.recipe(item))}
        if len(recipes) == len(items):
            raise FbnrError(
                next(iter(recipes.values()), f"{self.settings.case}: no phase fraction at the selected times")
            )
        return sorted((item for item in items if item not in recipes), key=lambda item: float(item.time))

    def _has_fields(self) -> bool:
        layouts = self.layouts.values()
        return any(
            layout.phase_fractions(time) or self.names(layout, time) for layout in layouts for time in layout.times
        )

    def _require_fields(self) -> None:
        case, region = self.settings.case, self.settings.region
        everywhere = [(layout, time) for layout in self.layouts.values() for time in layout.times]
        if region and not any(layout.fields(time) for layout, time in everywhere):
            raise FbnrError(f"{case}: no time folder has a region {region}")
        fractions = sorted({name for layout, time in everywhere for name in layout.phase_fractions(time)})
        for name in self._plain:
            if not any({name, self._stored(_of_phase(name))} & layout.fields(time) for layout, time in everywhere):
                one_of(name, fractions or ["the case's fields"], f"{case}: no time has a field")
        if not fractions and not self.settings.options.alpha:
            raise FbnrError(
                f"{case}: no time has a phase fraction (alpha.<phase>, alpha1 or alpha); see -alpha and -region"
            )

    def job(self, item: Item) -> Job:
        if item.layout not in self._all:
            raise (self.faults[0] if self.faults else IncompleteError(f"{self.settings.case / item.layout}: missing"))
        layout, formula = self._all[item.layout], self._formula(item.name)
        return Job.at(layout, item.time, formula, self.settings.options, self._fields.width_of)


def _of_phase(name: str) -> str:
    return name if name.startswith("alpha.") else f"alpha.{name}"
