"""Where a run's results go: into the case, or into the folder that -output names."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.times import is_time, names_in
from fbnr_foam.options.settings import PathLike, Settings
from fbnr_foam.store.post_processing import PostProcessing

OWNER = ".case"
"""The file in an output folder that names the case and the region whose results it holds."""


def with_output(settings: Settings, output: PathLike | None) -> Settings:
    if output is None:
        return settings
    if not os.fspath(output):
        raise FbnrError("-output needs the name of a folder")
    folder = Path(os.path.expanduser(output))
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise FbnrError(f"{folder}: is a file, but -output needs a folder")
    if _is_openfoams(Path(os.path.realpath(folder)), settings.case.resolve()):
        raise FbnrError(f"{folder}: belongs to a case's own files; give -output a folder of its own")
    _check_owner(settings, folder)
    return settings._replace(output=folder, options=settings.options.replaced(no_fields=True))


def _is_openfoams(folder: Path, ours: Path) -> bool:
    """Results have folders with the names of times, which must not mix with any solver's."""
    for case in (folder, *folder.parents):
        if case == ours or os.path.isfile(case / "system" / "controlDict"):
            top = folder.relative_to(case).parts[0] if folder != case else ""
            if top in ("", "constant", "system") or top.startswith("processor") or is_time(top):
                return True
    return False


def _names_of(settings: Settings, folder: Path) -> list[str]:
    """The case's path, and the way to it from the folder, which stays true if the two are moved together."""
    case = settings.case.resolve() / settings.region
    return [str(case), os.path.relpath(case, os.path.realpath(folder))]


def _check_owner(settings: Settings, folder: Path) -> None:
    """Another case's results would be mixed with ours, or cleaned away with them."""
    names, usual = _names_of(settings, folder), PostProcessing(settings, "").folder
    try:
        owners = os.fsdecode((folder / OWNER).read_bytes())
    except OSError:
        if not _holds_results(folder) or os.path.realpath(folder) == os.path.realpath(usual):
            return
        owners = ""
    if not any(f"\n{name}\n" in f"\n{owners}\n" for name in names):
        owner = owners.partition("\n")[0] or "an unknown case"
        raise FbnrError(
            f"{folder}: holds the results of {owner}; choose another -output. "
            f"If they are this case's, add the line {names[0]} to {folder / OWNER}"
        )


def _holds_results(folder: Path) -> bool:
    return os.path.isdir(folder / ".record") or any(name.startswith("interface") for name in names_in(folder / "0"))


@contextlib.contextmanager
def claimed(settings: Settings) -> Iterator[bool]:
    """As `atomic.locked`. A case that we only read is not locked, since its own hook would have to wait."""
    case, output = settings.case, settings.output
    if output:
        atomic.make_folder(output)
    elif os.path.isdir(case) and not os.access(case, os.W_OK) and not os.path.isdir(case / "postProcessing"):
        raise FbnrError(f"{case}: cannot be written; -output DIR puts the tables and surfaces elsewhere")
    with atomic.locked(output or case) as alone:
        yield alone


def note_owner(settings: Settings) -> None:
    """Call it before results are written, so that no other case's rows get among them."""
    if settings.output:
        lines = [os.fsencode(f"{name}\n") for name in _names_of(settings, settings.output)]
        atomic.write(settings.output / OWNER, lines)
