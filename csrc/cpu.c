/* Which instruction sets this build has, and which of them this CPU can run. */
#include "batch.h"

const engine *engine_for(int32_t simd) {
#ifdef CDS_HAS_AVX2
    if (simd == CDS_AVX2) return &avx2_engine;
#endif
#ifdef CDS_HAS_AVX512
    if (simd == CDS_AVX512) return &avx512_engine;
#endif
#ifdef CDS_HAS_NEON
    if (simd == CDS_NEON) return &neon_engine;
#endif
    return simd == CDS_SCALAR ? &scalar_engine : NULL;
}

#ifdef CDS_HAS_AVX2
enum { EAX, EBX, ECX, EDX };

#if defined(_MSC_VER) && !defined(__clang__)
#include <immintrin.h>
#include <intrin.h>

static uint32_t cpuid(int leaf, int which) {
    int registers[4];
    __cpuidex(registers, leaf, 0);
    return (uint32_t)registers[which];
}

static uint32_t saved_state(void) { return (uint32_t)_xgetbv(0); }
#else
static uint32_t cpuid(int leaf, int which) {
    uint32_t a, b, c, d;
    __asm__("cpuid" : "=a"(a), "=b"(b), "=c"(c), "=d"(d) : "a"(leaf), "c"(0));
    const uint32_t registers[4] = {a, b, c, d};
    return registers[which];
}

static uint32_t saved_state(void) {
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static int has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

/* The CPU must have the instructions, and the operating system must save their registers. */
static int can_run(int32_t simd) {
    const uint32_t fma = 1u << 12, reports_state = 1u << 27, avx = 1u << 28; /* in leaf 1 */
    const uint32_t avx2 = 1u << 5, avx512f = 1u << 16, avx512dq = 1u << 17;  /* in leaf 7 */
    const uint32_t avx_state = 0x6, avx512_state = 0xE6;
    if (simd == CDS_SCALAR) return 1;
    if (cpuid(0, EAX) < 7 || !has_all(cpuid(1, ECX), fma | reports_state | avx)) return 0;
    if (simd == CDS_AVX2) return has_all(cpuid(7, EBX), avx2) && has_all(saved_state(), avx_state);
    return has_all(cpuid(7, EBX), avx2 | avx512f | avx512dq) && has_all(saved_state(), avx512_state);
}

int cds_supports(int32_t simd) { return engine_for(simd) && can_run(simd); }
#else
int cds_supports(int32_t simd) { return engine_for(simd) != NULL; } /* every 64-bit ARM has NEON */
#endif
