// Keys to activity lists.
#pragma once

#include <numeric>

#include "sort.h"

namespace rcpsp {

class Arranger {
 public:
  void run(const Graph& graph, const i32* target, int lanes, const i32* keys, const i32* live, i32* lists) {
    const int arcs = graph.firsts(0)[graph.size];
    const i32 *before = graph.neighbours(0), *after = target;
    if (graph.way) std::swap(before, after);
    for (int lane = 0; lane < lanes; lane++, keys += graph.padded, lists += graph.padded) {
      const int sorted = live[lane] ? graph.size : 0;
      std::iota(lists + sorted, lists + graph.padded, sorted);
      if (!sorted) continue;
      sorter_.sort(keys, sorted, lists);
      // Only the stretch that holds all arcs which the sorted order breaks has to change.
      i32 *place = place_.hold(graph.size), first = graph.size, last = -1;
      for (int p = 0; p < sorted; p++) place[lists[p]] = p;
      i32 gaps = 0;
#pragma GCC unroll 4
      for (int arc = 0; arc < arcs; arc++) gaps |= place[after[arc]] - place[before[arc]];
      if (gaps >= 0) continue;
      for (int arc = 0; arc < arcs; arc++) {
        const i32 from = place[before[arc]], to = place[after[arc]], broken = (to - from) >> 31;
        first = std::min(first, to | (~broken & NEVER)), last = std::max(last, from & broken);
      }
      repair(graph, place, first, last, lists);
    }
  }

 private:
  // Walk the sorted order. An activity that comes up too early is put off until its last predecessor is taken.
  void repair(const Graph& graph, const i32* place, int first, int last, i32* list) {
    const i32 *own = graph.firsts(graph.way), *before = graph.neighbours(graph.way);
    const i32 *from = graph.firsts(!graph.way), *after = graph.neighbours(!graph.way);
    i32 *waits = waits_.hold(graph.size), taken = first;
    for (int p = first; p <= last; p++) {
      const int j = list[p];
      waits[j] = 0;
      for (int arc = own[j]; arc < own[j + 1]; arc++) waits[j] += place[before[arc]] >= first;
    }
    sorted_.assign(list, list + graph.size);
    for (int p = first; p <= last; p++) {
      for (int j = waits[sorted_[p]] ? -1 : sorted_[p]; j >= 0 && taken <= last; j = next_overdue()) {
        list[taken++] = j;
        for (int arc = from[j]; arc < from[j + 1]; arc++) {
          if (place[after[arc]] <= last && --waits[after[arc]] == 0 && place[after[arc]] < p) {
            overdue_.push_back(-place[after[arc]]);
            std::push_heap(overdue_.begin(), overdue_.end());
          }
        }
      }
    }
    overdue_.clear();
  }

  int next_overdue() {
    if (overdue_.empty()) return -1;
    std::pop_heap(overdue_.begin(), overdue_.end());
    const int place = -overdue_.back();
    overdue_.pop_back();
    return sorted_[place];
  }

  Sorter sorter_;
  Scratch<i32> place_, waits_;
  std::vector<i32> sorted_, overdue_;  // the second is a heap of negated places
};

}  // namespace rcpsp
