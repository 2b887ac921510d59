#include "batch.h"

#ifdef CDS_X86_VECTORS
#include <immintrin.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "timeline.h"

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#include "simd_avx2.h"

#include "engine.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const engine avx2_engine = {quote, value, bootstrap, value_options,
    normal_quantiles, pool_shortfalls, member_effects, level_weights, copy_within};
#endif
