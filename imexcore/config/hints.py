"""Guess what an unknown word was meant to be, only where the guess keeps its meaning."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable

#: How alike a slip of the fingers leaves two words. `initial_time` and `final_time` score 0.73.
_ALIKE = 0.8
_SHORTEST = 3  # a change to a shorter word makes another word, as with dx and dt


def intended(word: str, options: Iterable[str]) -> str | None:
    """The option that `word` mistypes or abbreviates. Digits always carry meaning."""
    word = word.lower()

    def likeness(option: str) -> float:
        return difflib.SequenceMatcher(None, word, option.lower()).ratio()

    def is_slip(option: str) -> bool:
        if word == option:
            return True
        if len(word) < _SHORTEST or re.findall(r"\d", word) != re.findall(r"\d", option):
            return False
        one_key_off = abs(len(word) - len(option)) <= 1 and likeness(option) >= _ALIKE
        return one_key_off or sorted(word) == sorted(option) or option.startswith(word)

    return max((o for o in options if is_slip(o.lower())), key=likeness, default=None)
