"""Showing the log: plain lines, with a progress bar under them on a terminal."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from fbnr_foam.cli.launcher import mpi_rank


class Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._bar = ""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):  # a closed pipe or a full log is no reason to stop the work
            progress = getattr(record, "progress", None)
            if progress is None:
                label = {logging.WARNING: "Warning: ", logging.ERROR: "fbnr-foam: error: "}.get(record.levelno, "")
                self._draw("")
                stream = sys.stderr if record.levelno >= logging.ERROR else sys.stdout
                lines = record.getMessage().split("\n") if label else [record.getMessage()]
                text = "".join(f"{label}{line}\n" for line in lines)
                stream.write(
                    text.encode(stream.encoding or "utf-8", "backslashreplace").decode(stream.encoding or "utf-8")
                )
                stream.flush()
                self._draw(self._bar)
            elif sys.stdout.isatty() and mpi_rank() is None:  # mpirun's ranks have a terminal even if it writes a log
                done, total = progress
                self._draw("")
                self._bar = f"[{'#' * (30 * done // total):-<30}] {done}/{total}" if done < total else ""
                self._draw(self._bar)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._draw("")
        self._bar = ""
        super().close()

    def _draw(self, text: str) -> None:
        if self._bar:
            print(f"\r\x1b[K{text}", end="", flush=True)


@contextlib.contextmanager
def showing_log(silent: bool) -> Iterator[logging.Logger]:
    log = logging.getLogger("fbnr_foam")
    handler, level = logging.NullHandler() if silent else Console(), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield log
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        handler.close()
