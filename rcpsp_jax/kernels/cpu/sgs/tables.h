// Two resource-time tables with one interface, for a scheme that places one activity at a time and
// may take it back. A kind is a column of Project::need.
#pragma once

#include "../calendars.h"
#include "events.h"

namespace rcpsp {

struct Fit {
  i32 start;  // NEVER if there is none that the table can hold
  int row;
};

// For any project.
class ByEvents {
 public:
  void reset(const Project& project, size_t turns) { table_.reset(project, turns); }

  Fit find(const Project& project, int kind, i32 least, i32 duration) const {
    int row = table_.row_at(least);
    const i32 start = table_.find<ANY_WORDS>(project, kind, least, duration, row);
    return {start < NEVER - duration ? start : NEVER, row};
  }

  // Likewise for so much work on a calendar. `span` gets the time that it takes.
  Fit find(const Project& project, int kind, i32 least, i32 work, const Calendar& calendar,
           i32& span) const {
    for (i32 tried = least;;) {
      const i32 done = calendar.work(tried);
      const i32 start = calendar.last(done);
      span = calendar.first(done + work) - start;
      if (start + span >= FAR - 1) return {NEVER, 0};
      // Wherever it moves, it takes at least its work. So only a gap that long needs the calendar.
      int row = table_.row_at(start);
      tried = table_.find<ANY_WORDS>(project, kind, start, span, row, work);
      if (tried == start) return {start, row};
    }
  }

  void take(const Project& project, int kind, Fit fit, i32 duration) {
    table_.take<ANY_WORDS>(project, kind, fit.start, fit.start + duration, fit.row);
  }

  void give_back(const Project& project, int kind, i32 start, i32 end) {
    table_.give_back(project, kind, start, end);
  }

 private:
  EventTable table_;
};

// One row per period, for short durations, few words and constant capacities.
template <int WORDS>
class ByPeriods {
 public:
  bool prepare(const Project& project, const i32* durations) {
    if (project.words != WORDS) return false;
    u32 longest = 0;
    for (int kind = 0; kind < project.kinds; kind++) {
      longest = std::max(longest, u32(durations[kind]));
    }
    span_ = int(std::min(longest, LONGEST)) + WIDTH - 1;
    used_ = memory_.hold(WORDS * PERIODS);
    return project.changes == 1 && longest <= LONGEST;
  }

  void reset(const Project&, size_t) {
    for (int w = 0; w < WORDS; w++) {
      std::fill_n(used_ + w * PERIODS, end_, 0);
    }
    end_ = 0;
  }

  // Whole vectors are read and written, so that a read can be served from the write before it.
  Fit find(const Project& project, int kind, i32 least, i32 duration) const {
    for (i32 time = least; time < HORIZON; time = (time & -WIDTH) + 65 - duration) {
      u64 room = ~u64(0);
      for (int w = 0; w < WORDS; w++) {
        const u32* used = used_ + w * PERIODS + (time & -WIDTH);
        const u32 added = project.level[w] + project.needs(w, kind);
        room &= fitting(used, added, project.guard[w]) |
                u64(fitting(used + 32, added, project.guard[w])) << 32;
      }
      room >>= time % WIDTH;
      for (i32 run = 1; run < i32(LONGEST); run *= 2) {
        room &= room >> std::clamp(duration - run, 0, run);
      }
      if (room) return {time + lowest(room), 0};
    }
    return {NEVER, 0};
  }

  void take(const Project& project, int kind, Fit fit, i32 duration) {
    add(project, kind, 1, fit.start, duration);
    end_ = std::max(end_, fit.start + duration);
  }

  void give_back(const Project& project, int kind, i32 start, i32 end) {
    add(project, kind, -1, start, end - start);
  }

 private:
  static constexpr u32 LONGEST = 32;
  static constexpr i32 HORIZON = 1 << 14;
  static constexpr int PERIODS = HORIZON + 272;  // it keeps the words apart in the cache's sets

  void add(const Project& project, int kind, int sign, i32 start, i32 duration) {
    for (int w = 0; w < WORDS; w++) {
      const u32 need = u32(sign) * project.needs(w, kind);
      u32* used = used_ + w * PERIODS + (start & -WIDTH);
      Vector since = lane_numbers() - start % WIDTH;
      for (int t = 0, span = span_; t < span; t += WIDTH, since += WIDTH) {
        store(used + t, load<Words>(used + t) + (Words((since >= 0) & (since < duration)) & need));
      }
    }
  }

  Scratch<u32> memory_;
  u32* used_ = nullptr;  // without Problem.level
  i32 end_ = 0;          // it is zero from here on
  int span_ = 0;         // periods that cover any activity, wherever in a vector it starts
};

}  // namespace rcpsp
