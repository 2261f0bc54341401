"""All the cards of one name, and the numbers in their fields."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...._errors import InputError

REPLICATION = (
    "cards are replicated with = or *, which is not supported: write them out in full, as "
    "Nastran does with ECHO = PUNCH"
)
_CHUNK = 1 << 15  # fields that are parsed together, so that they stay in the cache

Columns = int | range | list[int]


@dataclass(frozen=True, eq=False)
class Cards:
    """Columns count a card's data fields from 0, through all its continuations.

    fields:  of all cards, as bytes.
    starts:  where each card begins in `fields`.
    lines:   where each stands in the file.
    """

    name: str
    fields: np.ndarray
    starts: np.ndarray
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator["Cards"]:
        """Each card alone."""
        for index, fields in enumerate(np.split(self.fields, self.starts)[1:]):
            yield Cards(self.name, fields, np.zeros(1, int), self.lines[index : index + 1])

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.fields))

    def where(self, chosen: np.ndarray) -> "Cards":
        counts = self.counts[chosen]
        fields = self.fields[np.repeat(chosen, self.counts)]
        return Cards(self.name, fields, counts.cumsum() - counts, self.lines[chosen])

    def words(self, columns: Columns) -> np.ndarray:
        return np.strings.strip(self._at(columns))

    def integers(self, columns: Columns, blank: int = 0) -> np.ndarray:
        return self.as_integers(self._at(columns), blank)

    def reals(self, columns: Columns, blank: float = 0.0) -> np.ndarray:
        return self.as_reals(self._at(columns), blank)

    def without(self, *flags: bytes) -> "Cards":
        """The cards with each of these words blanked, and the rest of its line."""
        if not (places := self._flagged(flags)).size:
            return self
        fields, owners = self.fields.copy(), np.searchsorted(self.starts, places, "right") - 1
        columns = places - self.starts[owners]
        counts = np.minimum(8 - columns % 8, self.counts[owners] - columns)
        fields[np.repeat(places, counts) + counted(counts)] = b""
        return Cards(self.name, fields, self.starts, self.lines)

    def after(self, flag: bytes) -> tuple[np.ndarray, np.ndarray]:
        """Which cards have this word, and the two fields that follow it on each: (k,), (k, 2)."""
        places = self._flagged((flag,))
        owners = np.searchsorted(self.starts, places, "right") - 1
        following = places[:, None] + [1, 2]
        words = self.fields.take(following, mode="clip")
        words[following >= (self.starts + self.counts)[owners, None]] = b""
        return owners, np.strings.strip(words)

    def ranges(self, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The card, lowest and highest number of each item in a list that may use THRU."""
        words = np.strings.strip(self.fields)
        listed = (counted(self.counts) >= first) & (words != b"")
        owners, words = np.repeat(np.arange(len(self)), self.counts)[listed], words[listed]
        through = words == b"THRU"
        numbers = self.as_integers(np.where(through, b"0", words))
        links = np.flatnonzero(through)
        beside = np.pad(np.where(through, -1, owners), 1, constant_values=-1)
        if ((beside[links] != owners[links]) | (beside[links + 2] != owners[links])).any():
            raise InputError(f"a THRU on a {self.name} card lacks one of its ends: correct it")
        ends = numbers.copy()
        ends[links - 1] = numbers[links + 1]
        kept = ~through & ~np.roll(through, 1) & (numbers != 0)
        return owners[kept], np.minimum(numbers, ends)[kept], np.maximum(numbers, ends)[kept]

    def as_integers(self, words: np.ndarray, blank: int = 0) -> np.ndarray:
        flat, values = words.ravel(), np.empty(words.size, np.int64)
        for start in range(0, len(flat), _CHUNK):
            part = slice(start, start + _CHUNK)
            values[part], plain = _digits(flat[part], blank)
            for index in start + np.flatnonzero(~plain):
                values[index] = self._signed(bytes(flat[index]).strip())
        return values.reshape(words.shape)

    def as_reals(self, words: np.ndarray, blank: float = 0.0) -> np.ndarray:
        flat = np.strings.strip(words.ravel())
        given, values = flat != b"", np.full(words.size, blank)
        spelled = _with_exponents(flat[given])
        try:
            values[given] = spelled.astype(float)
        except ValueError:
            values[given] = [_real(word) for word in spelled]
        if (wrong := given & ~(np.abs(values) < 1e45)).any():
            raise self._not_a("number", flat[wrong][0])
        return values.reshape(words.shape)

    def _flagged(self, flags: tuple[bytes, ...]) -> np.ndarray:
        """The places of these words in `fields`, most of which hold no letter at all."""
        letters = np.flatnonzero(self.fields.view(np.uint8) >= ord("A"))
        places = np.unique(letters // self.fields.itemsize)
        return places[np.isin(np.strings.strip(self.fields[places]), flags)]

    def _at(self, columns: Columns) -> np.ndarray:
        counts = self.counts
        if len(self) and counts.min() == counts.max() > np.max(columns):
            return self.fields.reshape(len(self), -1).take(columns, axis=1)
        words = self.fields.take(np.add.outer(self.starts, columns), mode="clip")
        words[np.less_equal.outer(counts, columns)] = b""
        return words

    def _signed(self, word: bytes) -> int:
        if word[:1] not in b"+-" or not word[1:].isdigit() or len(word) > 12:
            raise self._not_a("whole number", word)
        return int(word)

    def _not_a(self, kind: str, word: bytes) -> InputError:
        if word.startswith((b"=", b"*")):
            return InputError(REPLICATION)
        return InputError(
            f"a {self.name} card has {word.decode()!r} where a {kind} belongs: correct it, and "
            "check that its fields keep to their columns"
        )


def counted(counts: np.ndarray) -> np.ndarray:
    """0 to count - 1, for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)


class Numbering:
    """Finds nodes or elements by their numbers."""

    def __init__(self, kind: str, numbers: np.ndarray) -> None:
        self._kind = kind
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]

    def find(self, numbers: np.ndarray, user: str) -> np.ndarray:
        flat = np.ravel(numbers)
        return self.between(flat, flat, user)[1].reshape(np.shape(numbers))

    def between(self, low: np.ndarray, high: np.ndarray, user: str) -> tuple[np.ndarray, ...]:
        """The range that each one found is in, and its place. Only a true range may have gaps."""
        first, counts = self.spans(low, high)
        if (wrong := np.flatnonzero((counts != 1) & (low == high))).size:
            fault = "defined twice" if counts[wrong[0]] else "not defined"
            raise InputError(f"{user} names {self._kind} {low[wrong[0]]}, which is {fault}")
        places = self._order[np.repeat(first, counts) + counted(counts)]
        return np.repeat(np.arange(len(low)), counts), places

    def spans(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rank of the first number in each range, and how many it holds."""
        first = np.searchsorted(self._sorted, low)
        return first, np.maximum(np.searchsorted(self._sorted, high, "right") - first, 0)


def _digits(words: np.ndarray, blank: int) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which fields are blank or one plain run of at most 11 digits."""
    values: np.ndarray = np.zeros(len(words), np.int32 if words.itemsize < 10 else np.int64)
    runs, length = np.zeros((2, len(words)), np.uint8)
    inside, plain = np.zeros(len(words), bool), np.ones(len(words), bool)
    for column in np.ascontiguousarray(words.view(np.uint8).reshape(len(words), -1).T):
        digit = column - np.uint8(ord("0"))
        numeric = digit < 10
        plain &= numeric | (column == ord(" ")) | (column == 0)
        runs += numeric & ~inside
        length += numeric
        values *= numeric * np.uint8(9) + np.uint8(1)
        values += digit * numeric
        inside = numeric
    return np.where(runs == 0, blank, values), plain & (runs < 2) & (length < 12)


def _with_exponents(words: np.ndarray) -> np.ndarray:
    """1.5-3 and 1.5D-3 as 1.5E-3."""
    text = np.pad(words.view(np.uint8).reshape(-1, words.itemsize), ((0, 0), (0, 1)))
    text[text == ord("D")] = ord("E")
    text[text == ord("_")] = ord("?")  # which Python would take for a separator of thousands
    bare = ((text[:, 1:] == ord("+")) | (text[:, 1:] == ord("-"))) & (text[:, :-1] != ord("E"))
    for column in range(words.itemsize - 1, 0, -1):
        rows = np.flatnonzero(bare[:, column - 1])
        text[rows, column + 1 :] = text[rows, column:-1]
        text[rows, column] = ord("E")
    return text.view(f"S{words.itemsize + 1}")[:, 0]


def _real(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
