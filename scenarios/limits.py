"""How large an input may be. Each limit is far above real use, and is tested before the work it bounds."""

from scenarios.errors import InputError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_TABLE_CELLS = 30_000_000
MAX_SPLIT_INTERVALS = 1_000_000
MAX_COMPONENTS = 200_000
MAX_PERIODS_PER_DAY = 10_000
MAX_SCENARIOS = 10_000
MAX_FORECAST_VALUES = 50_000_000
MAX_SWEEP_RUNS = 1_000_000


def check_file_size(place: object, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(f"{place}: the file has {size_bytes:,} bytes, and the limit is {MAX_FILE_BYTES:,}.")


def check_unpacked_size(place: object, size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{place}: it unpacks to {size_bytes:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}."
        )
