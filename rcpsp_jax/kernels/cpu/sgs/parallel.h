// The parallel SGS. Activities are held by their place in the list, so the lowest bit of a set is
// the next to try.
#pragma once

#include "project.h"

namespace rcpsp {

// Times to wake at, each with an activity, in no order. A search of a few vectors beats a heap's
// branches.
class Alarms {
 public:
  void reset(size_t most) {
    time_ = times_.hold(rounded_up(most, BLOCK) + BLOCK);
    tag_ = tags_.hold(most + 1);
    count_ = 0;
    std::fill_n(time_, rounded_up(most, BLOCK) + BLOCK, NEVER);
  }

  void set(i32 time, i32 tag) {
    put(count_, time);
    tag_[count_++] = tag;
  }

  i32 soonest() const {
    Vector low = Vector{} + NEVER;
    for (int n = 0; n == 0 || n < count_; n += BLOCK) {
      for (int k = 0; k < BLOCK; k += WIDTH) {
        low = least(low, load<Vector>(time_ + n + k));
      }
    }
    if constexpr (WIDTH == 8) {
      low = least(low, swapped<WIDTH / 2>(low));
    }
    low = least(low, swapped<2>(low));
    return least(low, swapped<1>(low))[0];
  }

  // Remove those set for `now`, from the last slot down, and call `ring(tag)` for each.
  template <typename Ring>
  void take(i32 now, Ring ring) {
    for (int n = (count_ - 1) & -BLOCK; n >= 0; n -= BLOCK) {
      u32 due = 0;
      for (int k = 0; k < BLOCK; k += WIDTH) {
        due |= bits_of(load<Vector>(time_ + n + k) == now) << k;
      }
      while (due) {
        const int bit = 31 - __builtin_clz(due);
        const int slot = n + bit;
        const int tag = tag_[slot];
        due ^= 1u << bit;
        count_--;
        put(slot, time_[count_]);
        put(count_, NEVER);
        tag_[slot] = tag_[count_];
        ring(tag);
      }
    }
  }

 private:
  static constexpr int BLOCK = 16;

  // A whole vector is written, since reading one soon after a part of it was written stalls.
  void put(int slot, i32 time) {
    i32* group = time_ + (slot & -WIDTH);
    store(group, lane_numbers() == slot % WIDTH ? Vector{} + time : load<Vector>(group));
  }

  Scratch<i32> times_;
  Scratch<i32> tags_;
  i32* time_ = nullptr;
  i32* tag_ = nullptr;
  int count_ = 0;
};

class Parallel {
 public:
  template <int WORDS, bool RULES>
  void run(const Project& shared, const Lane& lane) {
    const Project project = shared;  // a copy, which stores cannot be taken to change
    const int size = project.graph.size;
    const int direction = project.graph.direction;
    const int words = WORDS ? WORDS : project.words;
    const int blocks = size / 64 + 1;
    const int stride = 64 * blocks;
    const int changes = RULES ? project.changes : 1;
    i32* place = numbers_.hold(4 * size_t(stride));
    i32* waits = place + stride;
    i32* gate = waits + stride;
    i32* start = gate + stride;
    u32* need = fields_.hold(size_t(words) * (stride + changes));
    u32* used = need + size_t(words) * stride;
    u64* ready = ready_.hold(blocks);
    std::fill_n(place, size, -1);
    std::fill_n(ready, blocks, 0);
    std::copy_n(project.level, words * changes, used);
    place[size] = size;
    waits[size] = NEVER;
    alarms_.reset(size + changes);

    // With rules, an activity whose predecessors have started may still have to wait for its gate:
    // alarm ~j.
    i32 now = 0;
    i32 makespan = 0;
    i32 crossed = 0;
    auto admit = [&](int j, bool free) {
      if (RULES && free && gate[j] > now) {
        return alarms_.set(gate[j], ~j);
      }
      ready[place[j] / 64u] |= u64(free) << place[j] % 64u;
    };
    auto count_off = [&](int j, int after) {
      crossed |= place[after] - place[j];
      admit(after, --waits[after] == 0);
    };
    for (int p = 0; p < size; p++) {
      const int j = lane.list[p];
      if (u32(j) >= u32(size) || place[j] >= 0) return;
      place[j] = p;
      waits[j] = project.graph.firsts(direction)[j + 1] - project.graph.firsts(direction)[j];
      if (RULES) {
        gate[j] = project.release[j];
      }
      for (int w = 0; w < words; w++) {
        need[w * stride + p] = lane.duration[j] ? project.needs(w, j) : 0;
      }
      if (!waits[j]) {
        admit(j, true);
      }
    }

    // Row b of `used` holds what runs at the later of change[b] and now. Rows before `row` are
    // over.
    int row = 0;
    int started = 0;
    auto reaches = [&](int b, i64 end) { return b < changes && project.change[b] < end; };
    auto fits_later = [&](int p, i64 end) {
      for (int b = row + 1; reaches(b, end); b++) {
        for (int w = 0; w < words; w++) {
          if ((used[w * changes + b] + need[w * stride + p]) & project.guard[w]) return false;
        }
      }
      return true;
    };
    while (true) {
      while (reaches(row + 1, i64(now) + 1)) {
        row++;
      }
      for (int block = 0; block < blocks; block++) {
        u64 untried = ~u64(0);
        while (u64 can = ready[block] & untried) {
          for (int w = 0; w < words && can; w++) {
            const u32* needs = need + w * stride + 64 * block;
            const u32 running = used[w * changes + row];
            can &= fitting(needs, running, project.guard[w]) |
                   u64(fitting(needs + 32, running, project.guard[w])) << 32;
          }
          if (!can) break;
          const int p = 64 * block + lowest(can);
          const int j = lane.list[p];
          const i64 end = i64(now) + lane.duration[j];
          if (end >= NEVER) return;
          if (RULES) {
            untried = ~(can ^ (can - 1));  // the places after this one
          }
          if (RULES && !fits_later(p, end)) continue;
          ready[block] ^= can & -can;
          start[j] = now;
          makespan = std::max(makespan, i32(end));
          started++;
          for (int b = row; b == row || reaches(b, end); b++) {
            for (int w = 0; w < words; w++) {
              used[w * changes + b] += need[w * stride + p];
            }
          }
          if (end > now) {
            alarms_.set(i32(end), j);
          }
          if (RULES) {
            for (int arc = project.graph.firsts(!direction)[j];
                 arc < project.graph.firsts(!direction)[j + 1]; arc++) {
              const i32 after = project.graph.neighbours(!direction)[arc];
              const i32 mirrored = project.ends[size_t(!direction) * project.graph.arcs + arc];
              const i32 joins =
                  (mirrored & TO_END ? 0 : FROM_END) | (mirrored & FROM_END ? 0 : TO_END);
              const i64 wanted =
                  project.least_start(!direction, arc, joins, now, i32(end), lane.duration[after]);
              gate[after] = i32(std::clamp<i64>(wanted, gate[after], NEVER));
              count_off(j, after);
            }
          } else if (end == now) {
            project.each(!direction, j, [&](int after) { count_off(j, after); });
          }
        }
      }
      if (started == size) break;
      now = std::min(alarms_.soonest(), row + 1 < changes ? project.change[row + 1] : NEVER);
      if (now == NEVER) return;
      alarms_.take(now, [&](int j) {
        if (RULES && j < 0) {
          return admit(~j, true);
        }
        for (int w = 0; w < words; w++) {
          used[w * changes + row] -= need[w * stride + place[j]];
        }
        if (!RULES) {
          project.each(!direction, j, [&](int after) { count_off(j, after); });
        }
      });
    }
    if (crossed < 0) {
      return;  // the list has a successor before its predecessor
    }
    std::copy_n(start, size, lane.start);
    *lane.makespan = makespan;
  }

 private:
  Alarms alarms_;
  Scratch<i32> numbers_;
  Scratch<u32> fields_;
  Scratch<u64> ready_;
};

}  // namespace rcpsp
