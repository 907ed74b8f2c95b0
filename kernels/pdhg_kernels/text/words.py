"""Splits MPS text into words."""

from pdhg_kernels.jit import ConstBytes, Longs, at, kernel

_NEWLINE, _SPACE, _STAR, _DOLLAR = b"\n *$"


@kernel
def split_words(
    text: ConstBytes, starts: Longs, stops: Longs, firsts: Longs, lines: Longs
) -> tuple[int, int]:
    """Find the words of `text`, which ends in a newline, passing over blank and comment lines.

    Line `r` of those that remain is line `lines[r]` of the text, and begins at word `firsts[r]`.
    Returns the numbers of words and of remaining lines.
    """
    words = records = line = i = 0
    while i < len(text):
        first = words
        comment = text[at(i)] == _STAR or text[at(i)] == _DOLLAR
        while text[at(i)] != _NEWLINE:
            if comment or text[at(i)] <= _SPACE:
                i += 1
                continue
            start = i
            while text[at(i)] > _SPACE:
                i += 1
            mark = text[at(start)] == _STAR or text[at(start)] == _DOLLAR
            if mark and words == first and i == start + 1:
                comment = True
            else:
                starts[at(words)], stops[at(words)] = start, i
                words += 1
        if words > first:
            firsts[at(records)], lines[at(records)] = first, line
            records += 1
        i += 1
        line += 1
    firsts[records] = words
    return words, records
