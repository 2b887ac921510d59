#include "batch.h"

#ifdef CDS_HAS_NEON
#include <arm_neon.h>
#include <math.h>
#include <stdlib.h>

#include "simd_neon.h"
#include "timeline.h"

#include "engine.h"

const engine neon_engine = ENGINE;
#endif
