"""Compiled scanners for the long lists.

Each starts just inside a list's opening bracket and returns (position, items read, status). Every text
ends in zero bytes, which no inner loop accepts, and every store is checked against the output's length:
whatever the bytes are, a scanner stays inside both arrays.
"""

import math

import numpy as np

from fbnr_foam.base.arrays import MAX_LABEL, Bytes, Floats, Labels
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.foam.syntax.decimals import MAX_POWER, times_power

CLOSED, UNEXPECTED, TOO_MANY, TOO_LARGE = 0, 1, 2, 3

OPEN, CLOSE, SLASH, STAR, NEWLINE, SPACE = b"()/*\n "
PLUS, MINUS, POINT, DIGIT_0, DIGIT_9, LETTER_E = b"+-.09e"


@routine
def _skip_comments(text: Bytes, at: int) -> int:
    while True:
        if 0 < text[at] <= SPACE:
            at += 1
        elif text[at] == SLASH and text[at + 1] == SLASH:
            while text[at] != NEWLINE and text[at] != 0:
                at += 1
        elif text[at] == SLASH and text[at + 1] == STAR:
            at += 2
            while text[at] != 0 and not (text[at] == STAR and text[at + 1] == SLASH):
                at += 1
            at += 2 if text[at] != 0 else 0
        else:
            return at


@inline
def _byte(text: Bytes, at: int) -> int:
    """Unsigned and widened for the reasons given in `indexing`."""
    return np.int64(text[np.uint64(at)])  # type: ignore[return-value]


@inline
def _skip(text: Bytes, at: int) -> int:
    while 0 < _byte(text, at) <= SPACE:
        at += 1
    return _skip_comments(text, at) if _byte(text, at) == SLASH else at


@inline
def _ends_number(byte: int) -> bool:
    return byte <= SPACE or byte == CLOSE or byte == OPEN or byte == SLASH


@inline
def _label(text: Bytes, start: int) -> tuple[int, int, int]:
    """(position after, value, status), or (start, 0, status) if there is no label."""
    first = start + int(_byte(text, start) == MINUS)
    at, value = first, 0
    while DIGIT_0 <= _byte(text, at) <= DIGIT_9 and value <= MAX_LABEL:
        value = 10 * value + (_byte(text, at) - DIGIT_0)
        at += 1
    if value > MAX_LABEL:
        return start, 0, TOO_LARGE
    if at == first or not _ends_number(_byte(text, at)):
        return start, 0, UNEXPECTED
    return at, value if first == start else -value, CLOSED


@inline
def _times_power(digits: int, power: int, powers: Floats) -> float:
    """digits × 10^power, carried in twice the working precision and rounded once."""
    if digits < 2**53 and -22 <= power <= 22:  # both are exact
        return digits * powers[MAX_POWER + power, 0] if power >= 0 else digits / powers[MAX_POWER - power, 0]
    within = max(-MAX_POWER, min(power, MAX_POWER))
    beyond = max(-MAX_POWER, min(power - within, MAX_POWER))
    product, lost = times_power(float(digits), within, powers)
    lost += float(digits - int(float(digits))) * powers[MAX_POWER + within, 0]
    return (product + lost) * powers[MAX_POWER + beyond, 0]


@inline
def _scalar(text: Bytes, start: int, powers: Floats) -> tuple[int, float]:
    """(position after, value); the position is `start` if there is no finite number."""
    negative = _byte(text, start) == MINUS
    at = start + int(negative or _byte(text, start) == PLUS)
    digits = power = seen = 0
    fraction = False
    while True:
        byte = _byte(text, at)
        if DIGIT_0 <= byte <= DIGIT_9:
            seen = 1
            if digits < 9 * 10**17:
                digits = 10 * digits + (byte - DIGIT_0)
                power -= int(fraction)
            else:
                power += int(not fraction)
        elif byte == POINT and not fraction:
            fraction = True
        else:
            break
        at += 1
    if byte | 32 == LETTER_E:
        sign = -1 if _byte(text, at + 1) == MINUS else 1
        at += 1 + int(sign < 0 or _byte(text, at + 1) == PLUS)
        exponent, first = 0, at
        while DIGIT_0 <= _byte(text, at) <= DIGIT_9:
            exponent = min(10 * exponent + (_byte(text, at) - DIGIT_0), 99999)
            at += 1
        power += sign * exponent
        seen &= int(at > first)
    value = _times_power(digits, power, powers)
    if not (seen and _ends_number(_byte(text, at)) and value < math.inf):
        return start, 0.0
    return at, -value if negative else value


@kernel
def scan_labels(text: Bytes, at: int, out: Labels) -> tuple[int, int, int]:
    count = 0
    while True:
        at = _skip(text, at)
        if _byte(text, at) == CLOSE:
            return at + 1, count, CLOSED
        after, value, status = _label(text, at)
        if status != CLOSED:
            return at, count, status
        if count == len(out):
            return at, count, TOO_MANY
        out[count] = value
        at, count = after, count + 1


@kernel
def scan_scalars(text: Bytes, at: int, powers: Floats, out: Floats) -> tuple[int, int, int]:
    """Numbers if `out` has one column, and bracketed tuples of them if it has more."""
    count, width = 0, out.shape[1]
    while True:
        at = _skip(text, at)
        if _byte(text, at) == CLOSE:
            return at + 1, count, CLOSED
        if _byte(text, at) == 0 or (width > 1 and _byte(text, at) != OPEN):
            return at, count, UNEXPECTED
        at += int(width > 1)
        for k in range(width):
            at = _skip(text, at)
            after, value = _scalar(text, at, powers)
            if after == at:
                return at, count, UNEXPECTED
            if count == len(out):
                return at, count, TOO_MANY
            out[count, k], at = value, after
        if width > 1:
            at = _skip(text, at)
            if _byte(text, at) != CLOSE:
                return at, count, UNEXPECTED
            at += 1
        count += 1


@kernel
def scan_faces(text: Bytes, at: int, raw: int, offsets: Labels, out: Labels) -> tuple[int, int, int]:
    """Faces written as `n(...)`. Inside the brackets is text, or little-endian labels of `raw` bytes."""
    count = used = offsets[0] = 0
    while True:
        at = _skip(text, at)
        if _byte(text, at) == CLOSE:
            return at + 1, count, CLOSED
        size = -1
        if raw or _byte(text, at) != OPEN:
            at, size, status = _label(text, at)
            at = _skip(text, at)
            if status != CLOSED or size < 0 or _byte(text, at) != OPEN:
                return at, count, max(status, UNEXPECTED)
        if count + 1 == len(offsets):
            return at, count, TOO_MANY
        at += 1
        if raw and at + size * raw >= len(text):
            return len(text) - 1, count, UNEXPECTED
        first = used
        while used - first != size:
            value = 0
            if raw:
                for k in range(raw - 1, -1, -1):
                    value = min(256 * value + _byte(text, at + k), MAX_LABEL)
                at += raw
            else:
                at = _skip(text, at)
                if size < 0 and _byte(text, at) == CLOSE:
                    break
                at, value, status = _label(text, at)
                if status != CLOSED:
                    return at, count, status
            if used == len(out):
                return at, count, TOO_MANY
            out[used] = value
            used += 1
        at = at if raw else _skip(text, at)
        if _byte(text, at) != CLOSE:
            return at, count, UNEXPECTED
        at, count = at + 1, count + 1
        offsets[count] = used


@kernel
def skip_list(text: Bytes, at: int) -> tuple[int, int, int]:
    """Find the end of a list of numbers without reading them."""
    depth = 1
    while depth:
        at = _skip(text, at)
        if _byte(text, at) == 0:
            return at, 0, UNEXPECTED
        depth += int(_byte(text, at) == OPEN) - int(_byte(text, at) == CLOSE)
        at += 1
    return at, 0, CLOSED
