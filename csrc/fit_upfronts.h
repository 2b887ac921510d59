/* From upfronts to intensities, for a block of rows in large groups. What is not found is NaN.
 *
 * A book has few coupons and recoveries, so each gets an axis of its own on which the answer is read off. Failing
 * that, Newton's method runs on the axis of spreads.
 */

/* Close to the whole loss the spread is barely determined, so that is left to the direct solve's bracket. */
#define HIGHEST_UPFRONT 0.995
enum { ROWS_FOR_AN_AXIS = 1500 }; /* on average; with fewer, fitting costs more than it saves */

static inline mask is_unlisted(const coupon_list *coupons, vec running) {
    mask unlisted = v_is_number(running);
    for (int j = 0; j < coupons->count; j++) unlisted = m_and(unlisted, v_differs(running, v_set(coupons->running[j])));
    return unlisted;
}

/* Returns 0 if the list would grow beyond `most`. */
static int add_coupons(coupon_list *coupons, vec running, int64_t most) {
    double lanes[LANES];
    v_store(lanes, running);
    for (int lane = 0; lane < LANES; lane++) {
        if (!m_bits(is_unlisted(coupons, v_set(lanes[lane])))) continue;
        if (coupons->count == most || coupons->count == MOST_COUPONS) return 0;
        coupons->running[coupons->count++] = lanes[lane];
    }
    return 1;
}

/* The coupons of all the rows, or none if there are more than the groups can keep busy. */
static coupon_list list_coupons(const cds_trades *trades, int64_t large_groups) {
    int64_t most = trades->count / ROWS_FOR_AN_AXIS / large_groups;
    int varies = trades->coupon_bp.stride || trades->recovery.stride || trades->fixed_recovery.stride;
    coupon_list coupons = {0};
    trade_buffers buffers = {0};
    for (int64_t first = 0; first < (varies ? trades->count : 1); first += BLOCK) {
        trade_block block = load_block(trades, first, trades->count, &buffers);
        for (int i = 0; i < block.count; i += LANES) {
            vec running = unit_quote_of(lanes_of_block(block, i), CDS_POINTS).running;
            if (RARELY(m_bits(is_unlisted(&coupons, running))) && !add_coupons(&coupons, running, most))
                return (coupon_list){0};
        }
    }
    return coupons;
}

typedef struct {
    ALIGNED double running[BLOCK];
    double upfront[BLOCK], intensity[BLOCK];
    const int32_t *group;
} upfront_block;

/* Returns whether it found every row. */
static int read_upfront_axes(fitter *fits, upfront_block *block, int count) {
    ALIGNED double keys[BLOCK], slots_on[BLOCK], annuity[BLOCK];
    row_patches patches;
    find_keys(fits->duration_keys, block->group, count, keys);
    for (int i = 0; i < count; i += LANES) v_store(slots_on + i, v_set(from_bits(SLOTS)));
    for (int j = 1; j < fits->coupons.count; j++) {
        vec running = v_set(fits->coupons.running[j]), own = v_set(from_bits((uint64_t)(1 + j) * SLOTS));
        for (int i = 0; i < count; i += LANES)
            v_store(slots_on + i, v_select(v_differs(v_load(block->running + i), running), v_load(slots_on + i), own));
    }
    for (int i = 0; i < count; i += LANES) {
        vec key = v_load(keys + i), scale = upfront_scale(v_load(block->running + i), number_in(key));
        vec position = v_div(scale, v_sub(v_set(1), v_load(block->upfront + i)));
        position = v_select(v_at_most(v_set(1), position), position, v_set(OFF_AXIS));
        set_positions(&patches, i, v_add_bits(key, v_load(slots_on + i)), position);
    }
    int is_complete = read_annuities(fits, &patches, count, annuity);
    for (int i = 0; i < count; i += LANES) {
        vec above_coupon = v_div(v_load(block->upfront + i), v_load(annuity + i));
        v_store(block->intensity + i, v_add(v_load(block->running + i), above_coupon));
    }
    return is_complete;
}

typedef struct {
    vec powers[TERMS], place, speed; /* speed: of the place, in the intensity */
} patch_lanes;

/* One of Newton's steps towards (intensity - running) * annuity = upfront, on the first `terms` powers.
 * The result is positive for the rows that have not arrived, or have run off their patch. */
ALWAYS_INLINE vec step_on_patch(patch_lanes *at, int terms, upfront_block *block, int i) {
    vec t = at->place, slope = at->powers[terms - 1], annuity = v_mul_add(slope, t, at->powers[terms - 2]);
    for (int j = terms - 3; j >= 0; j--) {
        slope = v_mul_add(slope, t, annuity);
        annuity = v_mul_add(annuity, t, at->powers[j]);
    }
    /* The step is on x - c - u / A, which is nearly a straight line. */
    vec x = v_load(block->intensity + i), upfront = v_load(block->upfront + i);
    vec gap = v_sub(v_mul(v_sub(x, v_load(block->running + i)), annuity), upfront);
    vec rise = v_mul_add(v_mul(upfront, at->speed), slope, v_mul(annuity, annuity));
    vec step = v_select(v_less(v_set(0), rise), v_div(v_mul(gap, annuity), rise), v_set(NAN));
    /* A polynomial means nothing beyond its patch, so a row that has left waits for the next one. */
    mask on_patch = v_at_most(v_abs(t), v_set(1));
    step = v_select(on_patch, step, v_set(0));
    vec moved = v_mul(step, at->speed);
    at->place = v_sub(t, moved);
    v_store(block->intensity + i, v_sub(x, step));
    return v_select(on_patch, v_sub(v_abs(moved), v_set(2e-7)), v_abs(t));
}

/* Three steps for every row. The first two are far from the answer, so fewer terms do for them. */
static void step_on_patches(fitter *fits, upfront_block *block, int count, double *left) {
    ALIGNED double keys[BLOCK];
    row_patches patches;
    patch_lanes lanes[BLOCK / LANES];
    find_keys(fits->scale_keys, block->group, count, keys);
    for (int i = 0; i < count; i += LANES) {
        vec key = v_load(keys + i), intensity = v_max(v_set(0), v_load(block->intensity + i)); /* NaN stays */
        vec position = spread_position(key, intensity);
        v_store(block->intensity + i, intensity);
        set_positions(&patches, i, key, position);
        lanes[i / LANES].speed = v_mul(patch_stretch(on_axis(position)), number_in(key));
    }
    fit_new_patches(fits, &patches, count);
    for (int i = 0; i < count; i += LANES) {
        patch_lanes *at = &lanes[i / LANES];
        const double *powers[LANES];
        find_powers(fits->table, &patches, i, powers);
        for (int j = 0; j < TERMS; j += 4) v_fold_quads(powers, j, 1, patches.fourth, at->powers + j);
        at->place = v_load(patches.place + i);
    }
    for (int i = 0; i < count; i += LANES) step_on_patch(&lanes[i / LANES], 8, block, i);
    for (int i = 0; i < count; i += LANES) step_on_patch(&lanes[i / LANES], 12, block, i);
    for (int i = 0; i < count; i += LANES) v_store(left + i, step_on_patch(&lanes[i / LANES], TERMS, block, i));
}

static void guess_intensities(const fitter *fits, upfront_block *block, int count) {
    ALIGNED double keys[BLOCK];
    find_keys(fits->duration_keys, block->group, count, keys);
    for (int i = 0; i < count; i += LANES) {
        vec duration = number_in(v_load(keys + i));
        v_store(block->intensity + i, first_guess(v_load(block->running + i), v_load(block->upfront + i), duration));
    }
}

/* Some rows of a block, packed together. */
typedef struct {
    upfront_block block;
    int32_t group[BLOCK];
} packed_rows;

static void pack_rows(const upfront_block *block, const int *row, int count, packed_rows *packed) {
    packed->block.group = packed->group;
    for (int i = 0; i < whole_vectors(count); i++) {
        int at = row[i < count ? i : 0];
        packed->group[i] = block->group[at];
        packed->block.running[i] = block->running[at];
        packed->block.upfront[i] = block->upfront[at];
        packed->block.intensity[i] = block->intensity[at];
    }
}

/* The few rows that need more than one patch or more steps are packed together and go round again. */
static void solve_on_spread_axes(fitter *fits, upfront_block *block, int rows) {
    packed_rows moving;
    int row[BLOCK], count = 0;
    ALIGNED double left[BLOCK];
    guess_intensities(fits, block, rows);
    step_on_patches(fits, block, rows, left);
    for (int i = 0; i < rows; i++) {
        row[count] = i;
        count += left[i] > 0;
    }
    for (int attempt = 0; attempt < 6 && count; attempt++) {
        int moved = count;
        pack_rows(block, row, moved, &moving);
        step_on_patches(fits, &moving.block, moved, left);
        count = 0;
        for (int i = 0; i < moved; i++) {
            block->intensity[row[i]] = moving.block.intensity[i];
            row[count] = row[i];
            count += left[i] > 0;
        }
    }
    for (int i = 0; i < count; i++) block->intensity[row[i]] = NAN;
}

static void solve_rows_left_out(fitter *fits, upfront_block *block, int rows) {
    packed_rows left_out;
    int row[BLOCK], count = 0;
    for (int i = 0; i < rows; i++) {
        row[count] = i;
        count += isnan(block->intensity[i]) != 0;
    }
    if (!count) return;
    pack_rows(block, row, count, &left_out);
    solve_on_spread_axes(fits, &left_out.block, count);
    for (int i = 0; i < count; i++) block->intensity[row[i]] = left_out.block.intensity[i];
}

static void find_intensities(fitter *fits, trade_block trades, upfront_block *block) {
    int count = trades.count;
    block->group = trades.group;
    for (int i = 0; i < count; i += LANES) {
        fetch_later_rows(trades, i);
        unit_quote unit = unit_quote_of(lanes_of_block(trades, i), CDS_POINTS);
        mask in_reach = v_less(unit.upfront, v_set(HIGHEST_UPFRONT));
        v_store(block->running + i, unit.running);
        v_store(block->upfront + i, v_select(in_reach, unit.upfront, v_set(NAN)));
    }
    if (!fits->coupons.count) solve_on_spread_axes(fits, block, count);
    else if (!read_upfront_axes(fits, block, count)) solve_rows_left_out(fits, block, count);
}
