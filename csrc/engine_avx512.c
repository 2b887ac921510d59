#include "batch.h"

#ifdef CDS_HAS_AVX512
#include <immintrin.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "timeline.h"

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx2,fma")
#endif

#include "simd_avx512.h"

#include "engine.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const engine avx512_engine = ENGINE;
#endif
