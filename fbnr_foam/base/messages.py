"""Carrying log messages from another process to the one whose log is shown."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

Message = tuple[int, str]
"""A level of the log, and a text."""

log = logging.getLogger("fbnr_foam")


def overheard(work: Callable[..., T], *arguments: Any) -> tuple[T, list[Message]]:
    """The result of a call, and what it would have logged."""
    said: list[Message] = []

    def keep(record: logging.LogRecord) -> bool:
        said.append((record.levelno, record.getMessage()))
        return False

    log.addFilter(keep)
    try:
        return work(*arguments), said
    finally:
        log.removeFilter(keep)


def repeat(result: T, said: list[Message]) -> T:
    for level, message in said:
        log.log(level, "%s", message)
    return result
