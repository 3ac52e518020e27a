"""From the measurements of a row to its lines of the table, with each target met or missed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from benchmarks.measure import DISAGREES, Measurement, measure, peak_of_uqty
from benchmarks.row import BY_HAND, UQTY, Row
from benchmarks.table import Line, memory, ratio, seconds

_GROWTH = 10
_MEMORY_GROWTH = 12  # the most that _GROWTH times the size may multiply the peak by
_FLAT = 1.5  # the same, for a peak that should not grow


@dataclass(frozen=True)
class Settings:
    peers: Sequence[str]
    repeats: int
    time_limit: float
    growth: bool


def compare(row: Row, settings: Settings) -> Iterator[Line]:
    """Measure a row. uqty runs again at each peer's size, so that every ratio is like for like."""

    def at(size: int) -> dict[str, Measurement]:
        peers = [peer for peer in settings.peers if row.peers.get(peer) == size]
        return measure(row, size, peers, settings.repeats, settings.time_limit)

    found = at(row.size)
    yield from (_time(row, row.size, side, found) for side in found if side != UQTY)
    if found[UQTY].failure:
        return
    sizes = {row.peers[peer] for peer in settings.peers if peer in row.peers} - {row.size}
    for size in sorted(sizes, reverse=True):
        other = at(size)
        yield from (_time(row, size, side, other) for side in other if side in row.peers)

    peak = found[UQTY].peak
    if row.traced:
        yield _memory(row.size, row.baseline, peak, found[BY_HAND].peak)
    if row.bytes_per_element:
        data = 8 * row.size
        yield _memory(row.size, "one array", peak, data, row.bytes_per_element / 8)
    if row.flat_memory:
        small = peak_of_uqty(row, row.size // _GROWTH, settings.time_limit)
        yield _memory(row.size, "1/10 the size", peak, small, _FLAT)
    if settings.growth and row.grows:
        size = row.size * _GROWTH
        large = at(size)
        yield _time(row, size, BY_HAND, large)
        limit = _FLAT if row.flat_memory else _MEMORY_GROWTH
        yield _memory(size, "1/10 the size", large[UQTY].peak, peak, limit)


def _time(row: Row, size: int, side: str, found: dict[str, Measurement]) -> Line:
    ours, theirs = found[UQTY], found[side]
    name = row.baseline if side == BY_HAND else side
    failures = [f"{who}: {m.failure}" for who, m in ((UQTY, ours), (name, theirs)) if m.failure]
    quotient = _quotient(ours.seconds, theirs.seconds)
    limits = [target.ratio for target in row.targets if target.side == side]
    return Line(
        size=size,
        what="time",
        ours=seconds(ours.seconds),
        against=name,
        theirs=seconds(theirs.seconds),
        ratio=ratio(quotient),
        verdict="; ".join(failures or [_verdict(quotient, limit) for limit in limits]),
        wrong=bool(ours.failure) or theirs.failure == DISAGREES,
    )


def _memory(
    size: int, against: str, ours: int | None, theirs: int | None, limit: float | None = None
) -> Line:
    quotient = _quotient(ours, theirs)
    verdict = "" if limit is None else _verdict(quotient, limit)
    return Line(size, "memory", memory(ours), against, memory(theirs), ratio(quotient), verdict)


def _quotient(ours: float | None, theirs: float | None) -> float | None:
    return ours / theirs if ours and theirs else None


def _verdict(quotient: float | None, limit: float) -> str:
    outcome = "not measured" if quotient is None else "met" if quotient <= limit else "MISSED"
    return f"≤ {ratio(limit)}: {outcome}"
