"""Removing results: the fields, and the files, table rows and index entries under postProcessing."""

import contextlib
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.layout import phase_fractions_among
from fbnr_foam.foam.source import Source, peek
from fbnr_foam.foam.times import in_order, is_time, names_in, select, times_in
from fbnr_foam.options.formula import name_of
from fbnr_foam.options.options import Options
from fbnr_foam.options.settings import PathLike, Settings, checked_place
from fbnr_foam.options.values import FIELDS
from fbnr_foam.store.destination import OWNER, with_output
from fbnr_foam.store.fields import field_names
from fbnr_foam.store.gauge_table import index_of, is_indexed
from fbnr_foam.store.job import suffix_of
from fbnr_foam.store.post_processing import HISTORIES, REPORT, PostProcessing, is_our_page
from fbnr_foam.store.record import Record
from fbnr_foam.store.time_table import remove_times, timed_lines
from fbnr_foam.store.wave_table import stated_times, write_waves

log = logging.getLogger("fbnr_foam")

_PROCESSOR = re.compile(r"processor\d+|processors\d*(_\d+-\d+)?")


def clean_case(
    case: PathLike = ".",
    *,
    time: str | float | None = None,
    latest_time: bool = False,
    no_zero: bool = False,
    region: str | None = None,
    alpha: str | None = None,
    output: PathLike | None = None,
) -> None:
    """Do what `fbnr-foam clean` does. It reads neither the mesh nor fbnrDict, which may both be gone."""
    case, region = checked_place(case, region)
    settings = with_output(Settings(case, region, Options().updated({"alpha": alpha}), Path(), {}), output)
    root = PostProcessing(settings, "")
    with atomic.locked(settings.output or case) as alone:
        folders = dict(_time_folders(case, region))
        with_fields = {} if settings.output else folders
        known, asked = _known_fields(root, list(folders)), settings.options.alpha
        asked = [name if name in known else name_of(name) for name in asked]
        names = {f"alpha.{name}" if f"alpha.{name}" in known and name not in known else name for name in asked}
        places = [PostProcessing(settings, name) for name in sorted(names or known)]
        files = {path: at for place in places for path, at in _files_of(place, with_fields)}
        histories = {path for place in places for path in (*place.indexes(), *map(place.history, HISTORIES))}

        # Results outlive the times that a solver purges, but the latest time is the case's own.
        own = in_order(list(folders.values()))
        rows = [at for path in histories for at, _ in timed_lines(path) if at]
        times = in_order([*own, *files.values(), *rows])
        selected = select(own or times, None, True, no_zero) if latest_time else []
        if time is not None or not latest_time:
            selected += select(times, None if time is None else str(time), False, no_zero)
        chosen = set(map(float, selected))

        doomed = [path for path, at in files.items() if float(at) in chosen]
        everything = time is None and not latest_time and not no_zero
        if everything and not names and is_our_page(root.folder / REPORT):
            doomed.append(root.folder / REPORT)
        n_rows = sum(_drop_rows(path, chosen, everything) for path in histories if path.is_file())
        for path in (*doomed, *(index_of(place) for place in places if not is_indexed(place))):
            _remove(path)
        for place in (place for place in places if place.history("waves").exists()):
            if _stated(place.history("waves"), rb"# The waves of (\S+)") == place.name:
                write_waves(place, stated_times(place))
        ours = [*(root.folder / at for at in times_in(root.folder)), *(own.records for own in places)]
        ours.append(root.records)
        if alone:
            for folder in (*(folder for folder, at in with_fields.items() if float(at) in chosen), *ours, root.folder):
                atomic.sweep(folder)
        if root.folder.is_dir():
            around = () if settings.output else (root.folder, root.folder.parent, case / "postProcessing")
            for folder in (*ours, *around):
                with contextlib.suppress(OSError):
                    folder.rmdir()  # only if it is empty
        if settings.output and not root.records.exists():
            _remove(settings.output / OWNER)
    if doomed or n_rows:
        log.info(
            "Removed %d file(s), and %d row(s) of tables and indexes",
            sum(root.records not in path.parents for path in doomed),
            n_rows,
        )
    else:
        log.info("Nothing to remove")


def _time_folders(case: Path, region: str) -> Iterator[tuple[Path, str]]:
    """Those of every layout, even one that has lost a subdomain."""
    for root in (case, *(case / name for name in names_in(case) if _PROCESSOR.fullmatch(name))):
        for time in times_in(root):
            yield root / time / region, time


def _known_fields(root: PostProcessing, folders: list[Path]) -> set[str]:
    """Those with a record or an interface table, and the case's phase fractions."""
    tables = (root.folder / "0" / name for name in names_in(root.folder / "0") if name.startswith("interface"))
    names = {_stated(table, rb"# The interface of ([^\s/]+)") for table in tables} - {""}
    there = {name.removesuffix(".gz").removesuffix(".orig") for folder in folders for name in names_in(folder)}
    return names | {*names_in(root.records), *phase_fractions_among(there)}


def _files_of(place: PostProcessing, folders: dict[Path, str]) -> Iterator[tuple[Path, str]]:
    """With their times. Fields are known by their names, since decomposePar and reconstructPar copy them about."""
    fields = set(field_names(place.name, Options(sharpen=True, fields=FIELDS)).values())
    for folder, time in folders.items():
        for file in names_in(folder):
            name = file.removesuffix(".gz")
            if name in fields and _stated(folder / file, rb'\bobject\s+"?([^\s;"]+)') == name:
                yield folder / file, time
    inspected = re.compile(rf"cell\d+{re.escape(suffix_of(place.name))}\.png")
    for time in times_in(place.folder):
        pictures = (place.folder / time / name for name in names_in(place.folder / time) if inspected.fullmatch(name))
        yield from ((path, time) for path in (*Record(place, time).files(), *pictures))
    yield from ((place.records / time, time) for time in filter(is_time, names_in(place.records)))


def _stated(path: Path, pattern: bytes) -> str:
    """A name from the top of a file. A user's copy, such as plicNormal.water.bak, still has the original's."""
    try:
        match = re.search(pattern, peek(Source(path)))
    except FbnrError:
        return ""
    return os.fsdecode(match[1]) if match else ""


def _drop_rows(path: Path, chosen: set[float], everything: bool) -> int:
    """Returns how many went. The file goes too when only its frame of comments or tags is left."""
    count = remove_times(path, chosen)
    if (count or everything) and all(not at and line.strip()[:1] in b"#<" for at, line in timed_lines(path)):
        _remove(path)
    return count


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise FbnrError(f"{path}: cannot be removed ({error.strerror})") from None
