"""What `hook install` does besides editing a file: trying the command, warning, and compiling ahead."""

import logging
import os
import re
import subprocess
import tempfile
from pathlib import Path

from fbnr_foam.api.hook_checks import doubts
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.compiling.warm_up import warm_up
from fbnr_foam.foam import hook
from fbnr_foam.foam.times import names_in, times_in
from fbnr_foam.options.settings import PathLike, checked_place, settings_for

log = logging.getLogger("fbnr_foam")

_FRACTION = re.compile(r"alpha1?(\..+)?")


def install_hook(case: PathLike, region: str | None) -> None:
    case, region = checked_place(case, region)
    log.info("%s", hook.install(case, region, _working_python()))
    if doubt := hook.doubt(case):
        log.warning("%s", doubt)
    if os.geteuid() == 0 and (solver := hook.other_than_foam_run(case)):
        log.info("openfoam.com refuses the hook to root, so run %s as another user, or use -watch instead", solver)
    try:
        settings = settings_for(case, region, None, {})
    except FbnrError as error:
        log.warning("%s; the hook fails until that is mended", error)
        return
    regions = _regions_with_fractions(case)
    if regions and region not in regions and "" not in regions and not settings.options.alpha:
        log.warning(
            "%s: the only phase fractions are in the region %s; install the hook with -region %s",
            *(case, " and ".join(regions), regions[0]),
        )
    for doubt in doubts(settings):
        log.warning("%s: %s", settings.file, doubt)
    try:
        warm_up(settings)
    except FbnrError as error:
        log.warning("Nothing is compiled ahead, so the solver's first call may be slow (%s)", error)


def _working_python() -> list[str]:
    """The first way to start Python with which the hook's command runs, in an empty case."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "system").mkdir()
        Path(folder, "system", "fbnrDict").write_text("threads 1;")  # reading it takes foamlib
        for python in hook.pythons():
            tried = subprocess.run(
                hook.command(python),
                shell=True,
                cwd=folder,
                env=os.environ | {"FOAM_CASE": folder},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                check=False,
            )
            if tried.returncode == 0:
                return python
    cause = tried.stdout.decode(errors="replace").strip().rpartition("\n")[2] or f"exit status {tried.returncode}"
    raise FbnrError(f"the hook is not installed, since its command fails: {hook.command(python)}: {cause}")


def _regions_with_fractions(case: Path) -> list[str]:
    """By the initial fields. The default region's name is empty."""
    roots = [case, *(case / name for name in names_in(case) if re.match(r"processor(0$|s)", name))]
    starts = [root / name for root in roots for name in ("0.orig", *times_in(root)[:1])]
    regions = {
        region
        for start in starts
        for region in ("", *names_in(start))
        if any(map(_FRACTION.fullmatch, names_in(start / region)))
    }
    return sorted(regions)
