#include <stdlib.h>

#include "batch.h"
#include "simd_scalar.h"
#include "timeline.h"

#include "engine.h"

const engine scalar_engine = {quote, value, bootstrap, value_options,
    normal_quantiles, pool_shortfalls, member_effects, level_weights, copy_within};
