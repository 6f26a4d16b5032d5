"""The units that the report shows a case in."""

from typing import NamedTuple

_POWERS = {1: "", 2: "²", 3: "³"}


class Length(NamedTuple):
    name: str = "m"
    in_a_metre: float = 1.0

    @classmethod
    def for_size(cls, size: float) -> "Length":
        """Of a case that is so many metres across."""
        return cls("µm", 1e6) if size < 1.5e-3 else cls("mm", 1e3) if size < 0.2 else cls()

    def to(self, power: int) -> tuple[str, float]:
        """The unit of a length, an area or a volume, and the factor from SI."""
        return self.name + _POWERS[power], self.in_a_metre**power
