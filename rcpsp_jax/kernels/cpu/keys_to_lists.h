// Keys to activity lists.
#pragma once

#include <numeric>

#include "small_lister.h"
#include "sort.h"

namespace rcpsp {

class ListBuilder {
 public:
  void run(const Graph& graph, int lanes, const i32* keys, const i32* live, i32* lists) {
    const bool is_small = graph.size <= SmallLister::MAX_SIZE && lanes >= MIN_LANES;
    if (is_small) {
      small_.prepare(graph);
    }
    for (int lane = 0; lane < lanes; lane++) {
      i32* list = lists + size_t(lane) * graph.padded;
      const int size = live[lane] ? graph.size : 0;
      std::iota(list + size, list + graph.padded, size);
      if (size == 0) continue;
      sorter_.sort(keys + size_t(lane) * graph.padded, size, list);
      if (is_small) {
        small_.keep_links(list);
      } else {
        keep_links(graph, list);
      }
    }
    if (is_small) {
      small_.flush();
    }
    for (int lane = 0; lane < lanes && graph.direction == BACKWARD; lane++) {
      i32* list = lists + size_t(lane) * graph.padded;
      std::reverse(list, list + (live[lane] ? graph.size : 0));
    }
  }

 private:
  static constexpr int MIN_LANES = 4;  // that pay for its tables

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
    i32* waits = waits_.hold(graph.size);
    std::fill_n(waits, graph.size, 0);
    i32 first = graph.size;
    i32 last = -1;
    for (int arc = 0; arc < arcs; arc++) {
      const i32 from = place[before[arc]];
      const i32 to = place[after[arc]];
      const i32 broken = -i32(to < from);  // a mask, since a branch would be mispredicted
      first = std::min(first, to | (~broken & NEVER));
      last = std::max(last, from & broken);
    }
    for (int arc = 0; arc < arcs; arc++) {
      waits[place[after[arc]]] += place[before[arc]] >= first;
    }
    repair(graph, place, waits, first, last, list);
  }

  // Always take the first eligible place of the sorted order. `waits` is by place.
  void repair(const Graph& graph, const i32* place, i32* waits, int first, int last, i32* list) {
    const i32* from = graph.firsts(!graph.direction);
    const i32* after = graph.neighbours(!graph.direction);
    i32* sorted = sorted_.hold(graph.size);
    std::copy(list + first, list + last + 1, sorted + first);
    const int words = graph.size / 64 + 1;
    u64* eligible = eligible_.hold(words);
    std::fill_n(eligible, words, 0);
    for (int p = first; p <= last; p++) {
      eligible[p >> 6] |= u64(waits[p] == 0) << (p & 63);
    }
    int word = first >> 6;  // none before it has an eligible place
    for (int taken = first; taken <= last; taken++) {
      while (word < words - 1 && !eligible[word]) {
        word++;
      }
      if (!eligible[word]) return;  // only a cycle does that, which `pad` never leaves
      const int j = sorted[64 * word + lowest(eligible[word])];
      eligible[word] &= eligible[word] - 1;
      list[taken] = j;
      for (int arc = from[j]; arc < from[j + 1]; arc++) {
        const int p = place[after[arc]];
        const bool is_free = (--waits[p] == 0) & (p <= last);
        eligible[p >> 6] |= u64(is_free) << (p & 63);
        word = std::min(word, (p >> 6) | (-i32(!is_free) & NEVER));
      }
    }
  }

  Sorter sorter_;
  SmallLister small_;
  Scratch<i32> place_;
  Scratch<i32> waits_;
  Scratch<i32> sorted_;
  Scratch<u64> eligible_;
};

}  // namespace rcpsp
