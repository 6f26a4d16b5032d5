"""Copying a tutorial case out of the package."""

import shlex
import shutil
import sysconfig
from pathlib import Path

from fbnr_foam.base.atomic import writing
from fbnr_foam.base.checks import one_of
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.resources import shipped
from fbnr_foam.foam.times import names_in

_SOURCES = ("Allrun", "Allclean", "compare.awk", "system/*", "constant/*", "0.orig/*")
"""All else in a tutorial's folder is what running it there has left."""


def tutorials() -> dict[str, str]:
    """What each one is, from the comment that opens its Allrun."""
    scripts = sorted(shipped("tutorials").glob("*/Allrun"))
    return {path.parent.name: path.read_text().splitlines()[1].removeprefix("# ") for path in scripts}


def copy_tutorial(name: str, folder: Path) -> None:
    source = shipped("tutorials") / one_of(name, tutorials(), "unknown tutorial")
    if names_in(folder):
        raise FbnrError(f"{folder}: exists and is not empty")
    with writing(folder):
        for path in (path for pattern in _SOURCES for path in source.glob(pattern) if path.is_file()):
            copy = folder / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        for script in (folder / "Allrun", folder / "Allclean"):  # they should work without the environment active
            first, rest = script.read_text().split("\n", 1)
            script.write_text(
                f'{first}\nPATH="$PATH":{shlex.quote(sysconfig.get_path("scripts"))}\n{rest}', errors="surrogateescape"
            )
            script.chmod(0o755)
