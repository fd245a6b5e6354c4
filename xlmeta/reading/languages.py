"""Headers in other languages, put into the English of the vocabulary."""

import re
import tomllib
import unicodedata
from collections.abc import Callable
from importlib.resources import files

_LISTS = tomllib.loads(files(__package__).joinpath("languages.toml").read_text("utf-8"))
_ENGLISH = {phrase: english for english, phrases in _LISTS["words"].items() for phrase in phrases}
_LONGEST_FIRST = sorted(_ENGLISH, key=len, reverse=True)
_SPACED = re.compile(rf"\b(?:{'|'.join(phrase for phrase in _LONGEST_FIRST if phrase.isascii())})\b")
_CHINESE = re.compile("|".join(phrase for phrase in _LONGEST_FIRST if not phrase.isascii()))
_CAPITALS = re.compile(rf"(?<![A-Za-z])(?:{'|'.join(_LISTS['capitals'])})(?![A-Za-z])")
_SHOUTED_PHRASE = re.compile(r"[A-Z]{2,}[ _][A-Z]{2}[ _][A-Z]{2,}")  # NUMERO DE CASOS


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("ß", "ss"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def in_english(header: str, words_of: Callable[[str], list[str]]) -> list[str]:
    if not header.isascii():
        header = _CHINESE.sub(lambda word: f" {_ENGLISH[word[0]]} ", _without_accents(header))
    if not _SHOUTED_PHRASE.search(header):
        header = _CAPITALS.sub(lambda word: _LISTS["capitals"][word[0]], header)
    return _SPACED.sub(lambda phrase: _ENGLISH[phrase[0]], " ".join(words_of(header))).split()
