"""Order ids as 64-bit keys.

An id that is a plain whole number is its own key. Any other is kept as text. Its key counts down from FIRST_TEXT by
its place there, and by a short hash in the lowest bits. Texts are matched byte for byte, without regard to case.
"""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import inlined, kernel
from surveillance.measure.kernels.records import BLANK, Array

FIRST_TEXT = BLANK - 1
HASH_BITS = 28
_MOST_DIGITS = 18
_ZERO, _NINE, _A, _Z, _LOWER_CASE = ord("0"), ord("9"), ord("A"), ord("Z"), ord("a") - ord("A")
_MARKS = tuple(map(ord, "-_:/"))
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_HALF = np.uint64(32)


class Texts(NamedTuple):
    """As Arrow lays them out."""

    offsets: Array
    characters: Array


@kernel
def are_plain(ids: Texts) -> bool:
    """Whether each id is empty or is sure to need no cleaning: letters, a few marks and at least one digit."""
    for index in range(len(ids.offsets) - 1):
        digits = 0
        for position in range(ids.offsets[index], ids.offsets[index + 1]):
            character = ids.characters[np.uint64(position)]
            if _ZERO <= character <= _NINE:
                digits += 1
            elif not (_A <= character & ~_LOWER_CASE <= _Z or character in _MARKS):
                return False
        if digits == 0 and ids.offsets[index + 1] > ids.offsets[index]:
            return False
    return True


@kernel
def fill_keys(ids: Texts, keys: Array) -> bool:
    """Says whether any is text. Such keys count from the first of these ids. An empty id is BLANK."""
    has_text = False
    for index in range(len(keys)):
        start = ids.offsets[index]
        length = ids.offsets[index + 1] - start
        is_number = length <= _MOST_DIGITS and not (length > 1 and ids.characters[start] == _ZERO)
        number = mixed = 0
        for position in range(start, start + length):
            character = ids.characters[np.uint64(position)]
            is_number &= _ZERO <= character <= _NINE
            number = 10 * number + (character & 15)
            mixed = 131 * mixed + _folded(character)
        if length == 0:
            keys[index] = BLANK
        elif is_number:
            keys[index] = number
        else:
            keys[index] = FIRST_TEXT - (index << HASH_BITS | hash_of(mixed, 0) & (1 << HASH_BITS) - 1)
            has_text = True
    return has_text


@inlined
def _folded(character: int) -> int:
    return character + (_LOWER_CASE if _A <= character <= _Z else 0)


@inlined
def hash_of(mixed: int, contract: int) -> int:
    """32 bits."""
    spread = (np.uint64(contract) * _MIXER + np.uint64(mixed)) * _MIXER
    return int(np.int64((spread ^ spread >> _HALF) * _MIXER >> _HALF))


@inlined
def short_key(key: int) -> int:
    """The same for two keys of one id. For texts it is negative, and may be the same for two ids."""
    return key if key >= 0 else FIRST_TEXT - (FIRST_TEXT - key & (1 << HASH_BITS) - 1)


@inlined
def are_one_text(key: int, other_key: int, texts: Texts) -> bool:
    one = FIRST_TEXT - key >> HASH_BITS
    other = FIRST_TEXT - other_key >> HASH_BITS
    start = texts.offsets[one]
    other_start = texts.offsets[other]
    length = texts.offsets[one + 1] - start
    if length != texts.offsets[other + 1] - other_start:
        return False
    for position in range(length):
        if _folded(texts.characters[start + position]) != _folded(texts.characters[other_start + position]):
            return False
    return True
