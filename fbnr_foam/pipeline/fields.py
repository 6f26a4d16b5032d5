"""The fields that a reconstruction writes."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from fbnr_foam import threads
from fbnr_foam.arrays import Floats, floats
from fbnr_foam.foam import atomic, collated
from fbnr_foam.foam.source import Source
from fbnr_foam.foam.tokens import Style
from fbnr_foam.foam.write_field import class_of, field_text
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.mesh.domain import Domain
from fbnr_foam.mesh.part import Part
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.pipeline.job import Job, suffix_of
from fbnr_foam.pipeline.options import Options
from fbnr_foam.pipeline.solve import Piece

_LENGTH_POWER = {"Distance": 1, "Centre": 1, "Area": 2, "Curvature": -1}


def field_names(name: str, options: Options) -> dict[str, str]:
    """The file of each quantity."""
    quantities = [*(["Alpha"] if options.sharpen else []), *map(str.title, options.fields), "Distance", "Normal"]
    return {quantity: f"plic{quantity}{suffix_of(name)}" for quantity in quantities}


def _field(piece: Piece, quantity: str) -> Sparse:
    if quantity in ("Alpha", "Distance"):
        return Sparse.of(piece.alpha) if quantity == "Alpha" else piece.distance
    sheet, fit = piece.sheet, piece.fit
    values = {
        "Normal": sheet.planes.normal,
        "Centre": sheet.centre + sheet.planes.centroid if quantity == "Centre" else None,
        "Area": sheet.planes.area,
        "Curvature": piece.curvature,
        "Residual": fit.residual,
        "Iterations": fit.iterations,
        "Status": fit.status,
    }
    return Sparse(len(piece.alpha), sheet.cells, floats(values[quantity]))  # type: ignore[arg-type]


def write_fields(domain: Domain, job: Job, pieces: Sequence[Piece], styles: Sequence[Style], options: Options) -> None:
    def prepare(quantity: str, name: str) -> Callable[[], None]:
        across = patch_values(
            domain, [lambda cells, p=p: _field(p, quantity).at(cells) for p in pieces], quantity == "Centre"
        )

        def text(part: Part, i: int) -> tuple[atomic.Chunks, Style]:
            field, first = _field(pieces[i], quantity), not job.alpha[part.number].block
            return field_text(
                name, field, _LENGTH_POWER.get(quantity, 0), part.patches, across[i], styles[i], first
            ), styles[i]

        kind = class_of(_field(pieces[0], quantity)) if quantity != "Alpha" else "volScalarField"
        return lambda: store(domain, job.alpha, name, kind, text)

    writers = [prepare(*item) for item in field_names(job.name, options).items()]
    if domain.n_parts == 1:
        threads.each(lambda write: write(), writers)
    else:
        for write in writers:
            write()


def patch_values(
    domain: Domain, at: Sequence[Callable[..., Floats]], positions: bool = False
) -> list[dict[str, Floats]]:
    """For each part's coupled patches: the values in the cells across if they are known, or else in its own."""
    found = domain.each(lambda part, values: {name: values(cells) for name, cells in part.loose.items()}, at)
    if domain.n_parts == 1:
        return found
    for part, across, on_patch in zip(domain.parts, domain.across(at), found, strict=True):
        for coupling, values in zip(part.couplings, across, strict=True):
            if coupling.transform is not None and values.ndim == 2:
                some = values.any(axis=1)
                values[some] = (moved if positions else turned)(coupling.transform, values[some])
            on_patch[coupling.patch] = values
    return found


def store(
    domain: Domain,
    beside: Sequence[Source],
    name: str,
    kind: str,
    text: Callable[[Part, int], tuple[atomic.Chunks, Style]],
) -> None:
    """Write a field of every part, in the folder and the manner of another file of each."""
    tag = domain.team.share(os.urandom(4).hex())[0]
    blocks: list[tuple[Path, int, Style]] = []

    def write(part: Part, i: int) -> None:
        source = beside[part.number]
        path, (chunks, style) = source.path.with_name(name), text(part, i)
        if source.block is None:
            atomic.write_either(path, chunks, style.compressed)
        else:
            blocks.append((path, source.block, style))
            collated.leave_block(path, source.block, tag, chunks)

    try:
        domain.each(write, range(len(domain.parts)))
        domain.team.share(None)  # all blocks are there
        for path, block, style in blocks:
            if block == 0:
                collated.join_blocks(
                    path, sum(source.path.parent == path.parent for source in beside), tag, kind, style
                )
        domain.team.share(None)  # and have been used
    finally:
        for path, block, _ in blocks:
            collated.discard_block(path, block, tag)
