"""Split the text of a table into rows of cells, whatever separates them."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from farfield.case.text import readings
from farfield.errors import InputError
from farfield.nuclides.names import canonical_name

SAMPLE = 1000  # the rows from which a table's form is judged
_SEPARATORS = "\t;|, "  # a comma may be a decimal mark, and a space may be anywhere, so they come last
_DECLARED = re.compile(r'\A\s*"?sep=(.)"?[;,\t ]*$', re.IGNORECASE | re.MULTILINE)
# A spreadsheet's `#N/A` or `#DIV/0!` is a value gone wrong, not a comment.
_COMMENT = re.compile(r'[ \t]*(?:"?#(?![A-Z/0]+[!?]|N/[AD]\b|NV\b|#+[,;\t])|//|%|!)')
# Between spaces, a cell goes on with a unit in brackets, a date with its hour, and a number with a unit of time.
_WORD = re.compile(
    r'"([^"]*)"|([^ \t]+(?:[ \t]+(?:\([^()]*\)|\[[^\[\]]*\])|'
    r"(?<=[\d.]) (?:\d\d?:\d\d\S*|(?i:[adhsy]|yrs?|years?|days?)(?!\S)))?)"
)
# A remark after a number. `5 % of it` is a value, so `%` starts a remark only after an exponent.
_REMARK = re.compile(
    r'(?<=[\d.])(?:[ \t,;]+(?:#(?![A-Z/0]+[!?]|N/[AD]\b|NV\b|#)|!|//)|(?<=[eE][-+]\d\d)[ \t]+%[ \t]*[^\W\d])[^"]*$'
)
_SPACED_NAME = re.compile(r"\s*([A-Za-z]{1,2}) {1,2}(\d{1,3}[mM]?)(?=[ \t]+[-+.\d])")
_END = "\0"  # no text holds this


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def split_rows(text: str) -> tuple[list[Row], list[Row], str]:
    """The rows that are not empty, the comments before the last of the first `SAMPLE`, and the separator."""
    declared = _DECLARED.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines, remarks = text.split("\n"), {}
    for i, line in enumerate(lines):
        if comment := _COMMENT.match(line):
            remarks[i + 1], lines[i] = line[comment.end() :], ""
        elif any(mark in line for mark in "#!%/") and (remark := _REMARK.search(line[:2000])):
            lines[i] = line[: remark.start()]
    separator = declared[1] if declared and declared[1] != '"' else _separator(lines)
    lines = _with_names_joined(lines) if separator == " " else lines
    comments = [Row(line, _cells(remark, separator)) for line, remark in islice(remarks.items(), SAMPLE) if remark]
    return [row for row in _rows(lines, separator) if any(row.cells)], comments, separator


def _with_names_joined(lines: list[str]) -> list[str]:
    """ORIGEN pads names, as in ` C 14`. They are joined unless a row shows that an element has its value there."""
    found = {i: name for i, line in enumerate(lines) if (name := _SPACED_NAME.match(line))}
    if not all(canonical_name(name[1] + name[2]) for name in found.values()):
        return lines
    return [found[i][1] + found[i][2] + line[found[i].end() :] if i in found else line for i, line in enumerate(lines)]


def _cells(line: str, separator: str) -> list[str]:
    """One line on its own."""
    if separator == " ":
        return [quoted or plain for quoted, plain in _WORD.findall(line)]
    try:
        return [_trim(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _trim(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff").strip()


def _separator(lines: list[str]) -> str:
    """The first of `_SEPARATORS` that sets numbers apart on about as many lines as any does."""
    sample = list(islice(filter(str.strip, lines), SAMPLE))
    split = {mark: [_cells(line, mark) for line in sample] for mark in _SEPARATORS}
    counts = {mark: sum(map(_sets_apart, rows)) for mark, rows in split.items()}
    for mark in _SEPARATORS[:-1]:
        if counts[mark] and 2 * counts[mark] >= max(counts.values()):
            return " " if mark == "," and _commas_are_decimal(sample) else mark
    for mark in _SEPARATORS[:-1]:  # no bare numbers, as in `I-129,5 mol`
        if 2 * sum(len(cells) > 1 for cells in split[mark]) > len(sample):
            return mark
    return " " if counts[" "] else ";"


def _commas_are_decimal(lines: list[str]) -> bool:
    """Every line that starts with a digit is several numbers between spaces, as in `10 200,5`."""
    rows = [line.split() for line in lines if line.lstrip(" \t+-")[:1].isdigit()]
    return bool(rows) and all(len(row) > 1 and all(readings(w) and w[0] != "," for w in row) for row in rows)


def _sets_apart(cells: list[str]) -> bool:
    return len(cells) > 1 and not cells[0].endswith((",", ";")) and any(map(readings, cells))


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        yield from (Row(i + 1, _cells(line, " ")) for i, line in enumerate(lines))
        return
    reader = csv.reader(io.StringIO("\n".join([*lines, _END])), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > line and any(_swallows(cell, separator) for cell in cells):
                break
            yield Row(line, [_trim(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}: a cell is far too long; close its quotation mark") from None
    raise InputError(f"line {line}: a quotation mark is not closed, and hides the rows below; close it")


def _swallows(cell: str, separator: str) -> bool:
    """A quoted cell that goes on over the end of the file, or over what look like rows."""
    return _END in cell or any(_sets_apart(line.split(separator)) for line in cell.split("\n")[1:])
