"""Column labels: the name and the unit in them, and when two are the same name."""

import re
import unicodedata

from rig.site.units import find_unit, is_unit

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})")
_SET_OFF = re.compile(r"(.+?)(?:\s*/\s*|,\s*|\s+in\s+)(.+)")
# Only what cannot be an ordinary word or letter: "p_in" is not in inches.
_SUFFIX = re.compile(
    r"(?:^|[\W_])((?:m?bar|[hkm]?pa|psi)(?:_?(?:a|g|abs))?|mh2o|mws|mwc|gpm|rpm|percent|%)(?=$|[\W_])",
    re.IGNORECASE,
)


def fold(name: str) -> str:
    """Equal for names that differ only in case, spacing or the way an accent is stored."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip(" '")


def split_label(label: str) -> tuple[str, str | None]:
    """("p1", "bar") from "p1 [bar]", "p1 (bar)", "p1/bar", "p1, bar" or "p1 in bar"."""
    if parts := _BRACKETED.fullmatch(label):
        name, unit = parts[1].removesuffix(" in").rstrip(" /_"), parts[2] or parts[3] or parts[4] or ""
        if not unit.strip().isdigit() or (unit == "1" and label.startswith(f"{name} ")):  # "p[0]" is an index
            return name, unit.strip() or None
    elif (parts := _SET_OFF.fullmatch(label)) and not parts[2].isdigit() and is_unit(parts[2]):
        return parts[1], parts[2]
    return label, None


def unit_in_name(name: str) -> str | None:
    """The unit in a name such as "p_s1_bar"."""
    words = [word for word in _SUFFIX.findall(name) if not name.startswith(word)]
    spellings = [re.sub("(?i)^mpa", "MPa", word) for word in reversed(words)]
    return next((spelling for spelling in spellings if find_unit(spelling)), None)


def stated_datum(text: str) -> str | None:
    """Whether words such as "Abs Pres" or "Reference: gauge" say which zero a pressure has."""
    words = set(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))
    is_absolute = bool(words & {"abs", "pabs", "absolute", "absolut", "absolutdruck", "absolue"})
    # A "gauge" by itself may be just the instrument.
    is_gauge = bool(re.search(r"(?i)gau?ge pres|[(\[:] ?gau?ge\b|\brelati[vf]|überdruck", text))
    return None if is_absolute == is_gauge else "absolute" if is_absolute else "gauge"
