// Drawing activity lists.
#pragma once

#include <numeric>

#include "common.h"

namespace rcpsp {

struct Weights {
  const float* matrix;
  const i32* urgency;
  float bias;
  bool by_regret;
  i32 power;
};

// WIDTH lists go in step, one in each lane of a vector. So a draw has no branch on its data.
class Sampler {
 public:
  void run(const Graph& graph, const Weights& weights, int lanes, const u32* bits, const i32* live,
           i32* lists) {
    Draft drafts[WIDTH];
    int count = 0;
    for (int lane = 0; lane < lanes; lane++) {
      i32* list = lists + size_t(lane) * graph.padded;
      std::iota(list, list + graph.padded, 0);
      if (live[lane]) drafts[count++] = {bits + size_t(lane) * graph.padded, list};
      if (count == WIDTH || (count && lane == lanes - 1)) {
        fill(graph, weights, drafts, count);
        count = 0;
      }
    }
  }

 private:
  typedef float Floats __attribute__((vector_size(4 * WIDTH)));
  static constexpr int MANTISSA_BITS = 23;
  static constexpr i32 LEADING_ONE = 1 << MANTISSA_BITS;
  static constexpr int TOP_BIT = 30;
  static constexpr float REGRET_SCALE = 0x1p-8f;  // keeps the fourth power of any time finite
  static constexpr i32 TAKEN = -1;                // in place of the arcs that an activity waits for

  struct Draft {
    const u32* bits;
    i32* list;
  };

  void fill(const Graph& graph, const Weights& weights, const Draft* drafts, int count) {
    begin(graph, count);
    const i32* from = graph.firsts(1);
    const i32* after = graph.neighbours(1);
    for (int place = 0; place < graph.size; place++) {
      list_candidates(graph);
      weigh(weights, size_t(place) * graph.padded);
      const Vector sum = cumulate_weights();
      Vector drawn = {};
      for (int n = 0; n < count; n++) {
        drawn[n] = i32(u64(drafts[n].bits[place]) * sum[n] >> 32);
      }
      Vector slot = {};
      for (int k = 0; k < candidates_; k++) {
        slot -= weight_[k] <= drawn;
      }
      for (int n = 0; n < count; n++) {
        if (slot[n] == candidates_) return;  // the links have a cycle
        const int j = candidate_[slot[n]];
        drafts[n].list[place] = j;
        waits_[j][n] = TAKEN;
        open_[j]--;
        open_somewhere_[j / 64] &= ~(u64(open_[j] == 0) << j % 64);
        for (int arc = from[j]; arc < from[j + 1]; arc++) {
          const u32 next = after[arc];
          const bool opens = --waits_[next][n] == 0;
          open_[next] += opens;
          open_somewhere_[next / 64] |= u64(opens) << next % 64;
        }
      }
    }
  }

  void begin(const Graph& graph, int count) {
    waits_ = reinterpret_cast<Vector*>(vectors_.hold(2 * size_t(graph.size) * WIDTH));
    weight_ = waits_ + graph.size;
    open_ = numbers_.hold(2 * size_t(graph.size));
    candidate_ = open_ + graph.size;
    open_somewhere_.assign(graph.size / 64 + 1, 0);
    for (int j = 0; j < graph.size; j++) {
      const i32 arcs = graph.firsts(0)[j + 1] - graph.firsts(0)[j];
      waits_[j] = lane_numbers() < count ? Vector{} + arcs : Vector{} + TAKEN;
      open_[j] = arcs == 0 ? count : 0;
      open_somewhere_[j / 64] |= u64(arcs == 0) << j % 64;
    }
  }

  // The activities that are eligible in any lane, in rising order.
  void list_candidates(const Graph& graph) {
    int count = 0;
    for (int block = 0; block <= graph.size / 64; block++) {
      for (u64 rest = open_somewhere_[block]; rest; rest &= rest - 1) {
        candidate_[count++] = 64 * block + lowest(rest);
      }
    }
    candidates_ = count;
  }

  Vector eligible(int k) const { return waits_[candidate_[k]] == 0; }

  // Let each candidate hold the bits of its weight, or 0 where it is not eligible.
  void weigh(const Weights& weights, size_t row) {
    const int candidates = candidates_;
    const i32 power = weights.power;
    if (!weights.by_regret) {
      for (int k = 0; k < candidates; k++) {
        weight_[k] =
            eligible(k) & bits_raised(Floats{} + weights.matrix[row + candidate_[k]], power);
      }
      return;
    }
    Vector calmest = Vector{} + NEVER;
    for (int k = 0; k < candidates; k++) {
      calmest = eligible(k) ? least(calmest, Vector{} + weights.urgency[candidate_[k]]) : calmest;
    }
    for (int k = 0; k < candidates; k++) {
      const Vector beyond = Vector(u32(weights.urgency[candidate_[k]]) - Words(calmest));
      const Floats regret = __builtin_convertvector(beyond, Floats) + weights.bias;
      weight_[k] = eligible(k) & bits_raised(regret * REGRET_SCALE, power);
    }
  }

  static Vector bits_raised(Floats value, i32 power) {
    const Floats once = power & 1 ? value : Floats{} + 1;
    const Floats twice = power >= 2 ? value * value : Floats{} + 1;
    return Vector((power == 4 ? twice : once) * twice) & NEVER;
  }

  // Turn the weights into whole numbers, as exact.integer_weights does. Each candidate then holds
  // the sum up to itself, and the last one's is returned. A lane without any weight gives one to
  // each.
  Vector cumulate_weights() {
    const int candidates = candidates_;
    Vector heaviest = {};
    Vector count = {};
    for (int k = 0; k < candidates; k++) {
      heaviest = most(heaviest, weight_[k]);
      count -= eligible(k);
    }
    const Vector weightless = heaviest < LEADING_ONE;
    Vector ceiling = heaviest >> MANTISSA_BITS;
    for (int n = 0; n < WIDTH; n++) {
      ceiling[n] += bit_length(count[n]);
    }
    Vector cumulative = {};
    for (int k = 0; k < candidates; k++) {
      const Vector exponent = weight_[k] >> MANTISSA_BITS;
      const Vector mantissa = (weight_[k] & (LEADING_ONE - 1)) | LEADING_ONE;
      const Vector aligned = mantissa << (TOP_BIT - MANTISSA_BITS);
      cumulative += (exponent > 0) & (aligned >> least(ceiling - exponent, Vector{} + TOP_BIT + 1));
      cumulative -= weightless & eligible(k);
      weight_[k] = cumulative;
    }
    return cumulative;
  }

  Scratch<i32> vectors_;
  Scratch<i32> numbers_;
  Vector* waits_ = nullptr;  // by activity
  i32* open_ = nullptr;      // by activity: in how many lanes it is eligible
  std::vector<u64> open_somewhere_;
  i32* candidate_ = nullptr;
  Vector* weight_ = nullptr;  // by candidate
  int candidates_ = 0;
};

}  // namespace rcpsp
