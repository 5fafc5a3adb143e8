"""The compiled loop of a generalised semi-Markov process (Glynn 1989): the clock that runs out first picks the step.

It sees only arrays, and returns to Python when it needs a state to be read, more draws, or more room.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64

from simulations.clocks.records import ANY, DEAD, FIRST, OUTSIDE, Arrays, Lines, Sums
from simulations.compilation import kernel
from simulations.jump_chain.kernels import GOLDEN, random_bits


# The kernel allocates nothing. Without `_nrt=False`, counting references to its arrays makes each move take 30 ns.
@kernel(nogil=True, error_model="numpy", _nrt=False)
def advance(
    table: Arrays,
    read_count: int,
    position: Any,
    clocks: Any,
    draws: Any,
    sums: Sums,
    lines: Lines,
    limits: tuple[int, int, int],
    tie: float,
    snapshots: Any,
    trace: Any,
) -> None:
    """Take steps until something is needed. `limits` has the last event, the most leavers and the longest line.

    A clock takes the turn from one that is mentioned earlier only if it runs out more than `tie` sooner. Before each
    of the events in `snapshots`, a row of `trace` gets the state, the sum of the remaining times, and the time.
    """
    coordinates, rows, slots, edges, moves = table
    visited, places, totals, discards = sums
    ends, rings, times, labels = lines
    last_event, most_leavers, longest_line = limits
    at, exponential = position[0], clocks[0]
    state, event, alive, now, now_error = uint64(at.state), at.events, np.int64(at.alive), at.now, at.now_error
    one, is_interrupted, next_snapshot = uint64(1), False, snapshots[at.snapshots]
    while event < last_event and not is_interrupted:
        row, place = rows[state], uint64(places[state])
        first, end = uint64(row.first_slot), uint64(row.end_slot)
        if place == 0:
            if not 0 < row.serial <= read_count or at.used_sums + one + end - first > len(totals):
                break
            places[state] = place = uint64(at.used_sums)
            visited[at.visited] = state
            at.visited += 1
            at.used_sums += one + end - first

        # Fresh clocks are drawn on entering a state. Taking the next draw is a subtraction, and no branch.
        winner, stay = first, np.inf
        for index in range(first + one, end):
            slot = slots[index]
            clock = clocks[slot.clock]
            is_fresh = clock.valid_at != event
            clock.cursor = cursor = clock.cursor - uint64(is_fresh)
            clock.valid_at = event + 1
            alive -= not is_fresh
            is_interrupted |= cursor == clock.last_draw
            time = draws[cursor] * slot.inverse  # a paused clock gives infinity or NaN, which is never sooner
            winner = index if time + tie < stay else winner
            stay = time if time < stay else stay
        if alive:  # some clocks are not mentioned here
            for number in range(1, len(clocks)):
                if clocks[number].valid_at == event:
                    _discard(number, clocks, draws, coordinates[state], discards)
        exponential.cursor = cursor = exponential.cursor - uint64(exponential.valid_at == DEAD)
        exponential.valid_at = 0
        is_interrupted |= cursor == exponential.last_draw
        time = draws[cursor] * slots[first].inverse
        winner = first if time + tie < stay else winner
        stay = time if time < stay else stay
        draws[cursor] = max(draws[cursor] - stay * slots[first].speed, 0.0)

        while next_snapshot == event:
            _take_snapshot(trace[at.snapshots], coordinates[state], clocks, draws, now)
            at.snapshots += 1
            next_snapshot = snapshots[at.snapshots]

        firing = place + one + winner - first
        totals[place, 0] += stay
        totals[firing, 0] += 1
        for index in range(first + one, end):
            slot = slots[index]
            cursor, work = clocks[slot.clock].cursor, stay * slot.speed
            remaining = draws[cursor] - work
            column, excess = one + slot.pool, remaining - slot.mean
            totals[place, column] += (excess + work / 2) * stay
            totals[firing, column] += excess
            draws[cursor] = max(remaining, 0.0)
        if tie:
            for index in range(first + one, end):
                slot = slots[index]
                if index != winner and draws[clocks[slot.clock].cursor] < tie * slot.speed:
                    draws[clocks[slot.clock].cursor] = 0.0  # or else rounding would in time undo the tie
                    at.ties += 1
        # The sum is compensated (Knuth's TwoSum), so a sojourn of exactly 0.4 is 0.4 however late it ends.
        later = now + stay
        gained = later - now
        now_error += (now - (later - gained)) + (stay - gained)
        now = later

        slot = slots[winner]
        clocks[slot.clock].valid_at = DEAD
        alive = np.int64(end - first) - 1 - (winner != first)
        chosen, state, event = uint64(slot.first_edge), uint64(slot.target), event + 1
        if chosen + one < slot.end_edge:
            at.branches += np.int64(GOLDEN)
            uniform = _uniform(at.branches)
            chosen += uint64(uniform >= slot.threshold)
            while uniform >= edges[chosen].threshold:
                chosen += one
            state = uint64(edges[chosen].target)
        edge = edges[chosen]

        for index in range(edge.end_move, edge.end_restart):
            restarted = moves[index].clock  # another thread may have met this clock only just now
            if restarted < len(clocks) and clocks[restarted].valid_at == event:
                _discard(restarted, clocks, draws, coordinates[state], discards)
                alive -= 1
        if most_leavers:
            for index in range(edge.first_move, edge.end_move):
                is_interrupted |= _move(moves[index], at, now, now_error, ends, rings, times, labels) >= longest_line
            is_interrupted |= at.leavers >= most_leavers
    at.state, at.events, at.alive, at.now, at.now_error = state, event, alive, now, now_error


@kernel(nogil=True, inline="always")
def _uniform(counter: int) -> float:
    return float(np.int64(random_bits(uint64(counter)) >> uint64(11))) * 2.0**-53


@kernel(nogil=True, inline="always")
def _move(move: Any, at: Any, now: float, now_error: float, ends: Any, rings: Any, times: Any, labels: Any) -> int:
    """Move one customer, and return the length of the line that it has joined."""
    mask = rings.shape[1] - 1
    wait, sojourn, entry, is_there, length = 0.0, 0.0, move.labels, True, 0
    if move.source != OUTSIDE:
        source = uint64(move.source)
        line = ends[source]
        is_there = line.head < line.tail  # a move from an empty line does nothing
        if is_there:
            taken = line.head if move.order == FIRST else line.tail - 1
            if move.order == ANY:
                at.picks += np.int64(GOLDEN)
                taken = line.head + np.int64(_uniform(at.picks) * (line.tail - line.head))
            customer = rings[source, uint64(taken & mask)]
            elapsed = (now - customer.since) + (now_error - customer.since_error)
            wait, sojourn, entry = customer.wait + move.waiting * elapsed, customer.sojourn + elapsed, customer.entry
            if move.order == FIRST:
                line.head += 1
            else:
                line.tail -= 1
                for behind in range(taken, line.tail):  # the gap is closed, so the others keep their order
                    rings[source, uint64(behind & mask)] = rings[source, uint64((behind + 1) & mask)]
    if is_there and move.target == OUTSIDE:
        times[0, at.leavers], times[1, at.leavers] = wait, sojourn
        labels[0, at.leavers], labels[1, at.leavers] = entry, move.labels
        at.leavers += 1
    elif is_there:
        line = ends[uint64(move.target)]
        customer = rings[uint64(move.target), uint64(line.tail & mask)]
        customer.since, customer.since_error = now, now_error
        customer.wait, customer.sojourn, customer.entry = wait, sojourn, entry
        line.tail += 1
        length = line.tail - line.head
    return length


@kernel(nogil=True)
def _discard(number: int, clocks: Any, draws: Any, state: Any, discards: Any) -> None:
    """Throw a clock's remaining time away, and note the jump that this gives the polynomials of the controls."""
    clock, pools = clocks[number], len(discards)
    clock.valid_at = DEAD
    excess = draws[clock.cursor] - clock.mean
    discards[clock.pool, 0] -= excess
    discards[clock.pool, 1 + clock.pool] -= (excess * excess - clock.variance) / 2
    for other in range(1, len(clocks)):
        if clocks[other].valid_at != DEAD:
            discards[clock.pool, 1 + clocks[other].pool] -= excess * (draws[clocks[other].cursor] - clocks[other].mean)
    for axis in range(len(state)):
        discards[clock.pool, 1 + pools + axis] -= excess * state[axis]


@kernel(nogil=True)
def _take_snapshot(snapshot: Any, state: Any, clocks: Any, draws: Any, now: float) -> None:
    for axis in range(len(state)):
        snapshot[axis] = state[axis]
    snapshot[-2], snapshot[-1] = 0.0, now
    for number in range(1, len(clocks)):
        if clocks[number].valid_at != DEAD:
            snapshot[-2] += draws[clocks[number].cursor]
