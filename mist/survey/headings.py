"""What a column's name says of its role and its unit."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal

KM2_PER_UNIT = {"km2": 1.0, "ha": 0.01, "m2": 1e-6, "nmi2": 1.852**2}

_MASS = "kgs?|g|grams?|t|mt|tonnes?|lbs?"
_AREA = "km2|kmsq|sqkm|ha|hectares?|m2|sqm|nmi?2|sqnmi?"
_TIME = "h|hrs?|hours?|mins?|minutes?"
_UNIT_SPELLINGS = {
    "kg": "kgs",
    "g": "grams?",
    "t": "mt|tonnes?",
    "lb": "lbs",
    "km2": "kmsq|sqkm",
    "ha": "hectares?",
    "m2": "sqm",
    "nmi2": "nm2|sqnmi?",
    "h": "hrs?|hours?",
    "min": "mins|minutes?",
}
_TOW = "(tow|haul|set|trawl)"
_WEIGHT = "(weight|wgt|wt|biomass|mass)"
_COUNT = "(counts?|num|numbers?|no|n|abundance|individuals)"
_PER = rf"(per)?(?P<per>{_AREA}|{_TIME}|tow|haul|set)"
_DEGREES = "(dd|deg|degs|degrees?|dec|decimal|decdeg|decimaldegrees|wgs84)?"
_START = "(start|shoot|mid|mean|decimal|dec|tow|haul|set|station)?"
_LENGTH = "(?P<unit>km|m|metres|meters)?"

# Patterns for a name in lower case without punctuation. Where a kind has several, an earlier one is preferred.
_PATTERNS = {
    "year": ["(survey|sample|sampling|cruise)?(year|yr)|annee|jahr|ano|anno|jaar|aar"],
    "date": [rf"({_TOW}|survey|sample|sampling|event|start)?date(time)?(start|utc)?(yyyymmdd|ddmmyyyy)?|datum|fecha"],
    "species": [
        "species|spp|sp|espece|especie",
        "acceptedname",
        "(species)?(scientific|sci|latin)name|speciesname|taxon(name)?|taxa",
        "(species)?(common|com)name",
        "(species|spp|sp|spec|taxon)(code|id)|(valid)?aphia(id)?|category",
    ],
    "taxonomy": ["kingdom|phylum|class|order|family|genus|rank|verbatim(name|aphiaid)"],
    "longitude": [rf"{_START}(longitude|long|lon|lng){_DEGREES}{_START}{_DEGREES}(?P<side>e|w|east|west)?"],
    "latitude": [rf"{_START}(latitude|lat){_DEGREES}{_START}{_DEGREES}(?P<side>n|s|north|south)?"],
    "x": [rf"(utm)?(x|eastings?|east|e(?=km)|(?<=utm)e)(utm|coord|coordinate)?{_LENGTH}"],
    "y": [rf"(utm)?(y|northings?|north|n(?=km)|(?<=utm)n)(utm|coord|coordinate)?{_LENGTH}"],
    "effort": [rf"effort(in)?(?P<unit>{_AREA}|{_TIME})?", rf"(areaswept|sweptarea|areafished)(in)?(?P<unit>{_AREA})?"],
    "duration": [rf"{_TOW}?(duration|dur)(?P<unit>{_TIME})?"],
    "tow": [f"{_TOW}(id|join|key)|(fishing)?eventid", f"{_TOW}(no|nr|num|number|code)?"],
    "occasion": ["survey|cruise(id|no|number)?|trip(id)?|vessel(id|name)?|ship|country|quarter|season|month|day"],
    "catch": ["(total)?catch(es)?"],
    "weight": [
        rf"(total)?(catch{_WEIGHT}?|{_WEIGHT}(caught)?)(in)?(?P<unit>{_MASS})|(?P<alone>kg)",
        rf"(total)?(catch)?{_WEIGHT}(caught)?",
    ],
    "count": [rf"(total)?(catch{_COUNT}|counts?|num|numbers?|abundance)|{_COUNT}(of)?(fish|caught|individuals)", "n"],
    "rate": [
        rf"(catch|{_WEIGHT})?(cpue|cpua|dens|density)?{_WEIGHT}?(?P<unit>{_MASS}){_PER}",
        rf"(?P<weighed>{_WEIGHT}|w)(cpue|cpua|dens|density)|(cpue|cpua|density)(?P<massed>{_WEIGHT})",
        rf"cpue|cpua|dens|density|(catch|{_WEIGHT})per(?P<per>{_AREA}|{_TIME}|tow|haul|set|uniteffort|unitarea)",
        rf"(cpue|cpua|dens|density)?(?P<counted>{_COUNT})((cpue|cpua|dens|density)|{_PER})",
    ],
    "area": [rf"(cell|grid)?area(in)?(survey)?(?P<unit>{_AREA})?"],
    "stratum": ["(stratum|strata)(id|no|name|number|code)?", "region|subarea|zone"],
    "covariate": [
        r".*(depth|temp|salinity|oxygen|station|stratum|strata|gear|vessel|speed|distance|latitude|longitude).*",
        r"sst|sbt|sal|o2|ph|chla?|id|index|row|time|hour|week|doy|site|sample(id)?|total.*|sum|present|unnamed\d+",
    ],
}
_COMPILED = {kind: [re.compile(pattern) for pattern in patterns] for kind, patterns in _PATTERNS.items()}
CATCH_KINDS = ("catch", "weight", "rate", "count")
_SURVEY_PARTS = (("year", "date"), ("species",), CATCH_KINDS, ("longitude", "x"), ("latitude", "y"))
_GRID_PARTS = (("longitude", "x"), ("latitude", "y"), ("area",))


def plain(name: str) -> str:
    """A column's name in lower case, without accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name.replace("º", "")).casefold())


def is_named(name: str, *kinds: str) -> bool:
    """Whether a name is a usual one for any of some kinds of column; with none given, for any kind at all."""
    return any(_match(name, kind) for kind in kinds or _PATTERNS)


def named_as(names: Iterable[str], kind: str) -> list[str]:
    """The names that best fit one kind of column."""
    names = list(names)
    for pattern in _COMPILED[kind]:
        if found := [name for name in names if pattern.fullmatch(plain(name))]:
            return found
    return []


def detail(name: str, kind: str, part: str) -> str | None:
    """One part of a name of some kind, such as the `unit` of `AreaSwept_km2` or the `side` of `Lon (°W)`."""
    match = _match(name, kind)
    found = match.groupdict().get(part) if match else None
    return next((unit for unit, others in _UNIT_SPELLINGS.items() if re.fullmatch(others, found or "")), found)


def survey_likeness(names: Sequence[str]) -> int:
    """How many of a survey's five essential columns are among some names."""
    return sum(any(is_named(name, *kinds) for name in names) for kinds in _SURVEY_PARTS)


def grid_likeness(names: Sequence[str]) -> int:
    """How many of a grid's three essential columns are among some names."""
    return sum(any(is_named(name, *kinds) for name in names) for kinds in _GRID_PARTS)


def kind_of_catch(name: str) -> Literal["weight", "count"] | None:
    """Whether a column's name says that it holds weights or counts. A count per area is no longer a count."""
    if is_named(name, "rate"):
        return "weight" if any(detail(name, "rate", part) for part in ("unit", "weighed", "massed")) else None
    if is_named(name, "weight", "count"):
        return "weight" if is_named(name, "weight") else "count"
    words = set(re.findall(r"[a-z]+", name.casefold()))
    weighed = any(re.fullmatch(f"{_WEIGHT}|kg", word) for word in words)
    return None if weighed == bool(words & {"count", "counts", "num", "number"}) else "weight" if weighed else "count"


def units_of(catch: str, effort: str | None) -> str | None:
    """The units of catch ÷ effort, where the columns' names give both."""
    if is_named(catch, "rate"):
        amount = "number" if detail(catch, "rate", "counted") else detail(catch, "rate", "unit")
        per = None if effort else detail(catch, "rate", "per")
    else:
        weight = detail(catch, "weight", "unit") or detail(catch, "weight", "alone")
        amount = "number" if is_named(catch, "count") else weight
        per = effort and (detail(effort, "effort", "unit") or detail(effort, "duration", "unit"))
    return f"{amount}/{per}" if amount and per else None


def _match(name: str, kind: str) -> re.Match[str] | None:
    key = plain(name)
    return next(filter(None, (pattern.fullmatch(key) for pattern in _COMPILED[kind])), None)
