/* In place of engine_avx512.c and cpu.c: the AVX-512 engine on SIMDe, for a machine that has no such CPU. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <math.h>
#include <simde/x86/avx512.h>
#include <stdlib.h>

#include "batch.h"
#include "timeline.h"

/* Older releases of SIMDe lack this one: two pairs of lanes from a, and two from b. */
#undef _mm512_shuffle_f64x2
#define _mm512_shuffle_f64x2 shuffle_pairs
static __m512d shuffle_pairs(__m512d a, __m512d b, int choice) {
    double from[2][8], to[8];
    _mm512_storeu_pd(from[0], a);
    _mm512_storeu_pd(from[1], b);
    for (int i = 0; i < 8; i++) to[i] = from[i / 4][2 * (choice >> (i / 2 * 2) & 3) + i % 2];
    return _mm512_loadu_pd(to);
}

#include "simd_avx512.h"

#include "engine.h"

const engine avx512_engine = ENGINE;

const engine *engine_for(int32_t simd) { return simd == CDS_AVX512 ? &avx512_engine : &scalar_engine; }
int cds_supports(int32_t simd) { return simd == CDS_AVX512; }
