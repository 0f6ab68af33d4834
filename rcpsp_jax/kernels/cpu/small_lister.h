// Making sorted orders keep the links, for a project whose activities fit a few registers.
#pragma once

#include "common.h"

namespace rcpsp {

class SmallLister {
 public:
  static constexpr int MAX_SIZE = 128;

  void prepare(const Graph& graph) {
    size_ = graph.size;
    arcs_ = graph.firsts(0)[size_];
    before_ = graph.direction == FORWARD ? graph.neighbours(0) : graph.target;
    after_ = graph.direction == FORWARD ? graph.target : graph.neighbours(0);
    waiting_ = 0;
    has_rows_ = false;
    for (int j = 0; j < size_; j++) {
      const u64 bit = u64(1) << j % 64;
      sets_[j] = {j < 64 ? Set{bit, 0} : Set{0, bit}, Set{}};
    }
    for (int arc = 0; arc < arcs_; arc++) {
      sets_[after_[arc]].predecessors |= sets_[before_[arc]].itself;
    }
  }

  // The list may change until `flush` is called.
  void keep_links(i32* list) {
    if (!breaks_a_link(list)) return;
    if (!std::exchange(has_rows_, true)) {
      fill_rows();
    }
    Order& order = orders_[waiting_++];
    order.list = list;
    for (int place = 0, size = size_; place < size; place++) {
      order.sorted[place] = uint8_t(list[place]);
      order.place.of[list[place]] = uint8_t(place);
    }
    if (waiting_ == IN_STEP) {
      flush();
    }
  }

  void flush() {
    const int count = std::exchange(waiting_, 0);
    if (count) {
      std::fill(orders_ + count, orders_ + IN_STEP, orders_[0]);
      relist();
    }
  }

 private:
  static constexpr int IN_STEP = 3;
  static constexpr int VECTORS = MAX_SIZE / sizeof(Bytes);
  typedef u64 Set __attribute__((vector_size(16)));  // of activities

  struct Sets {
    Set itself;
    Set predecessors;
  };

  struct alignas(64) Row {
    uint8_t of[MAX_SIZE];  // each activity
  };

  struct Order {
    Row place;
    uint8_t sorted[MAX_SIZE];
    i32* list;
  };

  // Few of the hybrid's lists do, and sets show that sooner than a walk over the arcs.
  bool breaks_a_link(const i32* list) const {
    Set listed = {};
    Set missing = {};
#pragma GCC unroll 4
    for (int place = 0; place < size_; place++) {
      const Sets& own = sets_[list[place]];
      missing |= own.predecessors & ~listed;
      listed |= own.itself;
    }
    return missing[0] | missing[1];
  }

  // An activity's row is what taking it subtracts from the waits. It then waits for ever itself.
  void fill_rows() {
    std::fill_n(rows_, size_, Row{});
    for (int arc = 0; arc < arcs_; arc++) {
      rows_[before_[arc]].of[after_[arc]] = 1;
    }
    std::fill_n(first_waits_.of, MAX_SIZE, 1);
    for (int j = 0; j < size_; j++) {
      const Set own = sets_[j].predecessors;
      first_waits_.of[j] = uint8_t(__builtin_popcountll(own[0]) + __builtin_popcountll(own[1]));
      rows_[j].of[j] = UINT8_MAX;
    }
  }

  // Always take the eligible activity with the first place. A step has to wait for the one before
  // it, so the lists go in step. Only a cycle, which `pad` never leaves, can leave none eligible.
  void relist() const {
    auto part = [](const Row& row, int v) { return load<Bytes>(row.of + v * sizeof(Bytes)); };
    Bytes waits[IN_STEP][VECTORS];
    for (auto& own : waits) {
      for (int v = 0; v < VECTORS; v++) {
        own[v] = part(first_waits_, v);
      }
    }
    for (int taken = 0, size = size_; taken < size; taken++) {
#pragma GCC unroll 4
      for (int n = 0; n < IN_STEP; n++) {
        Bytes first = ~Bytes{};
        for (int v = 0; v < VECTORS; v++) {
          const Bytes place = part(orders_[n].place, v) | ~Bytes(waits[n][v] == 0);
          first = place < first ? place : first;
        }
        const int activity = orders_[n].sorted[std::min(least_byte(first), size - 1)];
        orders_[n].list[taken] = activity;
        for (int v = 0; v < VECTORS; v++) {
          waits[n][v] -= part(rows_[activity], v);
        }
      }
    }
  }

  int size_ = 0;
  int arcs_ = 0;
  const i32* before_ = nullptr;
  const i32* after_ = nullptr;
  Sets sets_[MAX_SIZE];
  bool has_rows_ = false;
  Row first_waits_;  // the predecessors that are not listed; 1 in the padding
  Row rows_[MAX_SIZE];
  Order orders_[IN_STEP];
  int waiting_ = 0;
};

}  // namespace rcpsp
