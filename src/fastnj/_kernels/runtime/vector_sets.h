/* Compiles vector_ops.h once for each instruction set, and lists those that this CPU can run. */
#include <math.h>
#include <string.h>

#include "elementary.h"
#include "vector.h"

/* AVX2 cannot convert between doubles and 64-bit integers, so both ways go through the bits.
 * Adding `rounder`, 1.5 * 2^52 quanta, leaves the value in the mantissa as a count of quanta. */
static inline int64_t to_fixed(double value, double rounder) {
    return bits_of(value + rounder) - bits_of(rounder);
}

#define TO_DOUBLE(word, as_double)                                                     \
    ((as_double((word) >> 32 ^ 0x4530000080000000) - (0x1p84 + 0x1p63 + 0x1p52)) + \
     as_double(((word) & 0xffffffff) | 0x4330000000000000))

/* The distance from a new node, for numbers or vectors. `how` is a RowUpdate or a LoggedJoin. */
#define JOINED(kept, freed, how) (((how).kept_weight * (kept) + (how).freed_weight * (freed)) - (how).offset)

/* Keep a value between two others of its type. */
#define BETWEEN(value, a, b) ({                                            \
    __typeof__(a) low = a < b ? a : b, high = a > b ? a : b, within = (value); \
    within = within < high ? within : high;                                      \
    within > low ? within : low; })

#define SET_NAME "portable"
#define NAMED(name) name##_portable
#define PRIMITIVE static
#define LANES 2
#include "vector_ops.h"

#ifdef __x86_64__
#include <immintrin.h>

/* Look up the ones in each half of each byte, and add up the bytes of each word. */
#define COUNT_BY_LOOKUP(words, bits, broadcast) ({                                         \
    __m##bits##i table = broadcast(_mm_set_epi64x(0x0403030203020201, 0x0302020102010100)); \
    Words whole = (words), low = whole & 0x0f0f0f0f0f0f0f0f, high = (whole ^ low) >> 4;    \
    __m##bits##i ones = _mm##bits##_shuffle_epi8(table, (__m##bits##i)low) +               \
                        _mm##bits##_shuffle_epi8(table, (__m##bits##i)high);               \
    (Words)_mm##bits##_sad_epu8(ones, (__m##bits##i){0}); })

#define SHUFFLE(table, indices, bits, broadcast) \
    (Bytes)_mm##bits##_shuffle_epi8(broadcast(_mm_loadu_si128((const __m128i *)(table))), (__m##bits##i)(indices))

#define SET_NAME "avx2"
#define NAMED(name) name##_avx2
#define PRIMITIVE static __attribute__((target("avx2,popcnt")))
#define LANES 4
#define MINIMUM(a, b) _mm256_min_pd(a, b)
#define BELOW(a, b) (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define WIDEN(floats) _mm256_cvtps_pd(floats)
#define POPCOUNT(words) COUNT_BY_LOOKUP(words, 256, _mm256_broadcastsi128_si256)
#define PRODUCTS(a, b) (Words)_mm256_mul_epu32((__m256i)(a), (__m256i)(b))
#define LOOK_UP(table, indices) SHUFFLE(table, indices, 256, _mm256_broadcastsi128_si256)
#define MAXIMUM(a, b) _mm256_max_ps(a, b)
#define OF_FOUR(table, indices) _mm256_permutevar_ps(_mm256_broadcast_ps((const __m128 *)(table)), (__m256i)(indices))
#include "vector_ops.h"

#define SET_NAME "avx512"
#define NAMED(name) name##_avx512
#define LANES 8
#if FASTNJ_CHECKED /* the same eight lanes from plain instructions, so any CPU can test them */
#define PRIMITIVE static
#define HAS_AVX512 1
#else
#define PRIMITIVE static __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,popcnt")))
#define HAS_AVX512 (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") && \
                    __builtin_cpu_supports("avx512vl"))
#define MINIMUM(a, b) _mm512_min_pd(a, b)
#define BELOW(a, b) (unsigned)_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define WIDEN(floats) _mm512_cvtps_pd(floats)
#define POPCOUNT(words) COUNT_BY_LOOKUP(words, 512, _mm512_broadcast_i32x4)
#define PRODUCTS(a, b) (Words)_mm512_mul_epu32((__m512i)(a), (__m512i)(b))
#define LOOK_UP(table, indices) SHUFFLE(table, indices, 512, _mm512_broadcast_i32x4)
#define MAXIMUM(a, b) _mm512_max_ps(a, b)
#define OF_FOUR(table, indices) _mm512_permutevar_ps(_mm512_broadcast_f32x4(_mm_loadu_ps(table)), (__m512i)(indices))
#endif
#include "vector_ops.h"
#endif

/* Fill `sets`, slowest first, and return how many there are. */
static int usable_sets(const Primitives *sets[3]) {
    int count = 0;
    sets[count++] = &primitives_portable;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) sets[count++] = &primitives_avx2;
    if (HAS_AVX512) sets[count++] = &primitives_avx512;
#endif
    return count;
}
