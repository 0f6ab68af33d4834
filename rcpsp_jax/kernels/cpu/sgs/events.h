// The serial SGS on a table with a row an event, for any durations and time rules.
#pragma once

#include "project.h"

namespace rcpsp {

class Events {
 public:
  template <int WORDS>
  void run(const Project& project, const Lane& lane) {
    const int size = project.graph.size, way = project.graph.way, words = WORDS ? WORDS : project.words;
    stride_ = project.changes + 2 * size_t(size) + 48;
    time_ = times_.hold(stride_), used_ = tables_.hold(words * stride_);
    std::fill_n(time_, stride_, NEVER);
    for (int b = rows_ = 0; b < project.changes && project.change[b] != NEVER; b++, rows_++) {
      time_[b] = project.change[b];
      for (int w = 0; w < words; w++) used_[w * stride_ + b] = project.level[w * project.changes + b];
    }
    i32* finish = finishes_.hold(size + 1);
    std::fill_n(finish, size, NEVER), finish[size] = 0;

    i32 floor = 0, makespan = 0;
    for (int place = 0; place < size; place++) {
      const int j = lane.list[place];
      if (u32(j) >= u32(size) || finish[j] != NEVER) return;
      const i32 duration = lane.duration[j];
      i64 start = floor;
      if (project.lag) {
        start = std::max(floor, project.release[j]);
        for (int arc = project.graph.firsts(way)[j]; arc < project.graph.firsts(way)[j + 1]; arc++) {
          const i32 i = project.graph.neighbours(way)[arc], joins = project.ends[size_t(way) * project.graph.arcs + arc];
          if (finish[i] == NEVER) return;
          start = std::max(start, project.least_start(way, arc, joins, finish[i] - lane.duration[i], finish[i], duration));
        }
      } else {
        project.each(way, j, [&](int before) { start = std::max<i64>(start, finish[before]); });
      }
      if (start + duration >= NEVER) return;
      if (duration && (start = hold<WORDS>(project, j, i32(start), duration)) == NEVER) return;
      makespan = std::max(makespan, finish[j] = i32(start + duration));
      floor = lane.ordered ? i32(start) : 0;
    }
    for (int j = 0; j < size; j++) lane.start[j] = finish[j] - lane.duration[j];
    *lane.makespan = makespan;
  }

 private:
  // Take the resources at the first time from `start` on at which they last, and return that time.
  template <int WORDS>
  i32 hold(const Project& project, int j, i32 start, i32 duration) {
    const int words = WORDS ? WORDS : project.words;
    int row = 0;
    for (int span = rows_; span > 1; span -= span / 2) row += time_[row + span / 2] <= start ? span / 2 : 0;
    for (int base = row; base < rows_ && time_[base] - start < duration; base += 32) {
      u32 room = ~0u;
      for (int w = 0; w < words && room; w++) room &= fitting(used_ + w * stride_ + base, project.needs(w, j), project.guard[w]);
      // Each run of full rows that begins before the activity would end moves its start to the row after the run.
      for (u64 full = ~room; full && time_[base + lowest(full)] - start < duration;) {
        const u64 past = full + (full & -full);  // the carry clears the lowest run, and sets the bit after it
        row = base + lowest(past), start = time_[row], full &= past;
      }
    }
    if (start >= NEVER - duration) return NEVER;
    if (time_[row] < start) split(++row, start, words);
    int last = row + 1;
    while (time_[last] < start + duration) last++;
    if (time_[last] > start + duration) split(last, start + duration, words);
    for (int w = 0; w < words; w++) {
      const u32 need = project.needs(w, j);
      for (int n = row; n < last; n += WIDTH) {
        u32* used = used_ + w * stride_ + n;
        store(used, load<Words>(used) + (Words(lane_numbers() < last - n) & need));
      }
    }
    return start;
  }

  // Make a row for `moment` at `row`, a copy of the one before it.
  void split(int row, i32 moment, int words) {
    const size_t bytes = (++rows_ - row) * sizeof(u32);
    std::memmove(time_ + row, time_ + row - 1, bytes), time_[row] = moment;
    for (int w = 0; w < words; w++) std::memmove(used_ + w * stride_ + row, used_ + w * stride_ + row - 1, bytes);
  }

  Scratch<i32> times_, finishes_;
  Scratch<u32> tables_;
  i32* time_ = nullptr;
  u32* used_ = nullptr;
  size_t stride_ = 0;
  int rows_ = 0;
};

}  // namespace rcpsp
