// What the schedule generation schemes read.
#pragma once

#include "../common.h"

namespace rcpsp {

constexpr int FEW = 3;        // neighbours that are read without a loop
constexpr int ANY_WORDS = 0;  // as a template's number of words: the project's own
constexpr int SHORT = 16;     // the longest duration for the schemes that go period by period
constexpr int TOGETHER = 4;   // the lists that most schemes take in step

// An activity's first neighbours on one side, where a loop over them would be mispredicted. Spare
// ones are `size`.
struct Near {
  u16 few[FEW];
  u16 more;  // whether there are others
};

inline const Near* list_near(const Graph& graph, int side, Scratch<Near>& memory) {
  Near* near = memory.hold(graph.size + 1);
  const i32* first = graph.firsts(side);
  const i32* neighbour = graph.neighbours(side);
  for (int j = 0; j <= graph.size; j++) {
    const int count = j < graph.size ? first[j + 1] - first[j] : 0;
    for (int n = 0; n < FEW; n++) {
      const i32 listed = neighbour[std::min(first[j] + n, graph.arcs - 1)];
      const i32 is_listed = -(n < count);
      near[j].few[n] = u16((listed & is_listed) | (graph.size & ~is_listed));
    }
    near[j].more = count > FEW;
  }
  return near;
}

struct Project {
  Graph graph;
  int words;
  int changes;
  int kinds;  // of need: one for each activity, or for each of its modes
  const u32* need;
  const u32* guard;
  const u32* level;
  const i32* change;
  const i32* ends;  // these four are null without time rules
  const i32* lag;
  const i32* release;
  const i32* deadline;
  const Near* near[2];

  u32 needs(int word, int j) const { return need[size_t(word) * kinds + j]; }

  // Call `visit(neighbour)` for each neighbour on a side, and perhaps with `size` too.
  template <typename Visit>
  void each(int side, int j, Visit visit) const {
    each(near[side][j], side, j, visit);
  }

  template <typename Visit>
  void each(const Near& own, int side, int j, Visit visit) const {
    for (int n = 0; n < FEW; n++) {
      visit(own.few[n]);
    }
    if (__builtin_expect(own.more, 0)) {
      const i32* others = graph.neighbours(side);
      for (int arc = graph.firsts(side)[j] + FEW, end = graph.firsts(side)[j + 1]; arc < end;
           arc++) {
        visit(others[arc]);
      }
    }
  }

  // The start that an arc demands of its successor, given the ends that it joins.
  i64 least_start(int side, int arc, i32 joins, i32 start, i32 finish, i32 successor_lasts) const {
    const i64 reached =
        i64(joins & FROM_END ? finish : start) + lag[size_t(side) * graph.arcs + arc];
    return std::min<i64>(reached, NEVER) - (joins & TO_END ? successor_lasts : 0);
  }
};

// The least start that links and a release allow; NEVER if a predecessor's finish still is.
inline i64 ready_time(const Project& project, const i32* duration, const i32* finish, int j) {
  const Graph& graph = project.graph;
  const int side = graph.direction;
  i64 ready = 0;
  if (!project.lag) {
    project.each(side, j, [&](int before) { ready = std::max<i64>(ready, finish[before]); });
    return ready;
  }
  for (int arc = graph.firsts(side)[j]; arc < graph.firsts(side)[j + 1]; arc++) {
    const i32 i = graph.neighbours(side)[arc];
    if (finish[i] == NEVER) return NEVER;
    const i32 joins = project.ends[size_t(side) * graph.arcs + arc];
    ready = std::max(ready, project.least_start(side, arc, joins, finish[i] - duration[i],
                                                finish[i], duration[j]));
  }
  return std::max<i64>(ready, project.release[j]);
}

struct Lane {
  const i32* list;
  const i32* duration;
  i32* start;
  i32* makespan;  // the makespan stays NEVER for a bad list
  bool ordered;
};

}  // namespace rcpsp
