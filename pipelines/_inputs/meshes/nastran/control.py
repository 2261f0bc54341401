"""The executive and case control sections: the solution, the subcases, and what each selects."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from ...._errors import InputError
from ..deck import Part
from .vocabulary import HARMLESS_COMMANDS

_STATIC = ("101", "SESTATIC", "SESTATICS", "1", "24", "STATIC", "STATICS", "200", "DESOPT")
_BUCKLING = ("105", "SEBUCKL")
_LINEAR_DYNAMIC = ("103", "SEMODES", "107", "108", "109", "110", "111", "112")
_REFUSED: dict[str, Part] = {
    **dict.fromkeys(("BCSET", "BGSET", "BCONTACT", "K2GG", "K2PP", "NLPARM"), "model"),
    **dict.fromkeys(("NLSTEP", "SYM", "SYMCOM", "SUPER", "MODCHG", "DEACTEL"), "model"),
    **dict.fromkeys(("AXISYMMETRIC", "DSYM", "RESTART", "CNTNLSUB", "GLOBSUB"), "model"),
    **dict.fromkeys(("DEFORM", "DLOAD", "CLOAD", "LOADSET", "P2G"), "load"),
    **dict.fromkeys(("STATSUB", "BOLTLD", "PRETENSION", "METHOD"), "load"),
    **dict.fromkeys(("SUPORT", "SUPORT1", "INREL"), "support"),
    **dict.fromkeys(("M2GG", "MFLUID"), "mass"),
}
_READ = (
    "LOAD",
    "SPC",
    "SUBCASE",
    "SUBCOM",
    "SUBSEQ",
    "SUBTITLE",
    "LABEL",
    "ANALYSIS",
    "REPCASE",
    "MPC",
    "TEMPERATURE",
)
_DESIGN = ("DESOBJ", "DESGLB", "DESSUB", "WEIGHT", "MINMAX", "MAXMIN")
_NAMES = (*_READ, *_REFUSED, *_DESIGN, "NSM", *sorted(HARMLESS_COMMANDS))
_HEAT = re.compile(r"^HEAT$|(HEAT|SYSTEM\(56\))\s*=\s*1")
_SKIPPED = re.compile(r"^[ \t]*SKIP *ON\b.*?(?:^[ \t]*SKIP *OFF\b|\Z)", re.I | re.M | re.S)
_COMMAND = re.compile(r"\s*([A-Z][A-Z0-9]*)\s*(?:\(([^)]*)\))?[\s=,]*(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Subcase:
    """The number of its SPC set, or 0, and the factor and number of each of its other sets.

    `moved` is the factor on the displacements that the SPC set prescribes.
    """

    supports: int
    loads: list[tuple[float, int]]
    temperatures: list[tuple[float, int]] = field(default_factory=list)
    moved: float = 1.0
    buckles: bool = False


@dataclass
class _Scope:
    title: str
    commands: dict[str, str] = field(default_factory=dict)


class Control:
    """What the statements above the bulk data say.

    sets:        the text of each SET by its number, more than one if subcases define it anew.
    maximizes:   whether DESOBJ does.
    gives_nu13:  whether SYSSETTING has MAT9ORT give ν13 in place of ν31.
    """

    def __init__(self, text: str) -> None:
        self.refusals: list[tuple[Part, str]] = []
        self.notices: list[str] = []
        self.parameters: list[tuple[str, str]] = []
        self.sets: dict[str, list[str]] = {}
        self._scopes = [_Scope("subcase 1")]
        self._solution = ""
        self._commands = commands = _commands(text)
        self.maximizes = any(w == "DESOBJ" and o.strip().startswith("MAX") for w, o, _ in commands)
        settings = "".join(o + v.upper() for w, o, v in commands if w == "SYSSETTING")
        self.gives_nu13 = bool(re.search(r"MAT9ORT?\s*=\s*NU13", settings))
        # Executive statements and plot packets have vocabularies of their own, and select nothing.
        selecting = not self.has("CEND")
        for word, option, value in commands:
            if not self._take(word, option, value) and selecting and word not in HARMLESS_COMMANDS:
                self._take_unknown(word, value)
            if word == "CEND" or (word == "OUTPUT" and option):
                selecting = word == "CEND"

    def has(self, word: str) -> bool:
        return any(one == word for one, _, _ in self._commands)

    def given(self, word: str) -> dict[str | None, str]:
        """A command's value in each subcase that has it, and under None that above them all."""
        common, *scopes = self._scopes
        scopes = [scope for scope in scopes if not scope.title.startswith("repcase")]
        named: list[tuple[str | None, _Scope]] = [*zip(_names(scopes), scopes, strict=True)]
        named.append((None, common))
        return {name: one.commands[word] for name, one in named if word in one.commands}

    @property
    def selects(self) -> bool:
        return any({"LOAD", "SPC"} & set(scope.commands) for scope in self._scopes)

    def subcases(self) -> dict[str, Subcase]:
        common, *scopes = self._scopes
        scopes = [scope for scope in scopes if not scope.title.startswith("repcase")] or [common]
        plain: list[Subcase] = []
        found = {}
        for scope, name in zip(scopes, _names(scopes), strict=True):
            if scope.title.startswith("subcom"):
                found[name] = _combination(scope, plain)
            else:
                commands = common.commands | scope.commands
                load, supports, warm = (
                    _number(x, commands) for x in ("LOAD", "SPC", "TEMPERATURE")
                )
                found[name] = Subcase(
                    supports, [(1.0, load)] * bool(load), [(1.0, warm)] * bool(warm)
                )
                plain.append(found[name])
        if self._solution in _BUCKLING:
            return _with_buckling(dict(zip(found, scopes, strict=True)), found)
        return found

    def shared(self, word: str) -> int:
        """The set that a command selects in every subcase alike, or 0."""
        common, *scopes = self._scopes
        plain = [one for one in scopes if one.title.startswith("subcase")] or [common]
        if len(numbers := {_number(word, common.commands | one.commands) for one in plain}) > 1:
            raise InputError(f"the subcases differ in their {word}: give one above them all")
        return numbers.pop()

    def _take(self, word: str, option: str, value: str) -> bool:
        """Whether the command is one that is read or refused."""
        if word in ("SUBCASE", "SUBCOM", "REPCASE"):
            self._scopes.append(_Scope(" ".join([word.lower(), *value.split()[:1]])))
        elif word == "SET":
            number, _, members = value.partition("=")
            self.sets.setdefault(number.strip(), []).append(members.upper())
        elif word == "PARAM":
            name, setting, *_ = [*re.split(r"[\s,=]+", value.upper()), ""]
            self.parameters.append((name, setting))
        elif word == "SOL":
            self._solution = solution = re.split(r"[\s,]", value.upper())[0]
            if solution not in (*_STATIC, *_BUCKLING):
                part: Part = "load" if solution in _LINEAR_DYNAMIC else "model"
                self.refusals.append((part, f"SOL {solution} is not linear statics: use SOL 101"))
        elif self._solution in _BUCKLING and self._asks_for_buckling(word, option, value.upper()):
            self._scopes[-1].commands[word] = value
        elif word == "ANALYSIS" and value and not value.upper().startswith(("STAT", "LNSTAT")):
            self.refusals.append(("load", f"ANALYSIS = {value} is not linear statics: remove it"))
        elif word in ("APP", "NASTRAN") and _HEAT.search(value.upper()):
            self.refusals.append(("model", f"{word} {value} asks for heat transfer: remove it"))
        elif word in ("ALTER", "MALTER"):
            self.notices.append(f"{word} ignored: check that the answer does not depend on it")
        elif word in _REFUSED:
            if not self._is_idle(word, option, value.upper()):
                text = f"{word} in the case control cannot be represented: remove it"
                self.refusals.append((_REFUSED[word], text))
        elif word in (*_READ, *_DESIGN):
            commands = self._scopes[-1].commands
            if word == "TEMPERATURE" and option.strip().startswith(("INIT", "MAT")):
                word = "initial temperature" if "INIT" in option else "materials' temperature"
            value = "0" if word in ("MPC", "TEMPERATURE") and value.upper() == "NONE" else value
            if word in ("LOAD", "SPC") and commands.get(word, value) != value:
                text = f"{self._scopes[-1].title} selects {word} twice: keep one"
                self.refusals.append(("load" if word == "LOAD" else "support", text))
            commands[word] = value
        else:
            return word == "NSM"
        return True

    @staticmethod
    def _asks_for_buckling(word: str, option: str, value: str) -> bool:
        """A STATSUB(PRELOAD) is refused, since the factor would not multiply it."""
        return (
            word == "METHOD"
            or (word == "STATSUB" and not option.strip().startswith("PRE"))
            or (word == "ANALYSIS" and value.startswith("BUCK"))
        )

    def _is_idle(self, word: str, option: str, value: str) -> bool:
        """Whether a command that is otherwise refused does nothing here."""
        linear = self._solution in ("101", "SESTATIC")
        return (
            value in ("0", "NONE")
            or (word == "SUPER" and value == "ALL")
            or (word in ("METHOD", "NLPARM") and linear and "LGDISP" not in option)
        )

    def _take_unknown(self, word: str, value: str) -> None:
        """With a number, it selects a set of cards."""
        if value[:1].isdigit():
            text = f"{word} in the case control may change the answer, and is not read: remove it"
            self.refusals.append(("model", text))
        else:
            self.notices.append(f"{word} ignored: check that the answer does not depend on it")


def _commands(text: str) -> list[tuple[str, str, str]]:
    """The name in full, the option and the value of each. A name may be cut to four letters."""
    text = _SKIPPED.sub("", re.sub(r"\$.*", "", text))
    text = re.sub(r"(\([^()\n]*,)\s*\n(?=[^()\n]*\))", r"\1", text)
    text = re.sub(r",\s*\n(?=\s*(?:[-+.\d]|THRU|EXCEPT))", ",", text, flags=re.IGNORECASE)
    found = []
    for match in filter(None, map(_COMMAND.match, text.split("\n"))):
        word = match[1].upper()
        if joined := re.fullmatch(r"(SUBCASE|SUBCOM|SET|SOL)(\d+)", word):
            found.append((joined[1], "", f"{joined[2]} {'=' * (joined[1] == 'SET')}{match[3]}"))
            continue
        cut = len(word) > 3 and word not in _NAMES
        full = [name for name in _NAMES if cut and name.startswith(word)]
        found.append((full[0] if full else word, (match[2] or "").upper(), match[3].strip()))
    return found


def _names(scopes: list[_Scope]) -> list[str]:
    titles = [scope.title for scope in scopes]
    if twice := [title for title, count in Counter(titles).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice: renumber the subcases")
    for word in ("LABEL", "SUBTITLE"):
        names = [scope.commands.get(word) or scope.title for scope in scopes]
        if names != titles and len(set(names)) == len(names):
            return names
    return titles


def _number(word: str, commands: dict[str, str]) -> int:
    if not re.fullmatch(r"[0-9]{1,11}", value := commands.get(word, "0")):
        raise InputError(f"{word} = {value} in the case control is no set's number: correct it")
    return int(value)


def _with_buckling(scopes: dict[str, _Scope], subcases: dict[str, Subcase]) -> dict[str, Subcase]:
    """The static subcases of SOL 105, with those marked to which a buckling subcase refers."""
    asking = [name for name, one in scopes.items() if one.commands.keys() & {"METHOD", "STATSUB"}]
    asking = asking or [*scopes][-1:]  # METHOD stands above them all
    static = {name: one for name, one in subcases.items() if name not in asking}
    if not static:  # each has its own loads
        return {name: replace(one, buckles=True) for name, one in subcases.items()}
    titles = {scopes[name].title: name for name in static}
    for name in asking:
        number = _number("STATSUB", scopes[name].commands)
        loaded = titles.get(f"subcase {number}") if number else next(iter(static))
        if loaded is None:
            raise InputError(f"STATSUB = {number} names no static subcase: correct it")
        if subcases[name].supports != static[loaded].supports:
            raise InputError(f"{name!r} is held otherwise than {loaded!r}: give both one SPC")
        static[loaded] = replace(static[loaded], buckles=True)
    return static


def _combination(scope: _Scope, earlier: list[Subcase]) -> Subcase:
    """SUBSEQ has a factor for each of the subcases just before."""
    words = scope.commands.get("SUBSEQ", "").upper().replace(",", " ").split()
    legible = all(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d\d?)?", word) for word in words)
    if not legible or not 0 < len(words) <= len(earlier):
        raise InputError(f"{scope.title} needs a SUBSEQ with a factor for each subcase before it")
    terms = list(zip(map(float, words), earlier[-len(words) :], strict=True))
    loads = [(factor * own, number) for factor, one in terms for own, number in one.loads if factor]
    warm = [(factor, number) for factor, one in terms for _, number in one.temperatures if factor]
    if len(held := {one.supports for factor, one in terms if factor} or {earlier[-1].supports}) > 1:
        raise InputError(f"{scope.title} combines subcases whose supports differ: remove it")
    return Subcase(held.pop(), loads, warm, sum(factor for factor, _ in terms))
