"""Files of gauges as people and other programs write them: read rightly, or refused with the cause."""

import numpy as np
import pytest

from fbnr_foam import FbnrError
from fbnr_foam.options.points import gauges

POINTS = "((2.5 1.5 0) (5.5 0.5 0))"
LINES = "a {type face; start (2.5 1.5 0); end (2.5 1.5 1);}\nb {start (5.5 0.5 0); end (5.5 0.5 1);}"
MM = "name,x [mm],y [mm],z [mm]"

THE_SAME_TWO = [
    ("Gauges of run 3\na, 2.5, 1.5\nb, 5.5, 0.5\n", "a,b"),
    ("x_coord y_coord\n1\t2.5\t1.5\n2\t5.5\t0.5\n", "1,2"),
    ('"x" "y" "z"\n"1" 2.5 1.5 0\n"2" 5.5 0.5 0\n', "1,2"),
    ("1 2.5 1.5 0\n2 5.5 0.5 0\n", "1,2"),
    ("101,2.5,1.5,0\n205,5.5,0.5,0\n", "101,205"),
    ("1,a,2.5,1.5\n2,b,5.5,0.5\n", "a,b"),
    ("WG 1 2.5 1.5\nWG 2 5.5 0.5\n", "WG 1,WG 2"),
    ("WG 3 2.5 1.5 0\nWG 7 5.5 0.5 0\n", "WG 3,WG 7"),
    ("name x y\nWG 1 2.5 1.5\nWG 2 5.5 0.5\n", "WG 1,WG 2"),
    ("near wall 2.5 1.5\nfar 5.5 0.5\n", "near wall,far"),
    ("2.5 1.5 WG 1\n5.5 0.5 WG 2\n", "WG 1,WG 2"),
    ("WG 1 (2.5 1.5 0)\nWG 2 (5.5 0.5 0)\n", "WG 1,WG 2"),
    ("0,1,2\n2.5,1.5,0\n5.5,0.5,0\n", ","),
    (",0,1\n0,2.5,1.5\n1,5.5,0.5\n", ","),
    ("0,1,2,3\na,2.5,1.5,0\nb,5.5,0.5,0\n", "a,b"),
    (",name,x,y\n0,a,2.5,1.5\n1,b,5.5,0.5\n", "a,b"),
    ("# Probe 0 (2.5 1.5 0)\n# Probe 1 (5.5 0.5 0)\n# Time\n0.1 0.43 0.53\n", ","),
    ("# Probe 0 (2.5 1.5 0)\n# Probe 1 (5.5 0.5 0)  # Not Found\n#  Time\n0.1 (1 2 3) (4 5 6)\n", ","),
    ("#  x 2.5 5.5\n#  y 1.5 0.5\n#  z 0 0\n# Time\n0.1 0.43 0.53\n", ","),
    ("# Location 0 : (2.5 1.5 0)\n# Location 1 : (5.5 0.5 0)\n# Time  \thB\thL\n0.1 1 2 3 4\n", ","),
    (f"heights\n{{\n type interfaceHeight;\n locations {POINTS};\n}}\n", ","),
    (f"probeLocations{POINTS}", ","),
    (f'd #calc "1/2"; at {POINTS};\nfunctions\n{{ p {{ type probes; probeLocations $at; }} }}', ","),
    (f"a {{ locations {POINTS}; }}\nb {{ probeLocations {POINTS}; }}", ","),
    (f"a {{ locations {POINTS}; }}\nb {{ enabled no; probeLocations ((1 1 1)); }}", ","),
    (f"sets\n(\n{LINES}\n);\n", "a,b"),
    (f"type sets;\nsets {{ {LINES} }}", "a,b"),
    (f"sets ( c {{ type cloud; points {POINTS}; }} );", ","),
    ("2.5 1.5 0 # near, left\n5.5 0.5 0 // far; right\n", ","),
    ("x,y # plan\n2.5,1.5 # near (1 2)\n5.5,0.5\n", ","),
    ("# x is along the tank\n2.5 1.5 0\n# 9 9 9\n#9 9 9\n5.5 0.5 0\n", ","),
    ("/* two\ngauges */\n2,5 1,5 0\n5,5 0,5 0\n", ","),
    ("name,x,y\na,2.5,1.5\n#spare,9,9\nb,5.5,0.5\n", "a,b"),
    (f'{MM}\na,"2,500","1,500",0\nb,"5,500",500,0\n', "a,b"),
    (f'{MM}\na,"2,500.0","1,500.0",0\nb,"5,500.0",500.0,0\n', "a,b"),
    ('x,y\n"2,500","1,500"\n"5,500","0,500"\n', ","),
    ("[mm]\n(2500 1500 0)\n(5500 500 0)\n", ","),
    ("// all in mm\n(2500 1500 0)\n(5500 500 0)\n", ","),
    ("a (2500 1500 0) [mm]\nb (550 50 0) [cm]\n", "a,b"),
    ("gauges ((2500 1500 0) (5500 500 0)) [mm];", ","),
    ("# units: mm\n2500 1500 0\n5500 500 0\n", ","),
    ("x,y\nmm,cm\n2500,150\n5500,50\n", ","),
    ("x,y,unit\n2500,1500,mm\n550,50,cm\n", ","),
    (f"{MM}\n#1,2500,1500,0\n#A,5500,500,0\n", "#1,#A"),
    ('name,x,y\na,2.5,1.5\n"#A",5.5,0.5\n', "a,#A"),
    ("#1 (2.5 1.5 0)\n#A (5.5 0.5 0)\n", "#1,#A"),
    (f"{MM},note\na,2500,1500,0,deep (2 - 3 m)\nb,5500,500,0,(2 3)\n", "a,b"),
    ("a 2.5 1.5 0 (2 - 3 m)\nb 5.5 0.5 0\n", "a,b"),
    ("a (2.5 1.5 0) (near the wall)\nb (5.5 0.5 0)\n", "a,b"),
    ("# name x y\na (2.5 1.5 0)\nb (5.5 0.5 0)\n", "a,b"),
    ("# x y z\n(2.5 1.5 0)\n(5.5 0.5 0)\n", ","),
    ("# x y z\n1 (2.5 1.5 0)\n2 (5.5 0.5 0)\n", "1,2"),
    ("( 2.5 1.5 0 )\n(\n5.5 0.5 0\n)\n", ","),
]

REFUSED = [
    ("1 2.5 1.5\n2 5.5 0.5\n", "the numbers of the rows, or x"),
    ("2.5 1.5 0 1\n5.5 0.5 0 2\n", "a name, x, y and z, or x, y, z and something else"),
    ("WG 3 2.5 1.5\nWG 7 5.5 0.5\n", "part of the name 'WG', or x"),
    ("0,1,2\n3,4,5\n", "a gauge, or the numbers of the columns"),
    ('x,y\n"2,500","1,500"\n', "2500, or 2.5"),
    ("x [mm];y [mm]\n2.500;500\n", "2500, or 2.5"),
    ("(2,500 500)", "part of a number, or a gap"),
    ("(2500 1500 0)\n(5500 500 0) [mm]\n", "the last point, or that of all"),
    ("x y z [mm]\n2500 1500 0\n", "in metres, or in the unit of the other columns"),
    ("Positions for run 3 in mm\nx,y\n2500,1500\n", "in metres, or in mm"),
    ("name,x,y\na,1,2\n#1,3,4\n#A,5,6\n", "a gauge's name, or the start of a comment"),
    ("x,y,x\n1,2,3\n", "x may be 1, or 3"),
    ("# Probe 0 (2.5 1.5 0)\n# Probe 1 (5.5 0.5 0)\n0.1 0.43 0.53\n", "gauges, or readings"),
    (f"a {{ locations {POINTS}; }}\nb {{ probeLocations ((1 1 1)); }}", "a/locations, or those of b/probeLocations"),
    ("# Time\n0.1 0.43 0.53\n", "readings over time"),
    ("sets ( a { start (0 0 0); end (5 0 0); } );", "may not be upright"),
    ('locations ((#calc "1+1" 0 0));', "needs code to run"),
    ("locations (($x 0 0));", "not defined"),
    ("forces\n{\n type forces; CofR (0 0 0);\n}", "no gauges"),
    ("1,,3\n4,5,6\n", "line 1: a coordinate is missing"),
    ("1 2\n4 5 6\n", "two coordinates and some three"),
    ("[furlong]\n(1 2 3)", "not a unit"),
]


def read(folder, text):
    (folder / "gauges.txt").write_text(text)
    return gauges(folder / "gauges.txt", "-gauges")


@pytest.mark.parametrize(("text", "names"), THE_SAME_TWO)
def test_a_file_is_read_as_it_is_meant(tmp_path, text, names):
    found = read(tmp_path, text)
    assert np.array([(*gauge.point, 0)[:3] for gauge in found]) == pytest.approx(
        np.array([[2.5, 1.5, 0], [5.5, 0.5, 0]])
    )
    assert ",".join(gauge.name for gauge in found) == names


@pytest.mark.parametrize("text", ["1 0 0\n2 0 0\n", "g 1 0 0\ng 2 0 0\n", "x,y,z\n1,2.5,1.5\n2,5.5,0.5\n"])
def test_gauges_a_metre_apart_are_not_numbered_rows(tmp_path, text):
    assert [gauge.point[0] for gauge in read(tmp_path, text)] == [1, 2]


@pytest.mark.parametrize(("text", "cause"), REFUSED)
def test_what_cannot_be_known_is_refused(tmp_path, text, cause):
    with pytest.raises(FbnrError, match=cause) as refusal:
        read(tmp_path, text)
    assert str(refusal.value).count("gauges.txt") == 1


def test_a_dictionary_may_include_its_points(tmp_path):
    (tmp_path / "points").write_text("(2.5 1.5 0)")
    assert read(tmp_path, 'p { type probes; probeLocations ( #include "points" ); }') == (((2.5, 1.5, 0), ""),)


def test_the_output_of_a_long_run_is_not_too_large(tmp_path):
    assert read(tmp_path, "# Probe 0 (1 2 3)\n# Time\n" + "0.1 0.43\n" * 10**6) == (((1, 2, 3), ""),)
