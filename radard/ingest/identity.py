"""Which site a file belongs to."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from radard.formats.odim.attributes import parse_source
from radard.formats.wrapping import bare_path
from radard.geometry.projection import separation_m
from radard.model import InputError, Site
from radard.model.inputs import bundle_of
from radard.settings.site import COMPOSITE, SiteSettings

SAME_PLACE_M = 1000
_UNIQUE_KINDS = ("NOD", "WIGOS", "RAD", "WMO")


class Directory:
    """The sites, and how their files have named and placed their radars so far."""

    def __init__(self, sites: Sequence[SiteSettings], radars: dict[str, Site]) -> None:
        self._sites, self._radars = sites, radars

    def candidates(self, path: Path) -> list[SiteSettings]:
        """Return the sites that a file could belong to by its folder and name. The innermost inbox decides.

        A bundle's member that fits no pattern goes by the bundle's name.
        """
        inboxes = [site.inbox for site in self._sites if site.inbox and site.inbox in path.parents]
        inbox = max(inboxes, key=lambda folder: len(folder.parts), default=None)
        sites = [site for site in self._sites if inbox in (None, site.inbox)]
        fitting = [site for site in sites if site.matches(path) or site.matches(bare_path(path))]
        return self.candidates(bundle) if not fitting and (bundle := bundle_of(path)) else fitting

    def identify(self, path: Path, radar: Site) -> SiteSettings:
        """Return the site of a file that describes this radar, or raise an InputError."""
        candidates = self.candidates(path)
        for test in (is_named_in, self._has_sent_before, _stands_at):
            if len(found := [site for site in candidates if test(site, radar) and not _forbids(site, radar)]) == 1:
                return found[0]
        candidates = [site for site in candidates if site.pattern] or candidates
        sender = f"radar {radar.id!r}" if radar.id else "a radar that it does not name"
        if len(candidates) != 1:
            ids = ", ".join(site.id for site in candidates)
            raise InputError(f"it is from {sender}, and fits no one of the sites {ids}; give each a source or pattern")
        (site,) = candidates
        is_anothers = any(is_named_in(other, radar) for other in self._sites)
        if is_anothers or (site.source and radar.identifiers) or self._contradicts(site, radar):
            raise InputError(f"it is from {sender}, not from site {site.id}; if that is wrong, set the site's source")
        return site

    def learn(self, site: str, radar: Site) -> Site | None:
        """Remember what a site's file said. Return all that is known of its radar, if that has changed."""
        known = self._radars.get(site)
        if known and is_same_radar(known, radar):
            if radar.identifiers.keys() <= known.identifiers.keys():
                return None
            radar = merged([known, radar])
        elif not (radar.is_placed or radar.identifiers):
            return None
        self._radars[site] = radar
        return radar

    def radar_of(self, site: str) -> Site:
        return self._radars.get(site, Site())

    def _has_sent_before(self, site: SiteSettings, radar: Site) -> bool:
        return site.id in self._radars and is_same_radar(self._radars[site.id], radar)

    def _contradicts(self, site: SiteSettings, radar: Site) -> bool:
        known = self._radars.get(site.id)
        return known is not None and known.id != radar.id and separation_m(known, radar) > SAME_PLACE_M


def is_named_in(site: SiteSettings, radar: Site) -> bool:
    if pairs := site.source and parse_source(site.source):
        return any(radar.identifiers.get(kind, "").lower() == value.lower() for kind, value in pairs.items())
    names = filter(None, (radar.id, *map(radar.identifiers.get, (*_UNIQUE_KINDS, "PLC"))))
    return (site.source or site.id).lower() in map(str.lower, names)


def is_same_radar(one: Site, other: Site) -> bool:
    """Go by position, since the files of one radar do not all name it alike; names part radars on one site."""
    shared = [kind for kind in _UNIQUE_KINDS if kind in one.identifiers and kind in other.identifiers]
    if shared and one.identifiers[shared[0]].lower() != other.identifiers[shared[0]].lower():
        return False
    if one.is_placed and other.is_placed:
        return separation_m(one, other) <= SAME_PLACE_M
    return bool(shared or (one.id and one.id == other.id))


def merged(radars: Sequence[Site]) -> Site:
    """Return all that several files say about one radar. The last one wins, and the fullest one names it."""
    known = {
        name: value for radar in radars for name, value in vars(radar).items() if value is not None and value == value
    }
    identifiers = {kind: value for radar in radars for kind, value in radar.identifiers.items()}
    name = max(radars, key=lambda radar: len(radar.identifiers)).id
    return replace(Site(**known), id=name, identifiers=identifiers)


def discover(radars: Iterable[Site]) -> dict[str, Site]:
    """Return the distinct radars among those that files describe, each under an id of its own."""
    distinct: list[Site] = []
    for radar in {repr(radar): radar for radar in radars}.values():
        same = next((number for number, known in enumerate(distinct) if is_same_radar(known, radar)), None)
        if same is not None:
            distinct[same] = merged([distinct[same], radar])
        elif radar.is_placed or radar.id:
            distinct.append(radar)
    found: dict[str, Site] = {}
    for radar in sorted(distinct, key=lambda radar: (radar.id, radar.latitude, radar.longitude)):
        name = safe_id(radar)
        names = (name, *(f"{name}-{number}" for number in range(2, len(distinct) + 2)))
        found[next(name for name in names if name not in found and name != COMPOSITE)] = radar
    return found


def misplacement_m(site: SiteSettings, radar: Site) -> float:
    """Return how far a file puts the radar from where the settings do; 0 if that is the same place, or unknown."""
    if site.latitude is None or site.longitude is None:
        return 0.0
    distance_m = separation_m(Site(site.id, site.latitude, site.longitude), radar)
    return distance_m if distance_m > SAME_PLACE_M else 0.0


def misplacement_note(site: SiteSettings, radar: Site) -> str | None:
    if not (distance_m := misplacement_m(site, radar)):
        return None
    return (
        f"its files put the radar at {radar.latitude:.4f}, {radar.longitude:.4f}, which is {distance_m / 1000:.1f} km "
        "from the latitude and longitude in the settings; the maps follow the settings"
    )


def safe_id(radar: Site) -> str:
    """A name from a file becomes part of a path, so it keeps only letters and digits."""
    letters = unicodedata.normalize("NFKD", radar.id).encode("ascii", "ignore").decode().lower()
    if name := "-".join(re.findall("[a-z0-9]+", letters))[:32]:
        return name
    if not radar.is_placed:
        return "site"
    north, east = round(radar.latitude * 100), round(radar.longitude * 100)
    return f"{abs(north):04}{'s' if north < 0 else 'n'}{abs(east):05}{'w' if east < 0 else 'e'}"


def _stands_at(site: SiteSettings, radar: Site) -> bool:
    return separation_m(site.describe(Site()), radar) <= SAME_PLACE_M


def _forbids(site: SiteSettings, radar: Site) -> bool:
    """Say whether the file names another radar, by the same kind of identifier as the site's `source`."""
    return bool(parse_source(site.source or "").keys() & radar.identifiers.keys()) and not is_named_in(site, radar)
