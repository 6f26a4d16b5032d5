"""A call that adds a time appends its rows and leaves what a fresh run does, and an idle watch only glances."""

import os
import shutil
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support import files, meshes

from fbnr_foam import Plane, reconstruct_case, volume_fractions
from fbnr_foam.run import watch
from fbnr_foam.store import gauge_table, wave_table
from fbnr_foam.store.clean import clean_case

MESH = meshes.cached("cubes", 4)
OPTIONS = {"gauges": "(-0.6 0 0) (0.1 0 0) (0.6 0 0) (9 0 0)", "up": (0, 0, 1)}
RESULTS = "postProcessing/fbnr"
INDEX = f"{RESULTS}/.record/alpha.water/gauges"


def write(case, *times, height=0.3):
    time.sleep(0.02)  # file times have a grain of some milliseconds
    for t in times:
        files.write_field(case, t, volume_fractions(MESH, Plane((0, 0, height * np.sin(1.7 * t)), (0.1, 0, 1))))


def call(case, **options):
    return [summary.time for summary in reconstruct_case(case, new_times=True, **(OPTIONS | options))]


def table(case, kind="gauges"):
    return case / RESULTS / f"0/{kind}.water.dat"


def tables(case):
    return [table(case, kind).read_bytes() for kind in ("interface", "gauges", "waves")]


def fresh(case, **options):
    copy = shutil.copytree(case, case.with_name("fresh"), ignore=shutil.ignore_patterns("postProcessing", "plic*"))
    call(copy, **options)
    return tables(copy)


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.setattr(gauge_table, "_BLOCK", 3)
    files.write_mesh(case := tmp_path / "case", MESH)
    write(case, *range(10))
    call(case)
    return case


def forbid_reading(patch):
    patch.setattr(gauge_table, "mended", lambda *_: pytest.fail("the table was read"))
    patch.setattr(wave_table, "read_time_table", lambda *_: pytest.fail("the table was read"))


def test_a_later_time_is_appended_and_the_gauges_are_not_read(case, monkeypatch):
    forbid_reading(monkeypatch)
    with open(table(case), "rb") as gauges, open(table(case, "interface"), "rb") as interface:
        for t in (10, 11):
            write(case, t)
            assert call(case) == [str(t)]
        assert [interface.read(), gauges.read()] == tables(case)[:2]  # they are still the same files
    assert tables(case) == fresh(case)


def test_the_waves_from_the_index_are_those_from_the_table(case):
    before = tables(case)
    table(case, "waves").write_text("")
    os.utime(table(case, "waves"), (0, 0))
    reconstruct_case(case, new_times=True)
    assert tables(case) == before
    assert files.table(table(case, "waves"))["nWaves"].max() > 0


@pytest.mark.parametrize("times", [[4.5], [3], [9], [2, 6.5, 10]])
def test_times_out_of_order_need_no_reading_either(case, monkeypatch, times):
    forbid_reading(monkeypatch)
    write(case, *times, height=0.2)
    assert len(call(case)) == len(times)
    write(case, 12)
    call(case)
    assert tables(case) == fresh(case)


def test_a_restart_drops_the_abandoned_rows(case):
    for t in range(6, 10):
        shutil.rmtree(case / str(t))
    write(case, 6, height=0.1)
    assert call(case) == ["6"]
    assert tables(case) == fresh(case)
    assert len(files.table(table(case).with_suffix(".dat.1"))["Time"]) == 10


def test_gauges_that_get_names_keep_their_rows(case):
    named = {"a": (-0.6, 0, 0), "b": (0.1, 0, 0), "c": (0.6, 0, 0), "d": (9, 0, 0)}
    write(case, 10)
    call(case, gauges=named)
    assert tables(case) == fresh(case, gauges=named)


EDITS = {
    "torn": (lambda text: text[:-30], True),
    "damaged in place": (lambda text: text.replace(b"\n4\t", b"\nx\t"), True),
    "no last newline": (lambda text: text[:-1], False),
    "other line ends": (lambda text: text.replace(b"\n", b"\r\n"), False),
    "spaces": (lambda text: text.replace(b"\t", b" "), False),
    "a row twice": (lambda text: text + text.splitlines(keepends=True)[-3], False),
}


@pytest.mark.parametrize("kind", ["gauges", "interface"])
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_noticed_though_the_date_is_set_back(case, kind, name):
    (edit, is_damage), path = EDITS[name], table(case, kind)
    write(case, 10)
    date = path.stat().st_mtime_ns
    path.write_bytes(edit(path.read_bytes()))
    os.utime(path, ns=(date, date))
    call(case)
    assert tables(case) == fresh(case)
    assert path.with_suffix(".dat.1").exists() == is_damage


@pytest.mark.parametrize("left", [None, 0, 48, 100])
def test_a_lost_or_torn_index_is_made_anew(case, left):
    index = case / INDEX
    whole, date = index.read_bytes(), index.stat().st_mtime_ns
    index.unlink()
    if left is not None:
        index.write_bytes(whole[:left])
        os.utime(index, ns=(date, date))
    assert (call(case), index.read_bytes()) == ([], whole)


def test_an_interrupt_between_the_table_and_its_index(case, monkeypatch):
    def interrupted(path, line, append=gauge_table.append):
        if path == case / INDEX:
            raise KeyboardInterrupt
        append(path, line)

    write(case, 4.5)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(gauge_table, "append", interrupted)
        call(case)
    assert call(case) == ["4.5"]
    assert tables(case) == fresh(case)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_linked_copy_does_not_append_to_the_original(case, link):
    before, copy = tables(case), shutil.copytree(case, case.with_name("copy"), copy_function=link)
    write(copy, 10)
    call(copy)
    assert tables(case) == before
    assert tables(copy) == fresh(copy)


def test_clean_removes_the_index(case):
    clean_case(case)
    assert not (case / "postProcessing").exists()


@pytest.mark.parametrize("root", ["", "processor0", "processors2"])
@pytest.mark.parametrize("region", ["", "tank"])
def test_a_watch_looks_when_a_solver_writes_and_otherwise_seldom(tmp_path, monkeypatch, root, region):
    now = SimpleNamespace(wall=0.0, cpu=0.0)
    monkeypatch.setattr(watch, "clock", SimpleNamespace(monotonic=lambda: now.wall, process_time=lambda: now.cpu))
    watcher = watch.Watch(tmp_path, region)

    def put(t, text="0"):
        time.sleep(0.02)
        (folder := tmp_path / root / str(t) / region).mkdir(parents=True, exist_ok=True)
        (folder / "alpha.water").write_text(text)

    def looks():
        count = 0
        while count < 9 and watcher.is_due():
            count, now.cpu = count + 1, now.cpu + 0.1
            watcher.looked(False)
        return count

    for t in range(5):
        put(t)
    assert (looks(), looks()) == (2, 0)
    for t, text in ((5, ""), (5, "whole"), (2.5, ""), (2.5, "whole"), (3, "restarted")):
        put(t, text)
        assert looks() == 2
    put(0, "rewritten")
    assert looks() == 0
    now.wall += 10.1
    assert looks() == 1
