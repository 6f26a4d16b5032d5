"""Why a case has nothing to work on, and the way out."""

from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.times import names_in


def hint(used: list[Layout], whole: Layout) -> str | None:
    """For a case whose phase fractions lie where the layouts that are `used` do not look."""
    case = whole.case
    if whole not in used and (time := next(filter(whole.phase_fractions, whole.times), None)):
        if whole.has_mesh():
            return f"{case / time}: the fields are not decomposed; run decomposePar -fields, or leave out -parallel"
        return (
            f"{case / time}: the fields are here, but the mesh is only in the processor folders; "
            "put the fields there too, or reconstruct the mesh"
        )
    if regions := _other_regions(used):
        return f"{case}: the phase fractions are in the region {' and '.join(regions)}; use -region {regions[0]}"
    for spare in ("0.orig", "0.org"):
        if whole.phase_fractions(spare):
            return f"{case / spare}: the only phase fraction is here; copy the folder to 0 and set the fields"
    return None


def _other_regions(layouts: list[Layout]) -> list[str]:
    """Those with a phase fraction at the first or the last time."""
    found = set()
    for layout in layouts:
        for time in (*layout.times[:1], *layout.times[-1:]):
            folder = layout.folders[0] / time
            for region in set(names_in(folder)) - {layout.region}:
                if Layout(layout.case, region, layout.stores).phase_fractions(time):
                    found.add(region)
    return sorted(found)
