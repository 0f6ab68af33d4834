// The primitives as handlers for XLA's foreign function interface. __init__.py lists each one's
// arguments in this order.
#include <new>

#include "decode.h"
#include "justify.h"
#include "keys_to_lists.h"
#include "place.h"
#include "repair.h"
#include "revise.h"
#include "sample.h"
#include "shares.h"
#include "survive.h"
#include "swap.h"
#include "xla/ffi/api/ffi.h"

namespace rcpsp {
namespace {

namespace ffi = xla::ffi;

// One search's part of an argument.
template <typename T>
struct Array {
  const T* data;  // null if it is empty
  const int64_t* shape;

  int length(int axis) const { return int(shape[axis]); }
};

// Hands out the arguments and results of one search in turn. Each `vmap` puts an axis in front of
// all of them, of length 1 where an argument is shared. The first one has no other axes.
class Call {
 public:
  Call(ffi::RemainingArgs& arguments, ffi::RemainingRets& results)
      : arguments_(arguments), results_(results) {
    const auto shape = result_at(0).dimensions();
    batch_.assign(shape.begin(), shape.begin() + argument_at(0).dimensions().size());
  }

  size_t searches() const {
    if (result_at(0).element_count() == 0) return 0;
    return std::accumulate(batch_.begin(), batch_.end(), size_t(1), std::multiplies<>());
  }

  void select(size_t search) {
    search_ = search;
    next_argument_ = 0;
    next_result_ = 0;
  }

  template <typename T = i32>
  Array<T> array() {
    const ffi::AnyBuffer buffer = argument_at(next_argument_++);
    return {find<T>(buffer), buffer.dimensions().begin() + batch_.size()};
  }

  template <typename T = i32>
  T number() {
    return *array<T>().data;
  }

  template <typename T = i32>
  T* result() {
    return find<T>(result_at(next_result_++));
  }

  int result_length() const { return int(result_at(0).dimensions().back()); }

 private:
  ffi::AnyBuffer argument_at(int n) const { return *arguments_.get<ffi::AnyBuffer>(n); }
  ffi::AnyBuffer result_at(int n) const { return **results_.get<ffi::AnyBuffer>(n); }

  template <typename T>
  T* find(ffi::AnyBuffer buffer) const {
    const auto shape = buffer.dimensions();
    size_t offset = 0;
    size_t stride = 1;
    size_t rest = search_;
    for (int axis = int(shape.size()) - 1; axis >= 0; axis--) {
      if (size_t(axis) < batch_.size() && rest) {
        offset += rest % batch_[axis] % shape[axis] * stride;
        rest /= batch_[axis];
      }
      stride *= shape[axis];
    }
    return stride ? static_cast<T*>(buffer.untyped_data()) + offset : nullptr;
  }

  ffi::RemainingArgs& arguments_;
  ffi::RemainingRets& results_;
  std::vector<size_t> batch_;
  size_t search_ = 0;
  int next_argument_ = 0;
  int next_result_ = 0;
};

Graph read_graph(Call& call) {
  const int size = call.number();
  const int direction = call.number();
  const auto first = call.array();
  const auto neighbour = call.array();
  const auto target = call.array();
  const int padded = first.length(1) - 1;
  return {size, padded, neighbour.length(1), direction, first.data, neighbour.data, target.data};
}

Project read_project(Call& call) {
  Project project{};
  project.graph = read_graph(call);
  const auto need = call.array<u32>();
  project.words = need.length(0);
  project.kinds = need.length(1);
  project.need = need.data;
  project.guard = call.array<u32>().data;
  project.level = call.array<u32>().data;
  const auto change = call.array();
  project.changes = change.length(0);
  project.change = change.data;
  project.ends = call.array().data;
  project.lag = call.array().data;
  project.release = call.array().data;
  project.deadline = call.array().data;
  return project;
}

Modes read_modes(Call& call) {
  Modes modes{};
  const auto usable = call.array();
  modes.most = usable.length(1);
  modes.ways = usable.length(0) * modes.most;
  modes.usable = usable.data;
  modes.duration = call.array().data;
  modes.need = call.array<u32>().data;
  const auto use = call.array();
  modes.stocks = use.length(0);
  modes.use = use.data;
  modes.stock = call.array().data;
  modes.work = call.array().data;
  modes.spend = call.array().data;
  modes.path = call.array().data;
  modes.late = call.number();
  modes.mean_price = call.number();
  modes.coarser = call.number();
  return modes;
}

Lags read_lags(Call& call) {
  Lags lags{};
  lags.slot = call.array().data;
  lags.member = call.array().data;
  lags.begin = call.array().data;
  lags.slots = call.array().data;
  lags.row = call.array().data;
  const auto distance = call.array();
  lags.distance = distance.data;
  lags.cells = distance.data ? distance.length(1) : 0;
  return lags;
}

Calendars read_calendars(Call& call) {
  Calendars calendars{};
  const auto begin = call.array();
  calendars.begin = begin.data;
  calendars.count = begin.data ? begin.length(0) : 0;
  calendars.spans = begin.data ? begin.length(1) : 0;
  calendars.done = call.array().data;
  calendars.repeat = call.array().data;
  calendars.index = call.array().data;
  calendars.own = call.array().data;
  calendars.opens = call.array().data;
  calendars.of_lag = call.array().data;
  const i32* horizon = call.array().data;
  calendars.horizon = horizon ? *horizon : 0;
  return calendars;
}

// The next result, as a copy of the next argument.
i32* copied(Call& call, size_t count) {
  i32* result = call.result();
  std::copy_n(call.array().data, count, result);
  return result;
}

RankedSchedules copied_schedules(Call& call, size_t lanes, size_t padded) {
  i32* start = copied(call, lanes * padded);
  i32* makespan = copied(call, lanes);
  i32* lateness = copied(call, lanes);
  return {start, makespan, lateness};
}

// Each of these returns false for a Problem that would lead it out of its memory.

bool run(Decoder& decoder, Call& call) {
  const Project project = read_project(call);
  const auto lists = call.array();
  const auto schemes = call.array();
  const auto durations = call.array();
  i32* starts = call.result();
  i32* makespans = call.result();
  if (!project.graph.sound()) return false;
  const bool shared = durations.length(0) == 1;
  decoder.run(project, lists.length(0), lists.data, schemes.data, durations.data, shared, starts,
              makespans);
  return true;
}

bool run(Placer& placer, Call& call) {
  const bool has_rules = call.number();
  const auto guard = call.array<u32>();
  const auto need = call.array<u32>();
  const i32 ready = call.number();
  const i32 duration = call.number();
  const bool live = call.number();
  const int words = guard.length(0);
  const int rows = call.result_length();
  i32* time = copied(call, rows);
  u32* used = reinterpret_cast<u32*>(copied(call, size_t(words) * rows));
  placer = {rows, words, guard.data, time, used};
  *call.result() = live ? placer.place(need.data, ready, duration, has_rules) : 0;
  return true;
}

bool run(Reviser& reviser, Call& call) {
  const Project project = read_project(call);
  const Modes modes = read_modes(call);
  const Lags lags = read_lags(call);
  const Calendars calendars = read_calendars(call);
  const auto lists = call.array();
  const auto live = call.array();
  const auto given_modes = call.array();
  const auto due = call.array();
  i32* starts = call.result();
  i32* makespans = call.result();
  i32* chosen = call.result();
  i32* durations = call.result();
  i32* extras = call.result();
  i32* breaches = call.result();
  if (!project.graph.sound() || !modes.sound() || !lags.sound(project.graph)) return false;
  if (!calendars.sound(project.graph)) return false;
  if ((lags.slot || calendars.begin) && !project.lag) return false;
  reviser.prepare(project, modes, lags, calendars);
  for (int n = 0; n < lists.length(0); n++) {
    const size_t row = size_t(n) * project.graph.padded;
    reviser.run({lists.data + row, given_modes.data + row, due.data + row, starts + row,
                 makespans + n, chosen + row, durations + row, extras + n, breaches + n},
                live.data[n]);
  }
  return true;
}

bool run(Repairer& repairer, Call& call) {
  const int size = call.number();
  const Modes modes = read_modes(call);
  const auto streams = call.array<u32>();
  const auto steps = call.array();
  const auto held = call.array();
  const int lanes = streams.length(0);
  const int padded = modes.ways / modes.most;
  i32* chosen = copied(call, size_t(lanes) * padded);
  i32* excess = call.result();
  if (size < 0 || size > padded || !modes.sound()) return false;
  repairer.prepare(modes, size);
  for (int n = 0; n < lanes; n++) {
    excess[n] =
        repairer.run(chosen + size_t(n) * padded, streams.data[n], steps.data[n], held.data[n]);
  }
  return true;
}

bool run(ListBuilder& list_builder, Call& call) {
  const Graph graph = read_graph(call);
  const auto keys = call.array();
  const auto live = call.array();
  if (!graph.sound()) return false;
  list_builder.run(graph, keys.length(0), keys.data, live.data, call.result());
  return true;
}

bool run(Sampler& sampler, Call& call) {
  const Graph graph = read_graph(call);
  const auto bits = call.array<u32>();
  const auto live = call.array();
  Weights weights;
  weights.matrix = call.array<float>().data;
  weights.urgency = call.array().data;
  weights.bias = call.number<float>();
  weights.by_regret = call.number();
  weights.power = call.number();
  if (!graph.sound()) return false;
  sampler.run(graph, weights, bits.length(0), bits.data, live.data, call.result());
  return true;
}

bool run(Justifier& justifier, Call& call) {
  const Project forward = read_project(call);
  const Project backward = read_project(call);
  const auto duration = call.array();
  const auto rounds = call.array();
  const i32 allowed = call.number();
  const int lanes = rounds.length(0);
  const RankedSchedules schedules = copied_schedules(call, lanes, forward.graph.padded);
  if (!forward.graph.sound() || !backward.graph.sound()) return false;
  *call.result() =
      justifier.run(forward, backward, duration.data, lanes, schedules, rounds.data, allowed);
  return true;
}

bool run(Swapper& swapper, Call& call) {
  const Project project = read_project(call);
  const auto duration = call.array();
  const auto drawn = call.array();
  const i32 allowed = call.number();
  const int lanes = drawn.length(0);
  i32* lists = copied(call, size_t(lanes) * project.graph.padded);
  const RankedSchedules schedules = copied_schedules(call, lanes, project.graph.padded);
  if (!project.graph.sound()) return false;
  *call.result() =
      swapper.run(project, duration.data, lanes, lists, schedules, drawn.data, allowed);
  return true;
}

bool run(Apportioner& apportioner, Call& call) {
  const int size = call.number();
  const auto starts = call.array();
  const auto durations = call.array();
  const auto weights = call.array();
  const auto live = call.array();
  const float* factors = call.array<float>().data;
  const Grid grid{factors[0], factors[1], call.number()};
  i16* shares = call.result<i16>();
  const int padded = starts.length(1);
  if (size < 0 || size > padded) return false;
  for (int n = 0; n < starts.length(0); n++) {
    const size_t row = size_t(n) * padded;
    if (!live.data[n]) {
      std::fill_n(shares + row, padded, 0);
      continue;
    }
    const i32* duration = durations.data + (durations.length(0) == 1 ? 0 : row);
    const i32* weight = weights.data + (weights.length(0) == 1 ? 0 : row);
    apportioner.run(size, padded, grid, starts.data + row, duration, weight, shares + row);
  }
  return true;
}

bool run(WindowScorer& scorer, Call& call) {
  call.number();  // the size, which only shows the batch's axes
  const auto shares = call.array<i16>();
  const auto starts = call.array();
  const i32* templates = call.array().data;
  const auto donors = call.array();
  const i32* begins = call.array().data;
  const i32* ends = call.array().data;
  i32* gains = call.result();
  const int padded = shares.length(1);
  const int lanes = starts.length(0);
  const i32 last = shares.length(0) - 1;
  constexpr int AT_ONCE = WindowScorer::AT_ONCE;
  if (donors.length(0) % AT_ONCE) return false;
  auto shares_of = [&](i32 member) {
    return shares.data + size_t(std::clamp(member, 0, last)) * padded;
  };
  for (int n = 0; n < lanes; n++) {
    scorer.prepare(padded, starts.data + size_t(n) * padded, shares_of(templates[n]));
    for (int trial = 0; trial < donors.length(0); trial += AT_ONCE) {
      WindowScorer::Windows windows;
      for (int k = 0; k < AT_ONCE; k++) {
        const size_t pair = size_t(trial + k) * lanes + n;
        windows.donor[k] = shares_of(donors.data[pair]);
        windows.begin[k] = i16(begins[pair]);
        windows.end[k] = i16(ends[pair]);
      }
      const Vector found = scorer.gains(windows);
      for (int k = 0; k < AT_ONCE; k++) {
        gains[size_t(trial + k) * lanes + n] = found[k];
      }
    }
  }
  return true;
}

bool run(Selector& selector, Call& call) {
  call.number();  // the size, which only shows the batch's axes
  const auto starts = call.array();
  const auto fitness = call.array();
  const i32* numbers = call.array().data;
  const i32 shift = numbers[0];
  const i32 radius = numbers[1];
  const i32 keep = numbers[2];
  selector.run(starts.length(1), starts.length(0), starts.data, fitness.data, shift, radius, keep,
               call.result_length(), call.result());
  return true;
}

template <typename Primitive>
ffi::Error handle(ffi::RemainingArgs arguments, ffi::RemainingRets results) {
  static thread_local Primitive primitive;
  // Without this pointer, the compiler looks the thread's storage up at every use.
  Primitive* volatile const own = &primitive;
  try {
    Call call(arguments, results);
    const size_t searches = call.searches();
    for (size_t search = 0; search < searches; search++) {
      call.select(search);
      if (!run(*own, call)) {
        return ffi::Error::InvalidArgument("this Problem was not made by rcpsp_jax.core.pad");
      }
    }
  } catch (const std::bad_alloc&) {
    return ffi::Error(ffi::ErrorCode::kResourceExhausted, "out of memory in a kernel of rcpsp-jax");
  }
  return ffi::Error::Success();
}

}  // namespace
}  // namespace rcpsp

#pragma GCC visibility push(default)
#define HANDLER(name, Primitive)                                       \
  XLA_FFI_DEFINE_HANDLER_SYMBOL(name, rcpsp::handle<rcpsp::Primitive>, \
                                xla::ffi::Ffi::Bind().RemainingArgs().RemainingRets())
HANDLER(rcpsp_decode, Decoder);
HANDLER(rcpsp_place, Placer);
HANDLER(rcpsp_revise, Reviser);
HANDLER(rcpsp_repair, Repairer);
HANDLER(rcpsp_keys_to_lists, ListBuilder);
HANDLER(rcpsp_sample, Sampler);
HANDLER(rcpsp_justify, Justifier);
HANDLER(rcpsp_swap, Swapper);
HANDLER(rcpsp_shares, Apportioner);
HANDLER(rcpsp_window_gains, WindowScorer);
HANDLER(rcpsp_survive, Selector);

// The portable library is asked this before the AVX2 one is loaded.
extern "C" int rcpsp_has_avx2() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
         __builtin_cpu_supports("bmi2");
#else
  return 0;
#endif
}
#pragma GCC visibility pop
