// Cycle structures, and the times that a lane has given their members.
#pragma once

#include "common.h"

namespace rcpsp {

// Problem.lags, without its order.
struct Lags {
  const i32* slot;  // null if no activity can overtake another
  const i32* member;
  const i32* begin;
  const i32* slots;
  const i32* row;
  const i32* distance;
  int cells;

  bool sound(const Graph& graph) const {
    for (int j = 0; slot && j < graph.size; j++) {
      if (slots[j] < 0 || begin[j] < 0 || slots[j] > graph.size - begin[j]) return false;
      if (row[j] < 0 || slots[j] > cells - row[j]) return false;
    }
    return !slot || (graph.all_real(slot, graph.size) && graph.all_real(member, graph.size));
  }

  const i32* paths(int side, int j) const { return distance + size_t(side) * cells + row[j]; }
};

// By slot, the times that a structure's paths join: starts, or in a mirror finishes.
class Anchors {
 public:
  void reset(int size) {
    time_ = memory_.hold(size);
    std::fill_n(time_, size, NONE);
  }

  void set(const Lags& lags, int j, i32 time) { time_[lags.slot[j]] = time; }
  void clear(const Lags& lags, int j) { set(lags, j, NONE); }

  // The least anchor that the placed members of its structure allow an activity.
  i32 least(const Lags& lags, int side, int j) const {
    const i32* time = time_ + lags.begin[j];
    const i32* path = lags.paths(side, j);
    i32 found = 0;
    for (int n = 0; n < lags.slots[j]; n++) {
      found = std::max(found, time[n] + path[n]);
    }
    return found;
  }

  // Call `visit(member, anchor)` for each placed member that is too early for a placed activity.
  template <typename Visit>
  void each_early(const Lags& lags, int side, int j, Visit visit) const {
    const i32* time = time_ + lags.begin[j];
    const i32* path = lags.paths(side, j);
    const i32 own = time_[lags.slot[j]];
    const int count = lags.slots[j];
    i32 any = 0;
    for (int n = 0; n < count; n++) {
      any |= (time[n] != NONE) & (time[n] < own + path[n]);
    }
    for (int n = 0; any && n < count; n++) {
      if (time[n] != NONE && time[n] < own + path[n]) {
        visit(lags.member[lags.begin[j] + n], own + path[n]);
      }
    }
  }

 private:
  static constexpr i32 NONE = -(1 << 30);  // with any path added, it stays below 0 and within int32

  Scratch<i32> memory_;
  i32* time_ = nullptr;
};

}  // namespace rcpsp
