"""Writing a cell field, with an entry for every patch that both lines of OpenFOAM accept."""

from collections.abc import Iterator, Mapping, Sequence

from fbnr_foam.base.arrays import Floats
from fbnr_foam.foam.read_field import SCALAR, VECTOR
from fbnr_foam.foam.syntax.header import header
from fbnr_foam.foam.syntax.printer import lines_of
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.mesh.polymesh import Patch
from fbnr_foam.mesh.sparse import Sparse

# Patch types that dictate the field's type. All others get zeroGradient, which needs no values.
_COMPUTED = {"empty", "wedge", "symmetry", "symmetryPlane", "cyclic", "cyclicSlip", "internal"}
_COMPUTED |= {"nonConformalError", "nonuniformTransformCyclic"}
_WITH_VALUE = {"processor", "processorCyclic", "cyclicAMI", "cyclicACMI", "overset"}
_WITH_VALUE |= {"nonConformalCyclic", "nonConformalProcessorCyclic"}
_WITH_VALUE |= {"ggi", "cyclicGgi", "overlapGgi", "mixingPlane"}  # foam-extend
_RENAMED = {"cyclicPeriodicAMI": "cyclicAMI", "regionCouple": "regionCoupling"}

_CHUNK = 1 << 15
_SIGN_OFF = b"\n// " + b"*" * 73 + b" //\n"


def field_text(
    name: str,
    field: Sparse,
    length_power: int,
    patches: Sequence[Patch],
    patch_values: Mapping[str, Floats],
    style: Style,
    with_header: bool = True,
) -> Iterator[bytes | memoryview]:
    """The file, piece by piece. Its unit is a power of length; `patch_values` are for coupled patches."""
    if with_header:
        yield header(class_of(field), name, style)
    yield f"dimensions      [0 {length_power} 0 0 0 0 0];\n\ninternalField   ".encode()
    yield from value_text(field, style)
    yield b";\n\nboundaryField\n{\n"
    for patch in patches:
        kind = _RENAMED.get(patch.type, patch.type)
        valued = kind in _WITH_VALUE or patch.type in _RENAMED
        kind = kind if valued or kind in _COMPUTED else "zeroGradient"
        yield f"    {patch.name}\n    {{\n        type            {kind};\n".encode(errors="surrogateescape")
        if valued:
            yield b"        value           "
            if patch.name in patch_values and not kind.startswith("nonConformal"):
                yield from value_text(Sparse.of(patch_values[patch.name]), style)
            else:  # a non-conformal patch has more faces than the mesh shows, so only this is safe
                yield b"uniform (0 0 0)" if class_of(field) == VECTOR else b"uniform 0"
            yield b";\n"
        yield b"    }\n"
    yield b"}\n" + _SIGN_OFF


def class_of(field: Sparse) -> str:
    return VECTOR if field.values.ndim == 2 else SCALAR


def value_text(field: Sparse, style: Style) -> Iterator[bytes | memoryview]:
    """What stands between a keyword and its semicolon."""
    vector = class_of(field) == VECTOR
    zero = "(0 0 0)" if vector else "0"
    if not field.far and not field.values.any():
        yield f"uniform {zero}".encode()
        return
    yield f"nonuniform List<{'vector' if vector else 'scalar'}>\n{field.size}\n(".encode()
    for start in range(0, field.size, _CHUNK):
        values = field.dense(start, min(start + _CHUNK, field.size))
        if style.binary:
            yield values.astype(f"{style.byte_order}f{style.scalar or 8}", copy=False).data.cast("B")
        else:
            yield lines_of(values)
    yield b")" if style.binary else b"\n)"
