// One step of the serial SGS, on a table of events that the caller keeps.
#pragma once

#include "common.h"

namespace rcpsp {

struct Placer {
  int rows;
  int words;
  const u32* guard;
  i32* time;  // [rows]
  u32* used;  // [words, rows]

  i32 place(const u32* need, i32 ready, i32 duration, bool may_start_between_rows) {
    i64 start = ready;
    for (int row = row_at(ready); row < rows && time[row] < start + duration; row++) {
      if (is_overloaded(row, need)) {
        start = std::max<i64>(start, row + 1 < rows ? time[row + 1] : NEVER);
      }
      if (start == NEVER) return NEVER;
    }
    const i32 end = i32(std::min<i64>(start + duration, NEVER));
    add_row(end);
    if (may_start_between_rows) {
      add_row(i32(start));
    }
    const i32* first = std::lower_bound(time, time + rows, i32(start));
    for (int row = int(first - time); row < rows && time[row] < end; row++) {
      for (int w = 0; w < words; w++) {
        used[size_t(w) * rows + row] += need[w];
      }
    }
    return i32(start);
  }

 private:
  int row_at(i32 moment) const {
    return std::max(int(std::upper_bound(time, time + rows, moment) - time) - 1, 0);
  }

  bool is_overloaded(int row, const u32* need) const {
    u32 carries = 0;
    for (int w = 0; w < words; w++) {
      carries |= (used[size_t(w) * rows + row] + need[w]) & guard[w];
    }
    return carries;
  }

  // It is a copy of the one before it, and the last one drops out.
  void add_row(i32 moment) {
    const int row = row_at(moment);
    if (row + 1 >= rows) return;
    std::copy_backward(time + row, time + rows - 1, time + rows);
    time[row + 1] = moment;
    for (u32* own = used; own < used + size_t(words) * rows; own += rows) {
      std::copy_backward(own + row, own + rows - 1, own + rows);
    }
  }
};

}  // namespace rcpsp
