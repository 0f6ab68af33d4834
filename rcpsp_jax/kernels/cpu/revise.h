// The serial SGS with trials of a second mode, lifts for lags, and calendars.
#pragma once

#include "lags.h"
#include "modes.h"
#include "sgs/tables.h"

namespace rcpsp {

// One lane's arguments and results.
struct Revision {
  const i32* list;
  const i32* given_mode;
  const i32* due;
  i32* start;
  i32* makespan;
  i32* mode;
  i32* duration;
  i32* extra;
  i32* breach;
};

class Reviser {
 public:
  void prepare(const Project& project, const Modes& modes, const Lags& lags,
               const Calendars& calendars) {
    project_ = project;
    project_.need = modes.need;
    project_.kinds = modes.ways;
    modes_ = modes;
    lags_ = lags;
    calendars_ = calendars;
    size_ = project.graph.size;
    side_ = project.graph.direction;
    const bool has_cycles =
        lags.slot && std::any_of(lags.slots, lags.slots + size_, [](i32 n) { return n > 0; });
    latest_lift_ = has_cycles ? LATEST_LIFT : NEVER;
    most_overdue_ = MAX_OVERDUE_PRICE / modes.late;
    project_.near[side_] = list_near(project.graph, side_, near_);
    is_short_ = !calendars.begin && (one_word_.prepare(project_, modes.duration) ||
                                     two_words_.prepare(project_, modes.duration));
    list_ = memory_.hold(4 * size_t(size_) + 1);
    place_ = list_ + size_;
    release_ = place_ + size_;
    finish_ = release_ + size_;
  }

  void run(const Revision& lane, bool live) {
    lane_ = lane;
    std::fill_n(lane.start, project_.graph.padded, 0);
    std::fill_n(lane.mode, project_.graph.padded, 0);
    std::fill_n(lane.duration, project_.graph.padded, 0);
    if (live && (decode_by_periods() || decode(events_))) {
      *lane.makespan = *std::max_element(finish_, finish_ + size_ + 1);
      *lane.extra = turns_ + trials_ - size_;
      *lane.breach = overdraft_.excess() + missed_;
      return;
    }
    for (i32* row : {lane.start, lane.mode, lane.duration}) {
      std::fill_n(row, live ? size_ : 0, 0);
    }
    *lane.makespan = NEVER;
    *lane.extra = 0;
    *lane.breach = 0;
  }

 private:
  static constexpr int HALF_TURNS_OF_REWINDS = 5;
  static constexpr int TURNS_OF_LIFTS = 6;
  static constexpr int MIN_TURNS = 8;
  static constexpr i32 LATEST_LIFT = 1 << 29;
  static constexpr i32 MAX_BREACH = 1 << 29;
  static constexpr i32 MAX_OVERDUE_PRICE = 1 << 29;

  // The least start and the least finish that links allow.
  struct Ready {
    i64 start;
    i64 finish;

    i64 earliest_for(i32 duration) const { return std::max(start, finish - duration); }
  };

  // An activity in a mode, at a start that the resources allow.
  struct Placing {
    int way;
    Fit fit;
    i32 span;  // its duration, with any breaks
  };

  int activities() const { return std::max(size_, MIN_TURNS); }

  // False for a list that is no permutation, or for a bad mode.
  bool begin() {
    std::fill_n(place_, size_, -1);
    for (int place = 0; place < size_; place++) {
      const int j = lane_.list[side_ == FORWARD ? place : size_ - 1 - place];
      if (u32(j) >= u32(size_) || place_[j] >= 0) return false;
      list_[place] = j;
      place_[j] = place;
    }
    if (!modes_.are_usable(size_, lane_.given_mode)) return false;
    std::copy_n(lane_.given_mode, size_, lane_.mode);
    overdraft_.reset(modes_, size_, lane_.mode);
    anchors_.reset(lags_.slot ? size_ : 0);
    std::fill_n(finish_, size_, NEVER);
    finish_[size_] = 0;
    if (project_.release) std::copy_n(project_.release, size_, release_);
    turns_ = 0;
    trials_ = 0;
    missed_ = 0;
    return true;
  }

  bool decode_by_periods() {
    return is_short_ && (project_.words == 1 ? decode(one_word_) : decode(two_words_));
  }

  // False also for a list that breaks a link where it must not, or that outgrows the table.
  template <typename Table>
  bool decode(Table& table) {
    if (!begin()) return false;
    table.reset(project_, lags_.slot ? (TURNS_OF_LIFTS + 1) * activities() : size_);
    reached_ = 0;
    for (int place = 0; place < size_;) {
      const int j = list_[place++];
      if (finish_[j] != NEVER) continue;
      const Ready ready = ready_for(j);
      Placing own = fit(table, j, j * modes_.most + lane_.mode[j], ready);
      if (own.fit.start == NEVER) return false;
      if (lane_.due[j] != NEVER && turns_ < size_) own = try_another(table, j, own, ready);
      if (own.fit.start == NEVER) return false;
      occupy(table, j, own);
      if (lags_.slot) {
        reached_ = std::max(reached_, place);
        place = std::min(place, lift_for(table, j));
      }
    }
    return true;
  }

  Ready ready_for(int j) const {
    Ready ready{0, 0};
    if (!project_.lag) {
      project_.each(side_, j, [&](int i) { ready.start = std::max<i64>(ready.start, finish_[i]); });
      return ready;
    }
    const Graph& graph = project_.graph;
    ready.start = release_[j];
    for (int arc = graph.firsts(side_)[j]; arc < graph.firsts(side_)[j + 1]; arc++) {
      const int i = graph.neighbours(side_)[arc];
      if (finish_[i] == NEVER && !lags_.slot) return {NEVER, 0};
      if (finish_[i] == NEVER) continue;
      if (calendars_.begin) continue;  // see `earliest`
      const i32 joins = project_.ends[size_t(side_) * graph.arcs + arc];
      const i64 reached = project_.least_start(side_, arc, joins, lane_.start[i], finish_[i], 0);
      ready.start = std::max(ready.start, joins & TO_END ? 0 : reached);
      ready.finish = std::max(ready.finish, joins & TO_END ? reached : 0);
    }
    if (lags_.slot) {
      i64& anchor = side_ == FORWARD ? ready.start : ready.finish;
      anchor = std::max<i64>(anchor, anchors_.least(lags_, side_, j));
    }
    return ready;
  }

  // The start that an arc on either side demands of `successor`, given the ends that it joins.
  i64 least_start(int side, int arc, i32 joins, int placed, int successor, i32 duration) const {
    if (!calendars_.begin) {
      return project_.least_start(side, arc, joins, lane_.start[placed], finish_[placed], duration);
    }
    const size_t at = size_t(side) * project_.graph.arcs + arc;
    const i32 time = joins & FROM_END ? finish_[placed] : lane_.start[placed];
    return calendars_.least_start(side_, at, project_.lag[at], joins & IS_MAXIMUM, time, successor,
                                  joins & TO_END ? duration : 0);
  }

  // On calendars, what each arc demands depends on the duration in a way of its own.
  i64 earliest(int j, const Ready& ready, i32 duration) const {
    i64 least = ready.earliest_for(duration);
    if (!calendars_.begin) return least;
    const Graph& graph = project_.graph;
    for (int arc = graph.firsts(side_)[j]; arc < graph.firsts(side_)[j + 1]; arc++) {
      const int i = graph.neighbours(side_)[arc];
      if (finish_[i] == NEVER) continue;
      const i32 joins = project_.ends[size_t(side_) * graph.arcs + arc];
      least = std::max(least, least_start(side_, arc, joins, i, j, duration));
    }
    return least;
  }

  Calendar calendar_of(int j) const { return calendars_.at(calendars_.own[j], side_); }

  // Its start is NEVER if it cannot end within int32.
  template <typename Table>
  Placing fit(const Table& table, int j, int way, const Ready& ready) const {
    const i32 duration = modes_.duration[way];
    const i64 least = earliest(j, ready, duration);
    if (duration < 0 || least + duration >= NEVER) return {way, {NEVER, 0}, 0};
    if (calendars_.begin) return fit_on_calendar(j, way, i32(least));
    if (duration == 0) return {way, {i32(least), 0}, 0};
    return {way, table.find(project_, way, i32(least), duration), duration};
  }

  Placing fit_on_calendar(int j, int way, i32 least) const {
    const Calendar own = calendar_of(j);
    Placing found{way, {least, 0}, 0};
    if (const i32 work = modes_.duration[way]) {
      found.fit = events_.find(project_, way, least, work, own, found.span);
    } else if (calendars_.opens[j] && side_ == FORWARD) {
      found.fit.start = own.last(own.work(least));
    }
    if (found.fit.start >= FAR - 1) found.fit.start = NEVER;
    return found;
  }

  i64 earliest_finish(int j, const Ready& ready, i32 duration) const {
    const i64 start = earliest(j, ready, duration);
    return calendars_.begin ? calendar_of(j).finish(i32(start), duration)
                            : std::min<i64>(start + duration, NEVER);
  }

  i32 cost(int way, i64 finish, i32 due) const {
    const i64 overdue = std::clamp<i64>(finish - due, 0, most_overdue_);
    return modes_.work[way] + modes_.spend[way] + i32(overdue) * modes_.late;
  }

  template <typename Table>
  Placing try_another(const Table& table, int j, const Placing& own, const Ready& ready) {
    const i32 due = lane_.due[j];
    const i32 own_cost = cost(own.way, own.fit.start + own.span, due);
    i32 least = own_cost;
    int other = -1;
    for (int way = j * modes_.most; way < (j + 1) * modes_.most; way++) {
      if (way == own.way || !modes_.usable[way]) continue;
      const i32 hope = cost(way, earliest_finish(j, ready, modes_.duration[way]), due);
      if (hope < least && overdraft_.excess_after(modes_, own.way, way) <= overdraft_.excess()) {
        least = hope;
        other = way;
      }
    }
    if (other < 0) return own;
    trials_++;
    const Placing trial = fit(table, j, other, ready);
    if (trial.fit.start == NEVER) return trial;
    if (cost(other, trial.fit.start + trial.span, due) >= own_cost) return own;
    overdraft_.change(modes_, own.way, other);
    lane_.mode[j] = other - j * modes_.most;
    return trial;
  }

  template <typename Table>
  void occupy(Table& table, int j, const Placing& own) {
    const i32 duration = own.span;
    lane_.start[j] = own.fit.start;
    lane_.duration[j] = duration;
    finish_[j] = own.fit.start + duration;
    if (duration) table.take(project_, own.way, own.fit, duration);
    if (lags_.slot) anchors_.set(lags_, j, side_ == FORWARD ? own.fit.start : finish_[j]);
    turns_++;
  }

  // Collect the placed activities that start too early for this one, with the starts that they
  // need.
  void find_early(int j) {
    const Graph& graph = project_.graph;
    const int side = !side_;
    early_.clear();
    for (int arc = graph.firsts(side)[j]; arc < graph.firsts(side)[j + 1]; arc++) {
      const int i = graph.neighbours(side)[arc];
      if (finish_[i] == NEVER) continue;
      const i32 mirrored = project_.ends[size_t(side) * graph.arcs + arc];
      const i32 joins = (mirrored & TO_END ? 0 : FROM_END) | (mirrored & FROM_END ? 0 : TO_END) |
                        (mirrored & IS_MAXIMUM);
      const i32 duration = modes_.duration[i * modes_.most + lane_.mode[i]];
      const i64 least = least_start(side, arc, joins, j, i, duration);
      if (least > lane_.start[i]) early_.emplace_back(i, i32(least));
    }
    anchors_.each_early(lags_, side, j, [&](int i, i32 anchor) {
      early_.emplace_back(i, anchor - (side_ == FORWARD ? 0 : lane_.duration[i]));
    });
  }

  // Returns the first place that was lifted.
  template <typename Table>
  int lift_for(Table& table, int j) {
    find_early(j);
    if (early_.empty()) return size_;
    if (turns_ >= TURNS_OF_LIFTS * activities() || finish_[j] >= latest_lift_) {
      i32 most = 0;
      for (const auto& [i, least] : early_) {
        most = std::max(most, least - lane_.start[i]);
      }
      missed_ = std::min(missed_ + std::min(most, MAX_BREACH), MAX_BREACH);
      return size_;
    }
    int first = size_;
    for (const auto& [i, least] : early_) {
      release_[i] = std::max(release_[i], least);
      first = std::min(first, place_[i]);
      lift(table, i);
    }
    if (2 * turns_ < HALF_TURNS_OF_REWINDS * activities()) {
      for (; reached_ > first; reached_--) {
        lift(table, list_[reached_ - 1]);
      }
    }
    return first;
  }

  template <typename Table>
  void lift(Table& table, int j) {
    if (finish_[j] == NEVER) return;
    if (lane_.duration[j]) {
      table.give_back(project_, j * modes_.most + lane_.mode[j], lane_.start[j], finish_[j]);
    }
    anchors_.clear(lags_, j);
    finish_[j] = NEVER;
  }

  // For all lanes.
  Project project_;
  Modes modes_;
  Lags lags_;
  Calendars calendars_;
  int size_;
  int side_;
  i32 latest_lift_;
  i32 most_overdue_;
  bool is_short_;  // whether to try the table of periods first
  Scratch<Near> near_;
  Scratch<i32> memory_;

  // For the lane in hand.
  Revision lane_;
  i32* list_;  // in the order of the pass
  i32* place_;
  i32* release_;
  i32* finish_;  // NEVER for an activity that is not placed
  int reached_;  // no activity from this place on is placed
  i32 turns_;
  i32 trials_;
  i32 missed_;
  ByPeriods<1> one_word_;
  ByPeriods<2> two_words_;
  ByEvents events_;
  Overdraft overdraft_;
  Anchors anchors_;
  std::vector<std::pair<int, i32>> early_;
};

}  // namespace rcpsp
