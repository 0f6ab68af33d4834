"""The EDA's knobs as numbers, and the arrays that they need."""

from ...search.sizing import ArraySizes, Occupancy, Setup, Sizing, Workload, shared_size, traceable
from ...settings.search import Settings

_PAPERS_KNOBS = ("init_pop", "pop", "beta", "p_per", "epsilon", "alpha")
_AS_THE_PAPER = {"cumulative": False, "sharpness": 1, "parallel": 0.0, "init_elite": 0, "restart": 0.0}
_MIN_SIZES = ArraySizes(lanes=64, members=8, initial_elite=16)
_PASSES_WITH_FBI = 3  # of an individual, with one round


def _setup(settings: Settings, workload: Workload) -> Setup:
    """With no room for an initial elite, only the paper's way is compiled."""
    config = settings.config
    ours = {name: getattr(config, name) or usual for name, usual in _AS_THE_PAPER.items()}
    numbers = {name: getattr(config, name) for name in _PAPERS_KNOBS} | {"elite": config.best} | ours
    initial_elite = 0 if ours == _AS_THE_PAPER else max(config.init_elite or 0, 1)
    return Setup(traceable(numbers), ArraySizes(config.pop, config.best, initial_elite))


def _enlarged(sizes: ArraySizes) -> ArraySizes:
    return ArraySizes(*map(shared_size, sizes, _MIN_SIZES))


def _occupancy(setup: Setup, size: int, padded: int) -> Occupancy:
    knobs = {name: number.item() for name, number in setup.numbers.items()}
    swaps = knobs["p_per"] * knobs["elite"] * (size - 1)
    decoded = _PASSES_WITH_FBI * setup.array_sizes.lanes + setup.array_sizes.members * padded
    return Occupancy(_PASSES_WITH_FBI * knobs["pop"] + swaps, decoded, mixes_schemes=False)


SIZING = Sizing(
    _setup,
    _enlarged,
    limited_knobs=(("pop", "lanes"), ("elite", "members"), ("init_elite", "initial_elite")),
    ordered_knobs=(("elite", "pop"), ("init_elite", "init_pop")),
    square_arrays=4,
    occupancy=_occupancy,
)
