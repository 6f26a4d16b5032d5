"""Compiling ahead of a run."""

import logging

from fbnr_foam.base import threads
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.compiling import miniature
from fbnr_foam.compiling.background import SLOWEST, helped_if_compiling, processes
from fbnr_foam.compiling.cache_folder import cache_root
from fbnr_foam.options.settings import Settings

log = logging.getLogger("fbnr_foam")


def warm_up(settings: Settings) -> None:
    """Compile what following this case is likely to need."""
    with helped_if_compiling(threads.count()):
        miniature.like(settings)


def compile_everything() -> None:
    jobs = [*SLOWEST, *(job.__name__ for job in miniature.OTHERS)]
    if cache_root() is None:
        raise FbnrError("there is no folder to keep the kernels in; set FBNR_FOAM_CACHE to one that can be written")
    count = min(threads.count(), len(jobs)) - 1
    with processes() as start:
        for first in range(count):
            start(jobs[first::count])
        for done, job in enumerate(reversed(jobs)):
            log.debug("", extra={"progress": (done, len(jobs))})
            getattr(miniature, job)()
    log.debug("", extra={"progress": (1, 1)})
    log.info("The kernels are compiled, in %s", cache_root())
