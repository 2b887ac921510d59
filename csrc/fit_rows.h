/* Reading the fits of fit.h for a block of rows, each on its own patch.
 *
 * Each step is a short loop over the block, so that the CPU overlaps many rows. Arrays are filled to a whole
 * number of vectors, with NaN and group 0 in the spare lanes.
 */

enum { BLOCK = 128 }; /* small enough for a block's polynomials to stay in the nearest cache */

static inline int whole_vectors(int count) { return (count + LANES - 1) / LANES * LANES; }

ALWAYS_INLINE vec of_groups(const double *of_group, const int32_t *group) {
    const double *from[LANES];
    for (int lane = 0; lane < LANES; lane++) from[lane] = of_group + group[lane];
    return v_gather(from, 0);
}

/* Each row's key, from the keys of the groups. */
static inline void find_keys(const double *of_group, const int32_t *group, int count, double *keys) {
    for (int i = 0; i < count; i += LANES) v_store(keys + i, of_groups(of_group, group + i));
}

static inline vec number_in(vec key) { return v_keep_bits(key, NUMBER_BITS); }

typedef struct {
    ALIGNED double place[BLOCK]; /* on the patch, from -1 to 1 */
    double fourth[BLOCK];        /* its fourth power */
    double slot[BLOCK];          /* in its last 32 bits, as in a key */
} row_patches;

/* How fast the place moves with the position: 4 over the power of two below it, which is twice a patch's width. */
static inline vec patch_stretch(vec position) {
    return v_mul(v_set(2), v_keep_bits(v_flip_bits(position), 0x7FF0000000000000u));
}

static inline vec on_axis(vec position) { return v_min(position, v_set(OFF_AXIS)); /* which NaN becomes too */ }

/* Note where rows i onwards lie. No position may be below 1. */
ALWAYS_INLINE void set_positions(row_patches *patches, int i, vec key, vec position) {
    position = on_axis(position);
    vec into_patch = v_sub(position, v_keep_bits(position, 0xFFF8000000000000u));
    vec place = v_mul_add(into_patch, patch_stretch(position), v_set(-1)), square = v_mul(place, place);
    v_store(patches->place + i, place);
    v_store(patches->fourth + i, v_mul(square, square));
    v_store(patches->slot + i, v_add_bits(key, v_leading_bits(position)));
}

/* No intensity may be negative. */
static inline vec spread_position(vec scale_key, vec intensity) {
    return v_mul_add(intensity, number_in(scale_key), v_set(1));
}

static inline uint32_t slot_of(const row_patches *patches, int row) { return (uint32_t)bits_of(patches->slot[row]); }

/* Fit the patches that rows have landed on for the first time. Returns whether there were any. */
static int fit_new_patches(fitter *fits, const row_patches *patches, int count) {
    int any = 0;
    for (int row = 0; row < count; row++) {
        uint32_t slot = slot_of(patches, row);
        if (RARELY(fits->table[slot] == &fits->unfitted)) {
            fits->table[slot] = fit_patch(fits, &fits->axes[slot / SLOTS], (int)(slot % SLOTS));
            any = 1;
        }
    }
    return any;
}

enum { ANNUITY = 0, HAZARD_RATIO = TERMS }; /* where each polynomial starts in a patch */

ALWAYS_INLINE void find_powers(const patch *const *table, const row_patches *patches, int i, const double **powers) {
    for (int lane = 0; lane < LANES; lane++) powers[lane] = (const double *)table[slot_of(patches, i + lane)];
}

/* Returns whether all the values are numbers. */
ALWAYS_INLINE int read_patches(const fitter *fits, const row_patches *patches, int count, int polynomial,
                               double *values) {
    const patch *const *table = fits->table;
    vec total = v_set(0);
    for (int i = 0; i < count; i += LANES) {
        const double *powers[LANES];
        vec t = v_load(patches->place + i), cubic[4];
        find_powers(table, patches, i, powers);
        v_fold_quads(powers, polynomial, TERMS / 4, patches->fourth + i, cubic);
        vec value = v_mul_add(v_mul_add(cubic[3], t, cubic[2]), v_mul(t, t), v_mul_add(cubic[1], t, cubic[0]));
        v_store(values + i, value);
        total = v_add(total, value);
    }
    return all_lanes(v_is_number(total));
}

/* A patch that is not fitted yet holds NaN, so the usual block needs no search for them. */
static int read_annuities(fitter *fits, const row_patches *patches, int count, double *annuity) {
    int is_complete;
    do is_complete = read_patches(fits, patches, count, ANNUITY, annuity);
    while (!is_complete && fit_new_patches(fits, patches, count));
    return is_complete;
}

/* A block of a column. It points at the column itself where it can, and else at its own copy. */
typedef struct {
    ALIGNED double own[BLOCK];
    const double *values; /* null before the first block */
} column_block;

static inline const double *load_column(cds_column column, int64_t first, int count, column_block *block) {
    if (column.stride && count == BLOCK) return block->values = column.values + first;
    if (!column.stride && block->values && count == BLOCK) return block->values;
    for (int i = 0; i < BLOCK; i++) block->own[i] = i < count ? column_at(column, first + i) : NAN;
    return block->values = block->own;
}

/* Zero-initialise it. Only the last block that is loaded may be short. */
typedef struct {
    column_block quote, coupon_bp, recovery, fixed_recovery;
    int32_t own_group[BLOCK];
} trade_buffers;

typedef struct {
    int count;
    const int32_t *group;
    const double *quote, *coupon_bp, *recovery, *fixed_recovery; /* the last may be null */
} trade_block;

static inline trade_block load_block(const cds_trades *trades, int64_t first, int64_t last, trade_buffers *buffers) {
    int count = last - first < BLOCK ? (int)(last - first) : BLOCK;
    trade_block block = {.count = count, .group = buffers->own_group};
    if (trades->group && count == BLOCK) block.group = trades->group + first;
    else if (trades->group) memcpy(buffers->own_group, trades->group + first, (size_t)count * sizeof(int32_t));
    block.quote = load_column(trades->quote, first, count, &buffers->quote);
    block.coupon_bp = load_column(trades->coupon_bp, first, count, &buffers->coupon_bp);
    block.recovery = load_column(trades->recovery, first, count, &buffers->recovery);
    if (trades->fixed_recovery.values)
        block.fixed_recovery = load_column(trades->fixed_recovery, first, count, &buffers->fixed_recovery);
    return block;
}

/* Ask for a later block's rows from memory, a little at each step through this one. */
ALWAYS_INLINE void fetch_later_rows(trade_block block, int i) {
    FETCH_BEYOND(block.group + i, 2 * BLOCK * sizeof(int32_t));
    FETCH_BEYOND(block.quote + i, 2 * BLOCK * sizeof(double));
    FETCH_BEYOND(block.coupon_bp + i, 2 * BLOCK * sizeof(double));
}

ALWAYS_INLINE trade_lanes lanes_of_block(trade_block block, int i) {
    vec fixed_recovery = block.fixed_recovery ? v_load(block.fixed_recovery + i) : v_set(NAN);
    return (trade_lanes){v_load(block.quote + i), v_load(block.coupon_bp + i), v_load(block.recovery + i),
                         fixed_recovery, block.fixed_recovery != NULL};
}

static inline void store_block(double *column, int64_t first, int count, const double *values) {
    if (column) memcpy(column + first, values, (size_t)count * sizeof(double));
}

/* Add the rows whose result is no finite number to the list. */
static int note_missed(const double *results, int64_t first, int count, row_list *missed) {
    if (make_room(missed, count) != CDS_OK) return CDS_NO_MEMORY;
    int64_t listed = missed->count;
    for (int i = 0; i < count; i++) {
        missed->row[listed] = (int32_t)(first + i);
        listed += !isfinite(results[i]);
    }
    missed->count = listed;
    return CDS_OK;
}
