// Each activity's share of a schedule's time, and the time that a donor's window saves.
#pragma once

#include "common.h"

namespace rcpsp {

// The ticks of a project, as cells.
struct Grid {
  float scale;  // cells per tick
  float unit;   // of a share
  i32 cells;

  i32 cell(u32 time) const {
    const float halves = float(i32(time)) * scale * 2;
    const float positive = halves > 0 ? halves : 0;
    return (i32(positive < float(2 * cells) ? positive : float(2 * cells)) + 1) >> 1;
  }
};

class Apportioner {
 public:
  void run(int size, int padded, const Grid grid, const i32* start, const i32* duration,
           const i32* weight, i16* __restrict share) {
    i32* __restrict begin = cells_.hold(2 * size_t(padded));
    i32* __restrict end = begin + padded;
    i32 last = 0;
    for (int j = 0; j < padded; j++) {
      begin[j] = grid.cell(start[j]);
      end[j] = grid.cell(u32(start[j]) + duration[j]);
      last = std::max(last, std::max(begin[j], end[j]));
    }

    // The table holds the changes of the load, then the load, its inverse, and that added up.
    const int rows = int(rounded_up(last + 1, WIDTH));
    i32* __restrict table = table_.hold(rounded_up(grid.cells + 1, WIDTH));
    std::fill_n(table, rows, 0);
    for (int j = 0; j < size; j++) {
      table[begin[j]] += weight[j];
      table[end[j]] -= weight[j];
    }
    Vector load_before = {};
    Vector sum_before = {};
    for (int row = 0; row < rows; row += WIDTH) {
      const Vector loads = load_before + running_sums(load<Vector>(table + row));
      const Vector inverse = inverse_of(most(loads, Vector{} + MIN_LOAD));
      const Vector sums = sum_before + running_sums(inverse);
      store(table + row, sums - inverse);
      load_before = Vector{} + loads[WIDTH - 1];
      sum_before = Vector{} + sums[WIDTH - 1];
    }

    for (int j = 0; j < padded; j++) {
      end[j] = table[end[j]] - table[begin[j]];
    }
    for (int j = 0; j < padded; j++) {
      const float own = float(end[j]) * float(weight[j]) * grid.unit;
      const float positive = own > 0 ? own : 0;
      share[j] = i16(i32(positive < INT16_MAX ? positive : INT16_MAX));
    }
  }

 private:
  // WHOLE_CELL / loads, rounded down. A float's 24 bits are enough for that to be exact.
  static Vector inverse_of(Vector loads) {
    typedef float Floats __attribute__((vector_size(4 * WIDTH)));
    const Floats quotients = float(WHOLE_CELL) / __builtin_convertvector(loads, Floats);
    return __builtin_convertvector(quotients, Vector);
  }

  Scratch<i32> cells_;
  Scratch<i32> table_;
};

class WindowScorer {
 public:
  // The windows that follow are of a template with these starts and shares.
  void prepare(int padded, const i32* start, const i16* share) {
    padded_ = padded;
    share_ = share;
    start_ = starts_.hold(padded);
    std::copy_n(start, padded, start_);
  }

  // Several windows at once share the template's loads, and one sum across the vectors.
  static constexpr int AT_ONCE = 4;
  struct Windows {
    const i16* donor[AT_ONCE];
    i16 begin[AT_ONCE];
    i16 end[AT_ONCE];
  };

  Vector gains(const Windows& windows) const {
    Vector sums[AT_ONCE] = {};
    for (int j = 0; j < padded_; j += 2 * WIDTH) {
      const Shorts start = load<Shorts>(start_ + j);
      const Shorts share = load<Shorts>(share_ + j);
      for (int k = 0; k < AT_ONCE; k++) {
        const Shorts inside = (start < windows.end[k]) & ~(start < windows.begin[k]);
        sums[k] += pair_sums((share - load<Shorts>(windows.donor[k] + j)) & inside);
      }
    }
    return totals(sums);
  }

 private:
  Scratch<i16> starts_;
  int padded_ = 0;
  const i16* share_ = nullptr;
  i16* start_ = nullptr;
};

}  // namespace rcpsp
