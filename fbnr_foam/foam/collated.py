"""Writing a collated file without holding it in memory: each rank leaves its blocks, and one joins them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.foam.syntax.header import header
from fbnr_foam.foam.syntax.tokens import Style


def _block_path(path: Path, block: int, tag: str) -> Path:
    return atomic.temporary(path, f"{tag}-{block}")


def leave_block(path: Path, block: int, tag: str, chunks: atomic.Chunks) -> None:
    """`tag` is shared by the ranks of one run."""
    with atomic.writing(path), open(_block_path(path, block, tag), "wb") as file:
        file.writelines(chunks)


def join_blocks(path: Path, count: int, tag: str, kind: str, style: Style) -> None:
    def pieces() -> Iterator[bytes]:
        inner = {"data.format": "binary" if style.binary else "ascii", "data.class": kind}
        yield header("decomposedBlockData", path.name, Style(binary=True, arch=style.arch), **inner)
        for block in range(count):
            part = _block_path(path, block, tag)
            yield f"\n// Processor{block}\n{part.stat().st_size}\n(".encode()
            with open(part, "rb") as file:
                while piece := file.read(1 << 20):
                    yield piece
            yield b")\n"

    atomic.write_either(path, pieces(), style.compressed)


def discard_block(path: Path, block: int, tag: str) -> None:
    with contextlib.suppress(OSError):
        _block_path(path, block, tag).unlink()
