// The serial SGS on a table with one row per event, for any durations and time rules.
#pragma once

#include "project.h"

namespace rcpsp {

// What is used from each of some times on. Rows past the last have the time NEVER.
class EventTable {
 public:
  void reset(const Project& project) { reset(project, project.graph.size); }

  // With room for so many calls of `take`.
  void reset(const Project& project, size_t turns) {
    stride_ = project.changes + 2 * turns + 48;
    time_ = times_.hold(stride_);
    used_ = tables_.hold(project.words * stride_);
    std::fill_n(time_, stride_, NEVER);
    rows_ = 0;
    for (int b = 0; b < project.changes && project.change[b] != NEVER; b++) {
      rows_++;
      time_[b] = project.change[b];
      for (int w = 0; w < project.words; w++) {
        used_[w * stride_ + b] = project.level[w * project.changes + b];
      }
    }
  }

  // Both have been reset for this project.
  void become(const Project& project, const EventTable& other) {
    std::copy_n(other.time_, std::max(rows_, other.rows_), time_);
    rows_ = other.rows_;
    for (int w = 0; w < project.words; w++) {
      std::copy_n(other.used_ + w * stride_, rows_, used_ + w * stride_);
    }
  }

  int row_at(i32 moment) const {
    int row = 0;
    for (int span = rows_; span > 32; span -= span / 2) {
      row += time_[row + span / 2] <= moment ? span / 2 : 0;
    }
    return row + before<32>(row + 1, moment + 1);
  }

  // The first time from `start` on at which the resources last. `row` is that of `start`, and moves
  // with it.
  template <int WORDS>
  i32 find(const Project& project, int j, i32 start, i32 duration, int& row) const {
    return find<WORDS>(project, j, start, duration, row, duration);
  }

  // Likewise, where it has another duration once it has moved.
  template <int WORDS>
  i32 find(const Project& project, int j, i32 start, i32 duration, int& row, i32 moved) const {
    const int words = WORDS ? WORDS : project.words;
    for (int base = row; base < rows_ && time_[base] - start < duration; base += 32) {
      u32 room = ~0u;
      for (int w = 0; w < words && room; w++) {
        if (words > FEW_WORDS && !project.needs(w, j)) continue;
        room &= fitting(used_ + w * stride_ + base, project.needs(w, j), project.guard[w]);
      }
      // Each run of full rows that begins before the activity would end moves its start to the row
      // after the run.
      for (u64 full = ~room; full && time_[base + lowest(full)] - start < duration;) {
        const u64 past =
            full + (full & -full);  // the carry clears the lowest run, and sets the bit after it
        row = base + lowest(past);
        start = time_[row];
        duration = moved;
        full &= past;
      }
    }
    return start;
  }

  template <int WORDS>
  void take(const Project& project, int j, i32 start, i32 end, int row) {
    const int words = WORDS ? WORDS : project.words;
    int last = row + 1;
    do {
      last += before<BLOCK>(last, end);
    } while (time_[last] < end);
    if (time_[last] > end) {
      split(last, end, words);
    }
    if (time_[row] < start) {
      row++;
      split(row, start, words);
      last++;
    }
    for (int w = 0; w < words; w++) {
      const u32 need = project.needs(w, j);
      if (words > FEW_WORDS && !need) continue;
      for (int n = row; n < last; n += 2 * WIDTH) {
        u32* used = used_ + w * stride_ + n;
        for (int k : {0, WIDTH}) {
          store(used + k, load<Words>(used + k) + (Words(lane_numbers() + k < last - n) & need));
        }
      }
    }
  }

  // Undo a `take`. Its rows stay.
  void give_back(const Project& project, int j, i32 start, i32 end) {
    for (int row = row_at(start); time_[row] < end; row++) {
      for (int w = 0; w < project.words; w++) {
        used_[w * stride_ + row] -= project.needs(w, j);
      }
    }
  }

 private:
  static constexpr int FEW_WORDS = 2;  // among more, it pays to skip those that are not needed
  static constexpr int BLOCK = 16;     // rows that move at once

  // How many of COUNT rows from `row` on begin before `moment`.
  template <int COUNT>
  int before(int row, i32 moment) const {
    u64 bits = 0;
    for (int n = 0; n < COUNT; n += WIDTH) {
      bits |= u64(bits_of(load<Vector>(time_ + row + n) < moment)) << n;
    }
    return lowest(~bits);
  }

  // Make a row for `moment` at `row`, a copy of the one before it.
  void split(int row, i32 moment, int words) {
    auto move_up = [](auto* to) {
      Vector held[BLOCK / WIDTH];
      for (int k = 0; k < BLOCK / WIDTH; k++) {
        held[k] = load<Vector>(to + k * WIDTH - 1);
      }
      for (int k = 0; k < BLOCK / WIDTH; k++) {
        store(to + k * WIDTH, held[k]);
      }
    };
    i32* const time = time_;
    u32* const used = used_;
    for (int n = row + ((rows_++ - row) & -BLOCK); n >= row; n -= BLOCK) {
      move_up(time + n);
      for (int w = 0; w < words; w++) {
        move_up(used + w * stride_ + n);
      }
    }
    time[row] = moment;
  }

  Scratch<i32> times_;
  Scratch<u32> tables_;
  i32* time_ = nullptr;
  u32* used_ = nullptr;
  size_t stride_ = 0;
  int rows_ = 0;
};

class Events {
 public:
  void run(const Project& project, const Lane* lanes, int count) {
    if (project.words == 1) {
      in_step<1>(project, lanes, count);
    } else {
      in_step<ANY_WORDS>(project, lanes, count);
    }
  }

 private:
  struct Pass {
    EventTable table;
    Scratch<i32> finishes;
    i32* finish;
    i32 start;
    i32 duration;  // the last two, `j` and `row` are of the activity in hand
    int j;
    int row;
    bool bad;
  };

  // Lists take turns at each part of a step, so that none has to wait for what it has just written.
  template <int WORDS>
  void in_step(const Project& project, const Lane* lanes, int count) {
    const int size = project.graph.size;
    // A part returns false for a bad list, which then takes no further turns.
    auto each_pass = [&](auto part) {
      for (int n = 0; n < count; n++) {
        passes_[n].bad = passes_[n].bad || !part(passes_[n], lanes[n]);
      }
    };
    for (Pass* pass = passes_; pass < passes_ + count; pass++) {
      pass->table.reset(project);
      pass->finish = pass->finishes.hold(size + 1);
      pass->start = 0;
      pass->bad = false;
      std::fill_n(pass->finish, size, NEVER);
      pass->finish[size] = 0;
    }
    for (int place = 0; place < size; place++) {
      each_pass([&](Pass& pass, const Lane& lane) {
        pass.j = lane.list[place];
        if (u32(pass.j) >= u32(size) || pass.finish[pass.j] != NEVER) return false;
        pass.duration = lane.duration[pass.j];
        const i64 floor = lane.ordered ? pass.start : 0;
        const i64 start = std::max(floor, ready_time(project, lane.duration, pass.finish, pass.j));
        if (start + pass.duration >= NEVER) return false;
        pass.start = i32(start);
        pass.row = pass.table.row_at(pass.start);
        return true;
      });
      each_pass([&](Pass& pass, const Lane&) {
        if (pass.duration) {
          pass.start = pass.table.find<WORDS>(project, pass.j, pass.start, pass.duration, pass.row);
        }
        return pass.start < NEVER - pass.duration;
      });
      each_pass([&](Pass& pass, const Lane&) {
        pass.finish[pass.j] = pass.start + pass.duration;
        if (pass.duration) {
          pass.table.take<WORDS>(project, pass.j, pass.start, pass.start + pass.duration, pass.row);
        }
        return true;
      });
    }
    each_pass([&](Pass& pass, const Lane& lane) {
      i32 makespan = 0;
      for (int j = 0; j < size; j++) {
        lane.start[j] = pass.finish[j] - lane.duration[j];
        makespan = std::max(makespan, pass.finish[j]);
      }
      *lane.makespan = makespan;
      return true;
    });
  }

  Pass passes_[TOGETHER];
};

}  // namespace rcpsp
