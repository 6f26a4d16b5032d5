"""Sections, zones and means on what a solver writes, beside OpenFOAM's own function objects."""

import logging
import re
import shutil

import numpy as np
import pytest
from support import files, openfoam

from fbnr_foam import Case, FbnrError, read_field, read_mesh, reconstruct_case
from fbnr_foam.cli.main import main

LIBRARY = 'libs ("libfieldFunctionObjects.so"); writeFields false;'


def by_openfoam(case, kind, region, requests):
    """`requests` has an operation and a field under each name. Gives the values at the latest time."""
    entries = (
        f"{name} {{ type {kind}; {LIBRARY} {region} operation {operation}; fields ({field});"
        f"{' weightField alpha.water;' * operation.startswith('weighted')} }}"
        for name, (operation, field) in requests.items()
    )
    (case / "system/measures").write_text(f"{openfoam.HEADER} functions {{ {' '.join(entries)} }}")
    fields = " ".join({"alpha.water", *(field for _, field in requests.values())})
    said = openfoam.foam(case, f"postProcess -latestTime -dict system/measures -fields '({fields})'")
    values = re.findall(r"^ +\w+\(.*\) of \S+ = (.*)", said, re.M)
    return {name: np.array(own.strip("()").split(), float) for name, own in zip(requests, values, strict=True)}


def with_upstream_zone(case, x):
    """A cellZone of the cells before x, and a faceZone of the faces between them and the others."""
    actions = (
        f"name c; type cellSet; action new; source boxToCell; box (-1e3 -1e3 -1e3) ({x} 1e3 1e3);",
        "name upstream; type cellZoneSet; action new; source setToCellZone; set c;",
        "name d; type cellSet; action new; source cellToCell; set c;",
        "name d; type cellSet; action invert;",
        "name f; type faceSet; action new; source cellToFace; set c; option all;",
        "name f; type faceSet; action subset; source cellToFace; set d; option all;",
        "name across; type faceZoneSet; action new; source setsToFaceZone; faceSet f; cellSet d;",
    )
    (case / "system/topoSetDict").write_text(
        f"{openfoam.HEADER} actions ({' '.join(f'{{ {own} }}' for own in actions)});"
    )
    openfoam.foam(case, "topoSet -constant")


ON_FACES = {"holdup": ("areaAverage", "alpha.water"), "UxMean": ("weightedAreaAverage", "U")}


@pytest.mark.parametrize(
    ("name", "x", "patch"), [("weir", 7.37, "inlet"), ("channel", 20.2, "outlet"), ("dam_binary", 0.15, "atmosphere")]
)
def test_they_agree_with_openfoams_function_objects(solver_output, name, x, patch):
    case = solver_output(name)
    with_upstream_zone(case, x)
    found = Case(case).reconstruct(section=f"{patch} mid ({x} 0 0) (1 0 0)", zone="upstream", average="U,p")
    flux = {"discharge": ("sum", "alphaPhi0.water")}
    for row, region in enumerate((f"regionType patch; name {patch};", "regionType faceZone; name across;")):
        theirs = by_openfoam(case, "surfaceFieldValue", region, flux | (ON_FACES if row == 0 else {}))
        for column in theirs if found.sections["holdup"][row] > 1e-4 else flux:
            ours = found.sections[column][row]
            assert abs(ours) == pytest.approx(abs(theirs[column][0]), rel=1e-4, abs=1e-12), (column, row)
    plane = "type plane; planeType pointAndNormal; interpolate false;"
    plane += f" pointAndNormalDict {{ point ({x + 1e-4} 0 0); normal (1 0 0); }}"
    region = f"regionType sampledSurface; name mid; sampledSurfaceDict {{ {plane} }}"
    time = f"{found.time:g}"
    kind, text = files.field_text(found.alpha * read_field(case / time / "p", read_mesh(case)), files.ASCII)
    (case / time / "wet").write_bytes(openfoam.HEADER.replace("class dictionary", f"class {kind}").encode() + text)
    theirs = by_openfoam(
        case, "surfaceFieldValue", region, {own: ("areaAverage", own) for own in ("alpha.water", "wet")}
    )
    ours = Case(case).reconstruct(section=f"({x + 1e-4} 0 0) (1 0 0)", average="p").sections
    assert [*ours["holdup"], *ours["holdup"] * ours["pMean"]] == pytest.approx(np.ravel([*theirs.values()]), rel=1e-3)
    requests = {"volume": ("volIntegrate", "alpha.water"), "pMean": ("weightedVolAverage", "p")}
    for column, values in by_openfoam(case, "volFieldValue", "regionType cellZone; name upstream;", requests).items():
        assert found.zones[column] == pytest.approx(values, rel=1e-4)
    whole = by_openfoam(case, "volFieldValue", "regionType all;", {"U": ("weightedVolAverage", "U")})["U"]
    assert [found.averages[f"U{axis}Mean"] for axis in "xy"] == pytest.approx(whole[:2], rel=1e-4)


def test_what_leaves_a_zone_is_what_it_loses(solver_output):
    case = solver_output("dam_binary")
    openfoam.set_control(
        case, startFrom="latestTime", endTime=0.405, writeControl="timeStep", writeInterval=1, deltaT=1e-3
    )
    openfoam.set_control(case, adjustTimeStep="no", timePrecision=10)
    openfoam.foam(case, "rm 0.4/uniform/time && interFoam")
    places = {"section": "(0.292 0 0) (1 0 0)", "zone": "(-1 -1 -1) (0.292 1 1)"}
    reconstruct_case(case, time="0.4:", no_fields=True, **places)
    sections, zones = Case(case).table("sections"), Case(case).table("zones")
    assert len(zones["Time"]) > 4
    assert -np.diff(zones["volume"]) / np.diff(zones["Time"]) == pytest.approx(sections["discharge"][1:], rel=1e-3)


def test_the_sources_of_the_discharge_agree_and_are_named(solver_output):
    case, discharges = solver_output("weir"), []
    for source, spent in (("alphaPhi0.water", "alphaPhi0.water"), ("phi times", "phi"), ("U times", "U")):
        assert len(reconstruct_case(case, new_times=True, latest_time=True, section="(-9 0 0) (1 0.1 0) inlet")) == 1
        assert (
            f"From time 8 on, the discharge is from {source}"
            in (case / "postProcessing/fbnr/0/sections.water.dat").read_text()
        )
        discharges.append(Case(case).table("sections")["discharge"])
        (case / "8" / spent).unlink()
    assert np.array(discharges) == pytest.approx(np.tile(discharges[0], (3, 1)), rel=0.03)
    assert np.isnan(Case(case).reconstruct(section="inlet").sections["discharge"]).all()


def test_the_two_phases_add_up_to_the_mixture(solver_output):
    case = Case(solver_output("weir"))
    water, air, both = (
        case.reconstruct(alpha=alpha, section="inlet (40 0 0) (1 0 0)").sections
        for alpha in ("water", "air", "all=alpha.water*0+1")
    )
    for column in ("discharge", "phaseArea"):
        assert water[column] + air[column] == pytest.approx(both[column], rel=1e-9)


OPTIONS = [
    "-section",
    "lowerWall",
    "-sections",
    "(0 0 0) (0.584 0.1 0) 5",
    "-zone",
    "upstream",
    "-zone",
    "(0.2 0 0) (0.4 0.1 1)",
]
OPTIONS += ["-average", "U,p_rgh", "-drops", "-contact", "walls", "-gauges", "(0.1 0 0)", "-noFields"]
TABLES = ("interface", "sections", "zones", "drops", "contact", "gauges")


@pytest.mark.parametrize(("split", "ranks", "handler"), [((2, 2, 1), 2, "uncollated"), ((6, 3, 1), 0, "uncollated")])
def test_a_decomposed_case_gives_the_same(solver_output, tmp_path, split, ranks, handler):
    whole = solver_output("dam_binary")
    with_upstream_zone(whole, 0.25)
    case = shutil.copytree(whole, tmp_path / "split")
    openfoam.plan_split(case, *split)
    openfoam.foam(case, f"decomposePar -time 0: -fileHandler {handler} && rm -r 0 0.[24]")
    assert main(["reconstruct", "-case", str(whole), *OPTIONS]) == 0
    done = files.run(
        "reconstruct",
        "-case",
        case,
        *OPTIONS,
        *["-parallel"] * bool(ranks),
        **(openfoam.mpirun(ranks) if ranks else {}),
    )
    assert done.returncode == 0, done.stderr
    for table in TABLES:
        ours, expected = Case(case).table(table), Case(whole).table(table)
        assert list(ours) == list(expected)
        for name, values in ((name, own) for name, own in expected.items() if own.dtype.kind != "U"):
            assert ours[name] == pytest.approx(values, rel=1e-5, abs=1e-8, nan_ok=True), (table, name)


def test_a_changed_field_makes_its_results_stale(solver_output):
    case = solver_output("dam_binary")
    options = {"section": "(0.1 0 0) (1 0 0)", "average": "p", "new_times": True, "no_fields": True}
    assert len(reconstruct_case(case, **options)) == 3
    assert reconstruct_case(case, **options) == []
    for name in ("p", "alphaPhi0.water"):
        shutil.copy(case / "0.2" / name, case / "0.4" / name)
        assert [own.time for own in reconstruct_case(case, **options)] == ["0.4"]
    shutil.copy(case / "0.2/p", case / "0/p")
    assert [own.time for own in reconstruct_case(case, **options)] == ["0"]
    table = Case(case).table("sections")
    assert table["Time"].tolist() == [0, 0.2, 0.4] and np.isfinite(table["pMean"]).all()
    assert table["discharge"][1] == table["discharge"][2]


def test_columns_may_be_added_and_places_changed_with_nothing_lost(solver_output, caplog):
    caplog.set_level(logging.INFO)
    case = solver_output("dam_binary")
    options = {"section": "a (0.1 0 0) (1 0 0)", "gauges": "(0.1 0 0)", "track": True, "no_fields": True}
    reconstruct_case(case, **options)
    shutil.rmtree(case / "0.2")
    reconstruct_case(case, average="p,U", new_times=True, **options)
    assert caplog.text.count("There is no p") == 1
    for table, column in (("interface", "pMean"), ("sections", "pMean"), ("gauges", "pMean0"), ("dropTracks", "pMean")):
        found = Case(case).table(table)
        assert set(found["Time"]) == {0, 0.2, 0.4} and (np.isnan(found[column]) == (found["Time"] < 0.3)).all(), table
    before = (case / "postProcessing/fbnr/0/sections.water.dat").read_bytes()
    reconstruct_case(case, section="b (0.2 0 0) (1 0 0)", no_fields=True)
    assert (case / "postProcessing/fbnr/0/sections.water.dat.1").read_bytes() == before
    assert "Discharge" in Case(case).report().read_text()
    assert main(["clean", "-case", str(case), "-latestTime"]) == 0
    assert Case(case).table("sections")["Time"].tolist() == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"average": "T"}, "no time has the field to average, 'T'; choose from U, alpha.water, p, p_rgh$"),
        ({"average": "phi"}, "'phi' is a surfaceScalarField"),
        ({"zone": "porous"}, "cellZones: no cellZone 'porous' with cells; the mesh has none"),
        ({"section": "inlet"}, "choose from leftWall, rightWall, lowerWall, atmosphere, wall$"),
        ({"sections": "(0 0 0) (1 0 0) 3"}, "Section 2 .* misses the mesh"),
        ({"alpha": "a=alpha.water*q"}, "no time has the field for alpha.a, 'q'; choose from alpha.water, p, p_rgh$"),
        ({"alpha": "a=alpha.water*U"}, "'U' is a volVectorField"),
        ({"alpha": "water=alpha.water*1"}, "there is an alpha.water already"),
        ({"alpha": "a=alpha.water/2"}, "'/2' is no field"),
        ({"alpha": "a=(alpha.water"}, "not closed"),
        ({"alpha": "a=alpha.water**2"}, "missing before '\\*'"),
        ({"alpha": "a=__import__('os')"}, "out of place"),
        ({"alpha": "a=1"}, "no field"),
    ],
)
def test_a_bad_request_stops_the_run_before_anything_is_written(solver_output, options, message):
    case = solver_output("dam_binary")
    before = files.snapshot(case)
    with pytest.raises(FbnrError, match=message):
        reconstruct_case(case, **options)
    assert files.snapshot(case) == before


def test_a_fraction_made_of_fields(solver_output):
    case = solver_output("four_phases")
    shutil.copy(case / "0.1/p", case / "0.1/p-old")
    (case / "system/fbnrDict").write_text(
        """alpha ("heavy = alpha.water + alpha.mercury" "deep=(1-alpha.air)*('p-old'>2e2)");"""
    )
    assert [own.alpha for own in reconstruct_case(case, latest_time=True)] == ["alpha.heavy", "alpha.deep"]
    water, mercury, air, p = (
        files.read(case / f"0.1/{name}") for name in ("alpha.water", "alpha.mercury", "alpha.air", "p")
    )
    assert Case(case).reconstruct(alpha="heavy=alpha.water+alpha.mercury").alpha == pytest.approx(water + mercury)
    found = Case(case).reconstruct(alpha="(1-alpha.air)*(p>200)")
    assert Case(case).table("interface", alpha="deep")["volume"] == pytest.approx(
        [((1 - air) * (p > 200)) @ found.cell_volumes]
    )
    assert len(files.read(case / "0.1/plicNormal.heavy")) == read_mesh(case).n_cells
    assert reconstruct_case(case, latest_time=True, new_times=True) == []
    assert len(reconstruct_case(case, latest_time=True, new_times=True, alpha="heavy=alpha.water+alpha.oil")) == 1
    assert main(["clean", "-case", str(case), "-alpha", "heavy,deep=p>0"]) == 0
    assert not list(case.rglob("plic*"))


def test_tables_say_their_formula_and_never_mix_two(solver_output, caplog):
    case, folder = solver_output("dam_binary"), "postProcessing/fbnr"
    first, *_, last = Case(case).times[1:]
    with caplog.at_level(logging.INFO):
        reconstruct_case(case, alpha="m = alpha.water * (p >= 500)", gauges="(0.1 0 0)", no_fields=True)
    assert "Time 0: no p; skipped" in caplog.text
    table = case / folder / "0/interface.m.dat"
    assert "# The fraction is alpha.water*(p>=500)\n" in (before := table.read_text())
    assert Case(case).table("interface", alpha="m=alpha.water*(p>=500)")["Time"][0] == first
    assert "alpha.m" in Case(case).report(time=last).read_text()
    assert "alpha.m" in Case(case).report(time=last, alpha="m").read_text()

    reconstruct_case(case, time=last, alpha="m=1-alpha.water", gauges="(0.1 0 0)", no_fields=True)
    assert [Case(case).table(name)["Time"].tolist() for name in ("interface", "gauges")] == [[last], [last]]
    assert table.with_name("interface.m.dat.1").read_text() == before
    (case / "system/fbnrDict").write_text('alpha "deep=p>500"; section (a (100 0 0) [mm] (1 0 0));')
    assert Case(case).reconstruct(alpha="alpha.deep").sections["x"] == pytest.approx([0.1])
    assert Case(case).reconstruct(alpha="1-alpha.water").volume == pytest.approx(
        Case(case).table("interface")["volume"]
    )


@pytest.mark.parametrize("has_own_faces", [False, True])
def test_on_a_moving_mesh_the_discharge_is_relative_to_it(solver_output, has_own_faces, caplog):
    case = solver_output("moving_tank")
    for folder in case.glob("[0-9]*/polyMesh") if has_own_faces else ():
        for name in ("faces", "owner", "neighbour", "boundary"):
            shutil.copy(next(case.glob(f"constant/polyMesh/{name}*")), folder)
    far = Case(case).reconstruct(section="far (0 100 0) (0 1 0)").sections
    assert np.isnan([far[name] for name in ("area", "discharge", "wetPerimeter")]).all()
    assert "section far reads nan" in caplog.text
    reconstruct_case(case, section="(0 0 0) (0 1 0)", zone="(-1 0 -20) (1 30 30)", no_fields=True)
    assert "is relative to the mesh" in (case / "postProcessing/fbnr/0/sections.water.dat").read_text()
    assert np.isfinite(Case(case).table("sections")["discharge"]).all()
