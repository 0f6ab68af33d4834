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

class Sampler {
 public:
  void run(const Graph& graph, const Weights& weights, int lanes, const u32* bits, const i32* live,
           i32* lists) {
    for (int lane = 0; lane < lanes; lane++) {
      i32* list = lists + size_t(lane) * graph.padded;
      std::iota(list, list + graph.padded, 0);
      if (live[lane]) fill(graph, weights, bits + size_t(lane) * graph.padded, list);
    }
  }

 private:
  static constexpr int MANTISSA_BITS = 23;
  static constexpr i32 LEADING_ONE = 1 << MANTISSA_BITS;
  static constexpr int TOP_BIT = 30;
  static constexpr float REGRET_SCALE = 0x1p-8f;  // keeps the fourth power of any time finite

  void fill(const Graph& graph, const Weights& weights, const u32* bits, i32* list) {
    const i32* own = graph.firsts(0);
    const i32* from = graph.firsts(1);
    const i32* after = graph.neighbours(1);
    i32* waits = waits_.hold(graph.size);
    i32* eligible = eligible_.hold(graph.size + 1);  // kept in rising order
    int count = 0;
    for (int j = 0; j < graph.size; j++) {
      waits[j] = own[j + 1] - own[j];
      eligible[count] = j;
      count += waits[j] == 0;
    }
    for (int place = 0; count && place < graph.size; place++) {
      const int slot = draw(weights, size_t(place) * graph.padded, eligible, count, bits[place]);
      const int j = eligible[slot];
      list[place] = j;
      std::copy(eligible + slot + 1, eligible + count, eligible + slot);
      count--;
      for (int arc = from[j]; arc < from[j + 1]; arc++) {
        if (--waits[after[arc]]) continue;
        int n = count++;
        for (; n && eligible[n - 1] > after[arc]; n--) {
          eligible[n] = eligible[n - 1];
        }
        eligible[n] = after[arc];
      }
    }
  }

  // The bits of each eligible activity's weight.
  static void weigh(const Weights& weights, size_t row, const i32* eligible, int count, i32* held) {
    if (!weights.by_regret) {
      for (int n = 0; n < count; n++) {
        held[n] = bits_raised(weights.matrix[row + eligible[n]], weights.power);
      }
      return;
    }
    i32 calmest = NEVER;
    for (int n = 0; n < count; n++) {
      held[n] = weights.urgency[eligible[n]];
      calmest = std::min(calmest, held[n]);
    }
    for (int n = 0; n < count; n++) {
      const float regret = float(i32(u32(held[n]) - u32(calmest))) + weights.bias;
      held[n] = bits_raised(regret * REGRET_SCALE, weights.power);
    }
  }

  static i32 bits_raised(float value, i32 power) {
    const float once = power & 1 ? value : 1;
    const float twice = power >= 2 ? value * value : 1;
    const float weight = (power == 4 ? twice : once) * twice;
    return load<i32>(&weight) & NEVER;
  }

  // Turn the bits of weights into whole tickets, as exact.tickets does, and return their sum.
  static i32 to_tickets(i32* held, int count) {
    i32 ceiling = 0;
    for (int n = 0; n < count; n++) {
      ceiling = std::max(ceiling, held[n] >> MANTISSA_BITS);
    }
    ceiling += bit_length(count);
    i32 sum = 0;
    for (int n = 0; n < count; n++) {
      const i32 exponent = held[n] >> MANTISSA_BITS;
      const i32 mantissa = (held[n] & (LEADING_ONE - 1)) | LEADING_ONE;
      const i32 aligned = mantissa << (TOP_BIT - MANTISSA_BITS);
      held[n] = exponent ? aligned >> std::min(ceiling - exponent, TOP_BIT + 1) : 0;
      sum += held[n];
    }
    return sum;
  }

  int draw(const Weights& weights, size_t row, const i32* eligible, int count, u32 bits) {
    i32* held = held_.hold(count);
    weigh(weights, row, eligible, count, held);
    const i32 sum = to_tickets(held, count);
    if (sum == 0) return int(u64(bits) * count >> 32);
    const i32 ticket = i32(u64(bits) * sum >> 32);
    int slot = 0;
    i32 sold = 0;
    for (int n = 0; n < count; n++) {
      sold += held[n];
      slot += sold <= ticket;
    }
    return slot;
  }

  Scratch<i32> waits_;
  Scratch<i32> eligible_;
  Scratch<i32> held_;
};

}  // namespace rcpsp
