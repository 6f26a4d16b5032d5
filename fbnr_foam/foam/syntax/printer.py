"""Printing long lists of numbers as `%.15g` does."""

import math

import numpy as np

from fbnr_foam.base.arrays import Bytes, Floats, floats
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.foam.syntax.decimals import MAX_POWER, powers_of_ten, times_power
from fbnr_foam.foam.syntax.scanner import CLOSE, DIGIT_0, LETTER_E, MINUS, NEWLINE, OPEN, PLUS, POINT, SPACE

DIGITS = 15
_LONGEST = len("-1.23456789012345e-100 ")


def lines_of(values: Floats) -> bytes | memoryview:
    """Each scalar, or each vector in brackets, after a line break."""
    rows = floats(values).reshape(len(values), math.prod(values.shape[1:]))
    text = np.empty(_LONGEST * rows.size + 2 * len(rows), np.uint8)
    if (size := _print(rows, powers_of_ten(), text)) >= 0:
        return text[:size].data
    form = "\n%.15g" if values.ndim == 1 else "\n(%.15g %.15g %.15g)"
    return (form * len(rows) % tuple((rows.ravel() + 0.0).tolist())).encode()


@inline
def _put(text: Bytes, at: int, byte: int) -> int:
    text[np.uint64(at)] = byte
    return at + 1


@inline
def _rounded(size: float, exponent: int, powers: Floats) -> int:
    """The digits, if the first of them stands for 10^exponent."""
    product, lost = times_power(size, DIGITS - 1 - exponent, powers)
    whole = int(product)
    rest = (product - whole - 0.5) + lost
    return whole + int(rest > 0.0 or (rest == 0.0 and whole % 2 == 1))


@routine
def _put_size(text: Bytes, at: int, size: float, powers: Floats) -> int:
    exponent = math.floor(math.log10(size) - 1e-9)
    digits, count = _rounded(size, exponent, powers), DIGITS
    if digits >= 10**DIGITS:
        exponent += 1
        digits = _rounded(size, exponent, powers)
    while digits % 10 == 0:
        digits, count = digits // 10, count - 1
    is_plain = -4 <= exponent < DIGITS
    last = (exponent if is_plain else 0) - count + 1  # the place value of the last digit
    for _ in range(last):
        digits, count, last = 10 * digits, count + 1, last - 1
    count = max(count, 1 - last)  # with leading zeros
    stop = at + count + int(last < 0)
    for k in range(count):
        text[stop - 1 - k - int(k >= -last > 0)] = DIGIT_0 + digits % 10
        digits //= 10
    if last < 0:
        text[stop - 1 + last] = POINT
    if is_plain:
        return stop
    at, power = _put(text, _put(text, stop, LETTER_E), MINUS if exponent < 0 else PLUS), abs(exponent)
    if power >= 100:
        at = _put(text, at, DIGIT_0 + power // 100)
    return _put(text, _put(text, at, DIGIT_0 + power // 10 % 10), DIGIT_0 + power % 10)


@kernel
def _print(rows: Floats, powers: Floats, text: Bytes) -> int:
    """Returns the length, or -1 if a number is not finite or lies beyond the powers."""
    at, width = 0, rows.shape[1]
    last_size, last_start, last_stop = 0.0, 0, 0  # most of a distance field is one number
    for i in range(len(rows)):
        at = _put(text, at, NEWLINE)
        for j in range(width):
            size = abs(rows[i, j])
            if width > 1:
                at = _put(text, at, SPACE if j else OPEN)
            if rows[i, j] < 0.0:
                at = _put(text, at, MINUS)
            if size == 0.0:
                at = _put(text, at, DIGIT_0)
            elif size == last_size:
                for k in range(last_start, last_stop):
                    at = _put(text, at, text[np.uint64(k)])
            elif powers[DIGITS + 1, 0] < size < powers[2 * MAX_POWER, 0]:
                last_size, last_start = size, at
                at = last_stop = _put_size(text, at, size, powers)
            else:
                return -1
        if width > 1:
            at = _put(text, at, CLOSE)
    return at
