"""The commands and their options. Nothing heavy is imported, so that -help answers at once."""

import argparse
import difflib
import os
import re
import shlex
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from fbnr_foam.options.declarations import (
    BODIES,
    CASE,
    CORES,
    LEVELS,
    OPTIONS,
    OUTPUT,
    PLACES,
    PLANES,
    SCHEMES,
    STENCILS,
    Option,
    camel_case,
)

_SWITCH: dict[str, Any] = {"action": "store_true"}

# The flags that fbnrDict has no key for. name: (the attribute that it sets, its value's name or how it is stored, help)
_OPTIONS: dict[str, tuple[str, str | dict[str, Any], str]] = {
    "case": ("case", {"metavar": "DIR", "default": "."}, "the case (default: the current folder)"),
    "region": ("region", "NAME", "the mesh region"),
    "dict": ("dictionary", "FILE", "read this instead of system/fbnrDict"),
    "time": ("time", "RANGES", "times and ranges, such as '0.1,0.5:' (default: all)"),
    "latestTime": ("latest_time", _SWITCH, "the last time"),
    "noZero": ("no_zero", _SWITCH, "leave out time 0"),
    "newTimes": ("new_times", _SWITCH, "only times whose results are missing or out of date"),
    "noInitialFields": (
        "initial_fields",
        {"action": "store_false"},
        "give the time that you set up its tables, but no fields",
    ),
    "watch": ("watch", _SWITCH, "follow a running case until Ctrl-C"),
    "wait": (
        "wait",
        "SECONDS",
        "for files that are being written (default: 20 with -watch, or -newTimes if decomposed)",
    ),
    "parallel": ("parallel", _SWITCH, "share the subdomains, and then the times, among the ranks of mpirun"),
    "cell": ("cell", {"metavar": "N", "type": int, "required": True}, "the cell's label"),
    "processor": ("processor", {"metavar": "N", "type": int}, "its subdomain, in a decomposed case"),
    "output": ("output", "PATH", "where to write"),
    "type": ("type", "KIND", "cubes, distorted, tetrahedra, polyhedra or gmsh (default: cubes)"),
    "cells": ("cells", "N", "along each side (default: 20)"),
    "seed": ("seed", "N", "of the random shifts (default: 0)"),
    "ascii": ("ascii", _SWITCH, "write text, not binary"),
    "quick": ("quick", _SWITCH, "fewer shapes and smaller meshes: about a minute"),
    "shapes": (
        "shapes",
        "LIST",
        "of halfSpace, sphere, oblate, prolate, ellipsoid, perturbed3, perturbed6, perturbed9",
    ),
    "meshes": ("meshes", "LIST", "of cubes, distorted, tetrahedra, polyhedra, gmsh"),
    "schemes": ("schemes", "LIST", f"of {', '.join(SCHEMES[1:])}"),
    "stencils": ("stencils", "LIST", f"of {', '.join(STENCILS)}"),
}


class _Add(argparse.Action):
    """A repeated flag adds to a list. With `joined`, the list is kept as text with commas."""

    def __init__(self, *arguments: Any, joined: bool = False, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._joined = joined

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, option_string: Any = None) -> None:
        if (before := getattr(namespace, self.dest)) is not None:
            value = f"{before},{value}" if self._joined else [*([before] if isinstance(before, str) else before), value]
        setattr(namespace, self.dest, value)


def _stored_as(option: Option) -> dict[str, Any]:
    """A flag that is left out gives None, which leaves the value of fbnrDict."""
    if not option.value:
        return {"action": "store_const", "const": True}
    stored = {"metavar": option.value, "action": _Add if option.is_list else "store"}
    return stored | ({"nargs": "?", "const": option.alone} if option.alone else {})


def _declared(*headings: str) -> dict[str, str]:
    return {own: " ".join(camel_case(name) for name in OPTIONS if OPTIONS[name].heading == own) for own in headings}


_OPTIONS |= {camel_case(name): (name, _stored_as(option), option.help) for name, option in OPTIONS.items()}
_WHERE = {CASE: "case region dict alpha"}
_WHEN = {"which times": "time latestTime noZero"}


class _Command(NamedTuple):
    summary: str
    groups: dict[str, str]
    """Its options, under their headings."""
    examples: tuple[tuple[str, str], ...]
    """Arguments, and what they are for."""


_COMMANDS = {
    "reconstruct": _Command(
        "write the interface's normals, distances, surfaces and measurements",
        _WHERE
        | _WHEN
        | {"following a solver": "newTimes noInitialFields watch wait"}
        | {"leaving the case as it is": "output"}
        | _declared(OUTPUT, BODIES, LEVELS, PLACES, PLANES)
        | {CORES: "threads parallel"},
        (
            ("", "the area, normals and distances at every time"),
            ("-drops -output ~/results", "only tables, of a case that is not yours to write"),
            ("-smoothSurface -sample U", "surfaces for ParaView"),
            ("-latestTime -smoothSurface stl -cap", "a watertight STL"),
            ("-sizes 20 -maxDiameter 0.01 -track", "a spray, without its pool"),
            ("-gauges '(0.1 0 0) (0.5 0 0)'", "the water level at two places"),
            ("-waveCut '(0 1 0) (20 1 0) 200'", "the water level along a line"),
            ("-contact walls", "wetted areas and contact angles"),
            ("-section inlet -section 'mid (1 0 0) (1 0 0)'", "holdup and discharge"),
            ("-drops -average T", "the temperature of each drop"),
            ("-fields levelSet,curvature", "the distance to the smooth surface, and its curvature"),
        ),
    ),
    "report": _Command(
        "make one web page of the interface and its measurements over time",
        _WHERE | _WHEN | {"the page": "output sample cap"} | _declared(BODIES, LEVELS, PLACES, CORES),
        (("", "with what earlier runs have measured"), ("-track -sample p -output spray.html", "with more")),
    ),
    "clean": _Command(
        "remove the results of fbnr-foam, and nothing else",
        {"which case": "case region alpha output"} | _WHEN,
        (("", "all of them"), ("-time 0", "those of the initial time")),
    ),
    "hook": _Command(
        "have the solver reconstruct at every write time, or stop that",
        {"which case": "case region"},
        (("install", "its options go in system/fbnrDict"), ("remove", "")),
    ),
    "compile": _Command(
        "build every kernel ahead of time, for a cluster or a container",
        _declared(CORES),
        (("", "they are kept in $FBNR_FOAM_CACHE, or else in ~/.cache/fbnr-foam"),),
    ),
    "init": _Command(
        "write the volume fractions of the shape in system/fbnrDict",
        _WHERE | {"more": "time threads"},
        (("-alpha water", 'with: shape { type surface; file "drop.stl"; }'),),
    ),
    "tutorial": _Command(
        "copy a tutorial case; without a name, list them", {}, (("risingBubble", "then run its Allrun"),)
    ),
    "verify": _Command(
        "measure the planes against that shape; fails past the limits in fbnrDict",
        _WHERE | _WHEN | _declared(PLANES, CORES),
        (("-scheme paraboloid", "the errors of that scheme"),),
    ),
    "study": _Command(
        "tables and plots of convergence, in the folder `study`",
        {"what to compare": "quick shapes meshes schemes stencils sizes", "more": "output threads"},
        (("-quick", ""),),
    ),
    "inspect": _Command(
        "show one cell's stencil, iterations and error map",
        {"which cell": "cell processor output"} | _WHERE | _WHEN | _declared(PLANES),
        (("-cell 1234 -time 0.4", ""),),
    ),
    "mesh": _Command(
        "make a test mesh of the cube [-1, 1]^3 in a case that has none",
        {"which case": "case dict", "the mesh": "type cells seed ascii"},
        (("-type polyhedra -cells 32", ""),),
    ),
}
_FIRST_STEPS = (
    ("report", "a page to look at"),
    ("reconstruct -drops -smoothSurface", "fields, tables and surfaces"),
    ("reconstruct -help", "the options of a command"),
)
_OTHER_HELP: dict[tuple[str, str], tuple[str | dict[str, Any], str]] = {
    ("study", "sizes"): ("LIST", "cells along each side"),
    ("reconstruct", "output"): ("DIR", "put the tables and surfaces here, and nothing in the case"),
    ("clean", "output"): ("DIR", "clean this folder of results, and leave the case alone"),
    ("report", "output"): ("FILE", "(default: postProcessing/fbnr/report.html)"),
    ("report", "sample"): ("LIST", "cell fields to colour the interface by (default: U)"),
    ("init", "time"): ("TIME", "the time to write (default: 0)"),
    ("init", "alpha"): ("NAME", "the field to write"),
    ("clean", "alpha"): ("NAME", "only the results of this field, or of several with commas"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            add_help=False, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        self.add_argument("-help", "--help", "-h", action="help", help="show this and stop")
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -180:0 and -1e-3 are values, not options

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see -help)\n")

    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """No abbreviations, which argparse allows after one dash: a new option would break them."""
        return []


def _examples(command: str, examples: Sequence[tuple[str, str]]) -> str:
    lines = ["examples:"]
    for words, remark in examples:
        lines.append(" ".join(filter(None, ("  fbnr-foam", command, words))))
        lines += [f"      {remark}"] if remark else []
    return "\n".join(lines)


def _add_options(parser: argparse.ArgumentParser, name: str) -> None:
    for heading, options in _COMMANDS[name].groups.items():
        group = parser.add_argument_group(heading)
        for option in options.split():
            target, kind, text = _OPTIONS[option]
            kind, text = _OTHER_HELP.get((name, option), (kind, text))
            if kind in ("LIST", "RANGES"):
                kind = {"metavar": kind, "action": _Add, "joined": True}
            group.add_argument(
                f"-{option}", dest=target, help=text, **({"metavar": kind} if isinstance(kind, str) else kind)
            )
            # The same option under its second spelling, which would only clutter the help.
            parser._option_string_actions[f"--{option}"] = parser._option_string_actions[f"-{option}"]


def parse(arguments: Sequence[str] | None) -> dict[str, Any]:
    about = "Interface geometry from OpenFOAM volume fractions. Options take one dash or two."
    parser = _Parser(prog="fbnr-foam", description=about, epilog=_examples("", _FIRST_STEPS))
    parser.add_argument("-version", "--version", action="store_true", help="show the version and stop")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (summary, _, examples) in _COMMANDS.items():
        usage = {"hook": "install|remove [options]", "tutorial": "[NAME [DIR]]"}.get(name, "[options]")
        texts: dict[str, Any] = {
            "description": f"{summary[0].upper()}{summary[1:]}.",
            "epilog": _examples(name, examples),
        }
        _add_options(commands.add_parser(name, help=summary, usage=f"%(prog)s {usage}", **texts), name)
    commands.choices["hook"].add_argument("action", choices=("install", "remove"))
    commands.choices["tutorial"].add_argument("name", metavar="NAME", nargs="?")
    commands.choices["tutorial"].add_argument("folder", metavar="DIR", nargs="?", help="(default: NAME)")

    words = list(sys.argv[1:] if arguments is None else arguments)
    if words and words[0] not in _COMMANDS and os.path.isdir(words[0]):
        parser.error(f"a command comes first, as in: fbnr-foam reconstruct -case {shlex.quote(words[0])}")
    parsed, unknown = parser.parse_known_args(words)
    if unknown:
        known = " ".join(_COMMANDS[parsed.command].groups.values()).split() if parsed.command else []
        close = difflib.get_close_matches(unknown[0].lstrip("-"), known, n=1)
        lacks_dash = unknown[0] in known and not os.path.isdir(unknown[0])
        if "case" in known and not unknown[0].startswith("-") and not lacks_dash:
            parser.error(f"unknown argument {unknown[0]}; to name a case, write -case {shlex.quote(unknown[0])}")
        parser.error(f"unknown argument {unknown[0]}" + (f"; did you mean -{close[0]}?" if close else ""))
    if vars(parsed).pop("version"):
        return {"command": "version"}
    if parsed.command is None:
        parser.print_help()
        parser.exit(2)
    return vars(parsed)
