// The serial SGS on a table with one row per period, for short durations and no time rules.
#pragma once

#include "project.h"

namespace rcpsp {

// A list's steps wait for each other, and those of different lists do not. So many lists take each
// part of a step in turn: probe the table, find a run of room, and book it. A booking has then
// reached the cache by the next probe, so neither need be aligned.
class Periods {
 public:
  static constexpr int MAX_LANES = 32;

  // Lay out what the steps read. The durations are the same in all lanes.
  void prepare(const Project& project, const i32* durations) {
    size_ = project.graph.size;
    beyond_ = SHORT * size_ + 1;
    finishes_ = rounded_up(size_ + 1, LINE);
    periods_ = rounded_up(beyond_ + 2 * WIDE_PROBE, LINE);
    stride_ = rounded_up(finishes_ + project.words * periods_, PAGE) + STAGGER;
    activities_ = activity_memory_.hold(size_ + 1);
    is_simple_ = project.words == 1;
    for (size_t j = 0; j <= size_; j++) {
      Activity& activity = activities_[j];
      activity.number = j;
      activity.duration = j < size_ ? durations[j] : 0;
      activity.before = project.near[project.graph.direction][j];
      activity.added = need(project, 0, activity) + project.level[0];
      for (int t = 0; t < SHORT; t += WIDTH) {
        store(activity.profile + t, profile(project, 0, activity, t));
      }
      is_simple_ &= !activity.before.more;
    }
  }

  void run(const Project& project, const Lane* lanes, int count) {
    const int most = std::clamp<size_t>(MAX_TABLE_WORDS / stride_, TOGETHER, MAX_LANES);
    for (int first = 0; first < count; first += most) {
      count_ = std::min(most, count - first);
      begin(lanes + first);
      if (is_simple_) {
        steps<true>(project);
      } else {
        steps<false>(project);
      }
      for (int n = 0; n < count_; n++) {
        end(project, lanes[first + n], n);
      }
    }
  }

 private:
  static constexpr int PROBE = 32;  // periods; nearly every start is within the first probe
  static constexpr int WIDE_PROBE = 64;
  static constexpr size_t LINE = 16;  // words of a cache line
  static constexpr size_t PAGE = 1024;
  static constexpr size_t STAGGER = 17 * LINE;  // keeps the lanes in different sets of the cache
  static constexpr size_t MAX_TABLE_WORDS = 1 << 21;

  struct alignas(64) Activity {
    u32 profile[SHORT];  // its use of the first word, from its start on
    Near before;
    u32 added;  // its need of that word plus Problem.level, which the table leaves out
    u32 duration;
    u32 number;
  };

  static u32 need(const Project& project, int word, const Activity& activity) {
    return activity.duration ? project.needs(word, activity.number) : 0;
  }

  // An activity's use of a word in the periods from the t-th of its own on.
  static Words profile(const Project& project, int word, const Activity& activity, int t) {
    return Words(lane_numbers() + t < i32(activity.duration)) & need(project, word, activity);
  }

  // Bit t: a run of ones as long as the duration begins at bit t. It is found by doubling.
  template <typename Bits>
  static Bits runs(Bits room, Bits duration) {
    Bits found = Bits{} + 1;
    for (u32 limit = 2; limit <= SHORT; limit *= 2) {
      const Bits capped = duration < limit ? duration : Bits{} + limit;
      const Bits length = capped < found ? found : capped;
      room &= room >> (length - found);
      found = length;
    }
    return room;
  }

  // Bit t: the activity has room in the t-th of PROBE periods from `used` on.
  template <bool SIMPLE>
  u32 probe(const Project& project, u32 guard, const u32* used, const Activity& activity) const {
    u32 room = fitting(used, activity.added, guard);
    for (int w = 1; !SIMPLE && w < project.words; w++) {
      const u32 added = project.level[w] + need(project, w, activity);
      room &= fitting(used + w * periods_, added, project.guard[w]);
    }
    return room;
  }

  // A lane's memory holds its finishes, and then a table for each word. It is zero between passes.
  u32* finishes(int n) const { return memory_ + n * stride_; }
  u32* table(int n) const { return finishes(n) + finishes_; }

  void begin(const Lane* lanes) {
    memory_ = lane_memory_.hold(count_ * stride_);
    lists_ = list_memory_.hold(count_ * finishes_);
    is_stuck_ = 0;
    const u32 size = size_;
    for (int n = 0; n < count_; n++) {
      const i32* __restrict given = lanes[n].list;
      u32* __restrict list = lists_ + n * finishes_;
      for (u32 place = 0; place < size; place++) {
        list[place] = std::min<u32>(given[place], size);
      }
      std::fill_n(finishes(n), size, beyond_);
    }
  }

  // SIMPLE: there is one word, and no activity has more than FEW predecessors.
  template <bool SIMPLE>
  void steps(const Project& project) {
    for (size_t place = 0; place < size_; place++) {
      probe_all<SIMPLE>(project, lists_ + place);
      for (u32 lacking = find_runs(); lacking; lacking &= lacking - 1) {
        probe_further<SIMPLE>(project, lowest(lacking));
      }
      book_all<SIMPLE>(project);
    }
  }

  // Each part is a function of its own, so that its few values stay in registers.
  template <bool SIMPLE>
  __attribute__((noinline)) void probe_all(const Project& project, const u32* listed) {
    const Activity* const activities = activities_;
    const size_t count = count_;
    const size_t stride = stride_;
    const size_t offset = finishes_;
    const u32 guard = project.guard[0];
    const size_t beyond = beyond_;
    const u32* finish = memory_;
#pragma GCC unroll 2
    for (size_t n = 0; n < count; n++, finish += stride, listed += offset) {
      const Activity& activity = activities[*listed];
      size_t ready = 0;
      auto follow = [&](size_t i) { ready = std::max<size_t>(ready, finish[i]); };
      if (SIMPLE) {
        std::for_each_n(activity.before.few, FEW, follow);
      } else {
        project.each(activity.before, project.graph.direction, activity.number, follow);
      }
      ready = std::min(ready, beyond);
      in_hand_[n] = &activity;
      ready_[n] = ready;
      duration_[n] = activity.duration;
      room_[n] = probe<SIMPLE>(project, guard, finish + offset + ready, activity);
    }
  }

  // Turn each lane's room into its runs. Bit n of the result: lane n has none.
  u32 find_runs() {
    u32 lacking = 0;
    for (int n = 0; n < count_; n += WIDTH) {
      const Words found = runs(load<Words>(room_ + n), load<Words>(duration_ + n));
      store(room_ + n, found);
      lacking |= bits_of(Vector(found == 0)) << n;
    }
    return lacking & ~0u >> (MAX_LANES - count_);
  }

  template <bool SIMPLE>
  void probe_further(const Project& project, int n) {
    const Activity& activity = *in_hand_[n];
    auto at = [&](u32 time) -> u64 {
      return probe<SIMPLE>(project, project.guard[0], table(n) + time, activity);
    };
    room_[n] = 1;
    u32 time = ready_[n] + PROBE + 1 - activity.duration;
    for (; time < beyond_; time += WIDE_PROBE + 1 - activity.duration) {
      if (const u64 found = runs<u64>(at(time) | at(time + PROBE) << PROBE, activity.duration)) {
        ready_[n] = time + lowest(found);
        return;
      }
    }
    is_stuck_ |= 1u << n;  // by a demand above its capacity, or a bad list
  }

  template <bool SIMPLE>
  __attribute__((noinline)) void book_all(const Project& project) {
    const int count = count_;
    int n = 0;
    for (; n + TOGETHER <= count; n += TOGETHER) {
      book<SIMPLE, TOGETHER>(project, n);
    }
    for (; n < count; n++) {
      book<SIMPLE, 1>(project, n);
    }
  }

  // A processor may hold a read back until it knows where every earlier write goes. So these lanes
  // find all their addresses before any of them writes.
  template <bool SIMPLE, int COUNT>
  void book(const Project& project, int first) {
    const Activity* activity[COUNT];
    u32* used[COUNT];
    u32* finish[COUNT];
    u32 time[COUNT];
#pragma GCC unroll 4
    for (int k = 0; k < COUNT; k++) {
      const int n = first + k;
      const u32 start = ready_[n] + __builtin_ctz(room_[n]);
      activity[k] = in_hand_[n];
      used[k] = table(n) + start;
      finish[k] = finishes(n) + activity[k]->number;
      time[k] = start + duration_[n];
    }
#pragma GCC unroll 4
    for (int k = 0; k < COUNT; k++) {
      *finish[k] = time[k];
      for (int t = 0; t < SHORT; t += WIDTH) {
        store(used[k] + t, load<Words>(used[k] + t) + load<Words>(activity[k]->profile + t));
        for (int w = 1; !SIMPLE && w < project.words; w++) {
          u32* const more = used[k] + w * periods_ + t;
          store(more, load<Words>(more) + profile(project, w, *activity[k], t));
        }
      }
    }
  }

  // A list that is no permutation, or that breaks a link, leaves some finish at `beyond_` or later.
  void end(const Project& project, const Lane& lane, int n) {
    const u32* __restrict finish = finishes(n);
    const size_t size = size_;
    u32 makespan = 0;
    for (size_t j = 0; j < size; j++) {
      makespan = std::max(makespan, finish[j]);
    }
    const bool is_valid = makespan < beyond_ && !(is_stuck_ >> n & 1);
    if (is_valid) {
      const i32* __restrict duration = lane.duration;
      i32* __restrict start = lane.start;
      for (size_t j = 0; j < size; j++) {
        start[j] = i32(finish[j]) - duration[j];
      }
      *lane.makespan = i32(makespan);
    }
    const size_t touched = is_valid ? makespan : periods_;
    std::fill_n(finishes(n), finishes_ + touched, 0);
    for (int w = 1; w < project.words; w++) {
      std::fill_n(table(n) + w * periods_, touched, 0);
    }
  }

  // For the project.
  size_t size_ = 0;
  u32 beyond_ = 0;  // no valid list ends as late
  size_t finishes_ = 0;
  size_t periods_ = 0;
  size_t stride_ = 0;
  bool is_simple_ = false;
  Scratch<Activity> activity_memory_;
  Activity* activities_ = nullptr;

  // For the lists in step.
  int count_ = 0;
  u32 is_stuck_ = 0;  // a bit for each
  Scratch<u32> lane_memory_;
  Scratch<u32> list_memory_;
  u32* memory_ = nullptr;
  u32* lists_ = nullptr;

  // For the activity that each has in hand.
  const Activity* in_hand_[MAX_LANES] = {};
  u32 ready_[MAX_LANES] = {};
  u32 duration_[MAX_LANES] = {};
  u32 room_[MAX_LANES] = {};
};

}  // namespace rcpsp
