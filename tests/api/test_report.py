"""The report, as headless Chromium shows it."""

import base64
import io
import shutil
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from support import files, openfoam
from support.files import reported
from support.meshes import block, cached

from fbnr_foam import Case, Cylinder, Plane, Sphere, Union, reconstruct, reconstruct_case, volume_fractions
from fbnr_foam.api import report
from fbnr_foam.cli.main import main
from fbnr_foam.output.thinning import as_triangles

PAGE = "postProcessing/fbnr/report.html"
QUIET = ["--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def show():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs chromium")
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=[*QUIET, "--enable-unsafe-swiftshader"])

        def open_page(case, *options):
            assert main(["report", "-case", str(case), *options]) == 0
            page = browser.new_context(offline=True).new_page()
            page.on("pageerror", faults.append)
            page.on("console", lambda message: message.type == "error" and faults.append(message.text))
            page.on("request", lambda asked: asked.url.startswith(("http", "ws")) and faults.append(asked.url))
            page.goto((case / PAGE).as_uri())
            page.wait_for_selector(".interface .main-svg")
            return page

        yield open_page
        browser.close()
    assert not faults


def drawn(page, selector, name, trace=0):
    """An array as Plotly has decoded it."""
    return np.array(page.eval_on_selector(selector, f"own => Array.from(own._fullData[{trace}].{name})"), float)


def titles(page):
    return page.locator(".charts .gtitle").all_text_contents()


def test_a_fresh_case_in_3d(tmp_path, show):
    mesh = cached("cubes", 16)
    files.write_mesh(tmp_path, mesh)
    for time, radius in enumerate((0.4, 0.6)):
        files.write_field(tmp_path, time, volume_fractions(mesh, Sphere((0, 0, 0), radius)))
        files.write_field(tmp_path, time, np.tile([3.0, 0, 4], (mesh.n_cells, 1)), name="U")
    before = files.snapshot(tmp_path)
    page = show(tmp_path)
    assert [str(path) for path in files.snapshot(tmp_path).keys() - before.keys()] == [PAGE]
    assert titles(page) == ["Area of the interface", "Volume"]
    assert drawn(page, ".chart", "y") == pytest.approx(4 * np.pi * np.array([0.16, 0.36]), rel=0.01)
    assert page.locator(".interface canvas").count() > 0
    assert drawn(page, ".interface", "x").max() == pytest.approx(0.6, abs=0.02)
    page.locator("input[type=range]").fill("0")
    page.select_option("select", "curvature")
    assert page.locator("output").text_content() == "t = 0 s"
    assert drawn(page, ".interface", "intensity").mean() == pytest.approx(5, rel=0.1)
    page.select_option("select", "U")
    assert drawn(page, ".interface", "intensity") == pytest.approx(5)
    assert main(["clean", "-case", str(tmp_path)]) == 0
    assert files.snapshot(tmp_path) == before


def test_a_2d_case_with_measurements_and_names_that_look_like_markup(tmp_path, show):
    case, name = tmp_path / "<img src=x onerror=alert(1)>&amp;", "alpha.<b>w<!--<script>"
    mesh = block((24, 24, 1), z="empty")
    files.write_mesh(case, mesh)
    for time in range(3):
        shape = Union(Plane((0, -0.5, 0), (0, 1, 0)), Cylinder((0.1 * time, 0.4, 0), 0.3))
        files.write_field(case, time, volume_fractions(mesh, shape))
        (case / f"{time}/alpha.water").rename(case / str(time) / name)
    reconstruct_case(case, gauges="(0.8 0 0)", up=(0, 1, 0), track=True, sizes=4)
    shutil.rmtree(case / "0")  # as purgeWrite does
    page = show(case, "-contact", "walls")
    assert (page.title(), page.locator("h2").text_content(), page.locator("img, b").count()) == (case.name, name, 0)
    assert {"Position along x of the drops", "Sizes of the drops at 2 s"} <= set(titles(page))
    assert drawn(
        page, f"figure:nth-child({titles(page).index('Position along x of the drops') + 1}) .chart", "x"
    ).tolist() == [0, 1, 2]
    summary = page.locator(".summary li").all_text_contents()
    assert "Gauges: elevation: -0.5 m (gauge 0) throughout" in summary and any("Wetted area" in own for own in summary)
    x, y = drawn(page, ".interface", "x"), drawn(page, ".interface", "y")
    assert np.hypot(x - 0.2, y - 0.4)[y > 0] == pytest.approx(0.3, abs=0.01)
    assert np.nanmax(abs(drawn(page, ".interface", "x", trace=2))) == pytest.approx(1)


def test_a_large_case_is_thinned_and_the_page_says_so(tmp_path, show, monkeypatch):
    monkeypatch.setattr(report, "MOST_PICTURES", 2)
    monkeypatch.setattr(report, "MOST_TRIANGLES", 1000)
    mesh = cached("cubes", 16)
    page = show(files.write_case(tmp_path, mesh, volume_fractions(mesh, Sphere((0, 0, 0), 0.8)), times="0123"))
    assert "2 of the 4 times" in page.locator(".notes").text_content()
    assert "at most 500 triangles" in page.locator(".notes").text_content()
    assert 250 < len(drawn(page, ".interface", "i")) <= 500
    assert not titles(page) and "Volume: 2.145 m³ throughout" in page.locator(".summary").text_content()


def test_stored_tables_serve_only_while_they_are_true_and_what_is_asked(tmp_path, capsys):
    mesh = cached("cubes", 16)
    alpha = volume_fractions(mesh, Union(Sphere((-0.3, -0.3, 0), 0.55), Sphere((0.6, 0.6, 0.1), 0.3)))
    files.write_case(tmp_path, mesh, alpha, times="012")
    reconstruct_case(tmp_path, sizes=2, gauges=[(-0.3, -0.3, 0)], up=(0, 0, 1))
    assert len(reported(tmp_path, "-sizes", "5")[1]["Sizes of the drops"]) == 5
    notes, curves = reported(tmp_path, "-maxDiameter", "0.8")
    assert "Number of bodies within the chosen diameters: 1 (drops) throughout" in notes
    assert "Sizes of the drops" not in curves
    assert "Number of bodies: 2 (drops)" in reported(tmp_path, "-gauges", "(0.6 0.6 0)", "-up", "(0 0 1)")[0]
    assert "other gauges" not in str(capsys.readouterr())
    files.write_field(tmp_path, 1, alpha)
    files.write_field(tmp_path, 2, 0 * alpha)
    notes, curves = reported(tmp_path)
    assert "Number of bodies: 2 (drops) throughout" in notes and "Gauges: depth: 1.0" in notes
    assert "changed at 1 of the times" in notes
    assert "no interface" in reported(tmp_path, "-latestTime")[0]
    reconstruct_case(tmp_path, time=0)
    assert reported(tmp_path)[1]["Volume"][2] == 0


def test_a_thinned_surface_keeps_its_shape():
    mesh = cached("cubes", 32)
    surface = reconstruct(mesh, volume_fractions(mesh, Sphere((0, 0, 0), 0.8)), smooth_surface=True).smooth_surface
    thinned = as_triangles(surface, 2000)
    assert np.linalg.det(thinned.points[thinned.triangles]).sum() / 6 == pytest.approx(4 / 3 * np.pi * 0.512, rel=0.03)


def test_a_solvers_dam_break(solver_output, show):
    page = show(solver_output("dam_binary"))
    page.select_option("select", "U")
    assert "U [m/s]" in page.locator(".interface").text_content()


def test_a_rising_bubble_has_its_curves_its_field_and_its_numbers(solver_output, show):
    page = show(case := solver_output("rising_bubble"), "-track")
    assert [title.partition(" of the")[0] for title in titles(page)[:2]] == ["Rise velocity", "Sphericity"]
    assert "Volume: 24." in (summary := page.locator(".summary").text_content()) and "mm³ throughout" in summary
    assert "x [mm]" in page.locator(".interface").text_content() and page.locator("select").count() == 1
    assert page.eval_on_selector(".interface", "own => own.data[0].mode") == "lines"
    with page.expect_download() as saving:
        page.locator(".save").first.click()
    reconstruct_case(case, track=True, no_fields=True)
    saved, tracks = np.genfromtxt(saving.value.path(), delimiter=",", skip_header=1), Case(case).table("dropTracks")
    assert saved[:, 1] == pytest.approx(tracks["Uy"][tracks["track"] == 0])

    page.locator("input[type=checkbox]").check()
    source = page.eval_on_selector(".interface", "own => own.layout.images[0].source")
    red = imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))[::-1, :, 0]
    alpha = ((1 - red) / (1 - 66 / 255)) ** 2
    assert alpha[3::6, 3::6].ravel() == pytest.approx(Case(case).reconstruct().alpha.clip(0), abs=0.02)
    assert page.locator(".interface image").count() == 1


def test_a_flume_is_coloured_stretched_and_filled(tmp_path, show):
    mesh = block((100, 16, 1), (0, 0, 0), (20, 1, 0.1), z="empty")
    files.write_mesh(tmp_path, mesh)
    (tmp_path / "constant/g").write_text("value (0 -9.81 0);")
    for time in range(3):
        wave = volume_fractions(mesh, lambda p, t=time: p[:, 1] - 0.6 - 0.04 * np.sin(np.pi * p[:, 0] / 5 - t))
        files.write_field(tmp_path, time, wave)
    reconstruct_case(tmp_path, gauges="bow (5 0)", wave_cut="(0 0) (20 0) 30")
    page = show(tmp_path)
    assert page.locator("select").evaluate_all("all => all.map(own => own.value)") == ["nothing", "20"]
    page.select_option("select", "elevation")
    assert np.nanmax(drawn(page, ".interface", "marker.color")) == pytest.approx(0.04, abs=0.003)
    x, y = (drawn(page, ".interface", name, trace=2)[:-1] for name in "xy")
    assert abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == pytest.approx(12, rel=1e-3)
    assert "bow" in page.locator(".interface").text_content()
    page.locator("input[type=range]").fill("1")
    assert "Wave cut 0 at 1 s" in titles(page)
    assert page.eval_on_selector(".chart", "own => own.layout.shapes[0].x0") == 1


def test_a_broken_time_is_left_out_and_nothing_is_overwritten(tmp_path, capsys, monkeypatch):
    files.write_case(tmp_path, cached("cubes", 4), np.arange(64) // 32 * 1.0, times="01")
    (tmp_path / "1/alpha.water").write_text(openfoam.HEADER)
    assert main(["report", "-case", str(tmp_path), "-output", str(tmp_path / "0/alpha.water")]) == 1
    assert main(["report", "-case", str(tmp_path)]) == 1
    assert "Left out" in (tmp_path / PAGE).read_text()
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert main(["report", "-case", str(tmp_path)]) == 1
    causes = ("is no web page", "1/alpha.water", "the extra 'report'")
    assert all(cause in line for cause, line in zip(causes, capsys.readouterr().err.splitlines(), strict=True))
