// The serial SGS on a table with one row per period, for short durations and no time rules.
#pragma once

#include "project.h"

namespace rcpsp {

// Whole vectors that cover an activity, wherever in the first one it starts.
constexpr int SPAN = SHORT + WIDTH;

struct Shapes {
  // All ones in the periods that a duration takes from an offset.
  alignas(64) u32 runs[SHORT + 1][WIDTH][SPAN] = {};
  // By these, a run of 1 doubles until it is as long as the duration.
  uint8_t shifts[SHORT + 1][4] = {};

  constexpr Shapes() {
    for (int duration = 1; duration <= SHORT; duration++) {
      int run = 1;
      for (int n = 0; n < 4; n++) {
        shifts[duration][n] = uint8_t(std::min(run, duration - run));
        run += shifts[duration][n];
      }
      for (int offset = 0; offset < WIDTH; offset++) {
        for (int t = offset; t < offset + duration; t++) {
          runs[duration][offset][t] = ~0u;
        }
      }
    }
  }
};

class Periods {
 public:
  // Lay out what the steps read. The durations are the same in all lanes.
  void prepare(const Project& project, const i32* durations) {
    activities_ = memory_.hold(project.graph.size + 1);
    for (int j = 0; j <= project.graph.size; j++) {
      const u32 duration = j < project.graph.size ? durations[j] : 0;
      const u32 need = duration ? project.needs(0, j) : 0;
      activities_[j] = {project.near[project.graph.direction][j],
                        need,
                        need + project.level[0],
                        duration,
                        {},
                        SHAPES.runs[duration][0]};
      std::copy_n(SHAPES.shifts[duration], 4, activities_[j].shifts);
    }
  }

  void run(const Project& project, const Lane* lanes, int count) {
    with_count(count, [&](auto together) {
      if (project.words == 1) {
        in_step<true, together>(project, lanes);
      } else {
        in_step<false, together>(project, lanes);
      }
    });
  }

 private:
  struct Activity {
    Near before;
    u32 need;   // of the first word
    u32 added;  // the same plus Problem.level, which the table leaves out
    u32 duration;
    uint8_t shifts[4];
    const u32* runs;
  };

  // A list's steps wait for each other, and those of different lists do not. So several lists go in
  // step. All read before any writes, since a processor may hold a read back until it knows where
  // every earlier write goes.
  template <bool ONE_WORD, int COUNT>
  void in_step(const Project& project, const Lane* lanes) {
    const size_t size = project.graph.size;
    const size_t words = ONE_WORD ? 1 : project.words;
    const size_t horizon = SHORT * size;
    // This length keeps tables apart, also in the cache's sets.
    const size_t periods = rounded_up(horizon + 128, 1024) + 272;
    u32* const tables = tables_.hold(COUNT * words * periods);  // all zero between passes
    u32* const finish = finishes_.hold(COUNT * (size + 1));     // [activity, lane]
    u32* const lists = lists_.hold(COUNT * size);               // [place, lane]
    std::fill_n(finish, COUNT * size, UNPLACED);
    std::fill_n(finish + COUNT * size, COUNT, 0);
    for (size_t place = 0; place < size; place++) {
      for (int n = 0; n < COUNT; n++) {
        lists[COUNT * place + n] = std::min<u32>(lanes[n].list[place], size);
      }
    }
    const Activity* const activities = activities_;
    const u32 guard = project.guard[0];
    bool bad[COUNT] = {};

    // Bit t: the activity has room in period `base` + t. Whole vectors are read and written, so
    // that a read can be served from the write just before it.
    auto probe = [&](int n, const Activity* activity, size_t base) {
      const u32* used = tables + n * words * periods + base;
      u64 room = fitting(used, activity->added, guard) |
                 u64(fitting(used + 32, activity->added, guard)) << 32;
      for (size_t w = 1; w < words && room && activity->duration; w++) {
        const u32* more = used + w * periods;
        const u32 added = project.level[w] + project.needs(w, activity - activities);
        room &= fitting(more, added, project.guard[w]) |
                u64(fitting(more + 32, added, project.guard[w])) << 32;
      }
      return room;
    };
    // Bit t: a run as long as the duration begins at bit t.
    auto runs_of = [](u64 room, const Activity* activity) {
      for (int k = 0; k < 4; k++) {
        room &= room >> activity->shifts[k];
      }
      return room;
    };
    for (const u32* next = lists; next < lists + COUNT * size; next += COUNT) {
      const Activity* own[COUNT];
      size_t time[COUNT];
      u64 room[COUNT];
#pragma GCC unroll 4
      for (int n = 0; n < COUNT; n++) {
        own[n] = activities + next[n];
        time[n] = 0;
        project.each(own[n]->before, project.graph.direction, next[n],
                     [&](size_t i) { time[n] = std::max<size_t>(time[n], finish[COUNT * i + n]); });
        if (__builtin_expect(time[n] > horizon, 0)) {
          bad[n] = true;
          time[n] = 0;
        }
      }
#pragma GCC unroll 4
      for (int n = 0; n < COUNT; n++) {
        room[n] = probe(n, own[n], time[n] & -WIDTH) >> time[n] % WIDTH;
      }
#pragma GCC unroll 4
      for (int n = 0; n < COUNT; n++) {
        room[n] = runs_of(room[n], own[n]);
        while (__builtin_expect(!room[n], 0)) {
          time[n] = (time[n] & -WIDTH) + 65 - own[n]->duration;
          if (time[n] > horizon) {
            bad[n] = true;
            time[n] = 0;
            room[n] = 1;  // a demand above its capacity
          } else {
            room[n] = runs_of(probe(n, own[n], time[n] & -WIDTH) >> time[n] % WIDTH, own[n]);
          }
        }
        time[n] += lowest(room[n]);
      }
#pragma GCC unroll 4
      for (int n = 0; n < COUNT; n++) {
        const u32* runs = own[n]->runs + time[n] % WIDTH * SPAN;
        finish[COUNT * next[n] + n] = u32(time[n]) + own[n]->duration;
        for (size_t w = 0; w < words; w++) {
          u32* used = tables + (n * words + w) * periods + (time[n] & -WIDTH);
          const u32 need = w && own[n]->duration ? project.needs(w, next[n]) : own[n]->need;
          for (int t = 0; t < SPAN; t += WIDTH) {
            store(used + t, load<Words>(used + t) + (load<Words>(runs + t) & need));
          }
        }
      }
    }

    // A list that is not a permutation has left some activity unplaced.
    u32 makespan[COUNT] = {};
    for (size_t j = 0; j < size; j++) {
      for (int n = 0; n < COUNT; n++) {
        makespan[n] = std::max(makespan[n], finish[COUNT * j + n]);
      }
    }
    for (int n = 0; n < COUNT; n++) {
      for (size_t w = 0; w < words; w++) {
        std::fill_n(tables + (n * words + w) * periods, std::min<size_t>(makespan[n], periods), 0);
      }
      if (bad[n] || makespan[n] == UNPLACED) continue;
      i32* __restrict start = lanes[n].start;
      for (size_t j = 0; j < size; j++) {
        start[j] = i32(finish[COUNT * j + n]) - lanes[n].duration[j];
      }
      *lanes[n].makespan = i32(makespan[n]);
    }
  }

  static constexpr Shapes SHAPES{};
  Scratch<Activity> memory_;
  Activity* activities_ = nullptr;
  Scratch<u32> tables_;
  Scratch<u32> finishes_;
  Scratch<u32> lists_;
};

}  // namespace rcpsp
