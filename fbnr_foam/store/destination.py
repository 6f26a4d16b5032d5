"""Where a run's results go: into the case, or into the folder that -output names."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.times import is_time
from fbnr_foam.options.settings import PathLike, Settings

OWNER = ".case"
"""The file in an output folder that names the case and the region whose results it holds."""


def with_output(settings: Settings, output: PathLike | None) -> Settings:
    if output is None:
        return settings
    folder = Path(os.path.expanduser(output))
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise FbnrError(f"{folder}: is a file, but -output needs a folder")
    if _is_openfoams(Path(os.path.realpath(folder)), settings.case.resolve()):
        raise FbnrError(f"{folder}: belongs to a case's own files; give -output a folder of its own")
    with contextlib.suppress(OSError):
        case, _, region = os.fsdecode((folder / OWNER).read_bytes()).removesuffix("\n").rpartition("\n")
        # A case that is no longer there has been moved, and the records tell whether this is it.
        if region != settings.region or (os.path.isdir(case) and not os.path.samefile(case, settings.case)):
            raise FbnrError(f"{folder}: holds the results of {Path(case, region)}; choose another -output")
    return settings._replace(output=folder, options=settings.options.replaced(no_fields=True))


def _is_openfoams(folder: Path, case: Path) -> bool:
    """Results have folders with the names of times, which must not mix with a solver's."""
    if folder == case or os.path.isfile(folder / "system" / "controlDict"):
        return True
    top = folder.relative_to(case).parts[0] if folder.is_relative_to(case) else ""
    return top in ("constant", "system") or top.startswith("processor") or is_time(top)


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
        atomic.write(settings.output / OWNER, [os.fsencode(f"{settings.case.resolve()}\n{settings.region}\n")])
