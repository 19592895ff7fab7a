"""How a line of text splits into cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence

from streamsep.io.cells import any_number, is_comment
from streamsep.io.stamps import looks_like_date

SEPARATORS = ("\t", ";", ",", "|", " ")
"""In order of preference. A space stands for any run of blanks."""

_WORDS = re.compile(r'"([^"]*)"|([^ \t]+)')
_TWO_WHOLE_NUMBERS = re.compile(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*")
_ONLY_A_FRACTION = re.compile(r"\s*(-0,\d|[+-]?\d+,0\d|[+-]?\d+,\d+[eE])")
_MOST_LINES = 60
_MOST_CHARACTERS = 1 << 16


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes. With no separator the line is one cell."""
    if separator == " ":
        return [a or b for a, b in _WORDS.findall(line)] if '"' in line or not line.isascii() else line.split()
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator or "\0", skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator) if separator else [line]


def find_separator(lines: Sequence[str], decimal: str | None = None) -> str:
    """The separator that turns the most lines into rows of numbers of one width; "" if there is one column."""
    body = [line for line in lines if line.strip() and not is_comment(line)]
    sample = _last_lines(body)
    candidates = [mark for mark in SEPARATORS if mark != decimal and any(mark in line for line in sample)]
    best = max([*candidates, ""], key=lambda mark: _score(sample, mark))
    return "" if best == "," and decimal is None and _one_column_of_fractions(body) else best


def _last_lines(body: list[str]) -> list[str]:
    """Titles come first, so the last lines are the likeliest to be data."""
    sample, size = [], 0
    for line in reversed(body[-_MOST_LINES:]):
        sample.append(line[:_MOST_CHARACTERS])
        size += len(line)
        if size > _MOST_CHARACTERS:
            break
    return sample


def _score(lines: list[str], separator: str) -> tuple[float, bool]:
    """How much of the text is then in cells that are values. Wrong splits leave scraps such as '5;1'."""
    worth: Counter[int] = Counter()
    for line in lines:
        cells = split(line, separator)
        filled = [cell for cell in cells if cell.strip()]
        values = sum(_value_worth(cell, separator) for cell in filled)
        if values:
            # Any row of values counts, so that a column of words does not outvote the numbers beside it.
            worth[len(cells)] += 1 + values / len(filled) + (separator in "\t;" and len(cells) > 1)  # type: ignore[assignment]
    if not worth:
        return 0, False
    width, most = worth.most_common(1)[0]
    return round(most + 0.9 * (sum(worth.values()) - most), 6), (width > 1) == bool(separator)


def _value_worth(cell: str, separator: str) -> float:
    if looks_like_date(cell):
        return 1
    if any_number(cell) is None or (separator == " " and cell.endswith(",")):
        return 0
    return 0.9 if " " in cell.strip() else 1  # "1 234" is more often two numbers than one.


def _one_column_of_fractions(body: list[str]) -> bool:
    """Whether lines such as 0,52 are numbers with a decimal comma, and not pairs of whole numbers."""
    data = [at for at, line in enumerate(body) if _TWO_WHOLE_NUMBERS.fullmatch(line)]
    if not data or any(re.match(r"\s*[+-]?[\d.]+,[+\- ]?[\d.]*[.,\-]", line + " ") for line in body[data[0] :]):
        return False
    if any(re.match(r"\s*[+-]?\d+,[+\- ]|\s*[+-]?\d*\.\d*,", line) for line in body[data[0] :]):
        return False
    if len(data) < 0.5 * (len(body) - data[0]):
        return False
    if data[0] > 0:
        return len(split(body[data[0] - 1], ",")) == 1 and _varied(body[data[0] :])
    return any(_ONLY_A_FRACTION.match(body[at]) for at in data)


def _varied(lines: list[str]) -> bool:
    """Under a one-word title, a first field that only counts up is a time or an index, not a number's whole part."""
    firsts = [
        int(line.split(",")[0]) for line in lines[:_MOST_LINES] if len(line) < 40 and _TWO_WHOLE_NUMBERS.fullmatch(line)
    ]
    return len(firsts) < 8 or not all(a < b for a, b in zip(firsts, firsts[1:], strict=False))
