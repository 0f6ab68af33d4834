"""Plain Python versions of the algorithms, and random instances, for tests to compare against."""

import numpy as np

from rcpsp_jax import Instance, generate


def hard(seed, activities=28):
    """An instance whose lower bound is out of reach, so that a search spends its whole budget."""
    return generate(activities, resource_factor=1.0, resource_strength=0.25, seed=seed)


def random_instance(rng, size, *, longest=9, kinds=None, largest=12, degree=3, density=0.25):
    """Shuffled numbering, milestones, and no dummies."""
    kinds = rng.integers(0, 5) if kinds is None else kinds
    durations = rng.integers(1, longest + 1, size) * (rng.random(size) > 0.2)
    capacities = rng.integers(largest // 2 + 1, largest + 1, kinds)
    demands = rng.integers(0, capacities + 1, (size, kinds)) * (rng.random((size, kinds)) > 0.3)
    demands[durations == 0] += capacities * rng.integers(0, 2) * (largest < 10**9)
    label, before, after = rng.permutation(size), [[] for _ in range(size)], [0] * size
    for b in range(size):
        for a in rng.permutation(b):
            if rng.random() < density and len(before[label[b]]) < degree and after[a] < degree:
                before[label[b]].append(label[a])
                after[a] += 1
    return Instance(durations, demands, capacities, predecessors=before)


def random_list(instance, rng):
    order = []
    while len(order) < len(instance):
        order.append(int(rng.choice(eligible(instance, order))))
    return order


def eligible(instance, placed):
    placed = set(placed)
    return [j for j in range(len(instance)) if j not in placed and placed.issuperset(instance.predecessors[j])]


def _fits(instance, start, j, time):
    duration, demand = instance.durations.tolist(), instance.demands
    moments = [time, *(t for t in start.values() if time < t < time + duration[j])]
    return not duration[j] or all(
        (demand[j] + sum(demand[i] for i, s in start.items() if s <= t < s + duration[i]) <= instance.capacities).all()
        for t in moments
    )


def serial(instance, order, backward=False):
    """Start times on the direction's own clock."""
    links, duration, start = instance.successors if backward else instance.predecessors, instance.durations.tolist(), {}
    for j in order:
        earliest = max((start[i] + duration[i] for i in links[j]), default=0)
        times = sorted({earliest, *(max(earliest, s + duration[i]) for i, s in start.items())})
        start[j] = next(time for time in times if _fits(instance, start, j, time))
    return [start[j] for j in range(len(instance))]


def parallel(instance, order, backward=False):
    links, duration, start = instance.successors if backward else instance.predecessors, instance.durations.tolist(), {}
    now = 0
    while len(start) < len(instance):
        ready = (
            j for j in order if j not in start and all(i in start and start[i] + duration[i] <= now for i in links[j])
        )
        j = next((j for j in ready if _fits(instance, start, j, now)), None)
        if j is None:
            now = min(s + duration[i] for i, s in start.items() if s + duration[i] > now)
        else:
            start[j] = now
    return [start[j] for j in range(len(instance))]


def makespan(instance, start):
    return int((np.array(start) + instance.durations).max())


def mirror(instance, start):
    return (makespan(instance, start) - np.array(start) - instance.durations).tolist()


def by_start(instance, start, backward=False):
    topological = instance._order[::-1] if backward else instance._order
    return sorted(topological, key=lambda j: (start[j], instance.durations[j] > 0))


def justify(instance, start):
    late = serial(instance, by_start(instance, mirror(instance, start), True), True)
    return serial(instance, by_start(instance, mirror(instance, late)))


def optimum(instance, placed=()):
    """By enumeration: some activity list gives an optimal schedule."""
    if len(placed) == len(instance):
        return makespan(instance, serial(instance, placed))
    return min(optimum(instance, (*placed, j)) for j in eligible(instance, placed))
