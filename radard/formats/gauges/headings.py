"""What the headings of gauge exports and station lists mean, in the languages of Europe's services."""

import functools
import re
import unicodedata

_VOCABULARY = {
    "start": "from start begin beginn von fran inizio debut desde",
    "end": "to end until bis ende till fine fin hasta",
    "date": "date datum data fecha dato dag yyyymmdd",
    "time": "time timestamp datetime stamp zeit uhrzeit zeitstempel zeitpunkt tid tijd ora orario heure hora "
    "horodatage aaaammjjhh aaaammjjhhmn",
    "year": "year yyyy jahr anno annee ano",
    "month": "month monat mese mois mes",
    "day": "day tag giorno jour dia",
    "hour": "hour hh stunde uur",
    "minute": "minute minuto",
    "zone": "timezone zone tz zeitzone",
    "latitude": "lat latitude latitud latitudine breite geobreite breitengrad",
    "longitude": "lon long lng longitude longitud longitudine lange laenge geolaenge langengrad",
    "x": "x easting rechtswert ostwert",
    "y": "y northing hochwert nordwert",
    "name": "name stationname stationsname stationsnamn nom nome nombre naam location",
    "id": "id code codice codigo no nr num number stationid stationsnummer messstellennummer stn",
    "station": "station stations gauge gage site sensor stazione estacion poste messstelle pluviometro",
    "wind": "wind windspeed windgeschwindigkeit vindhastighet vento vent viento ff ws",
    "unit": "unit units einheit unite unita enhet",
    "parameter": "parameter variable element grandezza",
    "flag": "flag quality qualitat qualite kvalitet status qc qn",
    "other": "altitude alt elevation height hohe hoehe quota eor comment remark remarks temperature temp humidity "
    "pressure battery",
}
_ROLES = {word: role for role, words in _VOCABULARY.items() for word in words.split()}
_RANKS = list(_VOCABULARY)
_FILLERS = re.compile(
    r"utc|gmt|cet|mez|local|of|and|mess|measurement|obs|observation|observed|reference|period|interval|speed|mean"
    r"|deg|degrees|decimal|wgs84|usuel|air|m|s|ms|kmh|km|h|kt"
)
_RAIN = re.compile(
    r"rain(fall)?|regen(menge|hohe)?|(precip|niederschl|nederb|neersl|nedb)\w*|prcp|pioggia|pluie|lluvia|rr\d*|r1|rws"
)
_AMOUNT = re.compile(r"value|amount|total|sum|depth|wert|valore|valeur|valor|mm|in|inch|inches|rh")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_MM_IN = {r"0[.,]1 ?mm|1/10 ?mm|mm/10\b(?! ?min)": 0.1, r"\binch|[(\[_]in\b|^in$": 25.4, r"(\b|_)cm\b": 10.0}


def words_of(heading: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub(" ", heading[:200]))
    plain = "".join(each for each in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(each))
    return re.findall(r"[^\W_]+", plain.casefold())


@functools.lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    """Return what a column holds. Every word must be known, so that "Station 7" can be the name of a gauge."""
    words = [
        word for word in words_of(re.sub(r"(?i)(utc|gmt) ?[+-][\d:]+", "", heading)) if not _FILLERS.fullmatch(word)
    ]
    if not words or not all(word in _ROLES for word in words):
        return None
    roles = {_ROLES[word] for word in words}
    return next((role for role in ("zone", "flag") if role in roles), min(roles, key=_RANKS.index))


def names_rain(heading: str) -> bool:
    return any(_RAIN.fullmatch(word) for word in words_of(heading))


def names_amount(heading: str) -> bool:
    """Tell "Rainfall (mm)" or "Value" from the name of a place."""
    words = [word for word in words_of(heading) if not (_FILLERS.fullmatch(word) or re.fullmatch(r"\d+(min|h)", word))]
    return bool(words) and all(_RAIN.fullmatch(word) or _AMOUNT.fullmatch(word) for word in words)


@functools.lru_cache(maxsize=4096)
def names_running_total(heading: str) -> bool:
    """The word "accumulated" does not count, since it is as often said of one interval."""
    return any(re.fullmatch(r"running|counter|cumulative|kumulativ\w*|zahlerstand", word) for word in words_of(heading))


def without_unit(heading: str) -> str:
    return re.sub(r"(?i)\s*[(\[][\d., /]*(mm|cm|in|inch|inches)(/\w+)?[)\]]$|[ _]mm$", "", heading)


@functools.lru_cache(maxsize=4096)
def mm_per_unit(text: str) -> float:
    return next((mm for pattern, mm in _MM_IN.items() if re.search(pattern, text.lower())), 1.0)


@functools.lru_cache(maxsize=4096)
def is_rate(text: str) -> bool:
    return bool(re.search(r"(mm|in)[/_ ]h(r|our)?\b", text.lower()))


def m_s_per_unit(text: str) -> float:
    speeds = {"km": 1 / 3.6, "kt|kn": 0.5144, "mph": 0.44704}
    return next((m_s for pattern, m_s in speeds.items() if re.search(pattern, text.lower())), 1.0)


@functools.lru_cache(maxsize=4096)
def key_of(gauge: str) -> str:
    """Return what identifies a gauge, whatever a spreadsheet has done to its case and leading zeros."""
    key = " ".join(unicodedata.normalize("NFKC", gauge).casefold().split())
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", key)
