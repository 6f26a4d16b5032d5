"""Where a case keeps its files: whole, in processorN folders, or collated. One case may do all three."""

import bisect
import os
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.read_mesh import MeshFiles, has_no_points
from fbnr_foam.foam.source import Source, count_blocks, find
from fbnr_foam.foam.times import in_order, is_time, names_in, times_in

_PHASE_FRACTION = re.compile(r"alpha|alpha1|alpha\.[^.\s]+(\.\d+)*")
_BACKUP = re.compile(r".*(~|\.orig|\.org|\.bak|\.BAK|\.old|\.save)")
_COPY = re.compile(r"(?=(_0|PrevIter|(Prime2)?Mean(_.+)?)$)")
"""It matches where the original's name ends. fieldAverage appends Mean or Prime2Mean, and then its window's name."""
_SIGNS = {"faces": ("faces", "owner", "neighbour"), "boundary": ("boundary", "faces"), "points": ("points",)}
"""The files which show that an instance has each part of a mesh."""


class Store(NamedTuple):
    """Where one subdomain keeps its files."""

    folder: Path
    block: int | None = None


class Layout:
    """One way in which a case lies. It remembers what it has seen: make a new one to see changes."""

    def __init__(self, case: Path, region: str, stores: list[Store]) -> None:
        self.case, self.region, self.stores = case, region, stores
        self.folders = list(dict.fromkeys(store.folder for store in stores))
        self.whole = self.folders == [case]
        self.name = "" if self.whole else "processor*" if stores[0].block is None else self.folders[0].name
        self._times = {folder: set(times_in(folder)) for folder in self.folders}
        self.times = in_order([time for times in self._times.values() for time in times])
        self.siblings: list[Layout] = []
        """Other layouts of the same decomposition: a solver may write collated on an uncollated mesh."""
        self._meshes: dict[tuple[object, ...], MeshFiles] = {}
        self._moves: dict[str, bool] = {}
        self._empty: dict[Source, bool] = {}
        self._mesh_instances: list[str] | None = None
        self._latest: dict[tuple[int, str], dict[int, str]] = defaultdict(dict)

    def directory(self, folder: Path, instance: str) -> Path:
        return folder.joinpath(instance, self.region)

    def source(self, subdomain: int, instance: str, name: str) -> Source | None:
        folder, block = self.stores[subdomain]
        path = find(self.directory(folder, instance) / name)
        return Source(path, block, self.case) if path else None

    def sources(self, time: str, name: str) -> list[Source]:
        """A field of every subdomain. As in openfoam.org, <name>.orig stands in for one that none has."""
        in_use = range(self._count_in_use(time))
        sources = [self.source(subdomain, time, name) for subdomain in in_use]
        if not any(sources):
            sources = [self.source(subdomain, time, f"{name}.orig") for subdomain in in_use]
        if None in sources:
            folder = self.stores[sources.index(None)].folder
            path = self.directory(folder, time) / name if time in self._times[folder] else folder / time
            others = ", though other subdomains have it" if any(sources) else ""
            raise IncompleteError(f"{path}: missing{others}")
        return [source for source in sources if source]

    def _count_in_use(self, time: str) -> int:
        """After redistributePar to fewer ranks, the last folders keep a mesh without cells, and get no more times."""
        count = len(self.stores)
        while count > 1 and time not in self._times[self.stores[count - 1].folder] and self._is_empty(count - 1, time):
            count -= 1
        return count

    def _is_empty(self, subdomain: int, time: str) -> bool:
        if not is_time(time):
            return False
        source = self._mesh_source(subdomain, self._latest_with(time, subdomain, "faces"), "points")
        if source is not None and source not in self._empty:
            self._empty[source] = has_no_points(source)
        return source is not None and self._empty[source]

    def times_with_points(self) -> set[str]:
        return {time for time in self.mesh_instances()[1:] if self._should_have(0, time, "points")}

    def has_own_faces(self, time: str) -> bool:
        return self._mesh_source(0, time, "faces") is not None

    def files(self, time: str) -> set[str]:
        """The names of the files that any subdomain has at this time."""
        folders = (self.directory(folder, time) for folder in self.folders)
        return {name.removesuffix(".gz") for folder in folders for name in names_in(folder)}

    def fields(self, time: str) -> set[str]:
        """The names that `sources` finds."""
        files = self.files(time)
        return files | {name.removesuffix(".orig") for name in files}

    def solver_wrote(self, time: str) -> bool:
        return os.path.isdir(self.folders[0] / time / "uniform")

    def before(self, time: str) -> str | None:
        place = bisect.bisect_left(self.times, float(time), key=float)
        return self.times[place - 1] if place else None

    def phase_fractions(self, time: str) -> list[str]:
        names = self.fields(time)
        found = phase_fractions_among(names)
        if not any(map(_COPY.search, found)):
            return found
        # A solver may not have written the original yet.
        others = (self.fields(own) for own in (*self.times[:1], self.before(time) if is_time(time) else None) if own)
        return [name for name in phase_fractions_among(names.union(*others)) if name in names]

    def mesh_instances(self) -> list[str]:
        """Where there is a polyMesh folder, earliest first."""
        if self._mesh_instances is None:
            found = [
                time
                for layout in (self, *self.siblings)
                for folder in layout.folders
                for time in layout._times[folder]
                if os.path.isdir(self.directory(folder, time) / "polyMesh")
            ]
            self._mesh_instances = ["constant", *in_order(found)]
        return self._mesh_instances

    def has_mesh(self) -> bool:
        return any(self._mesh_source(0, instance, "faces") for instance in self.mesh_instances())

    def mesh_files(self, time: str) -> list[MeshFiles]:
        """The mesh of every subdomain. Its points, faces and patches are each its own latest up to `time`."""
        found = []
        for subdomain in range(self._count_in_use(time)):
            where = {part: self._latest_with(time, subdomain, part) for part in ("faces", "points", "boundary")}
            if (key := (subdomain, *where.values())) not in self._meshes:
                self._meshes[key] = MeshFiles(
                    *(self._required(subdomain, where.get(name, where["faces"]), name) for name in MeshFiles._fields)
                )
            found.append(self._meshes[key])
        return found

    def latest(self, time: str, name: str) -> list[Source] | None:
        """A file that goes with the mesh, such as polyMesh/cellZones: each subdomain's last one up to `time`."""
        instances = [own for own in self.mesh_instances() if own == "constant" or float(own) <= float(time)]
        found = []
        for subdomain in range(self._count_in_use(time)):
            sources = (own.source(subdomain, at, name) for at in reversed(instances) for own in (self, *self.siblings))
            if (source := next(filter(None, sources), None)) is None:
                return None
            found.append(source)
        return found

    def _latest_with(self, time: str, subdomain: int, part: str) -> str:
        """The last instance up to `time` that should have this part of a mesh. No instance is searched twice."""
        instances, known = self.mesh_instances(), self._latest[subdomain, part]
        start = place = bisect.bisect_right(instances, float(time), lo=1, key=float) - 1
        while place and place not in known and not self._should_have(subdomain, instances[place], part):
            place -= 1
        found = known.get(place, instances[place])
        known.update(dict.fromkeys(range(place, start + 1), found))
        return found

    def _should_have(self, subdomain: int, instance: str, part: str) -> bool:
        """A refiner may leave some subdomains as they are, but a mesh that only moves does so in all of them."""
        if any(self._mesh_source(subdomain, instance, name) for name in _SIGNS[part]):
            return True
        if part != "points":
            return False
        if instance not in self._moves:
            moves, refines = (
                any(self._mesh_source(i, instance, name) for i in range(len(self.stores)))
                for name in ("points", "faces")
            )
            self._moves[instance] = moves and not refines
        return self._moves[instance]

    def _mesh_source(self, subdomain: int, instance: str, name: str) -> Source | None:
        sources = (layout.source(subdomain, instance, f"polyMesh/{name}") for layout in (self, *self.siblings))
        return next(filter(None, sources), None)

    def _required(self, subdomain: int, instance: str, name: str) -> Source:
        source = self._mesh_source(subdomain, instance, name)
        if source is None:
            folder = self.directory(self.stores[subdomain].folder, instance) / "polyMesh"
            cause = "" if folder.is_dir() else ": there is no mesh"
            if cause and self.whole and any(self.case.glob(f"processor*/*/{self.region}/polyMesh")):
                cause = ": the mesh is only in the processor folders; reconstruct it, or decompose the fields"
            raise IncompleteError(f"{folder / name}: missing{cause}")
        return source


def phase_fractions_among(names: Collection[str]) -> list[str]:
    """A name such as alpha.water_0 or alpha.waterMean is left out if the field that it would be a copy of is there."""
    found = (name for name in names if _PHASE_FRACTION.fullmatch(name) and not _BACKUP.fullmatch(name))
    return sorted(name for name in found if not any(name[: end.start()] in names for end in _COPY.finditer(name)))


def layouts(case: Path, region: str = "") -> tuple[list[Layout], list[FbnrError]]:
    """Every way in which the case lies, the whole one last, and what is wrong with any others."""
    if not os.path.isdir(case):
        raise FbnrError(f"{case}: no such folder")
    ranks: list[int] = []
    groups: dict[int, dict[int, Store]] = defaultdict(dict)
    found: list[list[Store]] = []
    faults: list[FbnrError] = []
    for name in sorted(names_in(case)):
        if not name.startswith("processor") or not os.path.isdir(case / name):
            continue
        if match := re.fullmatch(r"processor(0|[1-9]\d{0,5})", name):
            ranks.append(int(match[1]))
        elif match := re.fullmatch(r"processors(\d{1,6})?(?:_(\d{1,6})-(\d{1,6}))?", name):
            try:
                count = int(match[1]) if match[1] else _count_subdomains(case / name, region)
            except FbnrError as error:
                faults.append(error)
                continue
            first, last = (int(match[2]), int(match[3])) if match[2] else (0, count - 1)
            for rank in range(first, min(last + 1, count)):
                groups[count][rank] = Store(case / name, rank - first)
    if ranks and max(ranks) >= len(ranks):
        missing = min(set(range(len(ranks) + 1)) - set(ranks))
        faults.append(FbnrError(f"{case / f'processor{missing}'}: missing, though processor{max(ranks)} is there"))
    elif ranks:
        found.append([Store(case / f"processor{rank}") for rank in range(len(ranks))])
    for count, stores in groups.items():
        if len(stores) < count:
            missing = min(set(range(count)) - set(stores))
            last = min((rank for rank in stores if rank > missing), default=count) - 1
            faults.append(FbnrError(f"{case / f'processors{count}_{missing}-{last}'}: missing"))
        else:
            found.append([stores[rank] for rank in range(count)])
    decomposed = [Layout(case, region, stores) for stores in found]
    for layout in decomposed:
        layout.siblings = [
            other for other in decomposed if other is not layout and len(other.stores) == len(layout.stores)
        ]
    return [*decomposed, Layout(case, region, [Store(case)])], faults


def _count_subdomains(folder: Path, region: str) -> int:
    """OpenFOAM 5 does not put the count in the folder's name."""
    for instance in ("constant", *times_in(folder)):
        if path := find(folder / instance / region / "polyMesh" / "boundary"):
            return count_blocks(path)
    return sum(bool(re.fullmatch(r"processor\d+", name)) for name in names_in(folder.parent))
