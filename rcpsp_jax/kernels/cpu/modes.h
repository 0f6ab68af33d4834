// Modes and stocks.
#pragma once

#include "common.h"

namespace rcpsp {

// Problem.modes. A way is an activity in a mode: activity * most + mode.
struct Modes {
  int most;
  int ways;
  int stocks;
  const i32* usable;
  const i32* duration;
  const u32* need;
  const i32* use;
  const i32* stock;
  const i32* work;
  const i32* spend;
  const i32* path;
  i32 late;
  i32 mean_price;
  i32 coarser;

  bool sound() const { return late > 0 && coarser >= 0 && coarser < 31; }

  bool are_usable(int size, const i32* mode) const {
    for (int j = 0; j < size; j++) {
      if (u32(mode[j]) >= u32(most) || !usable[j * most + mode[j]]) return false;
    }
    return true;
  }
};

// By how much a lane's modes exceed each stock.
class Overdraft {
 public:
  void reset(const Modes& modes, int size, const i32* mode) {
    over_ = memory_.hold(modes.stocks);
    excess_ = 0;
    for (int n = 0; n < modes.stocks; n++) {
      const i32* use = modes.use + size_t(n) * modes.ways;
      i32 over = -modes.stock[n];
      for (int j = 0; j < size; j++) {
        over += use[j * modes.most + mode[j]];
      }
      over_[n] = over;
      excess_ += std::max(over, 0);
    }
  }

  i32 of(int stock) const { return over_[stock]; }
  i32 excess() const { return excess_; }

  // The excess if an activity changed from one way to another.
  i32 excess_after(const Modes& modes, int from, int to) const {
    i32 sum = 0;
    const i32* use = modes.use;
    for (int n = 0; n < modes.stocks; n++, use += modes.ways) {
      sum += std::max(over_[n] - use[from] + use[to], 0);
    }
    return sum;
  }

  void change(const Modes& modes, int from, int to) {
    excess_ = excess_after(modes, from, to);
    const i32* use = modes.use;
    for (int n = 0; n < modes.stocks; n++, use += modes.ways) {
      over_[n] += use[to] - use[from];
    }
  }

 private:
  Scratch<i32> memory_;
  i32* over_ = nullptr;
  i32 excess_ = 0;
};

}  // namespace rcpsp
