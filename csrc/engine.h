/* The algorithm, written once. Each engine_*.c includes its vector type and then this. */
#include "vector_math.h"

#include "chebyshev.h"
#include "legs.h"
#include "segment_fit.h"
#include "solver.h"
#include "trades.h"

#include "fit.h"
#include "fit_rows.h"
#include "fit_upfronts.h"
#include "quotes.h"

#include "bonds.h"
#include "changes.h"
#include "credit_curves.h"
#include "options.h"
#include "targets.h"

#include "pool_legs.h"
#include "pool_losses.h"
#include "pool_members.h"

/* Taking a private copy of a column and checking its range, in one pass over the memory. */
static int copy_within(int64_t count, const double *from, double *to, double low, double high) {
    unsigned outside = 0;
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        FETCH_BEYOND(from + i, 2048);
        vec values = v_load(from + i);
        v_store(to + i, values);
        outside |= m_bits(m_not(m_and(v_at_most(v_set(low), values), v_at_most(values, v_set(high)))));
    }
    for (; i < count; i++) {
        to[i] = from[i];
        outside |= !(low <= to[i] && to[i] <= high);
    }
    return !outside;
}

/* Plain C, which the compiler vectorises for each instruction set. */
static int indices_are_below(const int32_t *indices, int64_t count, int64_t limit) {
    uint32_t highest = 0;
    for (int64_t i = 0; i < count; i++) highest = (uint32_t)indices[i] > highest ? (uint32_t)indices[i] : highest;
    return limit <= INT32_MAX && (!count || highest < limit);
}

/* Two columns at a time, on rows that stay in the nearest cache. */
static void combine_codes(int64_t count, int32_t columns, const int32_t *const *codes, const int32_t *sizes,
                          int32_t *combined) {
    enum { ROWS = 2048 };
    for (int64_t first = 0; first < count; first += ROWS) {
        int64_t last = count - first < ROWS ? count : first + ROWS;
        for (int32_t j = 1; j < columns; j++) {
            const int32_t *high = j == 1 ? codes[0] : combined, *low = codes[j];
            uint32_t size = (uint32_t)sizes[j];
            for (int64_t i = first; i < last; i++) combined[i] = (int32_t)((uint32_t)high[i] * size + (uint32_t)low[i]);
        }
    }
}

/* In the order of batch.h. */
#define ENGINE                                                                                   \
    {quote, quote_one, change, value, value_one, bootstrap, value_bonds, bond_hazards,           \
     value_options, pool_shortfalls, member_effects, level_weights, copy_within,                 \
     indices_are_below, combine_codes, meet_targets}
