#include <stdlib.h>

#include "batch.h"
#include "simd_scalar.h"
#include "timeline.h"

#include "engine.h"

const engine scalar_engine = ENGINE;
