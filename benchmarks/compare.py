"""From the measurements of a row to its lines of the table, with each target met or missed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from benchmarks.measure import DISAGREES, Measurement, measure, peak_of_uqty
from benchmarks.row import BY_HAND, INPUTS, THREADED, UQTY, Row
from benchmarks.table import GROWN, MEMORY, THREADS, TIME, Line, memory, ratio, seconds

_GROWTH = 10
_MEMORY_GROWTH = 12  # the most that _GROWTH times the size may multiply the peak by
_FLAT = 1.5  # the same, for a peak that should not grow


@dataclass(frozen=True)
class Settings:
    peers: Sequence[str]
    repeats: int
    time_limit: float
    growth: bool
    memory: bool


def compare(row: Row, settings: Settings) -> Iterator[Line]:
    """Measure a row. uqty runs again at each peer's size, so that every ratio is like for like."""

    def at(size: int, sides: list[str], traced: bool = False) -> dict[str, Measurement]:
        peers = [peer for peer in settings.peers if row.peers.get(peer) == size]
        limits = settings.repeats, settings.time_limit
        return measure(row, size, [*sides, *peers], *limits, traced and row.traced)

    sides = [BY_HAND, UQTY, *[INPUTS] * bool(row.inputs), *[THREADED] * row.threaded]
    found = at(row.size, sides, settings.memory or row.flat_memory or bool(row.bytes_per_element))
    yield from (_time(row, row.size, side, found) for side in found if side not in (UQTY, THREADED))
    if found[UQTY].failure:
        return
    if row.threaded:
        yield replace(_time(row, row.size, BY_HAND, found, THREADED), what=THREADS)
    sizes = {row.peers[peer] for peer in settings.peers if peer in row.peers} - {row.size}
    for size in sorted(sizes, reverse=True):
        other = at(size, [UQTY])
        yield from (_time(row, size, side, other) for side in other if side in row.peers)

    peak = found[UQTY].peak
    if row.traced and settings.memory:
        yield _memory(row.size, row.baseline, peak, found[BY_HAND].peak)
    if row.bytes_per_element:
        data = 8 * row.size
        yield _memory(row.size, "one array", peak, data, row.bytes_per_element / 8)
    if row.flat_memory:
        small = peak_of_uqty(row, row.size // _GROWTH, settings.time_limit)
        yield _memory(row.size, "1/10 the size", peak, small, _FLAT)
    if settings.growth and row.grows:
        size = row.size * _GROWTH
        large = at(size, [BY_HAND, UQTY], traced=True)
        yield replace(_time(row, size, BY_HAND, large), what=GROWN)
        limit = _FLAT if row.flat_memory else _MEMORY_GROWTH
        yield _memory(size, "1/10 the size", large[UQTY].peak, peak, limit)


def _time(row: Row, size: int, side: str, found: dict[str, Measurement], own: str = UQTY) -> Line:
    ours, theirs = found[own], found[side]
    name = row.baseline if side == BY_HAND else side
    failures = [f"{who}: {m.failure}" for who, m in ((UQTY, ours), (name, theirs)) if m.failure]
    quotient = _quotient(ours.seconds, theirs.seconds)
    limits = [target.ratio for target in row.targets if target.side == side and own == UQTY]
    return Line(
        size=size,
        what=TIME,
        ours=seconds(ours.seconds),
        against=name,
        theirs=seconds(theirs.seconds),
        ratio=ratio(quotient),
        verdict="; ".join(failures or [_verdict(quotient, limit) for limit in limits]),
        wrong=bool(ours.failure) or theirs.failure == DISAGREES,
        is_slower=quotient is not None and quotient > 1,
    )


def _memory(
    size: int, against: str, ours: int | None, theirs: int | None, limit: float | None = None
) -> Line:
    quotient = _quotient(ours, theirs)
    verdict = "" if limit is None else _verdict(quotient, limit)
    return Line(size, MEMORY, memory(ours), against, memory(theirs), ratio(quotient), verdict)


def _quotient(ours: float | None, theirs: float | None) -> float | None:
    return ours / theirs if ours and theirs else None


def _verdict(quotient: float | None, limit: float) -> str:
    outcome = "not measured" if quotient is None else "met" if quotient <= limit else "MISSED"
    return f"≤ {ratio(limit)}: {outcome}"
