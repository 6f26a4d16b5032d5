"""Reading a long list in any of its spellings: `N(...)`, `(...)`, `N{value}`, raw bytes, or a bare `0`.

A count is believed only once the file is known to be long enough for it, so memory is bounded by the
file's size or by the length that the caller expects.
"""

import ctypes
import dataclasses
import re

import numpy as np

from fbnr_foam.base.arrays import MAX_LABEL, Floats, Labels, floats, labels
from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.syntax import scanner
from fbnr_foam.foam.syntax.decimals import powers_of_ten
from fbnr_foam.foam.syntax.tokens import Text, is_count

WIDTHS = {"label": 1, "scalar": 1, "sphericalTensor": 1, "vector2D": 2, "vector": 3, "symmTensor": 6, "tensor": 9}

_AFTER_RAW = re.compile(rb"\)\s*(?:\Z|;|//|/\*|\[|\d+\s*\(|0\s)")


def read_labels(text: Text, most: int) -> Labels:
    """A list of labels. `most` bounds the `N{value}` form, which takes no room in the file."""
    count, opening = _begin(text)
    if opening == "{":
        value = text.next()
        if not is_count(value.text.removeprefix("-")) or abs(int(value.text)) > MAX_LABEL:
            raise text.unexpected(value, "a label")
        text.expect("}")
        return np.full(_bounded(text, count, most), int(value.text), np.int32)
    if not opening:
        return np.empty(0, np.int32)
    if text.style.binary and count is not None:
        values = _raw(text, "label", count)
        if values.itemsize > 4 and count and not -MAX_LABEL <= values.min() <= values.max() <= MAX_LABEL:
            raise text.error(f"a label is out of range: beyond {MAX_LABEL}", text.at)
        return labels(values)
    out = np.empty(_room(text, count, 2), np.int32)
    return out[: _finish(text, count, "a label", scanner.scan_labels(text.data, text.at, out))]


def read_scalars(text: Text, width: int, most: int) -> Floats:
    """A list of numbers, or of tuples of `width` numbers, as rows."""
    count, opening = _begin(text)
    if opening == "{":
        value = read_value(text, width)
        text.expect("}")
        return np.tile(value, (_bounded(text, count, most), 1))
    if not opening:
        return np.empty((0, width))
    if text.style.binary and count is not None:
        with np.errstate(invalid="ignore"):
            return floats(_raw(text, "scalar", count * width)).reshape(count, width)
    out = np.empty((_room(text, count, 2 * width), width))
    result = scanner.scan_scalars(text.data, text.at, powers_of_ten(), out)
    return out[: _finish(text, count, "a finite number" if width == 1 else f"{width} finite numbers", result)]


def read_value(text: Text, width: int) -> Floats:
    """One number, or one bracketed tuple."""
    if width > 1:
        text.expect("(")
    value = np.empty(width)
    for k in range(width):
        token = text.next()
        try:
            value[k] = float(token.text)
        except ValueError:
            raise text.unexpected(token, "a number") from None
    if width > 1:
        text.expect(")")
    return value


def read_face_list(text: Text) -> tuple[Labels, Labels]:
    """A list in which every face has its own count and brackets, as offsets and point labels."""
    count, opening = _begin(text)
    if opening == "{":
        raise text.error("every face is the same", text.at)
    if not opening:
        return np.zeros(1, np.int32), np.empty(0, np.int32)
    if text.style.binary and text.style.byte_order == ">":
        raise text.error("a big-endian faceList is not supported; convert it with foamFormatConvert", text.at)
    offsets = np.empty(_room(text, count, 7) + 1, np.int32)
    out = np.empty(min(_room(text, None, 2), MAX_LABEL), np.int32)
    widths = ([text.style.label] if text.style.label else [4, 8]) if text.style.binary else [0]
    results = []
    for raw in widths:
        results.append(scanner.scan_faces(text.data, text.at, raw, offsets, out))
        if results[-1][2] == scanner.CLOSED:
            break
    found = _finish(text, count, "a face", max(results))
    return offsets[: found + 1], out[: offsets[found]]


def skip(text: Text, item: str) -> None:
    """Step over a list of `item`s."""
    count, opening = _begin(text)
    if opening == "{":
        while (token := text.next()).text != "}":
            if not token.text:
                raise text.unexpected(token, "'}'")
    elif opening and text.style.binary and count is not None:
        _step_over_raw(text, "label" if item == "label" else "scalar", count * WIDTHS[item])
    elif opening:
        _finish(text, None, "')'", scanner.skip_list(text.data, text.at))


def _begin(text: Text) -> tuple[int | None, str]:
    """Read up to and including the opening bracket, which a binary empty list lacks."""
    token, count = text.next(), None
    if is_count(token.text):
        count = int(token.text)
        if count == 0 and text.peek().text not in ("(", "{"):
            return 0, ""
        token = text.next()
    if token.text != "(" and (token.text != "{" or count is None):
        raise text.unexpected(token, "a list")
    return count, token.text


def _bounded(text: Text, count: int | None, most: int) -> int:
    if count is None or count > most:
        raise text.error(f"the list claims {count} entries, but the mesh has room for {most}", text.at)
    return count


def _too_short(text: Text, count: int) -> FbnrError:
    return IncompleteError(
        f"{text.source}: the file is truncated or its count is wrong: "
        f"{count} values cannot fit in the {text.size - text.at} bytes that are left"
    )


def _room(text: Text, count: int | None, least_bytes: int) -> int:
    most = (text.size - text.at) // least_bytes + 1
    if count is not None and count > most:
        raise _too_short(text, count)
    return most if count is None else count


def _finish(text: Text, count: int | None, wanted: str, result: tuple[int, int, int]) -> int:
    text.at, found, status = result
    if status == scanner.TOO_MANY:
        raise text.error(f"the list has more than the {count} entries that it claims", text.at)
    if status == scanner.TOO_LARGE:
        raise text.error(f"label {text.peek().text[:40]} is out of range", text.at)
    if status == scanner.UNEXPECTED:
        raise text.unexpected(text.peek(), wanted)
    if count not in (None, found):
        raise text.error(f"the list claims {count} entries but has {found}", text.at)
    return found


def _step_over_raw(text: Text, kind: str, count: int) -> int:
    """Move past `count` binary numbers and return their width, found by the closing bracket if need be."""
    known = getattr(text.style, kind)
    widths = [known] if known else [8, 4]
    for width in widths:
        end = text.at + count * width
        if end < text.size and _AFTER_RAW.match(text.view, end):
            text.at = end + 1
            if count:
                text.style = dataclasses.replace(text.style, **{kind: width})  # type: ignore[arg-type]
            return width
    if text.at + count * widths[0] + 24 >= text.size:
        raise _too_short(text, count)
    raise text.error(f"the binary list does not end after the {count} values that it claims", text.at)


def _raw(text: Text, kind: str, count: int) -> np.ndarray:
    """Binary numbers, left in the file's buffer. They are slid back over their count to align them."""
    start = text.at
    width = _step_over_raw(text, kind, count)
    slide = (text.data.ctypes.data + start) % width
    if 0 < slide <= start and (kind == "scalar" or slide < 4):  # two lists of labels may be 3 bytes apart
        ctypes.memmove(text.data.ctypes.data + start - slide, text.data.ctypes.data + start, count * width)
        start -= slide
    dtype = f"{text.style.byte_order}{'i' if kind == 'label' else 'f'}{width}"
    return text.data[start : start + count * width].view(dtype)
