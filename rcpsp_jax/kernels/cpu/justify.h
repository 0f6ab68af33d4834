// Forward-backward iteration.
#pragma once

#include "decode.h"
#include "keys_to_lists.h"
#include "sort_key.h"

namespace rcpsp {

class Justifier {
 public:
  // Improve the schedules in place, and return the passes that it took.
  i32 run(const Project& forward, const Project& backward, const i32* duration, int lanes,
          const RankedSchedules& schedules, const i32* rounds, i32 allowed) {
    const size_t padded = forward.graph.padded;
    i32* keys = keys_.hold(lanes * padded);
    i32* starts = starts_.hold(lanes * padded);
    i32* makespans = makespans_.hold(lanes);
    going_.clear();
    for (int lane = 0; lane < lanes; lane++) {
      if (rounds[lane] > 0) going_.push_back(lane);
    }
    i32 passes = 0;
    for (int round = 1;; round++) {
      going_.resize(std::min<size_t>(going_.size(), (allowed - passes) / PASSES_PER_ROUND));
      const int count = int(going_.size());
      if (count == 0) return passes;
      passes += PASSES_PER_ROUND * count;

      for (int n = 0; n < count; n++) {
        const int lane = going_[n];
        last_first(forward, duration, schedules.start + lane * padded, schedules.makespan[lane],
                   keys + n * padded);
      }
      one_pass(backward, duration, count, keys, starts, makespans);
      for (int n = 0; n < count; n++) {
        last_first(forward, duration, starts + n * padded, makespans[n], keys + n * padded);
      }
      one_pass(forward, duration, count, keys, starts, makespans);

      int again = 0;
      for (int n = 0; n < count; n++) {
        const int lane = going_[n];
        const SortKey old = schedules.sort_key(lane);
        const SortKey own{lateness_of(forward, duration, starts + n * padded), makespans[n]};
        if (!old.beats(own)) schedules.set(lane, forward.graph, starts + n * padded, own);
        if (own.beats(old) && round < rounds[lane]) going_[again++] = lane;
      }
      going_.resize(again);
    }
  }

 private:
  static constexpr int PASSES_PER_ROUND = 2;

  // Keys for a pass in the other direction. An activity that cannot move comes before others.
  static void last_first(const Project& project, const i32* duration, const i32* start,
                         i32 makespan, i32* keys) {
    const int size = project.graph.size;
    for (int j = 0; j < size; j++) {
      keys[j] = i32(u32(makespan) - u32(start[j]) - u32(duration[j]));
    }
    for (int j = 0; project.deadline && j < size; j++) {
      if (i64(project.deadline[j]) - duration[j] == project.release[j]) keys[j] = -1;
    }
  }

  void one_pass(const Project& project, const i32* duration, int count, const i32* keys,
                i32* starts, i32* makespans) {
    i32* lists = lists_.hold(size_t(count) * project.graph.padded);
    schemes_.assign(count, SERIAL);  // which also says that each lane is live
    list_builder_.run(project.graph, count, keys, schemes_.data(), lists);
    decoder_.run(project, count, lists, schemes_.data(), duration, true, starts, makespans);
  }

  ListBuilder list_builder_;
  Decoder decoder_;
  std::vector<int> going_;  // the lanes of this round
  std::vector<i32> schemes_;
  Scratch<i32> keys_;
  Scratch<i32> lists_;
  Scratch<i32> starts_;
  Scratch<i32> makespans_;
};

}  // namespace rcpsp
