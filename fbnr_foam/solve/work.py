"""The work on one field, whose steps run when something needs them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.measures.weights import Fields
from fbnr_foam.options.options import Options
from fbnr_foam.solve.results import SubdomainResult

if TYPE_CHECKING:
    from fbnr_foam.measures.gauge_lines import Gauges
    from fbnr_foam.measures.sections import Flow

T = TypeVar("T")
Step = Callable[["Work"], object]


class OtherFields(NamedTuple):
    """What was read beside alpha. Each field has an array for each of this rank's subdomains."""

    velocities: Mapping[str, Sequence[Floats]] | None = None
    """Of drops, and of bubbles."""
    samples: Mapping[str, Sequence[Floats]] | None = None
    cell_types: list[Floats] | None = None
    averaged: Fields | None = None
    """With the values on the boundary faces, if a section or a contact needs them."""
    lacking: Sequence[str] = ()
    """Those of them that the time does not have, which are NaN."""
    with_patches: Sequence[Floats] | None = None
    """The fraction in the cells and on the boundary faces, if a section needs that."""
    flow: "Flow | None" = None
    cell_zones: Mapping[str, Sequence[Labels]] | None = None
    has_moved: bool = False
    """Whether the mesh has."""

    def begin(self, place: int, subdomain: Subdomain, alpha: Floats) -> SubdomainResult:
        samples = {name: values[place] for name, values in (self.samples or {}).items()}
        velocities = {kind: values[place] for kind, values in (self.velocities or {}).items()}
        return SubdomainResult(subdomain, place, alpha, velocities, samples)


@dataclass(repr=False)
class Work:
    """A step is a function of this alone. It asks for the steps that it builds on with `need`.

    Steps talk to the other ranks, so what one needs may depend on the options, but not on the rank.
    """

    domain: Domain
    options: Options
    results: list[SubdomainResult]
    others: OtherFields
    gauges: "Gauges | None"
    _found: dict[Step, Any] = field(default_factory=dict)

    def need(self, step: Callable[["Work"], T]) -> T:
        """What the step gives. It runs only once."""
        if step not in self._found:
            self._found[step] = step(self)
        return self._found[step]
