// Drawing activity lists.
#pragma once

#include <numeric>

#include "common.h"

namespace rcpsp {

struct Weights {
  const float* matrix;
  const i32* urgency;
  float bias;
  i32 power;  // below 0, the matrix gives the weights
};

class Sampler {
 public:
  void run(const Graph& graph, const Weights& weights, int lanes, const u32* bits, const i32* live, i32* lists) {
    const i32 *own = graph.firsts(0), *from = graph.firsts(1), *after = graph.neighbours(1);
    i32 *waits = waits_.hold(graph.size), *eligible = eligible_.hold(graph.size + 1);  // kept in rising order
    for (int lane = 0; lane < lanes; lane++, bits += graph.padded, lists += graph.padded) {
      std::iota(lists, lists + graph.padded, 0);
      int count = 0;
      for (int j = 0; live[lane] && j < graph.size; j++) {
        eligible[count] = j;
        count += (waits[j] = own[j + 1] - own[j]) == 0;
      }
      for (int place = 0; count && place < graph.size; place++) {
        const int slot = draw(weights, size_t(place) * graph.padded, eligible, count, bits[place]);
        const int j = lists[place] = eligible[slot];
        std::copy(eligible + slot + 1, eligible + count--, eligible + slot);
        for (int arc = from[j]; arc < from[j + 1]; arc++) {
          if (--waits[after[arc]]) continue;
          int n = count++;
          for (; n && eligible[n - 1] > after[arc]; n--) eligible[n] = eligible[n - 1];
          eligible[n] = after[arc];
        }
      }
    }
  }

 private:
  int draw(const Weights& weights, size_t row, const i32* eligible, int count, u32 bits) {
    i32* held = held_.hold(count);
    if (weights.power < 0) {
      for (int n = 0; n < count; n++) held[n] = load<i32>(weights.matrix + row + eligible[n]) & NEVER;
    } else {
      i32 calmest = NEVER;
      for (int n = 0; n < count; n++) calmest = std::min(calmest, held[n] = weights.urgency[eligible[n]]);
      for (int n = 0; n < count; n++) {
        const float regret = (float(i32(u32(held[n]) - u32(calmest))) + weights.bias) * 0x1p-8f;
        const float once = weights.power & 1 ? regret : 1, twice = weights.power >= 2 ? regret * regret : 1;
        const float weight = (weights.power == 4 ? twice : once) * twice;
        held[n] = load<i32>(&weight) & NEVER;
      }
    }
    // The floats become whole tickets, as in arrays.tickets.
    i32 top = 0, sum = 0;
    for (int n = 0; n < count; n++) top = std::max(top, held[n] >> 23);
    top += bit_length(count);
    for (int n = 0; n < count; n++) {
      const i32 exponent = held[n] >> 23, whole = ((held[n] & 0x7FFFFF) | 0x800000) << 7 >> std::min(top - exponent, 31);
      sum += held[n] = exponent ? whole : 0;
    }
    if (!sum) return int(u64(bits) * count >> 32);
    int slot = 0;
    for (i32 ticket = i32(u64(bits) * sum >> 32); (ticket -= held[slot]) >= 0;) slot++;
    return slot;
  }

  Scratch<i32> waits_, eligible_, held_;
};

}  // namespace rcpsp
