"""Whether trains on a line can all get off it, found by trying every order of moves."""

from heapq import heappop, heappush
from itertools import count

from tests.support.auditor import ARRIVAL, DEPARTURE

MOST_STATES = 1500


def can_all_leave(railway, trains):
    """Each train is its journey, its last move and its track. Those in one block are listed with the foremost first.

    None if there are too many orders to try, which happens now and then on a long line.
    """
    journeys = [journey for journey, _, _ in trains]
    seen = set()

    def place(state):
        number, (index, step), track = state
        stations = journeys[number].stations
        if step == ARRIVAL:
            return track and ("track", stations[index], track)
        return railway.line(*stations[index : index + 2]) if index + 1 < len(stations) else None

    def moves(state, others):
        """Each to the next place where it can stand."""
        number, (index, step), _ = state
        journey = journeys[number]
        if step == ARRIVAL:
            onward = number, (index, DEPARTURE), None
            inside = [other for other in others if place(onward) and place(other) == place(onward)]
            follows = all(journeys[n].stations[move[0]] == journey.stations[index] for n, move, _ in inside)
            return [onward] if not inside or (follows and len(inside) < railway.room(place(onward))) else []
        tracks, taken = railway.tracks(journey.stations[index + 1]), set(map(place, others))
        there = [(number, (index + 1, ARRIVAL), track) for track in tracks or [None]]
        free = [each for each in there if place(each) is None or place(each) not in taken]
        free = list({tracks.get(each[2]): each for each in free}.values())  # tracks of one length are alike
        fits = [each for each in free if tracks.get(each[2], journey.length) >= journey.length]
        too_short = [each for each in free if each not in fits and not journey.stays[index + 1]]
        return fits + [onward for each in too_short for onward in moves(each, others)]

    def can_run_out(state, others):
        return place(state) is None or any(can_run_out(onward, others) for onward in moves(state, others)[:1])

    def length_of(number, move, track):
        return track and railway.tracks(journeys[number].stations[move[0]])[track]

    def block_of(state):
        """Only within a block does the order of the trains matter."""
        return (place(state) or (), 0) if state[1][1] == DEPARTURE else ((), state[0])

    def search(states):
        """Those with the fewest trains in blocks first. The order only decides how soon a way is found."""
        unseen, turn = [(0, 0, 0, states)], count(-1, -1)
        while unseen:
            states = heappop(unseen)[-1]
            key = tuple((n, move, length_of(n, move, track)) for n, move, track in sorted(states, key=block_of))
            if not states:
                return True
            if len(seen) > MOST_STATES:
                return None
            if key not in seen:
                seen.add(key)
                for each in following(states):
                    heappush(unseen, (len(each), sum(move[1] for _, move, _ in each), next(turn), each))
        return False

    def following(states):
        foremost = [
            (state, states[:number] + states[number + 1 :])
            for number, state in enumerate(states)
            if place(state) not in map(place, states[:number])
        ]
        gone = [others for state, others in foremost if can_run_out(state, others)]  # no train is the worse for that
        return gone[:1] or [(*others, onward) for state, others in foremost for onward in moves(state, others)]

    states = tuple(
        (number, move, track if move[1] == ARRIVAL else None) for number, (_, move, track) in enumerate(trains)
    )
    return search(states)
