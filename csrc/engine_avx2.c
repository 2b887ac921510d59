#include "batch.h"

#ifdef CDS_HAS_AVX2
#include <immintrin.h>
#if defined(_MSC_VER) && defined(__clang__)
/* Older releases of clang-cl leave these out unless the whole program is compiled for AVX2. Their order matters. */
#include <smmintrin.h>

#include <avxintrin.h>

#include <avx2intrin.h>
#include <fmaintrin.h>
#endif

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "timeline.h"

/* Visual C++ takes the instructions without being told. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2,fma")
#endif

#include "simd_avx2.h"

#include "engine.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const engine avx2_engine = ENGINE;
#endif
