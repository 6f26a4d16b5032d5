"""Writing cases in the many ways that OpenFOAM does, and reading results back."""

import base64
import dataclasses
import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from foamlib import FoamFile

from fbnr_foam.cli.main import main
from support.reference import faces_of


@dataclasses.dataclass(frozen=True)
class Format:
    binary: bool = False
    label: int = 32
    scalar: int = 64
    arch: bool = True
    order: str = "<"
    compact: bool | None = None
    gz: bool = False
    crlf: bool = False

    def header(self, kind, name):
        arch = (
            f'    arch "{"LSB" if self.order == "<" else "MSB"};label={self.label};scalar={self.scalar}";\n' * self.arch
        )
        form = "binary" if self.binary else "ascii"
        entries = f"    format {form};\n{arch}    class {kind};\n    meta {{ a 1; }}\n    object {name};\n"
        return f"/* a banner */\nFoamFile\n{{\n{entries}}}\n".encode()

    def list(self, values):
        values = np.asarray(values)
        if self.binary:
            kind = f"f{self.scalar // 8}" if values.dtype.kind == "f" else f"i{self.label // 8}"
            return b"%d\n(%s)" % (len(values), values.astype(self.order + kind).tobytes()) if len(values) else b"0"
        lines = (f"({' '.join(map(repr, v))})" if values.ndim == 2 else repr(v) for v in values.tolist())
        return f"{len(values)}\n(\n{chr(10).join(lines)}\n)".encode()

    def save(self, path, content):
        path.parent.mkdir(parents=True, exist_ok=True)
        content = content.replace(b"\n", b"\r\n") if self.crlf else content
        path.with_name(path.name + ".gz" * self.gz).write_bytes(gzip.compress(content) if self.gz else content)


ASCII, BINARY = Format(), Format(binary=True)


def mesh_texts(mesh, form):
    """Each file's class and body."""
    patches = ""
    for p in mesh.patches:
        more = {"neighbourPatch": p.neighbour_patch, "neighbProcNo": p.neighbour_rank, "referPatch": p.refer_patch}
        more |= {"nonOverlapPatch" if p.type == "cyclicACMI" else "originalPatch": p.original_patch}
        extra = "".join(f" {key} {value};" for key, value in more.items() if value is not None)
        extra += f" inGroups List<word> 1({p.type});"
        patches += f"{p.name} {{ type {p.type}; nFaces {p.size}; startFace {p.start};{extra} }}\n"
    if form.binary if form.compact is None else form.compact:
        faces = "faceCompactList", form.list(mesh.face_offsets) + b"\n" + form.list(mesh.face_points)
    else:
        faces = "faceList", b"%d\n(\n%s\n)" % (len(mesh.owner), b"\n".join(map(form.list, faces_of(mesh))))
    return {
        "points": ("vectorField", form.list(mesh.points)),
        "faces": faces,
        "owner": ("labelList", form.list(mesh.owner)),
        "neighbour": ("labelList", form.list(mesh.neighbour)),
        "boundary": ("polyBoundaryMesh", f"{len(mesh.patches)}\n(\n{patches})".encode()),
    }


def field_text(values, form):
    item = "Vector" if np.ndim(values) == 2 else "Scalar"
    body = b"dimensions [0 0 0 0 0 0 0];\ninternalField nonuniform List<%s> %s;\n" % (
        item.lower().encode(),
        form.list(values),
    )
    return f"vol{item}Field", body + b'boundaryField\n{\n    ".*" { type zeroGradient; }\n}'


def write(folder, name, texts, form=BINARY):
    """One text is an ordinary file; a list of them is a collated one."""
    if isinstance(texts, tuple):
        return form.save(folder / name, form.header(texts[0], name) + texts[1] + b"\n")
    blocks = [form.header(kind, name) * (i == 0) + body + b"\n" for i, (kind, body) in enumerate(texts)]
    content = b"".join(b"\n// Processor%d\n%d\n(%s)" % (i, len(block), block) for i, block in enumerate(blocks))
    return form.save(folder / name, BINARY.header("decomposedBlockData", name) + content + b"\n")


def write_mesh(folder, mesh, form=BINARY, instance="constant", only=None):
    for name, text in mesh_texts(mesh, form).items():
        if only is None or name in only:
            write(folder / instance / "polyMesh", name, text, form)


def write_field(folder, time, values, form=BINARY, name="alpha.water"):
    write(folder / str(time), name, field_text(values, form), form)


def write_case(folder, mesh, alpha, form=BINARY, times=("0",)):
    write_mesh(folder, mesh, form)
    (folder / "system").mkdir(exist_ok=True)
    for time in times:
        write_field(folder, time, alpha, form)
    return folder


def write_decomposed(case, parts, cells, alpha, form=BINARY, groups=None, times=("0",), name="alpha.water"):
    """`groups` maps the names of collated folders to their ranks."""
    for folder, ranks in (groups or {f"processor{r}": r for r in range(len(parts))}).items():
        if groups is None:
            write_mesh(case / folder, parts[ranks], form)
        else:
            texts = [mesh_texts(parts[r], form) for r in ranks]
            for file in texts[0]:
                write(case / folder / "constant" / "polyMesh", file, [text[file] for text in texts], form)
        for time in times:
            texts = (
                [field_text(alpha[cells[r]], form) for r in ranks] if groups else field_text(alpha[cells[ranks]], form)
            )
            write(case / folder / time, name, texts, form)
    return case


def read(path, size=None):
    """A field's cell values, by foamlib. `size` spreads a uniform one."""
    path = Path(path) if Path(path).exists() else Path(f"{path}.gz")
    values = np.asarray(FoamFile(path)["internalField"], float)
    return values if size is None or (values.shape[:1] == (size,)) else np.broadcast_to(values, (size, *values.shape))


def read_decomposed(case, cells, name, time="0", groups=None):
    """The field of the whole mesh."""
    pieces = {}
    for folder, ranks in (groups or {f"processor{r}": [r] for r in range(len(cells))}).items():
        content = (case / folder / time / name).read_bytes()
        at, head = 0, b""
        for r in ranks:
            block = content
            if groups:
                match = re.compile(rb"// Processor\d+\n(\d+)\n\(").search(content, at)
                at = match.end() + int(match[1])
                block = head + content[match.end() : at]
                head = block[: block.index(b"\n}") + 2]
            values = np.asarray(FoamFile.loads(block)["internalField"], float)
            uniform = re.search(rb"internalField\s+uniform", block)
            pieces[r] = np.broadcast_to(values, (len(cells[r]), *values.shape)) if uniform else values
    return np.concatenate([pieces[r] for r in range(len(cells))])[np.argsort(np.concatenate(cells))]


def table(path):
    lines = Path(path).read_text().splitlines()
    names = [line for line in lines if line.startswith("#")][-1][2:].split("\t")
    rows = np.array([line.split("\t") for line in lines if not line.startswith("#")]).reshape(-1, len(names))
    return {
        name: column if name in ("patch", "event") or "," in "".join(column) else column.astype(float)
        for name, column in zip(names, rows.T, strict=True)
    }


def interface_table(case, phase="water"):
    return table(case / "postProcessing" / "fbnr" / "0" / f"interface.{phase}.dat")


def snapshot(folder):
    """A record also says which very files its checksums are of, and that differs from one copy to the next."""

    def content(path):
        return re.sub(rb'"inputs": \{[^}]*\}', b"", path.read_bytes()) if ".record" in path.parts else path.read_bytes()

    return {path.relative_to(folder): content(path) for path in folder.rglob("*") if path.is_file()}


COMMAND = (sys.executable, "-m", "fbnr_foam")


def run(*arguments, before=(), **settings):
    """The command, in a process of its own."""
    words = [*map(str, before), *COMMAND, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=600, check=False, **settings)


def reported(case, *options):
    """The summary and the notes, and the first curve of each chart by its title."""
    assert main(["report", "-case", str(case), *options]) == 0
    (section,) = json.loads(
        re.search('application/json">(.*?)</script>', (case / "postProcessing/fbnr/report.html").read_text())[1]
    )
    packed = {own["layout"]["title"]["text"]: own["data"][0]["y"] for own in section["charts"] if own["data"]}
    curves = {title: np.frombuffer(base64.b64decode(y["bdata"]), y["dtype"]).tolist() for title, y in packed.items()}
    return " ".join(section["summary"] + section["notes"]), curves
