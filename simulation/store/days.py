"""A run's days: what the model hands over, kept in a journal while it runs and then in Parquet files."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from scenarios.errors import InputError
from simulation.store.folder import JOURNAL, Folder
from simulation.store.journal import STORE_FORMAT, Entry, Journal, check_format


@dataclass(frozen=True, eq=False)
class DayRecord:
    """One design's results for one day. A table has the same columns on every day, and may have no rows."""

    tables: dict[str, pa.Table]
    warnings: dict[str, str]
    """Plain lines on what a user must know before trusting the day, by topic."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """All that one design carries to its next day."""

    state: dict[str, Any]
    """Only what JSON can hold."""
    arrays: dict[str, np.ndarray]
    """The solvers' warm starts."""


FORMAT_KEY = b"sparkspread_format"
# Bounds what is held in memory while the files are written and read, however long the run.
ROWS_PER_GROUP, ROWS_PER_PIECE = 50_000, 20_000


def append_day(
    journal: Journal, day: int, records: Mapping[str, DayRecord], checkpoints: Mapping[str, Checkpoint]
) -> None:
    """Store every design's day as one entry, so that results and the state after them are never apart."""
    tables = [(name, table) for record in records.values() for name, table in record.tables.items()]
    arrays = [(design, *item) for design, point in checkpoints.items() for item in point.arrays.items()]
    note = {
        "day": day,
        "warnings": {design: record.warnings for design, record in records.items()},
        "states": {design: point.state for design, point in checkpoints.items()},
        "tables": [name for name, _ in tables],
        "arrays": [(design, name, array.dtype.str, array.shape) for design, name, array in arrays],
    }
    journal.append(note, [*(_packed(table) for _, table in tables), *(a.tobytes() for _, _, a in arrays)])


def checkpoints_in(entry: Entry) -> dict[str, Checkpoint]:
    points = {design: Checkpoint(state, {}) for design, state in entry.note["states"].items()}
    blobs = entry.blobs[len(entry.note["tables"]) :]
    for (design, name, dtype, shape), blob in zip(entry.note["arrays"], blobs, strict=True):
        points[design].arrays[name] = np.frombuffer(blob, dtype).reshape(shape).copy()
    return points


def _migrated(name: str, table: pa.Table) -> pa.Table:
    """A day of release 0.1, which valued no stock. The first day after it counts all the stock that was used."""
    if name != "costs" or "adjusted_cost" in table.column_names:
        return table
    return table.append_column("inventory_cost", [[0.0]]).append_column("adjusted_cost", table["total_cost"])


def tables_in(entries: Iterable[Entry], only: str | None = None) -> Iterator[tuple[str, pa.Table]]:
    """Each table's rows for one day and design at a time."""
    for entry in entries:
        for name, blob in zip(entry.note["tables"], entry.blobs, strict=False):
            if only in (None, name):
                yield name, pa.ipc.open_stream(blob).read_all()


def write_tables(folder: Folder) -> list[str]:
    """Stream the journal into Parquet files, and return the tables' names."""
    writers: dict[str, pq.ParquetWriter] = {}
    waiting: dict[str, list[pa.Table]] = defaultdict(list)
    rows: dict[str, int] = defaultdict(int)
    # A run that an earlier release began has days with fewer columns. They take those of the last day.
    *_, last = deque(folder.journal.entries(), maxlen=1)
    latest = {name: part.schema for name, part in tables_in([last])}
    with ExitStack() as files:
        for name, stored in tables_in(folder.journal.entries()):
            part = stored
            if stored.schema != latest[name]:
                joined = [latest[name].empty_table(), _migrated(name, stored)]
                part = pa.concat_tables(joined, promote_options="default")
            if name not in writers:
                draft = files.enter_context(folder.writing(f"tables/{name}.parquet"))
                schema = part.schema.with_metadata({FORMAT_KEY: str(STORE_FORMAT)})
                writers[name] = files.enter_context(pq.ParquetWriter(draft, schema, compression="zstd"))
            if len(part):
                waiting[name].append(part)
                rows[name] += len(part)
            if rows[name] >= ROWS_PER_GROUP:
                writers[name].write_table(pa.concat_tables(waiting.pop(name)))
                rows[name] = 0
        for name, parts in waiting.items():
            writers[name].write_table(pa.concat_tables(parts))
    return list(writers)


def finished_pieces(folder: Path, name: str) -> Iterator[pa.Table]:
    """A table, some rows at a time. There is always a piece, to give the columns."""
    path = folder / "tables" / f"{name}.parquet"
    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            check_format(int((file.schema_arrow.metadata or {}).get(FORMAT_KEY, 0)), path)
            if not file.metadata.num_rows:
                yield file.read()
            for batch in file.iter_batches(ROWS_PER_PIECE, use_threads=False):
                yield pa.Table.from_batches([batch])
    except (OSError, pa.ArrowInvalid) as error:
        raise InputError(f"{path}: the file is missing or damaged.") from error


def unfinished_pieces(folder: Path, name: str, days: int) -> Iterator[pa.Table]:
    """The first `days` days of a table. The run may have gone on, or finished, since they were counted."""
    journal = Journal(folder / JOURNAL)
    if journal.path.exists():
        return (piece for _, piece in tables_in(islice(journal.entries(), days), name))
    return (piece.filter(pc.less_equal(piece["day"], days)) for piece in finished_pieces(folder, name))


def _packed(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()
