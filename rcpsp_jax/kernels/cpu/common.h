// What the primitives share. Their contracts are in ../__init__.py, and their specification is
// ../reference.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <utility>
#include <vector>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace rcpsp {

using i16 = int16_t;
using u16 = uint16_t;
using i32 = int32_t;
using u32 = uint32_t;
using i64 = int64_t;
using u64 = uint64_t;

enum Direction { FORWARD, BACKWARD };
enum Scheme { SKIP, SERIAL, PARALLEL, ORDERED };
constexpr i32 NEVER = INT32_MAX;
constexpr i32 FROM_END = 1;
constexpr i32 TO_END = 2;
constexpr i32 WHOLE_CELL = 1 << 23;
constexpr i32 MIN_LOAD = 64;

// The compiler's own vectors, as wide as the target's registers: AVX2, or else SSE2, NEON and the
// like.
#ifdef __AVX2__
constexpr int WIDTH = 8;
#else
constexpr int WIDTH = 4;
#endif
typedef i32 Vector __attribute__((vector_size(4 * WIDTH)));
typedef uint8_t Bytes __attribute__((vector_size(4 * WIDTH)));
typedef i16 Shorts __attribute__((vector_size(4 * WIDTH)));
typedef u32 Words __attribute__((vector_size(4 * WIDTH)));
typedef u64 Longs __attribute__((vector_size(4 * WIDTH)));

template <typename V>
inline V load(const void* from) {
  V value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename V>
inline void store(void* to, V value) {
  std::memcpy(to, &value, sizeof value);
}

inline Vector least(Vector a, Vector b) {
  return a < b ? a : b;
}
inline Vector most(Vector a, Vector b) {
  return a < b ? b : a;
}

// Lane n takes the value of lane n ^ MASK.
template <int MASK>
inline Vector swapped(Vector v) {
#ifdef __AVX2__
  return Vector{v[MASK],     v[1 ^ MASK], v[2 ^ MASK], v[3 ^ MASK],
                v[4 ^ MASK], v[5 ^ MASK], v[6 ^ MASK], v[7 ^ MASK]};
#else
  return Vector{v[MASK], v[1 ^ MASK], v[2 ^ MASK], v[3 ^ MASK]};
#endif
}

// The lanes of one half of each vector, in turn.
template <int HALF>
inline Vector interleaved(Vector a, Vector b) {
  constexpr int N = HALF * WIDTH / 2;
#ifdef __AVX2__
  return Vector{a[N], b[N], a[N + 1], b[N + 1], a[N + 2], b[N + 2], a[N + 3], b[N + 3]};
#else
  return Vector{a[N], b[N], a[N + 1], b[N + 1]};
#endif
}

inline int least_byte(Bytes v) {
#ifdef __AVX2__
  const __m128i half =
      _mm_min_epu8(_mm256_castsi256_si128(__m256i(v)), _mm256_extracti128_si256(__m256i(v), 1));
  return _mm_cvtsi128_si32(_mm_minpos_epu16(_mm_min_epu8(half, _mm_srli_epi16(half, 8)))) & 0xFF;
#else
  uint8_t least = UINT8_MAX;
  for (size_t n = 0; n < sizeof v; n++) {
    least = std::min<uint8_t>(least, v[n]);
  }
  return least;
#endif
}

// The sums of neighbouring lanes.
inline Vector pair_sums(Shorts v) {
#ifdef __AVX2__
  return Vector(_mm256_madd_epi16(__m256i(v), _mm256_set1_epi16(1)));
#else
  return (Vector(v) >> 16) + (Vector(Words(v) << 16) >> 16);
#endif
}

// The sum of each of four vectors, in the first four lanes.
inline Vector totals(const Vector (&v)[4]) {
#ifdef __AVX2__
  const __m256i halves = _mm256_hadd_epi32(_mm256_hadd_epi32(__m256i(v[0]), __m256i(v[1])),
                                           _mm256_hadd_epi32(__m256i(v[2]), __m256i(v[3])));
  return Vector(halves) + swapped<4>(Vector(halves));
#else
  auto total = [](Vector own) { return own[0] + own[1] + own[2] + own[3]; };
  return Vector{total(v[0]), total(v[1]), total(v[2]), total(v[3])};
#endif
}

// Each lane plus those before it.
inline Vector running_sums(Vector v) {
#ifdef __AVX2__
  v += Vector(_mm256_slli_si256(__m256i(v), 4));
  v += Vector(_mm256_slli_si256(__m256i(v), 8));
  const __m256i halves = _mm256_shuffle_epi32(__m256i(v), 0xFF);
  return v + Vector(_mm256_permute2x128_si256(halves, halves, 0x08));
#else
  v += Vector{0, v[0], v[1], v[2]};
  return v + Vector{0, 0, v[0], v[1]};
#endif
}

// In each lane, the sum of the differences between the eight bytes.
inline Longs bytes_apart(Longs a, Longs b) {
#ifdef __AVX2__
  return Longs(_mm256_sad_epu8(__m256i(a), __m256i(b)));
#else
  Longs sums = Longs(Bytes(a) < Bytes(b) ? Bytes(b) - Bytes(a) : Bytes(a) - Bytes(b));
  sums = (sums & 0x00FF00FF00FF00FF) + (sums >> 8 & 0x00FF00FF00FF00FF);
  sums += sums >> 16;
  return (sums + (sums >> 32)) & 0xFFFF;
#endif
}

inline Vector lane_numbers() {
  static constexpr i32 numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
  return load<Vector>(numbers);
}

// Bit n says whether lane n of a comparison's result is true.
inline u32 bits_of(Vector truth) {
#ifdef __AVX2__
  return _mm256_movemask_ps(__m256(truth));
#else
  const Vector bits = truth & Vector{1, 2, 4, 8};
  return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

// Bit n says whether fields[n] + added stays clear of the guard bits, for n below 32.
inline u32 fitting(const u32* fields, u32 added, u32 guard) {
  auto carries = [&](int n) { return (load<Words>(fields + n) + added) & guard; };
#ifdef __AVX2__
  // Saturating packs narrow 32 words to 32 bytes and keep which are zero. They interleave, which
  // the permute undoes.
  auto pair = [&](int n) {
    return _mm256_packs_epi32(__m256i(carries(n)), __m256i(carries(n + 8)));
  };
  const __m256i clear =
      _mm256_cmpeq_epi8(_mm256_packs_epi16(pair(0), pair(16)), _mm256_setzero_si256());
  return _mm256_movemask_epi8(
      _mm256_permutevar8x32_epi32(clear, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
#else
  Words bits = {};
  for (int n = 0; n < 32; n += WIDTH) {
    bits |= Words(carries(n) == 0) & (Words{1, 2, 4, 8} << n);
  }
  return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

inline int lowest(u64 bits) {
  return __builtin_ctzll(bits);
}
inline int bit_length(u32 value) {
  return value ? 32 - __builtin_clz(value) : 0;
}
inline size_t rounded_up(size_t count, size_t step) {
  return (count + step - 1) / step * step;
}

// Memory that a thread keeps from call to call. It begins on a cache line, and is zero when it is
// new.
template <typename T>
class Scratch {
 public:
  T* hold(size_t count) {
    if (memory_.size() < count + 64) {
      memory_.assign(count + 64, T());
    }
    return memory_.data() + -reinterpret_cast<uintptr_t>(memory_.data()) % 64 / sizeof(T);
  }

 private:
  std::vector<T> memory_;
};

// One direction's view of Problem.graph.
struct Graph {
  int size;
  int padded;
  int arcs;  // the room on each side
  int direction;
  const i32* first;
  const i32* neighbour;
  const i32* target;

  const i32* firsts(int side) const { return first + side * (padded + 1); }
  const i32* neighbours(int side) const { return neighbour + size_t(side) * arcs; }

  // Whether no index leads outside the arrays. Only a Problem that was not made by `pad` can fail
  // this.
  bool sound() const {
    bool fine = size >= 0 && size <= padded && (direction == FORWARD || direction == BACKWARD);
    for (int side = 0; fine && side < 2; side++) {
      const i32* from = firsts(side);
      const i32* to = neighbours(side);
      i32 falls = from[0] != 0 || from[size] > arcs;
      for (int j = 0; j < size; j++) {
        falls |= from[j + 1] < from[j];
      }
      fine = !falls && all_real(to, from[size]);
    }
    return fine && all_real(target, firsts(0)[size]);
  }

  bool all_real(const i32* activities, int count) const {
    u32 top = 0;
    for (int n = 0; n < count; n++) {
      top = std::max(top, u32(activities[n]));
    }
    return count == 0 || top < u32(size);
  }
};

}  // namespace rcpsp
