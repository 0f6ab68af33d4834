// Survival with clearing.
#pragma once

#include "sort.h"

namespace rcpsp {

class Selector {
 public:
  void run(int padded, int rows, const i32* starts, const i32* fitness, i32 shift, i32 radius,
           i32 keep, int room, i32* kept) {
    i32* present = indices_.hold(4 * size_t(rows));
    i32* keys = present + rows;
    i32* ranked = keys + rows;
    i32* crowded = ranked + rows;
    int count = 0;
    int passed = 0;
    int failed = 0;
    for (int row = 0; row < rows; row++) {
      present[count] = row;
      keys[count] = fitness[row];
      count += fitness[row] != NEVER;
    }
    sorter_.sort(keys, count, ranked);
    keep = std::min(keep, room);
    const Rows pool{starts, present, ranked, padded, std::clamp(shift, 0, 31)};
    if (count) {
      prepare(pool, rows, radius);
    }
    // From the fittest down, until enough have passed: the rest cannot survive anyway.
    for (int rank = 0; rank < count && passed < keep; rank++) {
      const i32 row = present[ranked[rank]];
      if (is_crowded(pool, rank, radius)) {
        crowded[failed++] = row;
      } else {
        kept[passed++] = row;
      }
    }
    for (int n = 0; n < failed && passed < keep; n++) {
      kept[passed++] = crowded[n];
    }
    std::fill(kept + passed, kept + room, -1);
  }

 private:
  static constexpr int SIDE_BY_SIDE = WIDTH / 2;
  static constexpr int GROUP = 4 * SIDE_BY_SIDE;  // rows in a vector, and in four

  struct Rows {
    const i32* starts;
    const i32* present;
    const i32* ranked;
    int padded;
    int shift;

    const i32* at(int rank) const { return starts + size_t(present[ranked[rank]]) * padded; }
    i32 coarse(i32 start) const { return std::clamp(start >> shift, 0, INT16_MAX); }
  };

  // A sketch has a byte for each start: how far it is from the fittest row's, without some low
  // bits. Two sketches differ by no more than their rows do, but for those bits. So they rule out
  // most rows, and only the rest are measured.
  void prepare(const Rows& pool, int rows, i32 radius) {
    i32 latest = 0;
    origin_ = origins_.hold(pool.padded);
    for (int j = 0; j < pool.padded; j++) {
      origin_[j] = pool.coarse(pool.at(0)[j]);
      latest = std::max(latest, origin_[j]);
    }
    dropped_ = std::max(bit_length(latest) - 9, 0);
    reach_ = (std::min(radius, NEVER / 2) >> dropped_) + (dropped_ ? pool.padded : 0);
    sketch_ = bytes_.hold(pool.padded);
    sketches_ = words_.hold(rounded_up(rows, GROUP) * pool.padded / 8);
  }

  bool is_crowded(const Rows pool, int rank, i32 radius) {
    const int words = pool.padded / 8;
    const int dropped = dropped_;
    const i32* own = pool.at(rank);
    const i32* origin = origin_;
    uint8_t* __restrict sketch = sketch_;
    for (int j = 0; j < pool.padded; j++) {
      sketch[j] = uint8_t(std::clamp(((pool.coarse(own[j]) - origin[j]) >> dropped) + 128, 0, 255));
    }
    // The sketches of a GROUP are interleaved, eight bytes at a time.
    for (int w = 0; w < words; w++) {
      sketches_[(size_t(rank / GROUP) * words + w) * GROUP + rank % GROUP] =
          load<u64>(sketch + 8 * w);
    }
    for (int base = (rank - 1) & -GROUP; base >= 0; base -= GROUP) {
      Longs rough[4] = {};
      for (int w = 0; w < words; w++) {
        const u64* theirs = sketches_ + size_t(base) * words + w * GROUP;
        for (int k = 0; k < 4; k++) {
          rough[k] += bytes_apart(Longs{} + load<u64>(sketch + 8 * w),
                                  load<Longs>(theirs + k * SIDE_BY_SIDE));
        }
      }
      u32 close = 0;  // every other bit
      for (int k = 0; k < 4; k++) {
        close |= bits_of(Vector(rough[k]) <= reach_) << k * WIDTH;
      }
      for (close &= 0x55555555; close && base + lowest(close) / 2 < rank; close &= close - 1) {
        const i32* other = pool.at(base + lowest(close) / 2);
        i32 distance = 0;
        for (int j = 0; j < pool.padded; j++) {
          distance += std::abs(pool.coarse(own[j]) - pool.coarse(other[j]));
        }
        if (distance <= radius) return true;
      }
    }
    return false;
  }

  Sorter sorter_;
  Scratch<i32> indices_;
  Scratch<i32> origins_;
  Scratch<uint8_t> bytes_;
  Scratch<u64> words_;
  i32* origin_ = nullptr;
  i32 dropped_ = 0;
  i32 reach_ = 0;
  uint8_t* sketch_ = nullptr;
  u64* sketches_ = nullptr;
};

}  // namespace rcpsp
