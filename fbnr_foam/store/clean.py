"""Removing results: the fields, and the files, table rows and index entries under postProcessing."""

import contextlib
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, peek
from fbnr_foam.foam.times import in_order, is_time, names_in, select, times_in
from fbnr_foam.options.options import Options
from fbnr_foam.options.settings import PathLike, checked_place
from fbnr_foam.options.values import FIELDS, SURFACE_FORMATS
from fbnr_foam.store.job import suffix_of
from fbnr_foam.store.post_processing import HISTORIES, REPORT, SURFACES, TABLES

log = logging.getLogger("fbnr_foam")

_QUANTITIES = ("Alpha", "Distance", "Normal", *map(str.title, FIELDS))
_FIELD = re.compile(rf"plic(?:{'|'.join(_QUANTITIES)})(\..+)?")
_PROCESSOR = re.compile(r"processor\d+|processors\d*(_\d+-\d+)?")
_INDEX_ENTRY = re.compile(rb'\s*<DataSet timestep="([^"]*)"')

# Under postProcessing/fbnr, with {} for a field's suffix.
_AT_EACH_TIME = (
    *(f"{kind}{{}}.dat" for kind in TABLES),
    *(f"{kind}{{}}.vtp" for kind in SURFACES),
    *(f"smoothSurface{{}}.{form}" for form in SURFACE_FORMATS if form != "vtp"),
    "cellN{}.png",  # by `inspect`
)
_OVER_TIME = (*(f"{kind}{{}}.pvd" for kind in SURFACES), *(f"0/{kind}{{}}.dat" for kind in HISTORIES))


class _File(NamedTuple):
    """One that belongs to a single time."""

    path: Path
    time: str
    suffix: str


def clean_case(
    case: PathLike = ".",
    *,
    time: str | float | None = None,
    latest_time: bool = False,
    no_zero: bool = False,
    region: str | None = None,
    alpha: str | None = None,
) -> None:
    """Do what `fbnr-foam clean` does. It reads neither the mesh nor fbnrDict, which may both be gone."""
    case, region = checked_place(case, region)
    names = Options().updated({"alpha": alpha}).alpha
    reports = case / "postProcessing" / region / "fbnr"
    with atomic.locked(case) as alone:
        folders = dict(_time_folders(case, region))
        fields = [field for folder, at in folders.items() for field in _fields_in(folder, at)]
        if names:
            suffixes = set(map(suffix_of, names))
        else:
            suffixes = {field.suffix for field in fields} | _other_suffixes(reports, list(folders))
        files = [field for field in fields if field.suffix in suffixes] + list(_reports_in(reports, suffixes))
        histories = [reports / name.format(suffix) for name in _OVER_TIME for suffix in sorted(suffixes)]
        lines = {path: _timed_lines(path) for path in histories if path.is_file()}

        # Results outlive the times that a solver purges, but the latest time is the case's own.
        own = in_order(list(folders.values()))
        rows = [at for timed in lines.values() for at, _ in timed if at]
        times = in_order([*own, *(file.time for file in files), *rows])
        selected = select(own or times, None, True, no_zero) if latest_time else []
        if time is not None or not latest_time:
            selected += select(times, None if time is None else str(time), False, no_zero)
        chosen = set(map(float, selected))

        doomed = [file.path for file in files if float(file.time) in chosen]
        everything = time is None and not latest_time and not no_zero
        if everything and not names and (reports / REPORT).is_file():
            doomed.append(reports / REPORT)
        for path in doomed:
            _remove(path)
        n_rows = sum(_drop_lines(path, timed, chosen, everything) for path, timed in lines.items())
        report_folders = [*(reports / at for at in times_in(reports)), reports]
        if alone:
            for folder in (*(folder for folder, at in folders.items() if float(at) in chosen), *report_folders):
                atomic.sweep(folder)
        if reports.is_dir():
            for folder in (*report_folders, reports.parent, case / "postProcessing"):
                with contextlib.suppress(OSError):
                    folder.rmdir()  # only if it is empty
    if doomed or n_rows:
        log.info("Removed %d file(s), and %d row(s) of tables and indexes", len(doomed), n_rows)
    else:
        log.info("Nothing to remove")


def _time_folders(case: Path, region: str) -> Iterator[tuple[Path, str]]:
    """Those of every layout, even one that has lost a subdomain."""
    for root in (case, *(case / name for name in names_in(case) if _PROCESSOR.fullmatch(name))):
        for time in times_in(root):
            yield root / time / region, time


def _fields_in(folder: Path, time: str) -> Iterator[_File]:
    for file in names_in(folder):
        name = file.removesuffix(".gz")
        if (match := _FIELD.fullmatch(name)) and _stated(folder / file, rb'\bobject\s+"?([^\s;"]+)') == name:
            yield _File(folder / file, time, match[1] or "")


def _stated(path: Path, pattern: bytes) -> str:
    """A name from the top of a file. A user's copy, such as plicNormal.water.bak, still has the original's."""
    try:
        match = re.search(pattern, peek(Source(path)))
    except FbnrError:
        return ""
    return os.fsdecode(match[1]) if match else ""


def _other_suffixes(reports: Path, folders: list[Path]) -> set[str]:
    """Of the fields that the case has, and of those that it has an interface table for."""
    names = {name.removesuffix(".gz") for folder in folders for name in names_in(folder)}
    tables = (reports / "0" / name for name in names_in(reports / "0") if name.startswith("interface"))
    names |= {_stated(table, rb"# The interface of ([^\s/]+)") for table in tables}
    return set(map(suffix_of, names - {""}))


def _reports_in(reports: Path, suffixes: set[str]) -> Iterator[_File]:
    ours = {name.format(suffix): suffix for name in _AT_EACH_TIME for suffix in suffixes}
    for time in times_in(reports):
        for name in names_in(reports / time):
            if (suffix := ours.get(re.sub(r"^cell\d+", "cellN", name))) is not None:
                yield _File(reports / time / name, time, suffix)


def _timed_lines(path: Path) -> list[tuple[str, bytes]]:
    """The lines of a table or an index, each with its time if it has one."""
    lines = []
    for line in path.read_bytes().splitlines(keepends=True):
        match = _INDEX_ENTRY.match(line) if path.suffix == ".pvd" else re.match(rb"\s*(\S+)", line)
        time = match[1].decode(errors="replace") if match else ""
        lines.append((time if is_time(time) else "", line))
    return lines


def _drop_lines(path: Path, lines: list[tuple[str, bytes]], chosen: set[float], everything: bool) -> int:
    """Returns how many went. The file goes too when only its frame of comments or tags is left."""
    kept = [(time, line) for time, line in lines if not time or float(time) not in chosen]
    bare = all(not time and line.strip()[:1] in (b"", b"#", b"<") for time, line in kept)
    if bare and (everything or len(kept) < len(lines)):
        _remove(path)
    elif len(kept) < len(lines):
        atomic.write(path, (line for _, line in kept))
    return len(lines) - len(kept)


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise FbnrError(f"{path}: cannot be removed ({error.strerror})") from None
