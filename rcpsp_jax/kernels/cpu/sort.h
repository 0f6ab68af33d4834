// Sorting a few hundred keys without a branch that depends on them.
#pragma once

#include "common.h"

namespace rcpsp {

// A bitonic network over `count` vectors. Element i is lane i / count of vector i % count, so that
// most layers pair whole vectors. In one layer, vector a meets vector a ^ `across`, and lane n
// meets lane n ^ LANES.
template <int LANES>
inline void layer(Vector* values, int count, int across) {
  const Vector upper = (lane_numbers() & (LANES > 3 ? 4 : LANES > 1 ? 2 : 1)) != 0;
  const int top = across ? 1 << (bit_length(across) - 1) : count;
  const int pairs = across ? count / 2 : count;
#pragma GCC unroll 16
  for (int pair = 0; pair < pairs; pair++) {
    const int a =
        pair + (pair & -top);  // counts upward through the vectors whose `top` bit is clear
    const Vector own = values[a];
    const Vector theirs = swapped<LANES>(values[a ^ across]);
    const Vector low = least(own, theirs);
    const Vector high = most(own, theirs);
    values[a ^ across] = LANES ? swapped<LANES>(upper ? low : high) : high;
    values[a] = LANES ? (upper ? high : low) : low;
  }
}

inline void halving_layers(Vector* values, int count, int log) {
#pragma GCC unroll 4
  for (int n = 1; n <= log; n++) {
    layer<0>(values, count, 1 << (log - n));
  }
}

// Merge the sorted runs that fill LANES / 2 lanes each into runs of twice that length, and so on.
template <int LANES>
inline void merge_lanes(Vector* values, int count, int log) {
  layer<LANES - 1>(values, count, count - 1);
  if constexpr (LANES == 8) {
    layer<2>(values, count, 0);
  }
  if constexpr (LANES >= 4) {
    layer<1>(values, count, 0);
  }
  halving_layers(values, count, log);
  if constexpr (LANES < WIDTH) {
    merge_lanes<2 * LANES>(values, count, log);
  }
}

inline void bitonic(Vector* values, int log) {
#pragma GCC unroll 4
  for (int n = 0; n < log; n++) {
    layer<0>(values, 1 << log, (2 << n) - 1);
    halving_layers(values, 1 << log, n);
  }
  merge_lanes<2>(values, 1 << log, log);
}

// Sort 2**log vectors, and put their elements in order of address by `log` perfect shuffles. Those
// go to and fro between the vectors and as many `spare` ones. Returns where they end.
inline Vector* sorted(Vector* values, Vector* spare, int log) {
  bitonic(values, log);
  const int half = 1 << (log - 1);
#pragma GCC unroll 4
  for (int round = 0; round < log; round++) {
#pragma GCC unroll 8
    for (int n = 0; n < half; n++) {
      spare[2 * n] = interleaved<0>(values[n], values[half + n]);
      spare[2 * n + 1] = interleaved<1>(values[n], values[half + n]);
    }
    std::swap(values, spare);
  }
  return values;
}

// With a constant size and every layer inlined, the network runs in registers.
template <int LOG>
__attribute__((flatten)) void sort_few_vectors(Vector* values) {
  Vector held[2 << LOG];
#pragma GCC unroll 16
  for (int n = 0; n < 1 << LOG; n++) {
    held[n] = values[n];
  }
  const Vector* result = sorted(held, held + (1 << LOG), LOG);
#pragma GCC unroll 16
  for (int n = 0; n < 1 << LOG; n++) {
    values[n] = result[n];
  }
}

class Sorter {
 public:
  // `order` gets the indices 0 .. size - 1, by key and then index.
  void sort(const i32* keys, int size, i32* order) {
    i32 low = NEVER;
    i32 high = -NEVER;
    for (int n = 0; n < size; n++) {
      low = std::min(low, keys[n]);
      high = std::max(high, keys[n]);
    }
    const int bits = bit_length(std::max(size, 32) - 1);
    const int log = bits - bit_length(WIDTH - 1);
    const int dropped = std::max(bit_length(u32(high) - u32(low)) + bits - 32, 0);
    // Key and index share a word. Flipping its top bit lets a signed comparison order it as an
    // unsigned number.
    i32* packed = narrow_.hold(size_t(2) << bits);
    for (int n = 0; n < size; n++) {
      packed[n] = i32(((u32(keys[n]) - u32(low)) >> dropped << bits | n) ^ 1u << 31);
    }
    std::fill(packed + size, packed + (1 << bits), NEVER);
    Vector* values = reinterpret_cast<Vector*>(packed);
    switch (log) {
      case 2:
        sort_few_vectors<2>(values);
        break;
      case 3:
        sort_few_vectors<3>(values);
        break;
      case 4:
        sort_few_vectors<4>(values);
        break;
      default:
        packed = reinterpret_cast<i32*>(sorted(values, values + (1 << log), log));
    }
    for (int n = 0; n < size; n++) {
      order[n] = packed[n] & ((1 << bits) - 1);
    }
    if (dropped) {
      settle_ties(keys, packed, bits, size, order);
    }
  }

 private:
  // Where keys have lost their last bits to the index, each run of equal ones is sorted by all
  // bits.
  static void settle_ties(const i32* keys, const i32* packed, int bits, int size, i32* order) {
    auto is_tied = [&](int n) { return (packed[n] ^ packed[n - 1]) >> bits == 0; };
    auto precedes = [&](i32 a, i32 b) { return std::pair(keys[a], a) < std::pair(keys[b], b); };
    for (int n = 1; n < size; n++) {
      if (!is_tied(n)) continue;
      const int first = n - 1;
      while (n < size && is_tied(n)) {
        n++;
      }
      std::sort(order + first, order + n, precedes);
    }
  }

  Scratch<i32> narrow_;
};

}  // namespace rcpsp
