"""Plans with calendars, a check of their schedules and CP-SAT's optimum, all by counting days.

Nothing here uses the product but `Plan.instance`.
"""

from dataclasses import dataclass, field

from rcpsp_jax import Instance

WEEKS = {"five": "1111100", "six": "1111110", "seven": "1111111", "four": "1101100"}


@dataclass
class Plan:
    durations: list
    demands: list
    capacities: list
    own: list  # each task's calendar
    links: list  # (before, after, kind, minimum lag or None, maximum lag or None, the lags' calendar)
    holidays: dict
    releases: dict = field(default_factory=dict)

    def instance(self, **more):
        arguments = {"durations": self.durations, "demands": self.demands, "capacities": self.capacities}
        breaks = {name: [(day, day + 1) for day in days] for name, days in self.holidays.items()}
        rules = {"links": self.links, "releases": self.releases, "activity_calendars": self.own}
        return Instance(**arguments | rules | more, calendars=WEEKS, breaks=breaks)

    def works(self, calendar, day):
        return day < 0 or (WEEKS[calendar][day % 7] == "1" and day not in self.holidays.get(calendar, ()))

    def moved(self, calendar, time, days):
        """To the evening of the last day counted, or back to the morning of it."""
        while days > 0:
            days -= self.works(calendar, time)
            time += 1
        while days < 0:
            time -= 1
            days += self.works(calendar, time)
        return time

    def finish(self, j, start):
        return self.moved(self.own[j], start, self.durations[j])

    def can_start(self, j, day):
        return day >= self.releases.get(j, 0) and (not self.durations[j] or self.works(self.own[j], day))

    def keeps(self, link, before, after):
        """Whether these starts keep a link."""
        i, j, kind, least, most, calendar = link
        since = self.finish(i, before) if kind[0] == "F" else before
        time = self.finish(j, after) if kind[1] == "F" else after
        if most is not None:
            days = range(min(since, time), max(since, time))
            if sum(self.works(calendar, day) for day in days) * (1 if time > since else -1) > most:
                return False
        if least is None:
            return True
        missing = range(time, self.moved(calendar, since, least))
        has_own_time = kind[1] == "F" and self.durations[j]
        return not any(self.works(self.own[j], day) for day in missing) if has_own_time else not missing

    def faults(self, start):
        found = [f"start of {j}" for j, day in enumerate(start) if not self.can_start(j, day)]
        found += [f"link {link}" for link in self.links if not self.keeps(link, start[link[0]], start[link[1]])]
        finish = [self.finish(j, day) for j, day in enumerate(start)]
        for day in range(max(finish)):
            for k, capacity in enumerate(self.capacities):
                if sum(row[k] for j, row in enumerate(self.demands) if start[j] <= day < finish[j]) > capacity:
                    found.append(f"resource {k} on day {day}")
        return found

    def optimum(self, horizon):
        """The least makespan up to the horizon, or None, with a Boolean for each task and day."""
        from rcpsp_jax.model.proving import interface

        model = interface().CpModel()
        makespan = model.new_int_var(0, horizon, "")
        chosen = []
        for j in range(len(self.durations)):
            days = [day for day in range(horizon + 1) if self.can_start(j, day) and self.finish(j, day) <= horizon]
            chosen.append({day: model.new_bool_var("") for day in days})
            model.add_exactly_one(chosen[j].values())
            model.add(makespan >= sum(self.finish(j, day) * is_in for day, is_in in chosen[j].items()))
        for link in self.links:
            for before, is_in in chosen[link[0]].items():
                allowed = [own for after, own in chosen[link[1]].items() if self.keeps(link, before, after)]
                model.add_bool_or([~is_in, *allowed])
        spans = [(j, day, self.finish(j, day), is_in) for j, own in enumerate(chosen) for day, is_in in own.items()]
        for now in range(horizon):
            for k, capacity in enumerate(self.capacities):
                model.add(sum(self.demands[j][k] * own for j, a, b, own in spans if a <= now < b) <= capacity)
        model.minimize(makespan)
        solver = interface().CpSolver()
        solver.parameters.num_workers = 1
        return solver.value(makespan) if solver.solve(model) == interface().OPTIMAL else None


def random_plan(rng, size, kinds=("FS", "SS", "FF", "SF"), *, lags=True, maximum=False):
    """With three calendars."""
    names = rng.permutation(list(WEEKS))[:3].tolist()
    links = []
    for j in range(size):
        for i in range(j):
            if rng.random() < 2.4 / size:
                least = int(rng.integers(-2, 4)) * lags
                most = least + int(rng.integers(3, 9)) if maximum and rng.random() < 0.3 else None
                links.append((i, j, str(rng.choice(kinds)), least, most, str(rng.choice(names))))
    return Plan(
        durations=(rng.integers(1, 7, size) * (rng.random(size) > 0.1)).tolist(),
        demands=(rng.integers(1, 4, (size, 2)) * (rng.random((size, 2)) < 0.7)).tolist(),
        capacities=rng.integers(3, 6, 2).tolist(),
        own=[names[j % 3] for j in rng.permutation(size)],
        links=links,
        holidays={name: set(rng.integers(0, 30, 3).tolist()) for name in names},
        releases={j: int(rng.integers(10)) for j in range(size) if rng.random() < 0.15},
    )
