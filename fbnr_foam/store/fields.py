"""The fields that a reconstruction writes."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fbnr_foam.base import atomic, threads
from fbnr_foam.base.arrays import Floats, floats
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Member
from fbnr_foam.foam import collated
from fbnr_foam.foam.source import Source, find
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.foam.write_field import class_of, field_text
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.options.options import Options
from fbnr_foam.options.values import FIELDS
from fbnr_foam.solve.results import SubdomainResult
from fbnr_foam.store.job import Job, suffix_of

_EVERYTHING = Options(sharpen=True, fields=FIELDS)
_LENGTH_POWER = {"Distance": 1, "Centre": 1, "Area": 2, "Curvature": -1, "LevelSet": 1}


def field_name(quantity: str, alpha: str) -> str:
    return f"plic{quantity}{suffix_of(alpha)}"


def field_names(alpha: str, options: Options) -> dict[str, str]:
    """The file of each quantity that the options ask for."""
    quantities = [
        *(["Alpha"] if options.sharpen else []),
        *(name[0].upper() + name[1:] for name in options.fields),
        "Distance",
        "Normal",
    ]
    return {quantity: field_name(quantity, alpha) for quantity in quantities}


def other_field_names(alpha: str, options: Options) -> set[str]:
    """The files that only other options ask for."""
    asked = () if options.no_fields else field_names(alpha, options).values()
    return set(field_names(alpha, _EVERYTHING).values()).difference(asked)


def wanted_fields(job: Job, options: Options) -> dict[str, str]:
    """As the record has them."""
    return {f"{job.layout}/{name}": "fields" for name in field_names(job.name, options).values()}


def field_files(job: Job, options: Options) -> list[Path]:
    """Where the fields of a job are, or will be."""
    names = field_names(job.name, options).values()
    paths = (folder / name for folder in {source.path.parent for source in job.alpha} for name in names)
    return [find(path) or path for path in paths]


def _field(result: SubdomainResult, quantity: str) -> Sparse:
    if quantity == "Alpha":
        return Sparse.of(result.own_alpha)
    if quantity == "Body":
        return Sparse.of(floats(result.body))  # type: ignore[arg-type]
    if quantity == "Distance":
        return result.distance
    if quantity == "LevelSet":
        assert result.level_set is not None
        return result.level_set
    values: Any = {
        "Normal": result.planes.normal,
        "Centre": result.planes.centroid,
        "Area": result.planes.area,
        "Curvature": result.curvature,
        "Residual": result.fit.residual,
        "Iterations": result.fit.iterations,
        "Status": result.fit.status,
    }[quantity]
    if quantity == "Centre":
        values = result.plic.centre + values
    return Sparse(result.subdomain.n_cells, result.plic.cells, floats(values))


def write_fields(
    domain: Domain, job: Job, results: Sequence[SubdomainResult], styles: Mapping[int, Style], options: Options
) -> None:
    def write(quantity: str) -> None:
        name, length_power = field_name(quantity, job.name), _LENGTH_POWER.get(quantity, 0)
        fields = [_field(result, quantity) for result in results]
        across = patch_values(domain, [field.at for field in fields], positions=quantity == "Centre")

        def text(i: int, member: Member) -> tuple[atomic.Chunks, Style]:
            first, style = not job.alpha[member.processor].block, styles[member.processor]
            field = fields[i].part(member.start, member.start + member.n_cells)
            on_patches = {
                own: across[i][patch][place] for own, (patch, place) in member.within.items() if patch in across[i]
            }
            if member.beside:
                values = fields[i].at(np.concatenate(list(member.beside.values())))
                ends = itertools.pairwise(itertools.accumulate(map(len, member.beside.values()), initial=0))
                on_patches |= {own: values[start:stop] for own, (start, stop) in zip(member.beside, ends, strict=True)}
            return field_text(name, field, length_power, member.patches, on_patches, style, first), style

        store(domain, job.alpha, name, class_of(fields[0]), text)

    quantities = list(field_names(job.name, options))
    if not domain.is_decomposed:
        threads.each(write, quantities)
    else:
        for quantity in quantities:
            write(quantity)


def patch_values(
    domain: Domain, at: Sequence[Callable[..., Floats]], positions: bool = False
) -> list[dict[str, Floats]]:
    """For each subdomain's coupled patches: the values in the cells across if they are known, or else in its own."""
    found = domain.each(lambda subdomain, values: {name: values(cells) for name, cells in subdomain.loose.items()}, at)
    if not domain.is_decomposed:
        return found
    for subdomain, across, on_patch in zip(domain.subdomains, domain.across(at), found, strict=True):
        for coupling, values in zip(subdomain.couplings, across, strict=True):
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
    text: Callable[[int, Member], tuple[atomic.Chunks, Style]],
) -> None:
    """Write a field of every processor, in the folder and the manner of another file of each.

    `text` is given the subdomain's place among this rank's.
    """
    tag = domain.comm.allgather(atomic.new_tag())[0]
    blocks: list[tuple[Path, int, Style]] = []

    def write(i: int, member: Member) -> None:
        source = beside[member.processor]
        path, (chunks, style) = source.path.with_name(name), text(i, member)
        if source.block is None:
            atomic.write_either(path, chunks, style.compressed)
        else:
            blocks.append((path, source.block, style))
            collated.leave_block(path, source.block, tag, chunks)

    try:
        for i, (subdomain,) in enumerate(domain.in_turn()):
            for member in subdomain.members:
                write(i, member)
        domain.comm.allgather(None)  # all blocks are there
        for path, block, style in blocks:
            if block == 0:
                collated.join_blocks(
                    path, sum(source.path.parent == path.parent for source in beside), tag, kind, style
                )
        domain.comm.allgather(None)  # and have been used
    finally:
        for path, block, _ in blocks:
            collated.discard_block(path, block, tag)
