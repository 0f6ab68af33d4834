// Curves of work done over time.
#pragma once

#include "common.h"

namespace rcpsp {

class Scorer {
 public:
  // `shared` says that all lanes have the one row of `durations` and of `loads`.
  void run(int padded, int lanes, const i32* starts, const i32* durations, const float* scale,
           const i32* loads, bool shared, i32* work) {
    // In 16 bits, the compiler multiplies and adds twice as many at once.
    i16* load = memory_.hold(3 * size_t(padded));
    i16* begin = load + padded;
    i16* end = begin + padded;
    for (int lane = 0; lane < lanes; lane++) {
      const i32* start = starts + size_t(lane) * padded;
      const size_t own = shared ? 0 : size_t(lane) * padded;
      const i32* duration = durations + own;
      if (lane == 0 || !shared) std::copy_n(loads + own, padded, load);
      auto coarse = [&](u32 time) {
        const float scaled = float(i32(time)) * scale[lane];
        const float positive = scaled > 0 ? scaled : 0;
        return i16(i32(positive < 1 << CURVE_BITS ? positive : 1 << CURVE_BITS));
      };
      for (int j = 0; j < padded; j++) {
        begin[j] = coarse(start[j]);
        end[j] = coarse(u32(start[j]) + duration[j]);
      }
      *work++ = 0;
      for (int part = 1; part <= PARTS; part += 4) {
        i32 done[4] = {};
        for (int j = 0; j < padded; j++) {
          for (int k = 0; k < 4; k++) {
            const i16 cut = i16(((part + k) << CURVE_BITS) / PARTS);
            done[k] += load[j] * i16(std::min(cut, end[j]) - std::min(cut, begin[j]));
          }
        }
        // Not a copy of the block, for which GCC may pack the sums and leave the loop unvectorised.
        for (const i32 sum : done) {
          *work++ = sum;
        }
      }
    }
  }

 private:
  Scratch<i16> memory_;
};

}  // namespace rcpsp
