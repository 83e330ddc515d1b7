"""An .inp file's text, tidied so that EPANET's engine reads it safely and its faults lead back to a line."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from rig.errors import InputError, suggestion
from rig.recordings.text.decoding import find_encoding

# The engine needs a thing defined before it is used, so it gets the sections in this order.
HYDRAULIC = (
    *("OPTIONS", "TIMES", "PATTERNS", "CURVES", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS"),
    *("VALVES", "DEMANDS", "EMITTERS", "STATUS", "ROUGHNESS", "CONTROLS", "RULES", "ENERGY"),
)
SECTIONS = (
    *HYDRAULIC,
    *("TITLE", "LEAKAGE", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "TAGS", "END"),
)
# These name files to read or write, or have no bearing on heads.
_IDLE_OPTIONS = ("HYDR", "MAP", "QUAL", "VERI", "BACK")
_FEWEST_VALUES = {"PIPES": 6, "PUMPS": 5, "VALVES": 6}  # the engine would make up the rest
_WORD = re.compile(r'"([^"]+)"(?!\S)|(\S+)')
_PLAIN_WORD = re.compile(r"[!#-Z\\-~][!-~]{0,30}")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)  # under an alias, it is only a name
_MOST_FAULTS = 8


@dataclass(frozen=True)
class Line:
    number: int
    text: str  # as written, without its comment
    for_engine: str


@dataclass
class Source:
    path: Path
    sections: dict[str, list[Line]] = field(default_factory=lambda: defaultdict(list))
    aliases: dict[str, str] = field(default_factory=dict)  # of names that the engine could not hold
    newer_pressure_unit: Line | None = None  # one that only EPANET 2.3 has

    def for_engine(self) -> str:
        blocks = ([f"[{name}]", *(line.for_engine for line in self.sections[name])] for name in HYDRAULIC)
        return "".join(f"{line}\n" for block in blocks for line in block)

    def restore(self, text: str) -> str:
        """The engine's text, with the user's own names."""
        if "~~" not in text:
            return text
        names = {alias: name for name, alias in self.aliases.items()}
        return re.sub(r"~~\d+~~", lambda alias: names.get(alias[0], alias[0]), text)

    def add(self, section: str, number: int, text: str) -> None:
        words = [quoted.strip() or bare for quoted, bare in _WORD.findall(text)]
        if section == "OPTIONS" and words[0].upper().startswith(_IDLE_OPTIONS):
            return
        if section == "OPTIONS" and re.fullmatch(r"PRES\w* (BAR|FEET)", text.upper()):
            self.newer_pressure_unit = Line(number, text, "")
            return
        if section in ("TIMES", "CONTROLS", "RULES") and re.search(r"(?<!\S)[\d.]*(:[\d.]*){3}", text):
            # It would crash the engine, and this program with it.
            raise InputError(f"{self.path}, line {number}: a time is at most like 1:30:00.\n    {text[:160]}")
        is_old_pump = section == "PUMPS" and len(words) == 4 and words[3][0].isdigit()  # its power alone
        if len(words) < _FEWEST_VALUES.get(section, 0) and not is_old_pump:
            problem = f"a line of [{section}] needs at least {_FEWEST_VALUES[section]} values"
            raise InputError(f"{self.path}, line {number}: {problem}.\n    {text[:160]}")
        plain = " ".join(map(self._plain, words)) if section in HYDRAULIC else ""
        self.sections[section].append(Line(number, text, plain))

    def _plain(self, word: str) -> str:
        if _PLAIN_WORD.fullmatch(word) and "~~" not in word and not _NOT_FINITE.fullmatch(word):
            return word
        return self.aliases.setdefault(word, f"~~{len(self.aliases)}~~")

    def fault(self, report: str, otherwise: str) -> InputError:
        """The errors in the engine's report, each with the line that it echoes."""
        faults = []
        for code, cause, echo in re.findall(r"Error (\d+):(?: *Error \d+:)? *(.*)\n(?=(.*))", report):
            if code == "200":  # says only that there were others
                continue
            section = re.search(r"\[(\w+)\]", cause)
            among = self.sections[section[1]] if section else self.sections["RULES"]
            lines = [line for line in among if line.for_engine == echo.strip()]
            cause = " ".join(self.restore(cause).split()).rstrip(":.")
            if lines:
                line = lines[-1 if "duplicate" in cause else 0]
                faults.append(f"{self.path}, line {line.number}: {cause}.\n    {line.text[:160]}")
            else:
                faults.append(f"{self.path}: {cause}.")
        shown = faults[:_MOST_FAULTS] or [f"{self.path}: {otherwise}."]
        return InputError("\n".join([*shown, "Correct it so that EPANET 2.2 runs it, then import it again."]))


def read_source(path: Path) -> Source:
    source, section = Source(path), ""
    for number, line in enumerate(re.split(r"\r*\n|\r", _decode(path)), start=1):
        text = " ".join(re.sub(r"[\0-\x1f\x7f\ufeff\u200b]", " ", line.partition(";")[0]).split())
        heading = re.match(r"\[ ?([A-Za-z_]+) ?\]", text)
        if heading and (heading[1].upper() in SECTIONS or (heading[0] == text and section != "TITLE")):
            section = heading[1].upper()
            if section not in SECTIONS:
                hint = suggestion(section, SECTIONS)
                raise InputError(f"{path}, line {number}: EPANET has no section {heading[0]}. {hint}")
            if section == "END":
                break
        elif text and section:
            source.add(section, number, text)
    for needed in ("JUNCTIONS", "PIPES"):
        if not source.sections[needed]:
            raise InputError(
                f"{path}: it lists no [{needed}], so it is not a pipe network in EPANET's .inp format. "
                "In EPANET, use File > Export > Network."
            )
    if (unit := source.newer_pressure_unit) and (user := _first_pressure(source)):
        raise InputError(
            f"{path}, line {unit.number}: EPANET 2.2 has no such unit of pressure, and line {user.number} "
            "may be in it. In EPANET, change the pressure units to meters or psi, and export it again."
        )
    return source


def _first_pressure(source: Source) -> Line | None:
    """The first line whose meaning may rest on the unit of pressure."""
    junctions = "|".join(re.escape(line.text.split()[0]) for line in source.sections["JUNCTIONS"])
    patterns = {
        "VALVES": r"\b(PRV|PSV|PBV)\b",
        "EMITTERS": "",
        "OPTIONS": r"^DEMAND MODEL PDA",
        "CONTROLS": rf"\bIF \w+ ({junctions}) ",
    }
    lines = (
        line
        for name, it in patterns.items()
        for line in source.sections[name]
        if re.search(it, line.text, re.I)
    )
    return next(lines, None)


def _decode(path: Path) -> str:
    try:
        raw = path.read_bytes()
        encoding = find_encoding(path, None, ())
    except OSError as error:
        raise InputError(f"{path}: cannot be read as an EPANET file: {error.strerror}.") from None
    except InputError:
        raise InputError(
            f"{path}: this is not an .inp text file. In EPANET, use File > Export > Network."
        ) from None
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        # The encoding was told from the file's start only.
        return (
            raw.decode(encoding, "replace")
            if encoding.startswith(("utf-16", "utf-32"))
            else _by_line(raw, encoding)
        )


def _by_line(raw: bytes, encoding: str) -> str:
    def decode(line: bytes) -> str:
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            return line.decode("latin-1")  # keeps different names different

    return "".join(map(decode, raw.splitlines(keepends=True)))
