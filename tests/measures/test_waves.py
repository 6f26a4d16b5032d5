"""The level that a gauge reads, wave cuts, wave statistics, and gauges as people write them."""

import numpy as np
import pytest
import pyvista
from support import files, meshes, openfoam
from support.meshes import block
from support.reference import point_means

from fbnr_foam import Case, Cylinder, FbnrError, Plane, reconstruct, reconstruct_case, volume_fractions
from fbnr_foam.cli.arguments import parse
from fbnr_foam.cli.main import main
from fbnr_foam.measures.waves import find_waves
from fbnr_foam.options.settings import settings_for

TANK = block((40, 40, 1), (0, 0, 0), (40, 40, 1), z="empty")
UP = (0, 1, 0)


def layer(low, high, left=0, right=40, mesh=TANK):
    x, y, _ = point_means(mesh).T
    return (np.minimum(y + 0.5, high) - np.maximum(y - 0.5, low)).clip(0) * (left < x) * (x < right)


def disc(y, radius):
    return volume_fractions(TANK, Cylinder((20, y, 0), radius))


LEVELS = {
    "a film on the roof": (lambda: layer(0, 8.4) + layer(8.4, 38, 0, 2) + layer(38, 40, 0, 30), 8.4),
    "a film over the whole roof": (lambda: layer(0, 8.4) + layer(8.4, 38, 0, 2) + layer(38, 40), 8.4),
    "a blob thicker than the pool": (lambda: layer(0, 4.4) + disc(25, 5), 4.4),
    "a huge blob just above the pool": (lambda: layer(0, 2.4) + disc(21, 16.5), 2.4),
    "a bubble, and a blob": (lambda: layer(0, 16.4) - disc(8, 4) + disc(29, 9), 16.4),
    "a bubble on the floor": (lambda: layer(0, 14.4) - disc(1, 7) + disc(29, 9), 14.4),
    "an overturning crest": (lambda: layer(0, 8.4) + layer(8.4, 14, 0, 10) + layer(14, 26, 0, 28), 8.4),
    "air under a surge": (lambda: layer(0, 1, 0, 10) + layer(1, 7.4, 0, 28) + disc(27, 9), 7.4),
    "a dry floor": (lambda: disc(12, 3) + disc(28, 6), 34),
    "a full tank": (lambda: layer(0, 40), 40),
    "water up to the roof here": (lambda: layer(0, 40, 0, 30), 40),
}


@pytest.mark.parametrize("name", LEVELS)
def test_the_level_is_where_the_water_on_the_floor_meets_open_gas(name):
    alpha, level = LEVELS[name]
    assert reconstruct(TANK, alpha(), gauges="(20 0)", up=UP).gauges["elevation"] == pytest.approx([level], abs=0.06)


@pytest.mark.parametrize("top", [25, 40])
def test_a_hull_and_a_pile_give_nan_and_one_note_each(tmp_path, caplog, top):
    x, y, _ = point_means(TANK).T
    hull, pile, sunk = (abs(x - 20) < 4) & (y > 10) & (y < top), x > 38, (abs(x - 32) < 2) & (abs(y - 6) < 2)
    mesh = meshes.without(TANK, hull | pile | sunk)
    puddle = layer(top, top + 2.3, 17, 23, mesh)
    files.write_case(tmp_path, mesh, layer(0, 16.3, mesh=mesh) + puddle, times="01")
    reconstruct_case(tmp_path, gauges="(5 0) (20 0) (32 0) (39 0)", up=UP)
    table = Case(tmp_path).table("gauges", 1)
    levels = [table[f"elevation{i}"][0] for i in range(4)]
    assert levels == pytest.approx([16.3, np.nan, 16.3, np.nan], nan_ok=True, abs=0.01)
    assert table["depth1"] == pytest.approx([10 + 2.3 * (top < 40)], abs=0.3)
    assert [caplog.text.count(words) for words in ("under a hull", "misses the mesh")] == [1, 1]


def sea(mesh, surface):
    x, y, _ = point_means(mesh).T
    return np.mean([(surface(x + shift) - y + 0.5).clip(0, 1) for shift in np.linspace(-0.45, 0.45, 10)], axis=0)


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_cut_equals_gauges_at_the_same_points_when_decomposed(tmp_path, ranks):
    alpha = sea(TANK, lambda x: 10 + 2 * np.sin(x / 5)) + disc(28, 8)
    files.write_decomposed(tmp_path, *meshes.decompose(TANK, (point_means(TANK)[:, :2] > [17, 11]) @ [1, 2]), alpha)
    cuts = ["-waveCut", "(0 0 0) (40 0 0) 9", "-waveCut", "(30,0) (10,0) 3", "-up", "(0 1 0)"]
    more = openfoam.mpirun(ranks) if ranks else {}
    done = files.run("reconstruct", "-case", tmp_path, *cuts, *(["-parallel"] if ranks else []), **more)
    assert done.returncode == 0, done.stderr
    table, places = Case(tmp_path).table("waveCut"), [*range(0, 41, 5), 30, 20, 10]
    assert list(table) == ["cut", "distance", "x", "y", "z", "elevation", "depth"]
    assert (table["cut"].tolist(), table["x"].tolist()) == ([0] * 9 + [1] * 3, places)
    assert table["distance"][-3:].tolist() == [0, 10, 20]
    for name, values in reconstruct(TANK, alpha, gauges=[(x, 0) for x in places], up=UP).gauges.items():
        assert table[name] == pytest.approx(values)


@pytest.mark.parametrize("writes", [32, 8])
def test_a_linear_waves_height_and_period(tmp_path, writes):
    mesh = block((40, 12, 1), (0, 0, 0), (40, 12, 1), z="empty")
    files.write_mesh(tmp_path, mesh)
    for step in range(4 * writes):
        alpha = sea(mesh, lambda x, step=step: 6.2 + 1.5 * np.cos(2 * np.pi * (x / 40 - step / writes)))
        files.write_field(tmp_path, 2 * step / writes, alpha)
    reconstruct_case(tmp_path, gauges={"bow": (20, 0, 0)}, up=UP)
    waves, text = Case(tmp_path).table("waves"), (tmp_path / "postProcessing/fbnr/0/waves.water.dat").read_text()
    assert list(waves) == ["gauge", "mean", "nWaves", "meanHeight", "maxHeight", "significantHeight", "meanPeriod"]
    assert np.hstack(list(waves.values())) == pytest.approx([0, 6.2, 3, 3, 3, 3, 2], rel=0.01)
    assert ("read low" in text, "bow" in text) == (writes < 10, True)
    assert main(["clean", "-case", str(tmp_path)]) == 0
    assert not (tmp_path / "postProcessing").exists()


def test_a_sea_of_two_components_against_a_plain_count():
    t = np.arange(0, 200, 0.05)
    level = 3 + 0.5 * np.sin(2.1 * t + 1) + 0.3 * np.sin(3.3 * t)
    ups, has_been_under, last, rise = [], False, 0, (level - level.mean()) / level.std()
    for i in range(1, len(t)):
        last, has_been_under = i if rise[i - 1] < 0 <= rise[i] else last, has_been_under or rise[i] < -0.2
        if has_been_under and rise[i] > 0.2:
            ups, has_been_under = [*ups, last], False
    heights = sorted(np.ptp(level[a:b]) for a, b in zip(ups, ups[1:], strict=False))  # noqa: RUF007
    count, period = len(heights), (t[ups[-1]] - t[ups[0]]) / len(heights)
    expected = (level.mean(), count, np.mean(heights), heights[-1], np.mean(heights[-(count // 3) :]), period)
    assert find_waves(t, level).row() == pytest.approx(expected, rel=1e-3)


def test_run_up_and_the_elevation_on_lines_and_surfaces(tmp_path):
    mesh = block((12, 12, 12))
    files.write_case(tmp_path, mesh, volume_fractions(mesh, Plane((0, 0, 0.1), (-0.2, 0, 1))))
    assert np.isnan(Case(tmp_path).reconstruct(contact="yMin").contact["highest"]).all()
    (tmp_path / "constant/g").write_text("value (0 0 -9.81);")
    reconstruct_case(tmp_path, contact="yMin", smooth_surface=True)
    table = Case(tmp_path).table("contact")
    assert [*table["lowest"], *table["highest"]] == pytest.approx([-0.1, 0.3], abs=2e-3)
    for kind in ("contactLine", "smoothSurface"):
        surface = pyvista.read(tmp_path / f"postProcessing/fbnr/0/{kind}.water.vtp")
        assert surface["elevation"] == pytest.approx(0.1 + 0.2 * surface.cell_centers().points[:, 0], abs=5e-3)


NAMED = [((1.5, 0, 0), "bow"), ((5, -2, 0), "stern")]
FILES = {
    "plain": b"bow,1.5,0,0\nstern,5,-2,0\n",
    "Excel": b"\xef\xbb\xbfName,X,Y,Z\r\nbow,1.5,0,0\r\nstern,5,-2,0\r\n,,,\r\n",
    "German": "sep=;\nPegel für Versuch 3\nx [mm];y [mm];Name\n1500,0;0;bow\n5000;-2000;stern".encode("cp1252"),
    "Unicode text": '"z"\t"y"\t"x"\t"id"\n0\t0\t1.5\tbow\n0\t\u22122\t5\tstern\n'.encode("utf-16"),
    "columns": b"# name  x [m]  y [m]  z [m]\nbow  1.5 0 0\n# spare 9 9 9\nstern  5 -2 0\n",
    "wordy": b'Name,x pos (mm),Y-coordinate [m],z,note\nbow,1500,0,0,"near (1, 2)"\nstern,5000,-2,0,\n',
    "brackets": b"// the gauges\n2 (\nbow (1.5 0 0)\nstern (5 -2 0)\n);\n",
}


def gauges_of(case, given=None):
    return list(settings_for(case, None, None, {"gauges": given}).options.gauges)


@pytest.mark.parametrize("name", FILES)
def test_gauges_from_a_file(tmp_path, name):
    (tmp_path / "my gauges (1).csv").write_bytes(FILES[name])
    assert gauges_of(tmp_path, "my gauges (1).csv") == NAMED


@pytest.mark.parametrize(
    "entry",
    [
        "gauges (bow (1.5 0 0) stern (5 -2 0));",
        "gauges ((bow (1500 0 0)) (stern (5000 -2000 0))) [mm];",
        "gauges { bow (1.5 0 0); stern (5 -2 0); }",
        'gauges ( #include "points" );',
        'gauges #include "list";',
        'gauges "system/table.csv";',
    ],
)
def test_gauges_in_fbnrdict(tmp_path, entry):
    (tmp_path / "system").mkdir()
    texts = {"points": b"bow (1.5 0 0)\nstern (5 -2 0)", "list": FILES["brackets"], "table.csv": FILES["plain"]}
    for name, text in (texts | {"fbnrDict": entry.encode()}).items():
        (tmp_path / "system" / name).write_bytes(text)
    assert gauges_of(tmp_path) == NAMED


def test_a_long_list_in_fbnrdict_does_not_go_through_foamlib(tmp_path, monkeypatch):
    monkeypatch.setattr("foamlib.FoamFile.loads", lambda *_: pytest.fail("it is quadratic on this list"))
    (tmp_path / "system").mkdir()
    (tmp_path / "system/fbnrDict").write_text(f"gauges ({' '.join(f'({i} 0 0.5)' for i in range(2000))});")
    assert gauges_of(tmp_path)[-1].point == (1999, 0, 0.5)


@pytest.mark.parametrize("text", ["(1,2,3),(4,5,6)", "1,2,3 4,5,6", "1 2 3; 4 5 6", ["(1 2 3)", "4 5 6"]])
def test_gauges_with_commas(tmp_path, text):
    assert [gauge.point for gauge in gauges_of(tmp_path, text)] == [(1, 2, 3), (4, 5, 6)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x,y,z\n1,2,three\n", "line 2"),
        (b"1,2,3\n4,5,6,7,8\n", "line 2"),
        (b"x,y\n", "no gauges"),
        (b"along,y\n1,2\n", "the column .along"),
        (b"a,1.O,x2,3\nb,1,2,3", "line 1"),
        (b'x,y\n"1,200",0.5', "line 2"),
    ],
)
def test_a_faulty_file_of_gauges_is_named(tmp_path, content, message):
    (tmp_path / "g.csv").write_bytes(content)
    with pytest.raises(FbnrError, match=rf"g\.csv: {message}"):
        gauges_of(tmp_path, "g.csv")


def test_every_repeated_list_adds(tmp_path):
    lists = "-gauges 1,0,0 -gauges 2,0,0 -contact a -contact b,c -sample U -sample p -fields area -fields body"
    given = parse(f"reconstruct {lists} -alpha a -alpha b -smoothSurface -smoothSurface stl -time 1 -time 2:".split())
    names = ("gauges", "contact", "sample", "fields", "alpha", "smooth_surface")
    options = settings_for(tmp_path, None, None, {name: given[name] for name in names}).options
    assert [len(getattr(options, name)) for name in names] == [2, 3, 2, 2, 2, 2]
    assert given["time"] == "1,2:"
    assert parse(["study", "-shapes", "sphere", "-shapes", "oblate"])["shapes"] == "sphere,oblate"


def wave(t):
    return 0.4 + 0.05 * np.cos(np.pi * t)


@pytest.mark.parametrize(
    ("time", "counted"),
    [
        (np.r_[0, np.arange(50, 60.01, 0.1)], 100),
        (np.r_[np.arange(1.5, 30, 1.5), np.arange(30, 40.01, 0.1)], 100),
        (np.r_[np.arange(0, 600, 0.7), np.arange(600, 610.01, 0.1)], 101),
        (np.r_[np.arange(0, 10, 0.1), np.arange(10, 14.001, 0.005)], 900),
        (np.r_[np.arange(0, 10, 0.1), 10, 10 + 1e-6, np.arange(10.1, 20.01, 0.1)], 201),
        (np.cumsum(np.random.default_rng(0).uniform(0.03, 0.15, 400)), 399),
    ],
)
def test_only_stretches_with_enough_writes_count(time, counted):
    found = find_waves(time, wave(time))
    assert found.counted.sum() == counted and not found.drifts
    assert found.mean == pytest.approx(0.4, abs=1e-3)
    assert (found.heights, found.periods) == (pytest.approx(0.1, rel=0.02), pytest.approx(2, rel=0.005))


def test_gaps_do_not_count_even_if_no_stretch_holds_a_wave():
    t = np.concatenate([start + np.arange(0, 2.01, 0.1) for start in (0.3, 30.9, 60.1)])
    found = find_waves(t, wave(t))
    assert (found.counted.sum(), len(found.periods), found.mean) == (60, 0, pytest.approx(0.4))
    for stop, count in ((32.01, 0), (40.01, 4)):
        t = np.r_[0, np.arange(30, stop, 0.1)]
        found = find_waves(t, np.where(t == 0, 4, wave(t)))
        assert (found.mean, found.periods.tolist()) == (pytest.approx(0.4), pytest.approx([2] * count))


@pytest.mark.parametrize(("ripples", "step"), [(0.02, 0.1), (0.002, 0.25)])
def test_ripples_that_are_written_finely_do_not_rule_out_the_waves(ripples, step):
    t = np.r_[np.arange(0, 2, 0.01), np.arange(2, 100, step)]
    found = find_waves(t, np.where(t < 2, 0.4 + ripples * np.sin(5 * np.pi * t), wave(t)))
    assert found.counted.all() and np.median(found.periods) == pytest.approx(2, rel=0.01)


def test_round_off_about_the_level_zero_is_no_wave():
    assert not len(find_waves(np.arange(99.0), 1e-16 * np.random.default_rng(0).random(99)).periods)


def test_ripples_are_no_waves_and_a_drift_is_noticed():
    t = np.arange(0, 30.01, 0.1)
    found = find_waves(t, 0.4 + 0.05 * np.sin(np.pi * t) * (t > 10) + 2e-3 * np.sin(9.1 * t))
    assert len(found.heights) in (8, 9) and found.periods == pytest.approx(2, rel=0.03)
    assert [find_waves(t, wave(t) + rise * t / 30).drifts for rise in (0.07, 0.13, 3)] == [False, True, True]


def test_times_are_left_out_of_the_waves_without_measuring_again(tmp_path, caplog):
    caplog.set_level("INFO")
    mesh = block((2, 20, 1), (0, 0, 0), (1, 1, 1), z="empty")
    files.write_mesh(tmp_path, mesh)
    for t in (0, *np.arange(200, 281) / 10):
        level = wave(t) + 0.03 * (t < 22) * np.cos(np.pi * t)
        files.write_field(tmp_path, f"{t:g}", (20 * (level - point_means(mesh)[:, 1]) + 0.5).clip(0, 1))
    options = {"gauges": "(0.3 0 0)", "up": UP, "no_fields": True, "new_times": True}
    reconstruct_case(tmp_path, **options)
    assert "too far apart from 0 to 20 s" in caplog.text and Case(tmp_path).table("waves")["maxHeight"] > 0.11
    (tmp_path / "system").mkdir()
    (tmp_path / "system/fbnrDict").write_text('waveTimes "22:";')
    assert reconstruct_case(tmp_path, **options) == [] and "now counts the times 22:" in caplog.text
    assert Case(tmp_path).table("waves")["maxHeight"] == pytest.approx([0.1], rel=0.01)
    assert "Waves at gauge 0: 2 with a mean period of 2 s" in files.reported(tmp_path)[0]
    assert main(["clean", "-case", str(tmp_path), "-time", "0"]) == 0
    assert "Only these times count: 22:" in (tmp_path / "postProcessing/fbnr/0/waves.water.dat").read_text()
    assert main(["reconstruct", "-case", str(tmp_path), "-newTimes", "-noFields", "-noZero", "-waveTimes", "20:"]) == 0
    assert Case(tmp_path).table("waves")["maxHeight"] > 0.11
