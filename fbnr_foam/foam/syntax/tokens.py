"""Splitting OpenFOAM text into tokens. Works on bytes, so comments may be in any encoding."""

import codecs
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Bytes
from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.source import PADDING, Source

_GAP = re.compile(rb"(?:\s++|\xef\xbb\xbf|\xc2\xa0|\x1a|//[^\r\n]*+|/\*.*?\*/)*+", re.DOTALL)
_TOKEN = re.compile(
    rb"""  [(){}\[\];]
         | "(?:[^"\\]|\\.)*+"
         | \#\{.*?\#\}
         | \$\{(?:[^{}]|\{[^{}]*+\})*+\}
         | (?!"|/\*|\#\{) (?:[^\s(){}\[\];"/\x00\xc2] | /(?![/*]) | \xc2(?!\xa0))++
    """,
    re.DOTALL | re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?", re.ASCII)


@dataclass(frozen=True)
class Style:
    """How a file stores its numbers. Widths are in bytes, and 0 until they are known."""

    binary: bool = False
    arch: str = ""
    label: int = 0
    scalar: int = 0
    compressed: bool = False

    @property
    def byte_order(self) -> str:
        return ">" if "MSB" in self.arch else "<"


class Token(NamedTuple):
    text: str
    """Empty at the end of the file."""
    start: int
    end: int


class Text:
    """A position in the bytes of one file."""

    def __init__(self, source: Source, data: Bytes) -> None:
        """`data` ends in the padding that `load` adds."""
        if data[:2].tobytes() in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            raise FbnrError(f"{source}: saved as UTF-16, which OpenFOAM does not read; save it as UTF-8")
        self.source, self.data = source, data
        self.size = len(data) - PADDING
        self.view = data.data[: self.size]
        self.at = 0
        self.style = Style(compressed=source.compressed)

    @classmethod
    def of(cls, source: Source, content: bytes) -> "Text":
        return cls(source, np.frombuffer(bytearray(content) + bytes(PADDING), np.uint8))

    def after_gap(self, at: int) -> int:
        """The first position from `at` that is neither space nor comment."""
        gap = _GAP.match(self.view, at)
        return gap.end() if gap else at

    def peek(self) -> Token:
        start = self.after_gap(self.at)
        if start >= self.size:
            return Token("", self.size, self.size)
        match = _TOKEN.match(self.view, start)
        if match is None:
            if self.view[start] == 0:
                raise self.error("binary data where text should be", start)
            raise IncompleteError(f"{self.place(start)}: a string or comment is never closed")
        return Token(match[0].decode(errors="surrogateescape"), start, match.end())

    def next(self) -> Token:
        token = self.peek()
        self.at = token.end
        return token

    def expect(self, text: str) -> Token:
        token = self.next()
        if token.text != text:
            raise self.unexpected(token, f"'{text}'")
        return token

    def place(self, at: int) -> str:
        """The file and, where it means something, the line."""
        if self.style.binary or self.source.block is not None:
            return str(self.source)
        return f"{self.source}, line {1 + np.count_nonzero(self.data[:at] == 10)}"

    def error(self, cause: str, at: int) -> FbnrError:
        return FbnrError(f"{self.place(at)}: {cause}")

    def unexpected(self, token: Token, wanted: str) -> FbnrError:
        if token.end >= self.size and (not token.text or token.text not in ";})"):
            return IncompleteError(f"{self.source}: the file is truncated: it ends where {wanted} should be")
        return self.error(f"expected {wanted}, found {token.text[:40]!a}", token.start)


def is_count(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 100


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text
