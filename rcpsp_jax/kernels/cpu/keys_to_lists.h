// Keys to activity lists.
#pragma once

#include <numeric>

#include "sort.h"

namespace rcpsp {

class ListBuilder {
 public:
  void run(const Graph& graph, int lanes, const i32* keys, const i32* live, i32* lists) {
    for (int lane = 0; lane < lanes; lane++) {
      i32* list = lists + size_t(lane) * graph.padded;
      const int size = live[lane] ? graph.size : 0;
      std::iota(list + size, list + graph.padded, size);
      if (size == 0) continue;
      sorter_.sort(keys + size_t(lane) * graph.padded, size, list);
      keep_links(graph, list);
      if (graph.direction == BACKWARD) {
        std::reverse(list, list + size);
      }
    }
  }

 private:
  // Only the stretch that holds all arcs which the sorted order breaks has to change.
  void keep_links(const Graph& graph, i32* list) {
    const int arcs = graph.firsts(0)[graph.size];
    const i32* before = graph.direction == FORWARD ? graph.neighbours(0) : graph.target;
    const i32* after = graph.direction == FORWARD ? graph.target : graph.neighbours(0);
    i32* place = place_.hold(graph.size);
    for (int p = 0; p < graph.size; p++) {
      place[list[p]] = p;
    }
    i32 gaps = 0;  // negative if any arc is broken
#pragma GCC unroll 4
    for (int arc = 0; arc < arcs; arc++) {
      gaps |= place[after[arc]] - place[before[arc]];
    }
    if (gaps >= 0) return;
    i32 first = graph.size;
    i32 last = -1;
    for (int arc = 0; arc < arcs; arc++) {
      const i32 from = place[before[arc]];
      const i32 to = place[after[arc]];
      const i32 broken = -i32(to < from);  // a mask, since a branch would be mispredicted
      first = std::min(first, to | (~broken & NEVER));
      last = std::max(last, from & broken);
    }
    repair(graph, place, first, last, list);
  }

  // Walk the sorted order. An activity that comes up too early is put off until its last
  // predecessor is taken.
  void repair(const Graph& graph, const i32* place, int first, int last, i32* list) {
    const i32* own = graph.firsts(graph.direction);
    const i32* before = graph.neighbours(graph.direction);
    const i32* from = graph.firsts(!graph.direction);
    const i32* after = graph.neighbours(!graph.direction);
    i32* waits = waits_.hold(graph.size);
    i32 taken = first;
    for (int p = first; p <= last; p++) {
      const int j = list[p];
      waits[j] = 0;
      for (int arc = own[j]; arc < own[j + 1]; arc++) {
        waits[j] += place[before[arc]] >= first;
      }
    }
    sorted_.assign(list, list + graph.size);
    for (int p = first; p <= last; p++) {
      for (int j = waits[sorted_[p]] ? -1 : sorted_[p]; j >= 0 && taken <= last;
           j = next_overdue()) {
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
  Scratch<i32> place_;
  Scratch<i32> waits_;
  std::vector<i32> sorted_;
  std::vector<i32> overdue_;  // the second is a heap of negated places
};

}  // namespace rcpsp
