// Survival with clearing.
#pragma once

#include "sort.h"

namespace rcpsp {

class Selector {
 public:
  void run(int padded, int rows, const i32* starts, const i32* fitness, i32 shift, i32 radius, i32 keep, int room, i32* kept) {
    i32 *present = indices_.hold(4 * size_t(rows)), *keys = present + rows, *ranked = keys + rows, *crowded = ranked + rows;
    int count = 0, passed = 0, failed = 0;
    for (int row = 0; row < rows; row++) {
      present[count] = row, keys[count] = fitness[row];
      count += fitness[row] != NEVER;
    }
    sorter_.sort(keys, count, ranked);
    keep = std::min(keep, room), shift = std::clamp(shift, 0, 31);
    i16* coarse = coarse_.hold(size_t(rows) * padded);
    u16* sketches = sketches_.hold(rounded_up(rows, GROUP) * SUMS);
    // From the fittest down, until enough have passed: the rest cannot survive anyway.
    for (int rank = 0; rank < count && passed < keep; rank++) {
      const int row = present[ranked[rank]];
      const i32* start = starts + size_t(row) * padded;
      i16* own = coarse + size_t(rank) * padded;
      for (int j = 0; j < padded; j++) own[j] = i16(std::clamp(start[j] >> shift, 0, INT16_MAX));
      (is_crowded(coarse, sketches, padded, rank, radius) ? crowded[failed++] : kept[passed++]) = row;
    }
    for (int n = 0; n < failed && passed < keep; n++) kept[passed++] = crowded[n];
    std::fill(kept + passed, kept + room, -1);
  }

 private:
  static constexpr int SUMS = 16, GROUP = 2 * WIDTH;
  typedef u16 Halves __attribute__((vector_size(4 * WIDTH)));

  static Halves apart(Halves a, Halves b) { return a - b < b - a ? a - b : b - a; }

  // A sketch adds a row's starts up into SUMS numbers. Adding, and wrapping round in 16 bits, can only understate a
  // distance. So sketches, stored a GROUP of rows side by side, rule out most rows, and only the rest are measured.
  static bool is_crowded(const i16* coarse, u16* sketches, int padded, int rank, i32 radius) {
    const i16* own = coarse + size_t(rank) * padded;
    u16 sketch[SUMS];
    for (int k = 0; k < SUMS; k += GROUP) {
      Halves sums = {};
      for (int j = k; j < padded; j += SUMS) sums += load<Halves>(own + j);
      store(sketch + k, sums);
    }
    for (int k = 0; k < SUMS; k++) sketches[(rank / GROUP * SUMS + k) * GROUP + rank % GROUP] = sketch[k];
    const u16 reach = u16(std::clamp(radius, 0, UINT16_MAX));
    for (int base = (rank - 1) / GROUP * GROUP; base >= 0; base -= GROUP) {
      Halves rough = {};
      for (int k = 0; k < SUMS; k++) rough += apart(load<Halves>(sketches + base * SUMS + k * GROUP), Halves{} + sketch[k]);
      const Vector close = Vector(rough <= reach);  // two rows to a lane
      for (u32 rows = bits_of(close << 16 < 0) | bits_of(close < 0) << WIDTH; rows; rows &= rows - 1) {
        const int other = base + lowest(rows) % WIDTH * 2 + lowest(rows) / WIDTH;
        if (other >= rank) continue;
        const i16* theirs = coarse + size_t(other) * padded;
        Words sums = {};
        for (int j = 0; j < padded; j += GROUP) {
          const Words pairs = Words(apart(load<Halves>(own + j), load<Halves>(theirs + j)));
          sums += (pairs >> 16) + (pairs & 0xFFFF);
        }
        if (total(Vector(sums)) <= radius) return true;
      }
    }
    return false;
  }

  Sorter sorter_;
  Scratch<i32> indices_;
  Scratch<i16> coarse_;
  Scratch<u16> sketches_;
};

}  // namespace rcpsp
