"""What is charged under modes and lifts, against a decoder in plain Python that counts the starts that it finds."""

import itertools
import math

import jax
import numpy as np
import pytest
from test_same_everywhere import CASES

from rcpsp_jax import core, kernels
from rcpsp_jax.search import driver

NEVER = 2**31 - 1


class CountingPass:
    """The serial SGS of docs/algorithms.md with trials of modes and with lifts. Only the prices are the product's."""

    def __init__(self, instance, prices, backward, mode):
        self.instance, self.prices, self.backward = instance, prices, backward
        self.modes, self.mode = instance.modes, list(mode)
        self.start, self.release, self.starts_found = {}, [0] * len(instance), 0
        project = instance.exact
        cycle = {j: n for n, structure in enumerate(project.structures) for j in structure.members}
        links = [(i, j, "FS", 0) for j, row in enumerate(project.follows) for i in row] + list(project.rules.links)
        self.links = [link for link in links if cycle.get(link[0], -1) != cycle.get(link[1], -2)]
        for structure, (paths, _) in zip(project.structures, project.tightened, strict=True):
            pairs = itertools.permutations(enumerate(structure.members.tolist()), 2)
            self.links += [(i, j, "SS", int(paths[a, b])) for (a, i), (b, j) in pairs]
        if backward:
            self.links = [
                (j, i, kind[::-1].translate(str.maketrans("SF", "FS")), lag) for i, j, kind, lag in self.links
            ]

    def duration(self, j, mode=None):
        return self.modes[j][self.mode[j] if mode is None else mode].duration

    def demanded(self, link, mode=None):
        i, j, kind, lag = link
        return self.start[i] + self.duration(i) * (kind[0] == "F") + lag - self.duration(j, mode) * (kind[1] == "F")

    def ready(self, j, mode):
        links = [link for link in self.links if link[1] == j and link[0] in self.start]
        return max([self.release[j], *(self.demanded(link, mode) for link in links)])

    def find_start(self, j, mode):
        self.starts_found += 1
        free = np.tile(self.instance.capacities, (2000, 1))
        for i, time in self.start.items():
            free[time : time + self.duration(i)] -= self.modes[i][self.mode[i]].demands
        duration, demands, _ = self.modes[j][mode]
        return next(t for t in itertools.count(self.ready(j, mode)) if (free[t : t + duration] >= demands).all())

    def place(self, j, due):
        self.start[j] = self.find_start(j, self.mode[j])
        if due == NEVER:
            return
        prices, own, start = self.prices, self.mode[j], self.start.pop(j)

        def cost(mode, start):
            overdue = max(start + self.duration(j, mode) - due, 0)
            return int(prices.work[j, mode] + prices.spend[j, mode] + overdue * prices.late)

        def excess(mode):
            used = sum(prices.use[:, i, mode if i == j else m] for i, m in enumerate(self.mode))
            return np.maximum(used - prices.stock, 0).sum()

        others = [m for m in np.flatnonzero(prices.usable[j]) if m != own and excess(m) <= excess(own)]
        hope, other = min(((cost(m, self.ready(j, m)), m) for m in others), default=(NEVER, None))
        if hope < cost(own, start) and cost(other, trial := self.find_start(j, other)) < cost(own, start):
            self.mode[j], start = other, trial
        self.start[j] = start

    def run(self, order, due):
        order = order[::-1] if self.backward else order
        size = len(order)
        for turn in itertools.count(1):
            j = next((j for j in order if j not in self.start), None)
            if j is None:
                return self.starts_found
            self.place(j, due[j] if turn <= size else NEVER)
            links = [link for link in self.links if link[0] == j and link[1] in self.start and turn < 6 * size]
            early = [(link[1], self.demanded(link)) for link in links if self.demanded(link) > self.start[link[1]]]
            for i, release in sorted(early):
                self.release[i] = release
                self.start.pop(i, None)
            if early and turn < 2.5 * size:
                for i in order[min(order.index(i) for i, _ in early) :]:
                    self.start.pop(i, None)


@pytest.mark.parametrize(
    ("algorithm", "case"),
    [
        ("hybrid", "modes"),
        ("hybrid", "cycles of lags"),
        pytest.param("eda", "modes", marks=pytest.mark.slow),
        pytest.param("eda", "negative lags", marks=pytest.mark.slow),
    ],
)
def test_every_start_is_charged(algorithm, case, monkeypatch):
    (instance,), _ = CASES[case]
    size, calls, revise = len(instance), [], kernels.revise

    def recorded(problem, lists, direction, *, modes, due, live, horizon):
        given = 0 * lists if modes is None else modes, 0 * lists + NEVER if due is None else due
        jax.debug.callback(lambda *values: calls.append(jax.device_get(values)), direction, live, lists, *given)
        return revise(problem, lists, direction, modes=modes, due=due, live=live, horizon=horizon)

    monkeypatch.setattr(kernels, "revise", recorded)
    knobs = {"init_pop": 3, "pop": 3, "p_per": 0.2} if algorithm == "eda" else {"children": 6}
    problem, params = core.pad(instance), core.parameters(algorithm, 9999, config=knobs)
    state = core.init(problem, params, jax.random.key(0))
    step = jax.jit(lambda state: driver.step(problem, params, state))
    for _ in range(6):
        state = step(state)
    jax.effects_barrier()

    prices = jax.device_get(problem.modes)
    found = [
        CountingPass(instance, prices, direction, modes[n, :size]).run(lists[n, :size].tolist(), due[n].tolist())
        for direction, live, lists, modes, due in calls
        for n in np.flatnonzero(live)
    ]
    assert state.best.passes == len(found)
    assert sum(found) > size * len(found)  # so there were trials or lifts
    assert state.best.schedules == math.ceil(sum(found) / size)
    assert state.best.credit == -sum(found) % size
