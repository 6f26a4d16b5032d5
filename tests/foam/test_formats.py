"""Reading what OpenFOAM and people write, and writing what others can read."""

import gzip

import numpy as np
import pytest
import pyvista
from foamlib import FoamFile
from support import files
from support.files import Format
from support.meshes import block, cached, with_patches, with_points
from support.reference import worst_fraction_error

from fbnr_foam import (
    FbnrError,
    Patch,
    Sphere,
    read_field,
    read_mesh,
    reconstruct,
    reconstruct_case,
    volume_fractions,
    write_mesh,
)

SPHERE = Sphere((0.1, 0, 0), 0.7)
FORMATS = [
    Format(),
    Format(gz=True, arch=False),
    Format(crlf=True),
    Format(compact=True),
    *(Format(True, label, scalar, arch) for label in (32, 64) for scalar in (32, 64) for arch in (True, False)),
    Format(True, gz=True),
    Format(True, order=">"),
    Format(True, compact=False, arch=False),
    Format(True, label=64, compact=False, arch=False),
]


@pytest.mark.parametrize("form", FORMATS, ids=str)
def test_every_format_is_read_and_results_are_written_in_it(tmp_path, form):
    mesh, kind = cached("polyhedra", 6), f"f{form.scalar // 8}"
    alpha = volume_fractions(mesh, SPHERE)
    found = read_mesh(files.write_case(tmp_path, mesh, alpha, form))
    for name in ("face_offsets", "face_points", "owner", "neighbour", "patches"):
        assert np.array_equal(getattr(found, name), getattr(mesh, name))
    assert np.array_equal(found.points, mesh.points.astype(kind))
    assert np.array_equal(read_field(tmp_path / "0/alpha.water", found), alpha.astype(kind))

    reconstruct_case(tmp_path)
    path = tmp_path / ("0/plicNormal.water" + ".gz" * form.gz)
    content = gzip.decompress(path.read_bytes()) if form.gz else path.read_bytes()
    planes = reconstruct(found, alpha.astype(kind))
    if form.binary:
        normal = np.frombuffer(content, form.order + kind, 3 * mesh.n_cells, content.index(b"\n(") + 2).reshape(-1, 3)
    else:
        normal = files.read(path)
    assert normal[planes.cells] == pytest.approx(planes.normal, abs=1e-15 if form.scalar == 64 else 1e-7)
    assert (b"arch" in content[:200]) == form.arch


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
def test_foamlib_and_we_read_the_same_mesh(tmp_path, kind, binary):
    write_mesh(cached(kind, 3), tmp_path, binary=binary)
    mesh, folder = read_mesh(tmp_path), tmp_path / "constant/polyMesh"
    for name in ("points", "owner", "neighbour"):
        assert np.array_equal(FoamFile(folder / name)[None], getattr(mesh, name))
    faces = FoamFile(folder / "faces")[None]
    assert np.array_equal(faces[1] if binary else np.concatenate(faces), mesh.face_points)
    assert [(name, p["nFaces"]) for name, p in FoamFile(folder / "boundary")[None]] == [
        (p.name, p.size) for p in mesh.patches
    ]


@pytest.mark.parametrize("form", [files.ASCII, files.BINARY, Format(gz=True)], ids=str)
def test_planes_read_back_by_vtk_hold_alpha(tmp_path, form):
    mesh = cached("distorted", 8)
    alpha = volume_fractions(mesh, SPHERE)
    files.write_case(tmp_path, mesh, alpha, form, times=("1",))
    reconstruct_case(tmp_path, fields="all")
    normal, s = (files.read(tmp_path / "1" / f"plic{name}.water") for name in ("Normal", "Distance"))
    cells = np.flatnonzero(normal.any(axis=1))
    assert worst_fraction_error(mesh, alpha, cells, normal[cells], s[cells]) < 1e-13
    (tmp_path / "case.foam").touch()
    grid = pyvista.OpenFOAMReader(tmp_path / "case.foam").read()["internalMesh"]
    assert grid.cell_data["plicNormal.water"] == pytest.approx(normal, abs=1e-6)
    assert len([name for name in grid.cell_data if name.startswith("plic")]) == 10


HEAD = "FoamFile { format ascii; class volScalarField; object alpha.water; }\ndimensions [];\n"
BY_HAND = {
    "uniform": "internalField uniform 0.25;",
    "repeated": "internalField nonuniform List<scalar> 3{0.25};",
    "uncounted": "internalField nonuniform List<scalar> (.25 /* ; ) */ +25e-2 // )\n 0.250);",
    "untyped": "internalField nonuniform 3(0.25 0.25 0.25);",
    "macro": "level 0.25; internalField uniform $level;",
    "scoped macro": "a { b { c 0.25; } } d $a.b.c; e { f $../d; } internalField uniform ${:e.f};",
    "whole macro": "start uniform 0.25; internalField $start;",
    "list of macros": "x 0.25; values (0.25 $x $x); internalField nonuniform List<scalar> $values;",
    "include": '#include "include/start"\ninternalField uniform $level;',
    "include by case": '#include "$FOAM_CASE/0/include/start"\n#includeIfPresent "none"\ninternalField uniform $level;',
    "override": "internalField uniform 1; #inputMode merge\n internalField uniform 0.25;",
    "unit": "internalField uniform 0.25 [];",
    "code elsewhere": 'unused #calc "1/3"; internalField uniform 0.25;',
}
BOUNDARY = """
boundaryField
{
    #includeEtc "caseDicts/setConstraintTypes"
    ".*" { type codedFixedValue; code #{ if (a) { b("}"); } #}; value $internalField; }
}
"""


def hand_written(folder, text, encode=str.encode):
    mesh = block((3, 1, 1))
    files.write_mesh(folder, mesh)
    (folder / "0/include").mkdir(parents=True)
    (folder / "0/include/start").write_bytes(encode("// début\nlevel\t0.25;\n"))
    (folder / "0/alpha.water").write_bytes(encode("// été\n" + HEAD + text + BOUNDARY))
    return read_field(folder / "0/alpha.water", mesh)


@pytest.mark.parametrize("name", BY_HAND)
def test_hand_written_fields(tmp_path, name):
    assert hand_written(tmp_path, BY_HAND[name]).tolist() == [0.25] * 3


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "Latin-1": lambda text: text.encode("latin-1"),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_editors_save_them(tmp_path, name):
    assert hand_written(tmp_path, BY_HAND["include"], SAVED[name]).tolist() == [0.25] * 3
    (tmp_path / "system").mkdir()
    (tmp_path / "system/fbnrDict").write_bytes(SAVED[name]("/* réglé */\ntolerance 0.3; // été\nfields (area);\n"))
    assert reconstruct_case(tmp_path)[0].n_cells == 0
    assert (tmp_path / "0/plicArea.water").exists()


def test_include_etc_finds_openfoams_folder(tmp_path, monkeypatch):
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/level").write_text("level 0.25;")
    monkeypatch.setenv("WM_PROJECT_DIR", str(tmp_path))
    assert hand_written(tmp_path, '#includeEtc "level"\ninternalField uniform $level;').tolist() == [0.25] * 3


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('internalField uniform #calc "1.0/4";', "#calc"),
        ('x #calc "1.0/4"; internalField uniform $x;', "#calc"),
        ("internalField #codeStream { code #{ os << 1; #}; };", "#codeStream"),
        ("#codeStream { code #{ os << 1; #}; }; internalField uniform 0;", "#codeStream"),
        ("internalField uniform #eval{ 1/4 };", "#eval"),
    ],
)
def test_what_needs_code_is_refused_by_name(tmp_path, text, name):
    with pytest.raises(FbnrError, match=f"alpha.water.*{name} needs code"):
        hand_written(tmp_path, text)


def test_numbers_are_read_to_the_last_bit(tmp_path):
    random, mesh = np.random.default_rng(0), cached("cubes", 30)
    values = random.normal(size=mesh.n_cells) * 10.0 ** random.integers(-250, 250, mesh.n_cells)
    values[:4] = 0.0, 1e-320, 1e22, 9007199254740993
    texts = [repr(v) if i % 2 else f"{v:.{i % 23}E}" for i, v in enumerate(values.tolist())]
    (tmp_path / "f").write_text(f"{HEAD}internalField nonuniform List<scalar> ({' '.join(texts)});{BOUNDARY}")
    assert read_field(tmp_path / "f", mesh).tolist() == list(map(float, texts))


def test_old_and_tiny_meshes(tmp_path):
    one = block((1, 1, 1))
    files.write_mesh(tmp_path, one, files.ASCII)
    folder = tmp_path / "constant/polyMesh"
    files.write(folder, "owner", ("labelList", b"6{0}"), files.ASCII)
    spare = b"7(%s 3(0 1 2))" % b" ".join(map(files.ASCII.list, one.face_points.reshape(6, 4)))
    files.write(folder, "faces", ("faceList", spare), files.ASCII)
    for text, form in ((b"0()", files.ASCII), (b"0", files.BINARY), (b"6{-1}", files.ASCII)):
        files.write(folder, "neighbour", ("labelList", text), form)
        assert (read_mesh(tmp_path).n_cells, len(read_mesh(tmp_path).neighbour)) == (1, 0)


def test_every_patch_type_gets_a_valid_entry_and_loose_couplings_one_line(tmp_path, caplog):
    caplog.set_level("INFO")
    same = [
        "empty",
        "wedge",
        "symmetry",
        "cyclicSlip",
        "internal",
        "cyclicAMI",
        "cyclicACMI",
        "overset",
        "nonConformalCyclic",
        "nonConformalError",
    ]
    expected = {kind: kind for kind in same} | {"cyclicPeriodicAMI": "cyclicAMI", "mappedWall": "zeroGradient"}
    mesh = cached("cubes", 4)
    mesh = with_patches(mesh, [*mesh.patches, *(Patch(f"a_{kind}", kind, len(mesh.owner), 0) for kind in expected)])
    reconstruct_case(files.write_case(tmp_path, mesh, volume_fractions(mesh, SPHERE), times=("0", "1")))
    entries = FoamFile(tmp_path / "0/plicNormal.water")["boundaryField"]
    assert {kind: entries[f"a_{kind}"]["type"] for kind in expected} == expected
    assert "value" in entries["a_cyclicACMI"]
    assert caplog.text.count("one-sided") == 1
    assert "a_overset" in caplog.text


def test_points_and_faces_are_each_the_latest_before_the_time(tmp_path):
    coarse, fine = cached("cubes", 4), cached("tetrahedra", 4)
    files.write_mesh(tmp_path, coarse)
    files.write_mesh(tmp_path, with_points(coarse, 2 * coarse.points), instance="1", only=["points"])
    files.write_mesh(tmp_path, fine, instance="3")
    files.write_mesh(tmp_path, with_points(fine, 3 * fine.points), instance="10", only=["points"])
    for time, mesh in (("0", coarse), ("1", coarse), ("2", coarse), ("3", fine), ("4", fine), ("10", fine)):
        files.write_field(tmp_path, time, np.full(mesh.n_cells, 1.0))
    assert [s.volume for s in reconstruct_case(tmp_path)] == pytest.approx([8, 64, 64, 8, 8, 216])


def test_a_region_a_folder_with_an_odd_name_and_a_linked_mesh(tmp_path):
    mesh, case = cached("cubes", 6), tmp_path / "mon cas d'été"
    files.write_mesh(tmp_path, mesh, instance="elsewhere")
    (case / "constant/liquid").mkdir(parents=True)
    (case / "constant/liquid/polyMesh").symlink_to(tmp_path / "elsewhere/polyMesh")
    files.write_field(case, "0/liquid", volume_fractions(mesh, SPHERE))
    assert reconstruct_case(case, region="liquid")[0].volume == pytest.approx(4 / 3 * np.pi * 0.343)
    assert (case / "0/liquid/plicNormal.water").exists()
    assert (case / "postProcessing/liquid/fbnr/0/interface.water.dat").exists()
