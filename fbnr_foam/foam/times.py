"""Time folders, and OpenFOAM's way of choosing among them."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from fbnr_foam.base.errors import FbnrError

Times = str | float | Iterable[str | float]
"""A time, a range or several of them."""

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def is_time(name: str) -> bool:
    return _NUMBER.fullmatch(name) is not None


def names_in(folder: Path) -> list[str]:
    """What a folder holds, or nothing if there is no such folder."""
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise FbnrError(f"{folder}: cannot be read ({error.strerror})") from None


def times_in(folder: Path) -> list[str]:
    return in_order([name for name in names_in(folder) if is_time(name) and os.path.isdir(folder / name)])


def in_order(names: Sequence[str]) -> list[str]:
    return sorted(set(names), key=lambda name: (float(name), name))


def parse_ranges(text: str) -> list[tuple[float, float]]:
    """The closed ranges in a selection such as '0.1,0.5:'. A single time is a range of its own."""
    ranges = []
    for piece in text.replace(",", " ").split() or [""]:
        ends = piece.split(":")
        if len(ends) > 2 or not piece or not all(is_time(end) for end in ends if end):
            raise FbnrError(f"-time {text!r}: expected times and ranges, such as '0.1,0.5:0.8,2:'")
        ranges.append((float(ends[0] or -math.inf), float(ends[-1] or math.inf)))
    return ranges


def as_ranges(time: Times | None) -> str | None:
    """In the words of -time."""
    if time is None or isinstance(time, str):
        return time
    return ",".join(map(str, time)) if isinstance(time, Iterable) else str(time)


def select(times: Sequence[str], ranges: str | None, latest: bool, no_zero: bool) -> list[str]:
    """Those of the ordered `times` that -time, -latestTime and -noZero leave."""
    chosen = set(times) if ranges is None and not latest else set(times[-1:] if latest else ())
    for low, high in parse_ranges(ranges) if ranges is not None else ():
        # Folders such as 0.30000000000000004 are what the user means by 0.3.
        chosen |= {time for time in times if low - 1e-12 * abs(low) <= float(time) <= high + 1e-12 * abs(high)}
    return [time for time in times if time in chosen and not (no_zero and float(time) == 0.0)]
