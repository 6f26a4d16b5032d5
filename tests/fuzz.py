"""Feeds mutated cases to the whole command, with bounds checks on. Usage: python tests/fuzz.py ROUNDS [SEED]

Anything but success or an FbnrError ends it with a traceback, and leaves the case behind.
"""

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

from fbnr_foam import FbnrError, reconstruct_case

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


def main(rounds, seed=0):
    warnings.simplefilter("error")
    logging.disable()
    chance, root, read = random.Random(seed), Path(tempfile.mkdtemp()), 0
    victims = [(case, path) for case in make_cases(root) for path in sorted(case.rglob("*")) if path.is_file()]
    for _ in range(rounds):
        case, path = chance.choice(victims)
        content = path.read_bytes()
        path.write_bytes(mutated(content, chance))
        try:
            reconstruct_case(case, threads=1)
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
    main(*map(int, sys.argv[1:]))
