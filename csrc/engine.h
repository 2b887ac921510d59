/* The algorithm, written once. Each engine_*.c includes its vector type and then this. */
#include "vector_math.h"

#include "legs.h"
#include "solver.h"

#include "fit.h"
#include "fit_rows.h"
#include "quotes.h"

#include "credit_curves.h"
#include "options.h"

#include "normal_quantile.h"
#include "pool_legs.h"
#include "pool_losses.h"
#include "pool_members.h"

/* Taking a private copy of a column and checking its range, in one pass over the memory. */
static int copy_within(int64_t count, const double *from, double *to, double low, double high) {
    unsigned outside = 0;
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES) {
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
