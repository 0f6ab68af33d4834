// Changing modes until they keep within the stocks. A step weighs a vector of activities at once.
#pragma once

#include "modes.h"

namespace rcpsp {

class Repairer {
 public:
  // Lay the tables out by mode, with the first activities once more at the end.
  void prepare(const Modes& modes, int size) {
    modes_ = modes;
    size_ = size;
    length_ = size + CANDIDATES;
    tables_ = memory_.hold(size_t(modes.most) * (FIRST_USE + modes.stocks) * length_);
    rest_ = rests_.hold(size_t(modes.stocks) * WIDTH);
    for (int mode = 0; mode < modes.most && size; mode++) {
      for (int at = 0, j = 0; at < length_; at++, j = j + 1 < size ? j + 1 : 0) {
        const int way = j * modes.most + mode;
        row(mode, USABLE)[at] = modes.usable[way];
        row(mode, PRICE)[at] = modes.work[way] + modes.path[way];
        for (int n = 0; n < modes.stocks; n++) {
          row(mode, FIRST_USE + n)[at] = modes.use[size_t(n) * modes.ways + way];
        }
      }
    }
  }

  // Change one lane's modes in place, and return the excess that is left.
  i32 run(i32* mode, u32 stream, i32 steps, int held) {
    if (!modes_.are_usable(size_, mode)) return NEVER;
    overdraft_.reset(modes_, size_, mode);
    for (i32 step = 0; step < steps && overdraft_.excess() && size_; step++) {
      const u32 bits = hashed(stream, step);
      const int first = int(u64(bits) * size_ >> 32);
      Change best;
      for (int candidate = 0; candidate < std::min(CANDIDATES, size_); candidate += WIDTH) {
        weigh(mode, bits, first, candidate, held, best);
      }
      if (best.cost == NEVER) continue;
      const int j = (first + best.choice / modes_.most) % size_;
      const int other = best.choice % modes_.most;
      overdraft_.change(modes_, j * modes_.most + mode[j], j * modes_.most + other);
      mode[j] = other;
      if (best.cost >= HARMFUL) held = j;
    }
    return overdraft_.excess();
  }

 private:
  static constexpr int CANDIDATES = 24;
  static constexpr i32 HARMFUL = 1 << 30;
  static constexpr i32 MAX_HARM = 1 << 29;
  static constexpr i32 TIES = 3;
  static constexpr u32 STRIDE = 0x9E3779B9;
  enum Row { USABLE, PRICE, FIRST_USE };

  struct Change {
    i32 cost = NEVER;
    int choice = 0;  // the candidate times the most modes, plus the mode
  };

  static u32 hashed(u32 stream, u32 counter) {
    u32 x = stream + (counter + 1) * STRIDE;
    x = (x ^ x >> 16) * 0x7FEB352D;
    x = (x ^ x >> 15) * 0x846CA68B;
    return x ^ x >> 16;
  }

  // Rounded toward zero. A double holds enough digits for that to be exact.
  static Vector quotient(Vector a, Vector b) {
    typedef double Doubles __attribute__((vector_size(8 * WIDTH)));
    return __builtin_convertvector(
        __builtin_convertvector(a, Doubles) / __builtin_convertvector(b, Doubles), Vector);
  }

  i32* row(int mode, int kind) const {
    return tables_ + (size_t(kind) * modes_.most + mode) * length_;
  }

  // What the activities from `at` on have in their own modes.
  Vector in_own(Vector own, int kind, int at) const {
    Vector found = {};
    for (int mode = 0; mode < modes_.most; mode++) {
      found |= load<Vector>(row(mode, kind) + at) & (own == mode);
    }
    return found;
  }

  // Let each other mode of WIDTH candidates compete with the best change so far.
  void weigh(const i32* mode, u32 bits, int first, int candidate, int held, Change& best) {
    const int at = first + candidate;
    const Vector candidates = lane_numbers() + candidate;
    const Vector unwrapped = candidates + first;
    const Vector activity = (candidates < size_) & (unwrapped - ((unwrapped >= size_) & size_));
    const Vector is_open = (candidates < size_) & (activity != held);
    Vector own = {};
    for (int n = 0; n < WIDTH; n++) {
      own[n] = mode[activity[n]];
    }
    const Vector own_price = in_own(own, PRICE, at);
    for (int n = 0; n < modes_.stocks; n++) {
      store(rest_ + n * WIDTH, overdraft_.of(n) - in_own(own, FIRST_USE + n, at));
    }

    const Vector zero = {};
    Vector cheapest = zero + NEVER;
    Vector chosen = {};
    for (int other = 0; other < modes_.most; other++) {
      Vector gain = zero + overdraft_.excess();
      for (int n = 0; n < modes_.stocks; n++) {
        const Vector use = load<Vector>(row(other, FIRST_USE + n) + at);
        gain -= most(load<Vector>(rest_ + n * WIDTH) + use, zero);
      }
      const Words mixed = (Words(candidates + other * CANDIDATES) * STRIDE + bits);
      const Vector noise = Vector((mixed ^ mixed >> 15) * STRIDE >> 24);
      const Vector added =
          load<Vector>(row(other, PRICE) + at) - own_price + (noise * modes_.mean_price >> 8);
      const Vector helpful = quotient(added, (most(gain - 1, zero) >> modes_.coarser) + 1);
      const Vector harm = least(most(-gain, zero), zero + MAX_HARM) >> modes_.coarser;
      const Vector cost = gain > 0 ? helpful : HARMFUL + harm + (noise * TIES >> 8);
      const Vector is_usable = load<Vector>(row(other, USABLE) + at) != 0;
      const Vector wins = is_open & is_usable & (own != other) & (cost < cheapest);
      cheapest = wins ? cost : cheapest;
      chosen = wins ? zero + other : chosen;
    }
    for (int n = 0; n < WIDTH; n++) {
      best.choice =
          cheapest[n] < best.cost ? (candidate + n) * modes_.most + chosen[n] : best.choice;
      best.cost = std::min(cheapest[n], best.cost);
    }
  }

  Modes modes_;
  int size_;
  int length_;  // of a row
  i32* tables_;
  i32* rest_;  // for each stock, a vector of the overdrafts without each candidate's use
  Scratch<i32> memory_;
  Scratch<i32> rests_;
  Overdraft overdraft_;
};

}  // namespace rcpsp
