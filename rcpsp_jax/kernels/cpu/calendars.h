// Working time on the clock of either direction, as in ../calendars.py.
#pragma once

#include "common.h"

namespace rcpsp {

constexpr i32 FAR = 1 << 30;
constexpr i32 IS_MAXIMUM = 4;  // a bit of an arc's ends

class Calendar {
 public:
  // `horizon` is negative for the forward clock.
  Calendar(const i32* begin, const i32* done, const i32* repeat, const i32* index, int spans,
           i32 horizon)
      : begin_(begin),
        done_(done),
        repeat_(repeat),
        index_(index),
        spans_(spans),
        horizon_(horizon) {}

  i32 work(i32 time) const {
    time = std::clamp(time, -FAR / 2, FAR);
    return horizon_ < 0 ? forward_work(time) : -forward_work(horizon_ - time);
  }

  i32 first(i32 work) const {
    if (horizon_ < 0) return forward_first(work);
    return std::min(horizon_ - forward_first(1 - work) + 1, FAR);
  }

  i32 last(i32 work) const { return first(work + 1) - 1; }

  i32 finish(i32 start, i32 duration) const {
    return duration ? first(work(start) + duration) : start;
  }

 private:
  enum { SETTLED, PERIOD, GAIN, MOST };

  // The last span whose entry is below the limit, or else the first.
  int last_below(const i32* table, const i32* index, i32 limit) const {
    const int cell = std::min(std::max(limit, 0) >> (index[spans_] & 31), spans_ - 1);
    int span = std::min(u32(index[cell]), u32(spans_ - WIDTH));
    while (true) {
      const int below = lowest(~u64(bits_of(load<Vector>(table + span) < limit)));
      if (below < WIDTH || span == spans_ - WIDTH) return std::max(span + below - 1, 0);
      span = std::min(span + WIDTH, spans_ - WIDTH);
    }
  }

  i32 forward_work(i32 time) const {
    const i32 beyond = time - repeat_[SETTLED];
    const i32 periods = beyond >= repeat_[PERIOD] ? beyond / repeat_[PERIOD] : 0;
    const i32 inside = time - periods * repeat_[PERIOD];
    const int span = last_below(begin_, index_, inside + 1);
    return std::min(done_[span] + inside - begin_[span], done_[span + 1]) + periods * repeat_[GAIN];
  }

  i32 forward_first(i32 work) const {
    if (work > repeat_[MOST]) return FAR;
    work = std::max(work, -FAR);
    const i32 periods = work > done_[spans_] ? (work - done_[spans_] - 1) / repeat_[GAIN] + 1 : 0;
    const i32 inside = work - periods * repeat_[GAIN];
    const int span = last_below(done_, index_ + spans_ + 1, inside);
    return begin_[span] + inside - done_[span] + periods * repeat_[PERIOD];
  }

  const i32* begin_;
  const i32* done_;
  const i32* repeat_;
  const i32* index_;
  int spans_;
  i32 horizon_;
};

// Problem.calendars.
struct Calendars {
  const i32* begin;  // null without calendars
  const i32* done;
  const i32* repeat;
  const i32* index;
  const i32* own;
  const i32* opens;
  const i32* of_lag;
  i32 horizon;
  int count;
  int spans;

  bool sound(const Graph& graph) const {
    if (!begin) return true;
    if (spans < WIDTH) return false;
    auto exists = [&](i32 number) { return u32(number) < u32(count); };
    for (int number = 0; number < count; number++) {
      if (repeat[4 * number + 1] < 1 || repeat[4 * number + 2] < 1) return false;
    }
    return std::all_of(own, own + graph.size, exists) &&
           std::all_of(of_lag, of_lag + 2 * size_t(graph.arcs), exists);
  }

  Calendar at(int number, int direction) const {
    const size_t row = size_t(number) * spans;
    return {begin + row,
            done + row + number,
            repeat + 4 * number,
            index + 2 * (row + number),
            spans,
            direction == FORWARD ? -1 : horizon};
  }

  // The start that an arc demands of its successor. `duration` is 0 unless it reaches the finish.
  i32 least_start(int direction, size_t arc, i32 lag, bool is_maximum, i32 time, int successor,
                  i32 duration) const {
    if (lag || is_maximum) {
      const Calendar counted = at(of_lag[arc], direction);
      const i32 goes_back = lag < 0 && !is_maximum;
      time = counted.first(counted.work(time) + lag + goes_back) - goes_back;
    }
    if (!duration) return time;
    const Calendar theirs = at(own[successor], direction);
    return theirs.last(theirs.work(time - is_maximum) + is_maximum - duration);
  }
};

}  // namespace rcpsp
