// How two schedules compare.
#pragma once

#include "sgs/project.h"

namespace rcpsp {

struct SortKey {
  i32 lateness;
  i32 makespan;

  bool beats(const SortKey& other) const {
    return lateness != other.lateness ? lateness < other.lateness : makespan < other.makespan;
  }
};

// RankedSchedules of several lanes, on the forward clock.
struct RankedSchedules {
  i32* start;
  i32* makespan;
  i32* lateness;

  SortKey sort_key(int lane) const { return {lateness[lane], makespan[lane]}; }

  void set(int lane, const Graph& graph, const i32* own_start, SortKey own) const {
    std::copy_n(own_start, graph.padded, start + size_t(lane) * graph.padded);
    makespan[lane] = own.makespan;
    lateness[lane] = own.lateness;
  }
};

inline i32 lateness_of(const Project& project, const i32* duration, const i32* start) {
  if (!project.deadline) return 0;
  i64 sum = 0;
  for (int j = 0; j < project.graph.size; j++) {
    sum += std::max<i64>(i64(start[j]) + duration[j] - project.deadline[j], 0);
  }
  return i32(std::min<i64>(sum, NEVER));
}

}  // namespace rcpsp
