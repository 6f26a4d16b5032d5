"""The work on one field, whose steps run when something needs them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.domain import Domain
from fbnr_foam.options.options import Options
from fbnr_foam.solve.results import SubdomainResult

if TYPE_CHECKING:
    from fbnr_foam.measures.gauge_lines import Gauges

T = TypeVar("T")
Step = Callable[["Work"], object]


@dataclass(repr=False)
class Work:
    """A step is a function of this alone. It asks for the steps that it builds on with `need`.

    Steps talk to the other ranks, so what one needs may depend on the options, but not on the rank.
    """

    domain: Domain
    options: Options
    results: list[SubdomainResult]
    cell_types: list[Floats] | None
    gauges: "Gauges | None"
    _found: dict[Step, Any] = field(default_factory=dict)

    def need(self, step: Callable[["Work"], T]) -> T:
        """What the step gives. It runs only once."""
        if step not in self._found:
            self._found[step] = step(self)
        return self._found[step]
