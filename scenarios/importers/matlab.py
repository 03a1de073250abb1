"""MATLAB files that only assign numbers and text. They are read as data, and never run."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.files.text import read_text
from scenarios.importers.notes import Notes
from scenarios.importers.source_row import SourceRow
from scenarios.limits import MAX_TABLE_CELLS

TOKEN = re.compile(
    r"""(?P<comment>[%#].*)
    |(?P<continuation>\.\.\..*)
    |(?P<text>(?<![\w\])}.])(?:'(?:[^']|'')*+'|"(?:[^"]|"")*+"))
    |(?P<number>[+-]?(?:(?:[0-9]++(?:\.(?!\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?|[Ii]nf|NaN|nan)
        (?=[\s,;\]}%#]|\.\.\.|$))
    |(?P<name>[A-Za-z][\w.]*+)
    |(?P<mark>\S)""",
    re.VERBOSE,
)
CLOSING = {"[": "]", "{": "}"}
IDLE_WORDS = ("end", "endfunction", "return")


class Token(NamedTuple):
    kind: str
    text: str
    line: int


@dataclass(frozen=True)
class Matrix:
    """A field's rows, each with its line in the file, and the words of the comment just above it."""

    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    heading: tuple[str, ...] = ()
    heading_is_marked: bool = False
    """Whether the comment begins with `%column_names%`."""


@dataclass(frozen=True)
class MatlabFile:
    path: Path
    fields: dict[str, Matrix]
    asked: set[str] = field(default_factory=set)

    def scalars(self) -> SourceRow:
        """The fields that hold one value, as one row."""
        firsts = {name: matrix.rows[0][1] for name, matrix in self.fields.items() if len(matrix.rows) == 1}
        values = {name: cells[0] for name, cells in firsts.items() if len(cells) == 1}
        return SourceRow(str(self.path), values, asked=self.asked)

    def table(self, name: str, columns: Sequence[str], ragged: bool = False) -> list[SourceRow]:
        """A matrix's rows under the given names, and under their numbers past those. An absent matrix has none."""
        self.asked.add(name)
        rows = self.fields.get(name, Matrix()).rows
        table = []
        for number, (line, cells) in enumerate(rows, start=1):
            place = f"{self.path}, line {line} ({name} row {number})"
            # One lost cell would move every later one into the wrong column.
            if not ragged and len(cells) != len(rows[0][1]):
                raise InputError(f"{place}: it has {len(cells)} values, and row 1 has {len(rows[0][1])}.")
            further = (f"column {i + 1}" for i in range(len(columns), len(cells)))
            table.append(SourceRow(place, dict(zip((*columns, *further), cells, strict=False))))
        return table

    def name_unread(self, notes: Notes, idle: Collection[str]) -> None:
        """Name the fields that hold something and that nothing asked for."""
        scalars = self.scalars()
        tables = [
            name for name, m in self.fields.items() if m.rows and name not in {*self.asked, *scalars.cells}
        ]
        for name in (*scalars.unread({}), *tables):
            if name in idle:
                notes.unread(self.path.name, name, name, idle=True)
            else:
                notes.loss(f"These fields of {self.path.name} are left out", name)


def read_matlab(path: Path) -> MatlabFile:
    """Each field, without the name of its struct. Anything but the assignment of a literal is refused."""
    fields: dict[str, Matrix] = {}
    tokens, heading = _tokens(read_text(path), path), ""
    for token in tokens:
        if token.kind == "comment":
            heading = token.text
        elif token.kind == "name" and token.text not in IDLE_WORDS:
            if (sign := next(tokens))[:2] != ("mark", "="):
                raise _not_data(path, sign)
            words = re.findall(r"\w+", heading.replace("column_names", ""))
            fields[token.text.split(".", 1)[-1]] = Matrix(
                _value(tokens, path), tuple(words), "%column_names%" in heading
            )
            heading = ""
        elif token.kind != "name" and token[:2] not in (("end", ""), ("mark", ";"), ("mark", ",")):
            raise _not_data(path, token)
    return MatlabFile(path, fields)


def _value(tokens: Iterator[Token], path: Path) -> list[tuple[int, list[str]]]:
    opening = next(tokens)
    if opening.kind in ("number", "text"):
        return [(opening.line, [opening.text])]
    if opening.text not in CLOSING:
        raise _not_data(path, opening)
    rows: list[tuple[int, list[str]]] = []
    cells: list[str] = []
    for token in tokens:
        if token.kind in ("number", "text"):
            if not cells:
                rows.append((token.line, cells))
            cells.append(token.text)
        elif token.text == CLOSING[opening.text]:
            return rows
        elif token.kind == "end" or token.text == ";":
            cells = []
        elif token.kind != "comment" and token.text != ",":
            raise _not_data(path, token)
    raise InputError(
        f"{path}, line {opening.line}: this {opening.text} is never closed. Is the file cut short?"
    )


def _tokens(text: str, path: Path) -> Iterator[Token]:
    """The last token is always the end of a line."""
    depth = count = number = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() == "%{":
            depth += 1
        if depth or re.match(r"\s*function\b", line):
            depth -= line.strip() == "%}"
            continue
        for match in TOKEN.finditer(line):
            kind, word = match.lastgroup or "", match[0]
            if (count := count + 1) > MAX_TABLE_CELLS:
                raise InputError(f"{path}: the file has more than the limit of {MAX_TABLE_CELLS:,} values.")
            if kind == "continuation":
                break
            if kind == "text":
                word = word[1:-1].replace(word[0] * 2, word[0]).strip()
            yield Token(kind, word.lower().replace("d", "e") if kind == "number" else word, number)
        else:
            yield Token("end", "", number)
    yield Token("end", "", number)


def _not_data(path: Path, token: Token) -> InputError:
    found = f'"{token.text[:50]}"' if token.text else "the end of the line"
    return InputError(
        f"{path}, line {token.line}: {found} is not plain data. The file is never run, so it can only assign "
        "numbers and text. If it computes its values, load it in MATLAB or Octave and save it with savecase."
    )
