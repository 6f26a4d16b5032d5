"""The entry point."""

import contextlib
import gc
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.memory import keep_freed_memory
from fbnr_foam.cli.arguments import parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    given = parse(arguments)
    from fbnr_foam.cli import commands
    from fbnr_foam.cli.console import showing_log
    from fbnr_foam.cli.launcher import mpi_rank

    # Under MPI every rank learns of every error, so the first can speak for all.
    with showing_log(silent=bool(given.get("parallel") and mpi_rank())) as log:
        try:
            getattr(commands, given.pop("command"))(**given)
        except FbnrError as error:
            log.error("%s", error)
        except OSError as error:
            log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
        except MemoryError:
            log.error("%s: out of memory; a decomposed case needs far less", given.get("case", "."))
        except KeyboardInterrupt:
            return 0 if given.get("watch") else 130
        else:
            return 0
    return 1


def run() -> NoReturn:
    """`main` as a process of its own, which may take liberties to start and stop quickly."""
    for library in ("OPENBLAS", "OMP", "MKL"):  # we thread ourselves, and their pools take time to start
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.set_threshold(200_000)
    keep_freed_memory()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if "-watch" in sys.argv or "--watch" in sys.argv:  # a shell has background jobs ignore it
        signal.signal(signal.SIGINT, signal.default_int_handler)
    status = main()
    if "mpi4py" in sys.modules or "coverage" in sys.modules:  # these have work to do at exit
        sys.exit(status)
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(status)
