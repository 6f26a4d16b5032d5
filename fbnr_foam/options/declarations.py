"""Every option, declared once. Its flag, its key in fbnrDict and its Python keyword all follow from this.

The declarations are typed dictionaries so that an editor can complete the keywords. Nothing heavy is imported,
because -help needs this module.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar, get_args

from fbnr_foam.base.checks import switch, words
from fbnr_foam.options import places, points, values
from fbnr_foam.options.values import FIELDS, SURFACE_FORMATS

if TYPE_CHECKING:
    from collections.abc import Mapping
    from os import PathLike

    from numpy.typing import ArrayLike

Function = TypeVar("Function", bound=Callable[..., Any])
Names = str | Sequence[str]
Scheme = Literal["auto", "fbnr", "paraboloid", "lse", "lseStar", "gaussGreen"]
Stencil = Literal["auto", "face", "edge", "vertex"]
Start = Literal["lse", "lseStar", "gaussGreen"]
SCHEMES, STENCILS, STARTS = get_args(Scheme), get_args(Stencil), get_args(Start)

CASE, OUTPUT, BODIES, LEVELS = "which case", "fields and surfaces", "drops and bubbles", "levels and walls"
PLACES, PLANES, CORES = "sections, zones and means", "how the planes are fitted", "cores"


class Option(NamedTuple):
    heading: str
    """In -help. A command takes all the options under the headings that it has."""
    help: str
    value: str = ""
    """What -help calls its value. A switch has none."""
    check: Callable[[Any, str], Any] = switch
    """It takes what the user gave and the start of a message, and returns the value."""
    default: Any = None
    alone: str | None = None
    """What the flag means if no value follows it."""

    @property
    def is_list(self) -> bool:
        """Whether a repeated flag adds to the value."""
        return self.default == ()


def _choice(help: str, known: Sequence[str]) -> Option:
    """The first is the default."""
    return Option(PLANES, help, "|".join(known), values.choice(known), known[0])


class ArrayKeywords(TypedDict, total=False):
    """Any may be None, which leaves what fbnrDict says, or the default."""

    scheme: Annotated[Scheme | None, _choice("(default: auto, which is fbnr wherever the field is sharp)", SCHEMES)]
    stencil: Annotated[Stencil | None, _choice("the neighbours that a plane is fitted to (default: auto)", STENCILS)]
    start: Annotated[Start | None, _choice("the gradient that the fit starts from (default: lse)", STARTS)]
    bulk_weight: Annotated[
        float | None,
        Option(
            PLANES,
            "the weight of full and empty neighbours (default: 1e9 on the face stencil, else 1)",
            "W",
            values.between(1e-12, 1e12),
        ),
    ]
    tolerance: Annotated[
        float | None,
        Option(PLANES, "planes go where T < alpha < 1 - T (default: 1e-6)", "T", values.between(1e-14, 0.49), 1e-6),
    ]
    sharpen: Annotated[bool | None, Option(PLANES, "make a single sheet of a smeared interface")]

    fields: Annotated[
        Names | None,
        Option(OUTPUT, f"more fields to write, with commas: {', '.join(FIELDS)}, or all", "LIST", values.fields, ()),
    ]
    band: Annotated[
        int | Literal["all"] | None,
        Option(OUTPUT, "the layers of cells that get a signed distance (default: 2)", "N|all", values.layers, 2),
    ]
    smooth_surface: Annotated[
        bool | Names | None,
        Option(
            OUTPUT,
            f"write one smooth surface for each body, in any of {', '.join(SURFACE_FORMATS)} (default: vtp)",
            "LIST",
            values.surface_formats,
            (),
            alone="vtp",
        ),
    ]
    cap: Annotated[bool | None, Option(OUTPUT, "close the smooth surface along the domain's boundaries")]
    surface: Annotated[bool | None, Option(OUTPUT, "write the planes' polygons for ParaView")]
    sample: Annotated[
        Names | None, Option(OUTPUT, "cell fields to put on the surfaces, such as U,p", "LIST", values.field_names, ())
    ]

    drops: Annotated[bool | None, Option(BODIES, "measure each body of the phase")]
    bubbles: Annotated[bool | None, Option(BODIES, "measure each body of the other phase")]
    min_diameter: Annotated[
        float | None, Option(BODIES, "leave smaller bodies out of the tables, counts and d32", "D", values.length)
    ]
    max_diameter: Annotated[
        float | None, Option(BODIES, "leave larger bodies out, such as the pool", "D", values.positive_length)
    ]
    sizes: Annotated[
        int | None, Option(BODIES, "count the bodies in N classes of diameter", "N", values.count(1, 10_000))
    ]
    mirror: Annotated[
        bool | Names | None,
        Option(
            BODIES,
            "measure the whole that these symmetry planes stand for (default: the upright ones)",
            "PATCHES",
            values.switch_or_names,
            alone="yes",
        ),
    ]
    track: Annotated[bool | None, Option(BODIES, "follow the drops through time, and record merges and splits")]

    gauges: Annotated[
        "ArrayLike | Mapping[str, ArrayLike] | PathLike[str] | None",
        Option(
            LEVELS,
            "the level and depth at points, such as '(0 0 0) (1 0 0)' or 'bow (1 0 0)', or at those in a file",
            "POINTS",
            points.gauges,
            (),
        ),
    ]
    wave_cut: Annotated[
        str | Sequence[Any] | None,
        Option(LEVELS, "the level along a line, such as '(0 0 0) (5 0 0) 100'", "LINE", points.wave_cuts, ()),
    ]
    up: Annotated[
        "ArrayLike | None",
        Option(LEVELS, "the direction of elevations (default: against constant/g)", "VECTOR", values.direction),
    ]
    moving_gauges: Annotated[bool | None, Option(LEVELS, "let the gauges move with a rigid tank")]
    contact: Annotated[
        Names | None,
        Option(LEVELS, "wetted areas and contact angles: by name, group, pattern or walls", "PATCHES", words, ()),
    ]

    section: Annotated[
        str | Sequence[Any] | None,
        Option(
            PLACES,
            "holdup and discharge at a patch, or at a plane: 'NAME (POINT) (NORMAL) [RADIUS]'",
            "PLACE",
            places.sections,
            (),
        ),
    ]
    sections: Annotated[
        str | Sequence[Any] | None,
        Option(PLACES, "the same across a line, such as '(0 0 0) (5 0 0) 11'", "LINE", places.rows_of_sections, ()),
    ]
    zone: Annotated[
        str | Sequence[Any] | None,
        Option(
            PLACES, "the filling of a cellZone, or of a box such as 'mould (0 0 0) (1 1 1)'", "PLACE", places.zones, ()
        ),
    ]
    average: Annotated[
        "Names | Mapping[str, ArrayLike] | None",
        Option(PLACES, "cell fields to average in the phase and on its interface", "LIST", values.field_names, ()),
    ]

    threads: Annotated[
        int | None, Option(CORES, "(default: one for each core; one with -parallel)", "N", values.count(0, 1024), 0)
    ]


class Keywords(ArrayKeywords, total=False):
    alpha: Annotated[
        Names | None,
        Option(
            CASE,
            "the fields, with commas, or such as 'melt=alpha.metal*epsilon1' (default: every phase fraction)",
            "NAME",
            values.fractions,
            (),
        ),
    ]
    wave_times: Annotated[
        str | float | Sequence[str | float] | None,
        Option(
            LEVELS, "the times that count for the table of waves, such as '12:' (default: all)", "TIMES", values.times
        ),
    ]
    no_fields: Annotated[bool | None, Option(OUTPUT, "write only tables and surfaces, and nothing in the time folders")]


OPTIONS: dict[str, Option] = {name: get_args(kind)[1] for name, kind in Keywords.__annotations__.items()}


def camel_case(name: str) -> str:
    """A keyword's flag, and its key in fbnrDict."""
    first, *rest = name.split("_")
    return first + "".join(word.title() for word in rest)


def spelt_out(function: Function) -> Function:
    """Show the keywords in the signature of a function that takes them as `**options`, for `help` and notebooks."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    named += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=get_args(kind)[0])
        for name, kind in Keywords.__annotations__.items()
        if name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    return function
