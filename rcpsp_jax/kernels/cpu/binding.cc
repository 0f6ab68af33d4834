// The primitives as handlers for XLA's foreign function interface. __init__.py lists each one's arguments in this order.
#include <new>

#include "arrange.h"
#include "decode.h"
#include "progress.h"
#include "sample.h"
#include "survive.h"
#include "xla/ffi/api/ffi.h"

namespace rcpsp {
namespace {

namespace ffi = xla::ffi;

// The arrays of one search in a call. Each `vmap` puts an axis in front of all of them, of length 1 where an argument
// is shared. The first argument is Problem.size, which has no other axes.
class Call {
 public:
  Call(ffi::RemainingArgs& arguments, ffi::RemainingRets& results) : arguments_(arguments), results_(results) {
    const auto shape = result(0).dimensions();
    batch_.assign(shape.begin(), shape.begin() + argument(0).dimensions().size());
  }

  size_t searches() const { return std::accumulate(batch_.begin(), batch_.end(), size_t(1), std::multiplies<>()); }
  void select(size_t search) { search_ = search; }
  int length(int n, int axis) const { return int(argument(n).dimensions()[batch_.size() + axis]); }
  int result_length(int n) const { return int(result(n).dimensions().back()); }
  i32* out(int n) const { return find<i32>(result(n)); }

  template <typename T = i32>
  const T* in(int n) const {
    return find<T>(argument(n));
  }

  // The arguments that every primitive on lists begins with.
  Graph graph() const { return {*in(0), length(2, 1) - 1, length(3, 1), *in(1), in(2), in(3)}; }

 private:
  ffi::AnyBuffer argument(int n) const { return *arguments_.get<ffi::AnyBuffer>(n); }
  ffi::AnyBuffer result(int n) const { return **results_.get<ffi::AnyBuffer>(n); }

  template <typename T>
  T* find(ffi::AnyBuffer buffer) const {
    const auto shape = buffer.dimensions();
    size_t offset = 0, stride = 1, rest = search_;
    for (size_t axis = shape.size(); axis--; stride *= shape[axis]) {
      if (axis < batch_.size() && rest) offset += rest % batch_[axis] % shape[axis] * stride, rest /= batch_[axis];
    }
    return stride ? static_cast<T*>(buffer.untyped_data()) + offset : nullptr;
  }

  ffi::RemainingArgs& arguments_;
  ffi::RemainingRets& results_;
  std::vector<size_t> batch_;
  size_t search_ = 0;
};

bool run(Decoder& decoder, const Call& c) {
  const Project project{c.graph(), c.length(5, 0), c.length(7, 0), c.in<u32>(4), c.in<u32>(5), c.in<u32>(6), c.in(7),
                        c.in(8),   c.in(9),        c.in(10),       {}};
  if (!project.graph.sound()) return false;
  decoder.run(project, c.length(11, 0), c.in(11), c.in(12), c.in(13), c.length(13, 0) == 1, c.out(0), c.out(1));
  return true;
}

bool run(Arranger& arranger, const Call& c) {
  const Graph graph = c.graph();
  if (!graph.sound() || !graph.all_real(c.in(4), graph.firsts(0)[graph.size])) return false;
  arranger.run(graph, c.in(4), c.length(5, 0), c.in(5), c.in(6), c.out(0));
  return true;
}

bool run(Sampler& sampler, const Call& c) {
  const Graph graph = c.graph();
  if (!graph.sound()) return false;
  sampler.run(graph, {c.in<float>(6), c.in(7), *c.in<float>(8), *c.in(9)}, c.length(4, 0), c.in<u32>(4), c.in(5), c.out(0));
  return true;
}

bool run(Scorer& scorer, const Call& c) {
  scorer.run(c.length(2, 1), c.length(2, 0), c.in(1), c.in(2), c.in<float>(3), c.in(4), c.out(0));
  return true;
}

bool run(Selector& selector, const Call& c) {
  const i32* numbers = c.in(3);
  selector.run(c.length(1, 1), c.length(1, 0), c.in(1), c.in(2), numbers[0], numbers[1], numbers[2], c.result_length(0), c.out(0));
  return true;
}

template <typename Primitive>
ffi::Error handle(ffi::RemainingArgs arguments, ffi::RemainingRets results) {
  static thread_local Primitive primitive;
  Primitive* volatile const own = &primitive;  // or else the compiler looks the thread's storage up at every use
  try {
    Call call(arguments, results);
    for (size_t search = 0, count = (*results.get<ffi::AnyBuffer>(0))->element_count() ? call.searches() : 0; search < count; search++) {
      call.select(search);
      if (!run(*own, call)) return ffi::Error::InvalidArgument("this Problem was not made by rcpsp_jax.core.pad");
    }
  } catch (const std::bad_alloc&) {
    return ffi::Error(ffi::ErrorCode::kResourceExhausted, "out of memory in a kernel of rcpsp-jax");
  }
  return ffi::Error::Success();
}

}  // namespace
}  // namespace rcpsp

#pragma GCC visibility push(default)
#define HANDLER(name, Primitive) \
  XLA_FFI_DEFINE_HANDLER_SYMBOL(name, rcpsp::handle<rcpsp::Primitive>, xla::ffi::Ffi::Bind().RemainingArgs().RemainingRets())
HANDLER(rcpsp_decode, Decoder);
HANDLER(rcpsp_arrange, Arranger);
HANDLER(rcpsp_sample, Sampler);
HANDLER(rcpsp_progress, Scorer);
HANDLER(rcpsp_survive, Selector);

// The portable library is asked this before the AVX2 one is loaded.
extern "C" int rcpsp_has_avx2() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
#else
  return 0;
#endif
}
#pragma GCC visibility pop
