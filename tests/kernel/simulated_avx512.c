/* In place of engine_avx512.c and cpu.c: the AVX-512 engine on SIMDe, for a machine that has no such CPU. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <math.h>
#include <simde/x86/avx512.h>
#include <stdlib.h>

#include "batch.h"
#include "timeline.h"

#include "simd_avx512.h"

#include "engine.h"

const engine avx512_engine = ENGINE;

const engine *engine_for(int32_t simd) { return simd == CDS_AVX512 ? &avx512_engine : &scalar_engine; }
int cds_supports(int32_t simd) { return simd == CDS_AVX512; }
