"""Plain Python versions of the algorithms, and random instances, for tests to compare against."""

import numpy as np

from rcpsp_jax import Instance, generate
from rcpsp_jax.model.checker import examine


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


def with_rules(plain, rng, *, links=True, dates=True, absences=True):
    """The project with random time rules added. Its deadlines may be impossible to keep."""
    size, unit = len(plain), max(int(plain.durations.max()), 1)
    span = unit * min(size, 6)
    rows = [
        (i, j, rng.choice(["FS", "SS", "FF", "SF"]), int(rng.integers(-unit, unit + 1)))
        for j, earlier in enumerate(plain.predecessors)
        for i in earlier
        for _ in range(rng.choice(3, p=[0.4, 0.5, 0.1]) * links)
    ]
    typed = {(i, j) for i, j, *_ in rows}

    def some(share, low=0):
        return {j: int(low + rng.integers(span + 1)) for j in range(size) if dates and rng.random() < share}

    changes = []
    for capacity in plain.capacities.tolist():
        cuts = np.unique(rng.integers(0, span + 2, 4 * absences)).tolist()
        levels = rng.integers(0, min(capacity + 3, 2 * 10**9), 2).tolist()
        changes.append(list(zip(cuts[::2], cuts[1::2], levels, strict=False)))
    return Instance(
        plain.durations,
        plain.demands,
        plain.capacities,
        links=rows,
        capacity_changes=changes,
        predecessors=[[i for i in row if (i, j) not in typed] for j, row in enumerate(plain.predecessors)],
        releases=some(0.2),
        deadlines=some(0.1, span),
        fixed_starts=some(0.05),
    )


def random_list(instance, rng):
    waiting = [len(row) for row in instance.predecessors]
    free, order = [j for j, count in enumerate(waiting) if not count], []
    while free:
        order.append(free.pop(rng.integers(len(free))))
        for j in instance.successors[order[-1]]:
            waiting[j] -= 1
            free += [j] * (not waiting[j])
    return order


def eligible(instance, placed):
    placed = set(placed)
    return [j for j in range(len(instance)) if j not in placed and placed.issuperset(instance.predecessors[j])]


class Pass:
    """One pass of an SGS over whole-number durations, with start times on the direction's own clock."""

    def __init__(self, instance, backward, durations, horizon):
        rules, size = instance.exact.rules, len(instance)
        self.instance, self.start = instance, np.full(size, -1)
        self.duration = np.array(instance.durations if durations is None else durations)
        links = [(i, j, "FS", 0) for j, row in enumerate(instance.exact.follows) for i in row] + list(rules.links)
        self.links, self.release, self.changes = [[] for _ in range(size)], [0] * size, []
        for i, j, kind, lag in links:
            mirrored = kind[::-1].translate(str.maketrans("SF", "FS"))
            self.links[i if backward else j].append((j, mirrored, lag) if backward else (i, kind, lag))
        latest = [*rules.deadline.items(), *((j, time + instance.durations[j]) for j, time in rules.fixed.items())]
        for j, time in (
            [(j, horizon - time) for j, time in latest] if backward else [*rules.release.items(), *rules.fixed.items()]
        ):
            self.release[j] = max(self.release[j], time)
        for k, begin, end, level in rules.changes:
            self.changes.append(
                (k, max(horizon - end, 0), max(horizon - begin, 0), level) if backward else (k, begin, end, level)
            )

    def ready(self, j):
        times = [self.release[j]]
        for i, kind, lag in self.links[j]:
            if self.start[i] < 0:
                return np.inf
            times.append(
                self.start[i] + self.duration[i] * (kind[0] == "F") + lag - self.duration[j] * (kind[1] == "F")
            )
        return max(times)

    def moments(self):
        placed = self.start >= 0
        own = [*self.start[placed].tolist(), *(self.start + self.duration)[placed].tolist()]
        return {*own, *(time for change in self.changes for time in change[1:3])}

    def fits(self, j, time):
        for t in [time, *(t for t in self.moments() if time < t < time + self.duration[j])] * bool(self.duration[j]):
            room = self.instance.capacities.copy()
            for k, begin, end, level in self.changes:
                room[k] = level if begin <= t < end else room[k]
            running = (self.start >= 0) & (self.start <= t) & (t < self.start + self.duration)
            if (self.instance.demands[running].sum(0) + self.instance.demands[j] > room).any():
                return False
        return True


def serial(instance, order, backward=False, durations=None, horizon=0, in_order=False):
    own, floor = Pass(instance, backward, durations, horizon), 0
    for j in order:
        earliest = max(floor, own.ready(j))
        own.start[j] = next(
            t for t in sorted({earliest, *(t for t in own.moments() if t > earliest)}) if own.fits(j, t)
        )
        floor = own.start[j] * in_order
    return own.start.tolist()


def ordered(*args, **options):
    return serial(*args, **options, in_order=True)


def parallel(instance, order, backward=False, durations=None, horizon=0):
    own, now = Pass(instance, backward, durations, horizon), 0
    while rest := [j for j in order if own.start[j] < 0]:
        j = next((j for j in rest if own.ready(j) <= now and own.fits(j, now)), None)
        if j is None:
            now = min(time for time in [*own.moments(), *map(own.ready, rest)] if time > now)
        else:
            own.start[j] = now
    return own.start.tolist()


def makespan(instance, start):
    return int((np.array(start) + instance.durations).max())


def mirror(instance, start):
    return (makespan(instance, start) - np.array(start) - instance.durations).tolist()


def by_key(instance, keys, backward=False):
    """The list that always takes the eligible activity with the least key."""
    links, order = instance.successors if backward else instance.predecessors, {}
    while rest := [j for j in range(len(instance)) if j not in order]:
        order[min((j for j in rest if all(i in order for i in links[j])), key=keys.__getitem__)] = None
    return list(order)


def justify(instance, start):
    late = serial(instance, by_key(instance, mirror(instance, start), True), True)
    return serial(instance, by_key(instance, mirror(instance, late)))


def optimum(instance, placed=()):
    """By enumeration: some activity list gives an optimal schedule."""
    if len(placed) == len(instance):
        return makespan(instance, serial(instance, placed))
    return min(optimum(instance, (*placed, j)) for j in eligible(instance, placed))


def rebuilt(instance, **changes):
    """The project with other arguments. It must have one mode."""
    project, rules = instance.exact, instance.exact.rules
    given = {
        "durations": instance.durations,
        "demands": instance.demands,
        "capacities": instance.capacities,
        "predecessors": project.follows,
        "links": [*rules.links, *((*link[:3], None, link.lag) for link in rules.maximum)],
        "releases": rules.release,
        "deadlines": rules.deadline,
        "fixed_starts": rules.fixed,
        "capacity_changes": [[c[1:] for c in rules.changes if c.resource == k] for k in range(len(project.capacity))],
    }
    return Instance(**given | changes)


def with_modes(plain, rng, *, most=3, stocks=2, unit=1, alike=False):
    """Further modes, some of no duration and some too large, and stocks that may not suffice."""
    room, highest = plain.capacities, plain.exact.profile[1].max(0)
    durations, demands, uses = [], [], []
    for duration, demand in zip(plain.durations.tolist(), plain.demands.tolist(), strict=True):
        more = rng.integers(most)
        others = [duration] * more if alike else (unit * rng.integers(0, 10, more)).tolist()
        durations.append([duration, *others])
        too_large = rng.random((more, len(room))) < 0.05
        demands.append([demand, *np.where(too_large, highest + 1, rng.integers(0, room + 1, too_large.shape)).tolist()])
        uses.append(rng.integers(0, 9, (more + 1, stocks)).tolist())
    least, highest = (sum(pick(np.array(own), axis=0) for own in uses) for pick in (np.min, np.max))
    stock = least + ((highest - least) * rng.uniform(0.15, 0.7, stocks)).astype(int)
    return rebuilt(plain, durations=durations, demands=demands, uses=uses, stocks=stock)


def with_maximum_lags(plain, rng, share=0.4):
    """Maximum lags of all four types between some linked activities, which may be impossible to keep."""
    unit = max(int(plain.durations.max()), 1)
    rules = plain.exact.rules
    maximum = [
        (i, j, rng.choice(["FS", "SS", "FF", "SF"]), None, int(rng.integers(unit // 2, 3 * unit)))
        for j, earlier in enumerate(plain.predecessors)
        for i in earlier
        if rng.random() < share
    ]
    return rebuilt(plain, links=[*rules.links, *maximum])


def optimum_by_cp_sat(instance):
    """Or None. From the project's public numbers and rules, with a Boolean for each mode and start."""
    from rcpsp_jax.model.proving import interface

    model, rules, modes = interface().CpModel(), instance.exact.rules, instance.modes
    horizon = sum(max(mode.duration for mode in own) for own in modes) + rules.delay() + 1
    options = [[(mode, t, model.new_bool_var("")) for mode in own for t in range(horizon)] for own in modes]
    makespan = model.new_int_var(0, 2 * horizon, "")
    start, end = ([model.new_int_var(0, 2 * horizon, "") for _ in modes] for _ in "se")
    for j, own in enumerate(options):
        model.add_exactly_one(chosen for *_, chosen in own)
        model.add(start[j] == sum(t * chosen for _, t, chosen in own))
        model.add(end[j] == sum((t + mode.duration) * chosen for mode, t, chosen in own))
        model.add(end[j] <= makespan)
        model.add(start[j] >= rules.release.get(j, 0))
        model.add(end[j] <= rules.deadline.get(j, 2 * horizon))
        if j in rules.fixed:
            model.add(start[j] == rules.fixed[j])
        for i in instance.exact.follows[j]:
            model.add(end[i] <= start[j])
    for sign, links in (1, rules.links), (-1, rules.maximum):
        for i, j, kind, lag in links:
            model.add(sign * ((end if kind[1] == "F" else start)[j] - (end if kind[0] == "F" else start)[i] - lag) >= 0)
    every = [option for own in options for option in own]
    for n, stock in enumerate(instance.stocks.values()):
        model.add(sum(mode.uses[n] * chosen for mode, _, chosen in every) <= stock)
    times, levels = instance.exact.profile
    for now in range(horizon + 10):
        running = [(mode, chosen) for mode, t, chosen in every if t <= now < t + mode.duration]
        for k, room in enumerate(levels[times.searchsorted(now, "right") - 1].tolist()):
            model.add(sum(mode.demands[k] * chosen for mode, chosen in running) <= room)
    model.minimize(makespan)
    solver = interface().CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.cp_model_presolve = False  # it has cut off an optimum of this model
    status = solver.status_name(solver.solve(model))
    assert status in ("OPTIMAL", "INFEASIBLE")
    return solver.value(makespan) if status == "OPTIMAL" else None


def could_start_sooner(result):
    """The activities that the checker also allows an earlier start, with nothing else moved. Times must be whole."""
    project, start = result.as_planned.exact, np.array(result.start)
    source, target = project.arcs[:2]
    ready = project.release.copy()
    np.maximum.at(ready, target, start[source] + project.distance)
    events = {*(start + project.duration).tolist(), *project.profile[0].tolist()}

    def may_start(j, time):
        return not examine(result.instance, [*result.start[:j], time, *result.start[j + 1 :]], result.mode)[0]

    def sooner(j):
        return (time for time in {int(ready[j]), *events} if ready[j] <= time < start[j])

    return [j for j in range(len(start)) if any(may_start(j, time) for time in sooner(j))]


def tight_job_shop(seed, jobs=15, machines=6):
    """Maximum lags lie 2 above the gaps of a greedy schedule, and tie the jobs' last operations to each other."""
    rng = np.random.default_rng(seed)
    size = jobs * machines
    duration, machine = rng.integers(1, 10, size), rng.integers(0, machines, size)
    chains = [(j - jobs, j, "FS", 0) for j in range(jobs, size)]
    shop = duration, np.eye(machines, dtype=int)[machine], [1] * machines
    start = serial(Instance(*shop, links=chains), range(size))
    links = [(i, j, "FS", 0, int(start[j] - start[i] - duration[i] + 2)) for i, j, *_ in chains]
    gaps = {j: int(start[j] - start[j - 1]) for j in range(size - jobs + 1, size)}
    return Instance(*shop, links=[*links, *((j - 1, j, "SS", gap - 2, gap + 2) for j, gap in gaps.items())])


def with_passing_modes(plain, rng):
    """A capacity falls for good, below what some modes need. Each activity has two, so that none is refused."""
    room = plain.capacities
    lasting = rng.integers(0, room + 1)
    demands = [
        [row, rng.integers(0, (lasting if rng.random() < 0.8 else room) + 1).tolist()] for row in plain.demands.tolist()
    ]
    durations = [[duration, int(rng.integers(1, 10))] for duration in plain.durations.tolist()]
    changes = [[(int(rng.integers(1, 15)), None, int(level))] for level in lasting]
    return rebuilt(plain, durations=durations, demands=demands, capacity_changes=changes)
