"""How large a study may be."""

from app.pricing.failures import FieldPath, InputError

MAX_HISTORY_INTERVALS = 110_000
MAX_DAYS = 1_500
MAX_SPAN_DAYS = 31
MAX_DAY_INTERVALS = 300
MAX_SAMPLES = 20_000
MAX_AXIS_VALUES = 100
MAX_SWEEP_POINTS = 2_000
MAX_UNFINISHED_STUDIES = 50

# The products that set a study's memory and time.
MAX_PLAYED_INTERVALS = 40_000
MAX_PLAYED_SEGMENTS = 2_000_000
MAX_SAMPLE_INTERVALS = 2_000_000
# Cost blocks × intervals, added up over every horizon priced. A year of hours re-priced by one
# method with 1,000 blocks is 110 million.
MAX_WORK = 2_000_000_000
# A unit's curve in one interval takes as long as this many blocks.
BLOCKS_PER_UNIT = 100


def require_at_most(path: FieldPath, what: str, size: int, limit: int, fix: str) -> None:
    if size > limit:
        raise InputError(path, f"{what} is {size:,}, but a study may have {limit:,}. {fix}")
