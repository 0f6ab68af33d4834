// Swaps of neighbours in a list. Each gives what a whole pass would, but few need one:
//
// - The activities before the swap keep their starts, so their table is kept and added to.
// - If the second of the two starts no earlier without the first, nothing changes at all.
// - A pass ends as soon as it is sure to be worse.
#pragma once

#include "decode.h"
#include "sort_key.h"

namespace rcpsp {

class Swapper {
 public:
  // Improve the lists and schedules in place, and return the swaps that were tried.
  i32 run(Project project, const i32* duration, int lanes, i32* lists,
          const RankedSchedules& schedules, const i32* drawn, i32 allowed) {
    const size_t padded = project.graph.padded;
    project.near[FORWARD] = list_near(project.graph, FORWARD, near_);
    begin(project, duration, lanes, lists, drawn);
    i32 swaps = 0;
    for (int place = 0; place + 1 < project.graph.size; place++) {
      for (int n = 0; n < walking_; n++) {
        Walk& walk = walks_[n];
        if (drawn[walk.lane * padded + place] &&
            !linked(project, walk.list[place], walk.list[place + 1])) {
          if (swaps == allowed) return swaps;
          swaps++;
          try_swap(project, duration, schedules, walk, place);
        }
        const int j = walk.list[place];
        walk.before.occupy(project, j, walk.start[j], duration[j]);
      }
    }
    return swaps;
  }

 private:
  // A schedule in the making.
  struct Partial {
    EventTable table;
    std::vector<i32> finish;  // NEVER until it is placed; the spare predecessor has 0

    void reset(const Project& project) {
      table.reset(project);
      finish.assign(project.graph.size, NEVER);
      finish.push_back(0);
    }

    void become(const Project& project, const Partial& other) {
      table.become(project, other.table);
      finish = other.finish;
    }

    i32 ready(const Project& project, const i32* duration, int j) const {
      return i32(ready_time(project, duration, finish.data(), j));
    }

    i32 first_fit(const Project& project, int j, i32 from, i32 duration) const {
      int row = table.row_at(from);
      if (duration == 0) return from;
      return project.words == 1 ? table.find<1>(project, j, from, duration, row)
                                : table.find<ANY_WORDS>(project, j, from, duration, row);
    }

    void occupy(const Project& project, int j, i32 start, i32 duration) {
      finish[j] = start + duration;
      if (duration == 0) return;
      const int row = table.row_at(start);
      if (project.words == 1) {
        table.take<1>(project, j, start, start + duration, row);
      } else {
        table.take<ANY_WORDS>(project, j, start, start + duration, row);
      }
    }
  };

  // One list's way through its places.
  struct Walk {
    int lane;
    i32* list;
    i32* start;        // what the serial SGS makes of the list
    SortKey sort_key;  // likewise
    bool is_kept;      // whether that is known to be the lane's schedule
    Partial before;    // the activities before the place
  };

  void begin(const Project& project, const i32* duration, int lanes, i32* lists, const i32* drawn) {
    const size_t padded = project.graph.padded;
    i32* schemes = schemes_.hold(lanes);
    i32* starts = starts_.hold(lanes * padded);
    i32* makespans = makespans_.hold(lanes);
    for (int lane = 0; lane < lanes; lane++) {
      const i32* own = drawn + lane * padded;
      schemes[lane] = std::count(own, own + padded, 1) ? SERIAL : SKIP;
    }
    decoder_.run(project, lanes, lists, schemes, duration, true, starts, makespans);
    if (walks_.size() < size_t(lanes)) walks_.resize(lanes);
    walking_ = 0;
    for (int lane = 0; lane < lanes; lane++) {
      if (makespans[lane] == NEVER) continue;
      Walk& walk = walks_[walking_++];
      walk.lane = lane;
      walk.list = lists + lane * padded;
      walk.start = starts + lane * padded;
      walk.sort_key = {lateness_of(project, duration, walk.start), makespans[lane]};
      walk.is_kept = false;
      walk.before.reset(project);
    }
    if (walking_) find_tails(project, duration, walks_[0].list);
    trial_.reset(project);
  }

  // The least time from each activity's end to the project's. Lags would make it less.
  void find_tails(const Project& project, const i32* duration, const i32* list) {
    tail_.assign(project.graph.size + 1, 0);
    for (int place = project.graph.size - 1; !project.lag && place >= 0; place--) {
      const int j = list[place];
      const i32 through = tail_[j] + duration[j];
      project.each(FORWARD, j,
                   [&](int before) { tail_[before] = std::max(tail_[before], through); });
    }
  }

  static bool linked(const Project& project, int ahead, int behind) {
    bool found = false;
    project.each(FORWARD, behind, [&](int before) { found |= before == ahead; });
    return found;
  }

  void try_swap(const Project& project, const i32* duration, const RankedSchedules& schedules,
                Walk& walk, int place) {
    const int behind = walk.list[place + 1];
    const SortKey kept = schedules.sort_key(walk.lane);
    const i32 ready = walk.before.ready(project, duration, behind);
    const i32 now = walk.start[behind];
    const bool changes =
        ready < now && walk.before.first_fit(project, behind, ready, duration[behind]) < now;
    std::swap(walk.list[place], walk.list[place + 1]);
    const bool stays =
        changes ? decode_rest(project, duration, kept, walk, place) : !kept.beats(walk.sort_key);
    if (!stays) {
      std::swap(walk.list[place], walk.list[place + 1]);
    } else if (changes || !walk.is_kept) {
      schedules.set(walk.lane, project.graph, walk.start, walk.sort_key);
      walk.is_kept = true;
    }
  }

  // Decode from the place on. Unless that is worse than `kept`, it becomes the walk's schedule.
  bool decode_rest(const Project& project, const i32* duration, SortKey kept, Walk& walk,
                   int place) {
    const int size = project.graph.size;
    const i32 longest = kept.lateness ? NEVER : kept.makespan;
    trial_.become(project, walk.before);
    for (; place < size; place++) {
      const int j = walk.list[place];
      const i32 start =
          trial_.first_fit(project, j, trial_.ready(project, duration, j), duration[j]);
      if (i64(start) + duration[j] + tail_[j] > longest) return false;
      trial_.occupy(project, j, start, duration[j]);
    }
    i32* start = trial_start_.hold(size);
    i32 makespan = 0;
    for (int j = 0; j < size; j++) {
      start[j] = trial_.finish[j] - duration[j];
      makespan = std::max(makespan, trial_.finish[j]);
    }
    const SortKey own{lateness_of(project, duration, start), makespan};
    if (kept.beats(own)) return false;
    std::copy_n(start, size, walk.start);
    walk.sort_key = own;
    return true;
  }

  Decoder decoder_;
  std::vector<Walk> walks_;
  int walking_ = 0;
  Partial trial_;
  std::vector<i32> tail_;
  Scratch<Near> near_;
  Scratch<i32> schemes_;
  Scratch<i32> starts_;
  Scratch<i32> makespans_;
  Scratch<i32> trial_start_;
};

}  // namespace rcpsp
