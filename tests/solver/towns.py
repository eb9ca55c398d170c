"""Small maps with travel times: ones written out by letter, and random ones."""

import math

import numpy as np

from solver import Closure, Conditions, Graph, TravelTimes, fastest_route, solve


class Town:
    """One-way segments named by their nodes, each with (mean_s, std_s).

        Town({"AB": (60, 9), "AB2": (70, 1), "BC": (5, 0)}, banned=[("AB", "BC")])

    `changes` holds rows of (segment, start, mean_s, std_s), and `closed` of (segment, start, end).
    """

    def __init__(self, roads, *, banned=(), changes=(), closed=()):
        self.names = list(roads)
        self.nodes = sorted({letter for name in roads for letter in name[:2]})
        graph = Graph(
            len(self.nodes),
            [self.node(name[0]) for name in roads],
            [self.node(name[1]) for name in roads],
            [(self.segment(start), self.segment(end)) for start, end in banned],
        )
        mean_s, std_s = zip(*roads.values(), strict=True)
        rows = np.reshape([(self.segment(name), *row) for name, *row in changes], (-1, 4))
        times = TravelTimes.from_rows(*rows.T, prior_mean_s=mean_s, prior_std_s=std_s)
        closures = [Closure(self.segment(name), *span) for name, *span in closed]
        self.conditions = Conditions(graph, times, closures)

    def node(self, letter):
        return self.nodes.index(letter)

    def segment(self, name):
        return None if name is None else self.names.index(name)

    def spell(self, segments):
        return " ".join(self.names[segment] for segment in segments)

    def ends(self, letters):
        """(conditions, origin, destination), as most of the solver's functions begin."""
        return self.conditions, self.node(letters[0]), self.node(letters[1])

    def advice(self, letters, budget_s, *, depart=0.0, came_by=None):
        came_by = self.segment(came_by)
        policy = solve(*self.ends(letters), depart, depart + budget_s, came_by=came_by)
        return policy.advise(self.node(letters[0]), depart, came_by=came_by)


def two_way(roads):
    return {key: value for name, value in roads.items() for key in (name, name[::-1])}


def random_town(seed, *, side=4, spread=(0.05, 0.7), swing=0.1, bans=0, closures=0):
    """A grid with diagonals, a tenth of them missing. Means swing every 100 s, by about `swing`."""
    random, node = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    pairs = [
        (node[:, :-1], node[:, 1:]),
        (node[:-1], node[1:]),
        (node[:-1:2, :-1], node[1::2, 1:]),
    ]
    roads = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    roads = np.concatenate([roads, roads[:, ::-1]])
    start, end = roads[random.random(len(roads)) > 0.1].T
    turns = random.permutation(np.argwhere(end[:, None] == start[None, :]))[:bans]
    mean_s = random.uniform(30, 70, len(start)) * random.lognormal(0, swing, (6, len(start)))
    std_s = mean_s * random.uniform(*spread, len(start))
    closed = [
        Closure(int(segment), random.uniform(-50, 200), math.inf)
        for segment in random.choice(len(start), closures, replace=False)
    ]
    times = TravelTimes.from_grid(100.0 * np.arange(6), mean_s, std_s)
    return Conditions(Graph(side * side, start, end, turns), times, closed)


def corner_trip(conditions, deviations):
    """(origin, destination, depart, deadline), with so many deviations of time to spare."""
    destination = conditions.graph.node_count - 1
    route = fastest_route(conditions, 0, destination, 0.0)
    if route is None:
        return 0, destination, 0.0, 300.0
    return 0, destination, 0.0, max(route.expected_s + deviations * route.std_s, 10.0)
