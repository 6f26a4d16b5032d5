"""Builds its cases and prints the figures of docs/performance.md, and many of docs/accuracy.md.

Usage: python benchmarks/run.py [-quick] [PART...]

Needs the extra `dev`, OpenFOAM for the parts that use a solver's output, and MPI for `mpi`. The cases take about 10 GB
in the temporary folder.
"""

import argparse
import tempfile
from pathlib import Path

import accuracy
import deformed
import initialising
import kernels
import measurements
import processes
import sliding
import split

PARTS = {
    "series": processes.on_series,
    "split": split.of_series,
    "sprays": processes.on_sprays,
    "fit": kernels.fit,
    "position": kernels.position,
    "surface": kernels.surface,
    "spheres": processes.on_spheres,
    "scaling": processes.scaling,
    "sections": processes.sections,
    "sliding": sliding.matching,
    "mpi": processes.over_mpi,
    "start": processes.start_up,
    "accuracy": accuracy.against_known_shapes,
    "deformed": deformed.beside_the_contour,
    "initialising": initialising.of_shapes,
    "measurements": measurements.on_sprays,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("-quick", action="store_true", help="small meshes or one seed, to see that it works")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or PARTS:
            print(f"\n== {name}", flush=True)
            PARTS[name](Path(folder), 0.25 if arguments.quick else 1.0)


if __name__ == "__main__":
    main()
