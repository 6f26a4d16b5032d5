"""The options as Python keywords: their types for an editor, and their names for `help` and notebooks."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from numpy.typing import ArrayLike

Function = TypeVar("Function", bound=Callable[..., Any])
Names = str | Sequence[str]


class ArrayKeywords(TypedDict, total=False):
    """Any may be None, which leaves what fbnrDict says, or the default."""

    scheme: Literal["auto", "fbnr", "paraboloid", "lse", "lseStar", "gaussGreen"] | None
    stencil: Literal["auto", "face", "edge", "vertex"] | None
    start: Literal["lse", "lseStar", "gaussGreen"] | None
    bulk_weight: float | None
    tolerance: float | None
    fields: Names | None
    surface: bool | None
    smooth_surface: bool | Names | None
    cap: bool | None
    sample: Names | None
    drops: bool | None
    bubbles: bool | None
    min_diameter: float | None
    max_diameter: float | None
    sizes: int | None
    track: bool | None
    gauges: ArrayLike | None
    up: ArrayLike | None
    moving_gauges: bool | None
    contact: Names | None
    sharpen: bool | None
    band: int | Literal["all"] | None
    threads: int | None


class Keywords(ArrayKeywords, total=False):
    alpha: Names | None


def spelt_out(function: Function) -> Function:
    """Show the keywords in the signature of a function that takes them as `**options`."""
    signature = inspect.signature(function)
    *named, _ = signature.parameters.values()
    named += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in Keywords.__annotations__.items()
        if name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    return function
