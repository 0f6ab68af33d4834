// Keys to activity lists.
#pragma once

#include <numeric>

#include "sort.h"

namespace rcpsp {

class ListBuilder {
 public:
  void run(const Graph& graph, int lanes, const i32* keys, const i32* live, i32* lists) {
    const bool has_sets = graph.size <= MAX_IN_SET && lanes >= MIN_LANES_FOR_SETS;
    if (has_sets) {
      list_sets(graph);
    }
    for (int lane = 0; lane < lanes; lane++) {
      i32* list = lists + size_t(lane) * graph.padded;
      const int size = live[lane] ? graph.size : 0;
      std::iota(list + size, list + graph.padded, size);
      if (size == 0) continue;
      sorter_.sort(keys + size_t(lane) * graph.padded, size, list);
      if (!has_sets || breaks_a_link(size, list)) {
        keep_links(graph, list);
      }
      if (graph.direction == BACKWARD) {
        std::reverse(list, list + size);
      }
    }
  }

 private:
  typedef u64 Set __attribute__((vector_size(16)));  // of activities
  static constexpr int MAX_IN_SET = 128;
  static constexpr int MIN_LANES_FOR_SETS = 4;

  struct Sets {
    Set itself;
    Set predecessors;
  };

  void list_sets(const Graph& graph) {
    const i32* before = graph.direction == FORWARD ? graph.neighbours(0) : graph.target;
    const i32* after = graph.direction == FORWARD ? graph.target : graph.neighbours(0);
    for (int j = 0; j < graph.size; j++) {
      const u64 bit = u64(1) << j % 64;
      sets_[j] = {j < 64 ? Set{bit, 0} : Set{0, bit}, Set{}};
    }
    for (int arc = 0, arcs = graph.firsts(0)[graph.size]; arc < arcs; arc++) {
      sets_[after[arc]].predecessors |= sets_[before[arc]].itself;
    }
  }

  // Few sorted lists do, and sets show that sooner than a walk over the arcs.
  bool breaks_a_link(int size, const i32* list) const {
    Set listed = {};
    Set missing = {};
#pragma GCC unroll 4
    for (int place = 0; place < size; place++) {
      const Sets& own = sets_[list[place]];
      missing |= own.predecessors & ~listed;
      listed |= own.itself;
    }
    return missing[0] | missing[1];
  }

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
  Sets sets_[MAX_IN_SET];
  Scratch<i32> place_;
  Scratch<i32> waits_;
  std::vector<i32> sorted_;
  std::vector<i32> overdue_;  // the second is a heap of negated places
};

}  // namespace rcpsp
