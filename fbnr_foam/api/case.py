"""A case on disk, as an object that gives arrays. It writes nothing but a report, on request."""

import os
import re
from pathlib import Path
from typing import Any, Unpack, overload

import numpy as np

from fbnr_foam.api.reconstruction import Reconstruction, assemble, with_bodies
from fbnr_foam.base import threads
from fbnr_foam.base.checks import one_of
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.foam.times import Times, as_ranges, names_in, select, times_in
from fbnr_foam.options.declarations import Keywords, spelt_out
from fbnr_foam.options.formula import name_of
from fbnr_foam.options.settings import PathLike, Settings, checked_place, settings_for, with_up
from fbnr_foam.options.values import fractions
from fbnr_foam.output.table import read_columns
from fbnr_foam.run.reader import Reader
from fbnr_foam.run.survey import Item, Selection, Survey
from fbnr_foam.solve.planes import distance
from fbnr_foam.store.destination import with_output
from fbnr_foam.store.job import suffix_of
from fbnr_foam.store.post_processing import HISTORIES, TABLES, PostProcessing


class Case:
    """Whole, decomposed or collated. It is looked at anew by each call, so it may still be running."""

    def __init__(
        self,
        path: PathLike = ".",
        *,
        region: str | None = None,
        dictionary: PathLike | None = None,
        output: PathLike | None = None,
    ) -> None:
        """`output` is the folder that holds the tables, if they were made with that option."""
        folder, self._region = checked_place(os.path.expanduser(path), region)
        self.path: Path = folder.resolve() if folder.name == ".." else folder.absolute()
        self._dictionary = dictionary
        self._output = None if output is None else Path(os.path.expanduser(output)).absolute()
        self._reader = Reader(Communicator(), merging=True)

    def __repr__(self) -> str:
        try:
            items = self._items()
        except FbnrError as error:
            return f"<Case {self.path.name}: {str(error).removeprefix(f'{self.path}: ')}>"
        phases, count = sorted({item.name.removeprefix("alpha.") for item in items}), len({item.time for item in items})
        facts = f"{', '.join(phases)} at {count} time{'s' * (count > 1)}, up to {float(items[-1].time):g}"
        return f"<Case {self.path.name}: {facts}>"

    @property
    def times(self) -> list[float]:
        """Those that can be reconstructed."""
        return sorted({float(item.time) for item in self._items()})

    @property
    def phases(self) -> list[str]:
        """As `alpha` takes them: `water` for alpha.water."""
        return sorted({item.name.removeprefix("alpha.") for item in self._items()})

    @overload
    def reconstruct(self, time: float | None = None, **options: Unpack[Keywords]) -> Reconstruction: ...

    @overload
    def reconstruct(self, time: str, **options: Unpack[Keywords]) -> Any: ...

    @overload
    def reconstruct(
        self, time: list[float] | tuple[float, ...] | np.ndarray, **options: Unpack[Keywords]
    ) -> list[Reconstruction]: ...

    @spelt_out
    def reconstruct(
        self, time: Times | None = None, **options: Unpack[Keywords]
    ) -> Reconstruction | list[Reconstruction]:
        """One time, by default the latest; or a list of results for a list or a range of times, such as "0.1:".

        `options` are the keys of fbnrDict, and win over it. With several phases, `alpha` must name one.
        """
        if options.get("track"):
            raise FbnrError('tracks are made by reconstruct_case(track=True), and read by table("dropTracks")')
        settings = with_up(self._settings(options))
        survey = Survey(settings._replace(options=with_bodies(settings.options)))
        if not _is_several(time):
            return self._reconstruct(survey, _ranges(time))
        asked = [time] if isinstance(time, str) else list(time)  # type: ignore[arg-type]
        times = [
            own
            for one in asked
            for own in (
                dict.fromkeys(item.time for item in survey.newest(Selection(one))) if _is_several(one) else [one]
            )
        ]
        return _Series(self._reconstruct(survey, one) for one in times)

    def table(self, name: str, time: Times | None = None, *, alpha: str | None = None) -> dict[str, np.ndarray]:
        """The columns of a table that an earlier run wrote, such as `interface`, `gauges`, `dropTracks` or `drops`.

        Of those that each time has one of, it is the latest unless `time` is given. For a list or a range of times,
        such as ":" for all, they come one after another, with the column Time in front.
        """
        one_of(name, (*HISTORIES, *TABLES, "waves"), "unknown table")
        folder, ranges = PostProcessing(with_output(self._settings({}), self._output), "").folder, _ranges(time)
        times = ["0"] if name not in TABLES else select(times_in(folder), ranges, False, False)
        phases = fractions(alpha or (), "alpha")
        suffixes = {suffix_of(own) for phase in phases for own in (phase, f"alpha.{phase}", name_of(phase))}
        tables = {at: sorted(file for file in names_in(folder / at) if _is_table(file, name, suffixes)) for at in times}
        tables = {at: files for at, files in tables.items() if files}
        if not tables:
            which = (f" of {alpha}" if alpha else "") + ("" if time is None else f" at time {ranges}")
            raise FbnrError(f"{folder}: no {name} table{which}; `fbnr-foam reconstruct{_option_for(name)}` writes it")
        is_series = name in TABLES and _is_several(time)
        times = list(tables) if is_series else list(tables)[-1:]
        if len(found := sorted({file for at in times for file in tables[at]})) > 1:
            raise FbnrError(f"{folder / times[-1]}: has {' and '.join(found)}; choose one with alpha=")
        if is_series:
            return _one_after_another({float(at): read_columns(folder / at / found[0]) for at in times})
        return _at(read_columns(folder / times[-1] / found[0]), ranges if name in HISTORIES else None)

    @spelt_out
    def report(self, path: PathLike | None = None, *, time: Times | None = None, **options: Unpack[Keywords]) -> Path:
        """Write the web page of `fbnr-foam report`, by default where that does, and return its path."""
        from fbnr_foam.api.report import write_report

        output = None if path is None else Path(os.path.expanduser(path))
        return write_report(
            self.path, self._region, self._dictionary, Selection(time), output, dict(options), self._output
        )

    def _settings(self, options: Keywords) -> Settings:
        return settings_for(self.path, self._region, self._dictionary, options)

    def _items(self) -> list[Item]:
        return Survey(self._settings({"sample": (), "average": ()})).newest(Selection())

    def _reconstruct(self, survey: Survey, time: Times | None) -> Reconstruction:
        items = survey.newest(Selection(time))
        items = [item for item in items if time is not None or item.time == items[-1].time]
        if len(items) > 1:
            names = ", ".join(item.name for item in items)
            raise FbnrError(f"{self.path}: time {items[0].time} has {names}; choose one with alpha=")
        job, options = survey.job(items[0]), survey.settings.options
        with threads.using(options.threads):
            domain = self._reader.domain(job.meshes, job.stamps)
            results, totals, _ = self._reader.solve(domain, job, options, unwanted=[distance])
            # The results of a changing mesh must not each keep their own mesh in memory.
            is_fixed = all(len(layout.mesh_instances()) == 1 for layout in survey.layouts.values())
            return assemble(domain, results, totals, options, float(job.time), may_wait=is_fixed)


class _Series(list[Reconstruction]):
    """A range that holds one time may also be used as that time's result, which is what it gave in earlier releases."""

    def __getattr__(self, name: str) -> Any:
        if len(self) != 1 or name.startswith("_"):
            raise AttributeError(f"a list of {len(self)} reconstructions has no attribute {name!r}")
        return getattr(self[0], name)


def _is_several(time: Times | None) -> bool:
    return bool(re.search(r"[:,\s]", time.strip())) if isinstance(time, str) else np.iterable(time)


def _ranges(time: Times | None) -> str | None:
    return as_ranges(time[()] if isinstance(time, np.ndarray) else time)


def _one_after_another(tables: dict[float, dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """A column that a time lacks is nan there."""
    sizes = [len(next(iter(own.values()))) for own in tables.values()]
    found: dict[str, np.ndarray] = {"Time": np.repeat(list(tables), sizes)}
    for name in dict.fromkeys(name for own in tables.values() for name in own):
        found[name] = np.concatenate(
            [own.get(name, np.full(size, np.nan)) for own, size in zip(tables.values(), sizes, strict=True)]
        )
    return found


def _is_table(file: str, name: str, suffixes: set[str]) -> bool:
    if suffixes:
        return file in {f"{name}{suffix}.dat" for suffix in suffixes}
    return file.startswith(f"{name}.") and file.endswith(".dat")


def _option_for(table: str) -> str:
    bodies = " -bubbles" if table.startswith("bubble") else ""
    options = {"drops": " -drops", "gauges": " -gauges POINTS", "contact": " -contact PATCHES", "Sizes": " -sizes N"}
    options |= {"Tracks": " -track", "Events": " -track", "waves": " -gauges POINTS", "Cut": " -waveCut LINE"}
    options |= {"sections": " -section PLACE", "zones": " -zone PLACE", "wetting": " -contact PATCHES"}
    return bodies + "".join(option for end, option in options.items() if table.endswith(end))


def _at(columns: dict[str, np.ndarray], time: float | str | None) -> dict[str, np.ndarray]:
    if time is None:
        return columns
    chosen = select(list(map(str, np.unique(columns["Time"]))), as_ranges(time), False, False)
    rows = np.isin(columns["Time"], np.array(chosen, float))
    return {name: values[rows] for name, values in columns.items()}
