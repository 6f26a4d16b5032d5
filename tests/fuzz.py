"""Feeds mutated cases to the whole command, with bounds checks on. Usage: python tests/fuzz.py ROUNDS [SEED [surfaces]]

Anything but success or an FbnrError ends it with a traceback, and leaves the case behind. With `surfaces`,
it is `init` that gets mutated STL and OBJ files.
"""

import gzip
import logging
import os
import random
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

os.environ["NUMBA_BOUNDSCHECK"] = "1"

import numpy as np
from support import files, meshes

from fbnr_foam import FbnrError, init_case, reconstruct_case

PIECES = [
    *map(
        str.encode,
        [
            "(",
            ")",
            "{",
            "}",
            ";",
            '"',
            "/*",
            "//",
            "$",
            "#",
            "#{",
            "-",
            ".",
            "e",
            "0",
            "-1",
            "2147483647",
            "99999999999",
            "1e999",
            "nan",
            "3{1}",
            "(((",
        ],
    ),
    b"\0",
    b"\xff",
    b"\n",
]


def mutated(content, chance):
    for _ in range(chance.choice((1, 1, 1, 2, 5))):
        at = chance.randrange(len(content) + 1)
        new = chance.choice(
            [b"", chance.choice(PIECES), chance.randbytes(1), b"%d" % chance.randrange(10), content[at - 20 : at]]
        )
        content = (
            content[:at] + new + content[at + chance.choice((0, 1, len(new), len(new), len(new), 9, len(content))) :]
        )
    return content


def make_cases(root):
    box, cases = meshes.block((3, 3, 2), x="cyclic", yMin="symmetry"), []
    forms = files.ASCII, files.BINARY, files.Format(True, 64, 32, arch=False, compact=False), files.Format(compact=True)
    for i, form in enumerate(forms):
        for j, mesh in enumerate((box, meshes.cached("polyhedra", 2), meshes.wedge(2))):
            cases.append(files.write_case(root / f"{i}{j}", mesh, np.linspace(0, 1, mesh.n_cells), form))
        groups = {"processors2": range(2)} if i < 2 else None
        cases.append(
            files.write_decomposed(
                root / f"{i}p", *meshes.decompose(box, np.arange(18) % 2), np.linspace(0, 1, 18), form, groups
            )
        )
    (cases[0] / "system/fbnrDict").write_text(
        "x 1e-6; tolerance $x; fields (area); shape { type sphere; centre (0 0 0); }"
    )
    return cases


def make_surface_cases(root):
    """A tetrahedron with a cavity, and another that overlaps it, in each form of file."""
    faces, corners = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]), np.vstack([np.zeros(3), np.eye(3)])
    points = np.vstack([2 * corners - 0.75, corners / 4 - 0.5, corners - 0.25])
    faces = np.vstack([faces, faces[:, ::-1] + 4, faces + 8])
    facet = b"facet normal 0 0 1\nouter loop\n" + b"vertex %g %g %g\n" * 3 + b"endloop\nendfacet\n"
    stl = b"solid a\n" + facet * 12 % tuple(points[faces].ravel()) + b"endsolid a\n"
    facets = b"".join(bytes(12) + triangle.astype("<f4").tobytes() + bytes(2) for triangle in points[faces])
    obj = b"v %g %g %g\n" * 12 % tuple(points.ravel()) + b"g a\n"
    obj += b"f %d/1/1 %d//1 %d\n" * 12 % tuple((faces + np.array([1, 1, -12])).ravel())
    forms = {"a.stl": stl, "b.stl": b"solid".ljust(80) + b"\x0c\0\0\0" + facets, "c.obj": obj}
    victims = []
    for name, content in (forms | {"d.obj.gz": gzip.compress(obj, mtime=0)}).items():
        mesh = meshes.wedge(2) if name == "b.stl" else meshes.block((3, 3, 2))
        case = files.write_case(root / name[0], mesh, np.zeros(mesh.n_cells))
        (case / name).write_bytes(content)
        (case / "system/fbnrDict").write_text(f'shape {{ type surface; file "{name}"; invert no; }}')
        victims.append((case, case / name))
    return [*victims, (case, case / "system/fbnrDict")]


def main(rounds, seed=0, surfaces=False):
    warnings.simplefilter("error")
    logging.disable()
    chance, root, read = random.Random(seed), Path(tempfile.mkdtemp()), 0
    if surfaces:
        command, victims = init_case, make_surface_cases(root)
    else:
        command = reconstruct_case
        victims = [(case, path) for case in make_cases(root) for path in sorted(case.rglob("*")) if path.is_file()]
    for _ in range(rounds):
        case, path = chance.choice(victims)
        content = path.read_bytes()
        path.write_bytes(mutated(content, chance))
        try:
            command(case, threads=1)
            read += 1
        except FbnrError as error:
            assert str(root) in str(error), error
        except BaseException:
            print("Failed on", path, file=sys.stderr)
            raise
        path.write_bytes(content)
    shutil.rmtree(root)
    print(f"{read} read, {rounds - read} refused")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), surfaces=sys.argv[3:] == ["surfaces"])
