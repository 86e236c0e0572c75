"""A prior for the next symbol, from the text so far and the frequencies of words."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.files import file_digest, read_prose

_MAX_WORDS, _MAX_BYTES = 30_000, 1 << 28
#: Counts are flattened by this power, since no list of words fits one person's text.
_POWER = 0.75
#: The share of the prior that all symbols get alike, so that each stays within reach.
_FLOOR = 0.08
#: How likely a decoded symbol is wrong, and a word is not in the list.
_ERROR, _UNKNOWN = 0.04, 0.05
_CONTEXT, _STRETCH = 32, 12
_SPACES = ("_", " ", "", "sp", "space", "<space>")
_BACKSPACES = ("bs", "<bs>", "backspace", "<backspace>", "bksp", "<", "\b")


def plain_symbols(symbols: Sequence[str]) -> list[str]:
    """Return each symbol in lower case, and the space as a blank."""
    names = [symbol.lower() for symbol in symbols]
    space = next((name for name in _SPACES if name in names), None)
    return [" " if name == space or name.isspace() else name for name in names]


def in_alphabet(text: str, alphabet: Sequence[str]) -> str:
    """Lower the case, and take the accents off the letters that the alphabet lacks."""

    def bare(letter: str) -> str:
        parts = unicodedata.normalize("NFKD", letter.casefold())
        return "".join(part for part in parts if not unicodedata.combining(part))

    text = unicodedata.normalize("NFC", text).lower()
    return text.translate({ord(letter): bare(letter) for letter in set(text) - set(alphabet)})


def as_written(text: str, names: Sequence[str]) -> str:
    """Return a text in these plain symbols. Any other character counts as a space."""
    bare = in_alphabet(text, names).replace("'", "")
    return bare.translate({ord(letter): " " for letter in set(bare) - set(names)})


@cache
def _packaged_counts(code: str) -> Mapping[str, int]:
    try:
        from spellchecker import SpellChecker
    except ImportError as error:
        raise ImportError(
            f"language={code!r} needs the language extra of moabb-p300-ext."
        ) from error
    if code not in SpellChecker.languages():
        known = ", ".join(sorted(SpellChecker.languages()))
        raise ValueError(f"language must be a text file or one of {known}; got {code!r}.")
    return dict(
        Counter(SpellChecker(language=code).word_frequency.dictionary).most_common(2 * _MAX_WORDS)
    )


@dataclass(frozen=True)
class LanguageFile:
    """A user's text file, as it was when it was read."""

    path: Path
    digest: str
    text: str = field(repr=False)

    def __str__(self) -> str:
        return str(self.path)


Language = str | Path | LanguageFile


def read_language(language: Language) -> str | LanguageFile:
    """Check a language's code, or read a file."""
    if isinstance(language, LanguageFile):
        return language
    if isinstance(language, str) and re.fullmatch(r"[A-Za-z]{2,3}", language):
        _packaged_counts(language.lower())
        return language.lower()
    path = Path(language).expanduser()
    try:
        text = unicodedata.normalize("NFC", read_prose(path, _MAX_BYTES))
    except FileNotFoundError:
        raise FileNotFoundError(
            f"language {language} is neither a code such as 'en' nor a file."
        ) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return LanguageFile(path, file_digest(path), text)


def word_counts(language: Language) -> Mapping[str, int]:
    """Count the words of a text file, or take those of a language's code."""
    if isinstance(found := read_language(language), str):
        return _packaged_counts(found)
    return Counter(re.findall(r"[^\W\d_]+(?:['\u2019][^\W\d_]+)*", found.text.lower()))


def holds_text(language: Language, texts: Iterable[Sequence[int]], symbols: Sequence[str]) -> bool:
    """Tell whether a language file holds much of some texts, letter for letter.

    A text counts in stretches of 12 letters, or as a whole if it is shorter.
    """
    if isinstance(file := read_language(language), str):
        return False
    names = plain_symbols(symbols)
    letters = [name for name in names if len(name) == 1 and name.isalpha()]
    held = as_written(file.text, letters).replace(" ", "")
    held += held[:_STRETCH]  # a replayed text goes round
    found = []
    for cells in texts:
        text = "".join(names[cell] for cell in cells if names[cell] in letters)
        starts = range(0, max(1, len(text) - _STRETCH + 1), _STRETCH) if text else ()
        found += [text[start : start + _STRETCH] in held for start in starts]
    return 3 * sum(found) > len(found)


class LanguageModel:
    """Follows the decoded text through a tree of word prefixes, allowing for wrong symbols.

    It is a hidden Markov model. Each prefix is a state, and one more state is any word outside the
    list, whose letters follow the list's letter triples.
    """

    def __init__(self, language: str | Path, symbols: Sequence[str]) -> None:
        self.names = plain_symbols(symbols)
        self.alphabet = [" ", *sorted({n for n in self.names if len(n) == 1 and n.isalpha()})]
        words = self._spellable(word_counts(language))
        if len(self.alphabet) < 3 or not words:
            raise ValueError(
                f"No word of language={str(language)!r} can be written with these symbols, so "
                "there is no prior to give."
            )
        self.index = {letter: i for i, letter in enumerate(self.alphabet)}
        self.has_space = " " in self.names
        self._build(words)

    def __deepcopy__(self, memo: Any) -> "LanguageModel":
        return self  # it never changes

    def _spellable(self, counts: Mapping[str, int]) -> dict[str, float]:
        spelled = (
            in_alphabet("\n".join(counts), self.alphabet).replace("'", "").replace("\u2019", "")
        )
        words: Counter[str] = Counter()
        letters = set(self.alphabet[1:])
        for word, count in zip(spelled.split("\n"), counts.values()):
            if 0 < len(word) <= _CONTEXT and set(word) <= letters:
                words[word] += count
        return {word: count**_POWER for word, count in words.most_common(_MAX_WORDS)}

    def _build(self, words: Mapping[str, float]) -> None:
        nodes, size = {"": 0}, len(self.alphabet)
        parents, letters, mass, ends = [0], [0], [0.0], [0.0]
        triples = np.zeros((size, size, size))
        for word, weight in words.items():
            mass[node := 0] += weight
            for length, letter in enumerate(word, 1):
                parent, node = node, nodes.setdefault(word[:length], len(nodes))
                if node == len(mass):
                    parents.append(parent)
                    letters.append(self.index[letter])
                    mass.append(0.0)
                    ends.append(0.0)
                mass[node] += weight
            ends[node] = weight
            path = [0, 0, *(self.index[letter] for letter in word), 0]
            for triple in zip(path, path[1:], path[2:]):
                triples[triple] += 1
        self.parents, self.letters = np.array(parents), np.array(letters)
        self.steps = np.array(mass) / np.array(mass)[self.parents] * (self.letters > 0)
        self.ends = np.array(ends) / mass
        pairs = triples.sum(axis=0) + 0.1
        triples += 3 * pairs / pairs.sum(axis=1, keepdims=True)
        self.triples = triples / triples.sum(axis=2, keepdims=True)

    def _context(self, selected: Sequence[int]) -> list[int]:
        """Return the last letters, after any backspace. Other symbols end a word."""
        text: list[int] = []
        for name in (self.names[i] for i in selected[-8 * _CONTEXT :]):
            if name in _BACKSPACES:
                del text[-1:]
            else:
                text.append(self.index.get(name, -1))
        spaces = [i for i, letter in enumerate(text) if letter == 0]
        return text[spaces[-2] + 1 if len(spaces) > 1 else 0 :][-_CONTEXT:]

    def prior(self, selected: Sequence[int]) -> np.ndarray:
        """Return the probability of each symbol after these, given by their positions."""
        size = len(self.alphabet)
        known, unknown, last = np.zeros(len(self.parents)), _UNKNOWN, (0, 0)
        known[0] = 1 - _UNKNOWN
        for seen in [*self._context(selected), None]:
            follows = self.triples[last]
            ended = known @ self.ends + unknown * follows[0]
            if not self.has_space:  # the next word starts at once
                known[0] += ended * (1 - _UNKNOWN)
                unknown, ended = unknown * (1 - follows[0]) + ended * _UNKNOWN, 0.0
                follows = np.r_[0, follows[1:]] / follows[1:].sum()
            known = known[self.parents] * self.steps
            if seen is None:
                break
            # A digit or a command says little: it may be a wrong letter, or stand between words.
            fits = np.where(
                np.arange(size) == max(seen, 0), 1 - _ERROR if seen >= 0 else 0.02, _ERROR / size
            )
            known *= fits[self.letters]
            known[0] = ended * fits[0] * (1 - _UNKNOWN)
            unknown = unknown * (follows[1:] @ fits[1:]) + ended * fits[0] * _UNKNOWN
            if seen == 0:  # a word may end anywhere
                known[0] += 0.002 * (1 - _UNKNOWN)
                unknown += 0.002 * _UNKNOWN
            total = known.sum() + unknown
            known, unknown = known / total, unknown / total
            last = (last[1], seen) if seen > 0 else (0, 0)
        letters = np.bincount(self.letters, known, size) + unknown * follows
        letters[0] = ended
        shares = Counter(self.names)  # "a" and "A" share what their letter gets
        prior = np.array(
            [letters[self.index[n]] / shares[n] if n in self.index else 0 for n in self.names]
        )
        return (1 - _FLOOR) * prior / prior.sum() + _FLOOR / len(prior)
