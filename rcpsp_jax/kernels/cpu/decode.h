// Activity lists to schedules. Each lane goes to the scheme and the table that suit it.
#pragma once

#include "sgs/events.h"
#include "sgs/parallel.h"
#include "sgs/periods.h"
#include "sgs/wheel.h"

namespace rcpsp {

class Decoder {
 public:
  // `shared` says that all lanes have the one row of `durations`.
  void run(Project project, int lanes, const i32* lists, const i32* schemes, const i32* durations,
           bool shared, i32* starts, i32* makespans) {
    const size_t padded = project.graph.padded;
    std::fill_n(starts, lanes * padded, 0);
    std::fill_n(makespans, lanes, NEVER);
    if (std::all_of(schemes, schemes + lanes, [](i32 scheme) { return scheme == SKIP; })) {
      return;
    }
    const int side = project.graph.direction;
    project.near[side] = list_near(project.graph, side, near_[side]);
    u32 longest = shared ? longest_of(durations, project.graph.size) : 0;
    const bool by_periods =
        shared && longest <= SHORT && !project.lag && project.words <= MAX_WORDS;
    const bool has_parallel = std::count(schemes, schemes + lanes, PARALLEL);
    const bool by_wheel = by_periods && has_parallel && wheel_.prepare(project, durations);
    if (has_parallel && !by_wheel) {  // only it walks the successors
      project.near[!side] = list_near(project.graph, !side, near_[!side]);
    }
    if (by_periods) {
      periods_.prepare(project, durations);
    }
    // The schemes take a list from its front.
    i32* const turned =
        project.graph.direction == BACKWARD ? turned_.hold(lanes * padded) : nullptr;
    Queue<Periods, Periods::MAX_LANES> serial{periods_, project};
    Queue<Events> general{events_, project};
    Queue<Wheel> parallel{wheel_, project};
    for (int n = 0; n < lanes; n++) {
      if (schemes[n] == SKIP) continue;
      const i32* list = lists + n * padded;
      if (turned) {
        std::reverse_copy(list, list + project.graph.size, turned + n * padded);
        list = turned + n * padded;
      }
      const Lane lane{list, shared ? durations : durations + n * padded, starts + n * padded,
                      makespans + n, schemes[n] == ORDERED};
      if (!shared) {
        longest = longest_of(lane.duration, project.graph.size);
      }
      if (longest >= u32(NEVER)) continue;
      if (schemes[n] == PARALLEL && by_wheel) {
        parallel.add(lane);
      } else if (schemes[n] == PARALLEL) {
        run_parallel(project, lane);
      } else if (!by_periods || lane.ordered) {
        general.add(lane);
      } else {
        serial.add(lane);
      }
    }
    serial.flush();
    general.flush();
    parallel.flush();
  }

 private:
  static constexpr int MAX_WORDS =
      8;  // beyond, a table with one row per period takes too much memory

  // Lanes that wait for others to go in step with.
  template <typename Runner, int LANES = TOGETHER>
  struct Queue {
    Runner& runner;
    const Project& project;
    Lane lanes[LANES] = {};
    int count = 0;

    void add(const Lane& lane) {
      lanes[count++] = lane;
      if (count == LANES) {
        flush();
      }
    }

    void flush() {
      if (count) {
        runner.run(project, lanes, count);
      }
      count = 0;
    }
  };

  void run_parallel(const Project& project, const Lane& lane) {
    if (project.lag) {
      parallel_.run<ANY_WORDS, true>(project, lane);
    } else if (project.words == 1) {
      parallel_.run<1, false>(project, lane);
    } else {
      parallel_.run<ANY_WORDS, false>(project, lane);
    }
  }

  // A negative duration comes out as a huge one.
  static u32 longest_of(const i32* durations, int size) {
    u32 longest = 0;
    for (int j = 0; j < size; j++) {
      longest = std::max(longest, u32(durations[j]));
    }
    return longest;
  }

  Periods periods_;
  Wheel wheel_;
  Events events_;
  Parallel parallel_;
  Scratch<Near> near_[2];
  Scratch<i32> turned_;
};

}  // namespace rcpsp
