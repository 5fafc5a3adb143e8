"""Five queueing systems typed as random walks: python experiments/random_walks.py

Compensation solves two of them. The other three have a step to the N, NE or E, so `solve` uses the chain.
"""

import qvalidate as qv


def clocked_switch(arrival: tuple[float, float], first_output: tuple[float, float]) -> qv.Model:
    """A 2x2 switch. In each slot input i brings a packet with chance arrival[i], bound for output 1 with chance
    first_output[i], and each output sends one. Probabilities per slot serve as rates: the law is the same."""
    to_first = [r * t for r, t in zip(arrival, first_output, strict=True)]
    to_second = [r * (1 - t) for r, t in zip(arrival, first_output, strict=True)]
    idle = [1 - r for r in arrival]
    both_first, both_second, none = (chances[0] * chances[1] for chances in (to_first, to_second, idle))
    one_first, one_second = (one[0] * idle[1] + one[1] * idle[0] for one in (to_first, to_second))
    crowded = {"SE": both_first, "NW": both_second}
    return qv.model(
        "random_walk",
        interior={**crowded, "S": one_first, "W": one_second, "SW": none},
        horizontal={"E": both_first, "NW": both_second, "W": one_second + none},
        vertical={"N": both_second, "SE": both_first, "S": one_first + none},
        origin={"E": both_first, "N": both_second},
    )


def longer_queue(load: float) -> qv.Model:
    """One server always works on the longer of two queues. m is the shorter queue and n the difference."""
    unequal = {"SE": load / 2, "N": load / 2, "S": 1}
    return qv.model(
        "random_walk", interior=unequal, horizontal={"N": load, "NW": 1}, vertical=unequal, origin={"N": load}
    )


def fork_join(service_rate: float) -> qv.Model:
    """Each arrival, at rate 1, brings a job to both of two servers."""
    return qv.model(
        "random_walk",
        interior={"NE": 1, "W": service_rate, "S": service_rate},
        horizontal={"NE": 1, "W": service_rate},
        vertical={"NE": 1, "S": service_rate},
        origin={"NE": 1},
    )


def coupled_processors(load: float) -> qv.Model:
    """Two queues, where a server that has no work doubles the speed of the other."""
    arrivals = {"E": load, "N": load}
    return qv.model(
        "random_walk",
        interior={**arrivals, "W": 1, "S": 1},
        horizontal={**arrivals, "W": 2},
        vertical={**arrivals, "S": 2},
        origin=arrivals,
    )


def four_series() -> qv.Model:
    """NE steps on both axes give each a negative root as well as a positive one."""
    return qv.model(
        "random_walk",
        interior={"SE": 1, "NW": 1.5, "S": 0.5, "W": 0.25, "SW": 0.75},
        horizontal={"NE": 0.5, "N": 0.25, "E": 0.25, "NW": 0.5, "W": 1},
        vertical={"NE": 0.5, "E": 0.25, "N": 0.25, "SE": 0.75, "S": 1.5},
        origin={"E": 0.5, "N": 0.25, "NE": 1},
    )


def main() -> None:
    walks = {
        "2x2 clocked switch": clocked_switch((0.8, 0.8), (0.5, 0.5)),
        "longer queue": longer_queue(0.6),
        "fork-join": fork_join(2),
        "coupled processors": coupled_processors(0.6),
        "four series": four_series(),
    }
    for title, walk in walks.items():
        solution = qv.solve(walk)
        print(f"{title}, solved by {solution.method}")
        for note in solution.notes:
            print(f"  {note}")
        for measure in ("P(0,0)", "E[m]", "E[n]", "E[m*n]"):
            print(f"  {measure:8}{solution[measure]}")
        print()


if __name__ == "__main__":
    main()
