// The parallel SGS for small, sparse projects with short durations, few resources and no time
// rules. What is to come lies on a wheel with a slot a period, so a step has no branch and several
// lists can go in step.
#pragma once

#include "project.h"

namespace rcpsp {

constexpr u32 UNPLACED = 1 << 30;  // the start of an activity that has none yet

// Call `run(count)` with the count as a constant.
template <int COUNT = TOGETHER, typename Run>
void with_count(int count, Run run) {
  if constexpr (COUNT > 1) {
    if (count < COUNT) {
      return with_count<COUNT - 1>(count, run);
    }
  }
  run(std::integral_constant<int, COUNT>());
}

class Wheel {
 public:
  // Lay out what the steps read, or return false if the project does not suit. All lanes have these
  // durations.
  bool prepare(const Project& project, const i32* durations) {
    const u32 size = project.graph.size;
    if (size > NONE || project.words > 1) return false;
    u32 guards = project.guard[0];
    u32 shift = 0;
    u32 too_much = 0;
    for (Field& field : fields_) {
      const u32 guard = guards & -guards;
      field = {shift % 32, guard ? (guard >> shift % 32) - 1 : 0};
      guards ^= guard;
      shift = bit_length(guard);
      too_much |= field.mask >= LEVELS;
    }
    most_ = 0;
    for (u32 j = 0; j <= size; j++) {
      const u32 duration = j < size ? durations[j] : 0;
      const u32 need = duration ? project.need[j] : 0;
      activities_[j] = {
          project.near[project.graph.direction][j], need, u16(duration), u16(j < size), {}};
      too_much |= activities_[j].before.more | (need & project.guard[0]);
      for (int k = 0; k < FIELDS; k++) {
        activities_[j].amounts[k] = uint8_t(fields_[k].of(need));
        most_ = std::max<u32>(most_, activities_[j].amounts[k]);
      }
    }
    return !guards && !too_much;
  }

  void run(const Project& project, const Lane* lanes, int count) {
    with_count(count, [&](auto together) { in_step<together>(project, lanes); });
  }

 private:
  static constexpr u32 NONE = 127;  // the place that stands for no activity
  static constexpr int FIELDS = 4;
  static constexpr int LEVELS = 256;
  static constexpr int SLOTS = 2 * SHORT;
  typedef u64 Places
      __attribute__((vector_size(16)));  // a set, whose lowest bit is the first in the list

  struct Field {  // of one resource, in Problem.need
    u32 shift;
    u32 mask;
    u32 of(u32 word) const { return word >> shift & mask; }
  };

  struct Activity {
    Near before;
    u32 need;
    u16 duration;
    u16 real;
    uint8_t amounts[FIELDS];
  };

  // Set k holds those whose k-th predecessor has ended.
  struct alignas(64) Ended {
    Places places[FEW];
  };

  struct Pass {
    Ended so_far;
    Ended wheel[SLOTS];
    Ended by[NONE + 1];             // the last is by activity; `size` is the spare predecessor
    Places within[LEVELS][FIELDS];  // those that need no more than so much of a resource
    Places waiting;
    u32 freed[SLOTS];
    u32 list[NONE + 1];
    u32 start[NONE + 1];
    u32 now;
    u32 room;
    u32 ends;  // bit d of `ends`: something ends at now + d
  };

  // A link that the list breaks is wiped again, so its successor never starts.
  void begin(u32 size, const i32* list, Pass& pass) const {
    std::fill_n(pass.within[0], FIELDS * (most_ + 1), Places{});
    std::fill_n(pass.start, size, UNPLACED);
    pass.by[size] = {};
    pass.waiting = Places{};
    pass.list[NONE] = size;
    pass.now = 0;
    pass.ends = 0;
    for (u32 place = 0; place < size; place++) {
      const u32 j = std::min<u32>(list[place], size);
      pass.list[place] = j;
      const Activity activity = activities_[j];
      const Places own = ALONE.places[place];
      pass.by[j] = {};
      pass.waiting |= own;
      for (int k = 0; k < FEW; k++) {
        pass.by[activity.before.few[k]].places[k] |= own;
      }
      for (int k = 0; k < FIELDS; k++) {
        pass.within[activity.amounts[k]][k] |= own;
      }
    }
    for (u32 level = 0; level < most_; level++) {
      for (int k = 0; k < FIELDS; k++) {
        pass.within[level + 1][k] |= pass.within[level][k];
      }
    }
    pass.so_far = pass.by[size];
    pass.by[size] = {};
  }

  // In a step, each list starts its first activity that can start, if any, and moves on in time if
  // no other can.
  template <int COUNT>
  void in_step(const Project& project, const Lane* lanes) {
    const u32 size = project.graph.size;
    for (int n = 0; n < COUNT; n++) {
      begin(size, lanes[n].list, passes_[n]);
      passes_[n].room = ~project.level[0];
    }
    u32 busy;
    do {
      busy = 0;
      u32 place[COUNT];
      u32 others[COUNT];
#pragma GCC unroll 4
      for (int n = 0; n < COUNT; n++) {
        Pass& pass = passes_[n];
        const u32 slot = pass.now % SLOTS;
        const u32 room = pass.room + std::exchange(pass.freed[slot], 0);
        pass.room = room;
        Places can = pass.waiting;
        for (int k = 0; k < FEW; k++) {
          pass.so_far.places[k] |= std::exchange(pass.wheel[slot].places[k], Places{});
          can &= pass.so_far.places[k];
        }
        for (int k = 0; k < FIELDS; k++) {
          can &= pass.within[std::min(fields_[k].of(room), most_)][k];
        }
        const u64 low = can[0];
        const u64 high = can[1];
        const u64 in_high = -u64(!low);
        place[n] = lowest(low | ((high | u64(1) << 63) & in_high)) + (in_high & 64);
        others[n] = __builtin_popcountll(low) + __builtin_popcountll(high) > 1;
      }
#pragma GCC unroll 4
      for (int n = 0; n < COUNT; n++) {
        Pass& pass = passes_[n];
        const u32 j = pass.list[place[n]];
        const u32 now = pass.now;
        const u32 need = activities_[j].need;
        const u32 duration = activities_[j].duration;
        const u32 slot = (now + duration) % SLOTS;
        const u32 ends =
            (pass.ends & ~1u) | u32(activities_[j].real)
                                    << duration;  // a milestone's successors may start at once
        const u32 stays = ends | others[n];
        const u32 ahead = lowest(stays | u64(1) << 32) % 32;
        pass.waiting &= ~ALONE.places[place[n]];
        pass.room -= need;
        pass.freed[slot] += need;
        pass.start[j] = now;
        for (int k = 0; k < FEW; k++) {
          pass.wheel[slot].places[k] |= pass.by[j].places[k];
        }
        pass.now = now + ahead;
        pass.ends = ends >> ahead;
        busy |= stays;
      }
    } while (busy);
    // The wheel is empty again. A bad list has left some activity unplaced.
    for (int n = 0; n < COUNT; n++) {
      u32 makespan = 0;
      for (u32 j = 0; j < size; j++) {
        makespan = std::max(makespan, passes_[n].start[j]);
      }
      if (makespan < UNPLACED) {
        std::copy_n(passes_[n].start, size, lanes[n].start);
        *lanes[n].makespan = i32(passes_[n].now);
      }
    }
  }

  struct Singles {
    Places places[NONE + 1];
    Singles() {
      for (u32 place = 0; place <= NONE; place++) {
        places[place] = Places{u64(place < 64) << place % 64, u64(place >= 64) << place % 64};
      }
    }
  };
  static inline const Singles ALONE;

  Field fields_[FIELDS];
  u32 most_;  // the largest amount that an activity needs
  Activity activities_[NONE + 1];
  Pass passes_[TOGETHER] = {};
};

}  // namespace rcpsp
