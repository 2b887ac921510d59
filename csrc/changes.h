/* Risks of quoted trades: differences between their values under small moves, with each row loaded once.
 * As in quotes.h, large groups come from their fits and the rest are solved directly. */

ALWAYS_INLINE trade_lanes moved_trades(trade_lanes trades, const cds_move *move) {
    trades.quote = v_add(v_mul(trades.quote, v_set(move->spread_factor)), v_set(move->spread_shift_bp));
    trades.recovery = v_add(trades.recovery, v_set(move->recovery_shift));
    return trades;
}

static inline int is_no_move(const cds_move *move) {
    return !move->market && move->spread_factor == 1 && move->spread_shift_bp == 0 && move->recovery_shift == 0;
}

static inline vec weighted(vec to, vec from, vec size, double weight) {
    return v_mul(v_sub(to, from), v_mul(size, v_set(weight)));
}

static void read_points(fitter *fits, trade_block trades, const double *keys, cds_move move, double *points) {
    row_patches patches;
    if (trades.count < 1) return;
    for (int i = 0; i < trades.count; i += LANES) {
        vec key = v_load(keys + i);
        vec intensity = unit_quote_of(moved_trades(lanes_of_block(trades, i), &move), CDS_SPREAD).running;
        set_positions(&patches, i, key, spread_position(key, intensity));
    }
    read_annuities(fits, &patches, trades.count, points);
    for (int i = 0; i < trades.count; i += LANES)
        v_store(points + i, points_of_spreads(moved_trades(lanes_of_block(trades, i), &move), v_load(points + i)));
}

typedef struct {
    trade_buffers trades;
    column_block points, size;
} change_buffers;

static int change_block(fitter *fits, const cds_changes *changes, int64_t first, int64_t last, change_buffers *buffers,
                        row_list *missed) {
    ALIGNED double keys[CDS_MOST_MARKETS][BLOCK], to[BLOCK], from[BLOCK], spare[BLOCK], total[BLOCK] = {0};
    trade_block trades = load_block(&changes->trades, first, last, &buffers->trades);
    int count = trades.count;
    const double *points = load_column(changes->points, first, count, &buffers->points);
    const double *size = load_column(changes->size, first, count, &buffers->size);
    for (int32_t market = 0; market < changes->market_count; market++)
        find_keys(fits[market].scale_keys, trades.group, count, keys[market]);

    vec of_block = v_set(0);
    for (int32_t at = 0; at < changes->count; at++) {
        const cds_change change = changes->changes[at];
        const double *before = is_no_move(&change.from) ? points : from;
        read_points(&fits[change.to.market], trades, keys[change.to.market], change.to, to);
        if (before == from) read_points(&fits[change.from.market], trades, keys[change.from.market], change.from, from);
        double *result = count == BLOCK ? change.result + first : spare;
        for (int i = 0; i < count; i += LANES) {
            vec amount = weighted(v_load(to + i), v_load(before + i), v_load(size + i), change.weight);
            if (change.discount) amount = v_mul(amount, of_groups(change.discount, trades.group + i));
            v_store(result + i, amount);
            v_store(total + i, v_add(v_load(total + i), amount));
            of_block = v_add(of_block, amount);
        }
        if (result == spare) store_block(change.result, first, count, spare);
    }
    return all_lanes(v_is_finite(of_block)) ? CDS_OK : note_missed(total, first, count, missed);
}

static int change_from_fits(const cds_task *task, const cds_changes *changes, const group_sizes *sizes,
                            row_list *missed) {
    fitter fits[CDS_MOST_MARKETS];
    change_buffers buffers = {0};
    const coupon_list no_coupons = {0};
    group_order large;
    int outcome = order_large_groups(changes->markets[0], sizes, &large);
    if (outcome != CDS_OK) return outcome;
    for (int32_t market = 0; market < changes->market_count; market++) {
        start_fits(&fits[market], task, changes->markets[market], &large, CDS_SPREAD, &no_coupons);
        if (fits[market].outcome != CDS_OK) outcome = fits[market].outcome;
    }
    for (int64_t row = task->first; row < task->last && outcome == CDS_OK; row += BLOCK) {
        outcome = change_block(fits, changes, row, task->last, &buffers, missed);
        if (must_stop(task)) outcome = CDS_STOPPED;
    }
    for (int32_t market = 0; market < changes->market_count; market++) {
        if (fits[market].outcome != CDS_OK) outcome = fits[market].outcome;
        free_fits(&fits[market]);
    }
    free(large.groups);
    return outcome;
}

/* `lines` has the group's timeline in each market, or null where it has none. */
static vec solve_points(const timeline *const *lines, trade_lanes trades, const cds_move *move) {
    if (!lines[move->market]) return v_set(NAN);
    return convert_directly(lines[move->market], moved_trades(trades, move), CDS_SPREAD).converted;
}

/* A result that the fits gave is kept, so that none depends on which others were asked for. */
static void change_rows(const timeline *const *lines, const cds_changes *changes, int32_t group, const int32_t *row,
                        int count, int keeps_results) {
    trade_lanes trades = lanes_of_rows(&changes->trades, row, count);
    for (const cds_change *change = changes->changes; change < changes->changes + changes->count; change++) {
        vec kept = keeps_results ? gather_rows((cds_column){change->result, 1}, row, count) : v_set(NAN);
        if (all_lanes(v_is_finite(kept))) continue;
        vec to = solve_points(lines, trades, &change->to);
        vec from = is_no_move(&change->from) ? gather_rows(changes->points, row, count)
                                             : solve_points(lines, trades, &change->from);
        vec amount = weighted(to, from, gather_rows(changes->size, row, count), change->weight);
        if (change->discount) amount = v_mul(amount, v_set(change->discount[group]));
        store_rows(change->result, row, count, v_select(v_is_finite(kept), kept, amount));
    }
}

static int change_directly(const cds_task *task, const cds_changes *changes, const group_sizes *sizes,
                           const row_list *missed) {
    direct_rows direct;
    flat_lines in_market[CDS_MOST_MARKETS];
    for (int32_t market = 0; market < changes->market_count; market++) start_flat_lines(&in_market[market]);
    int outcome = start_direct_rows(&direct, task, changes->markets[0], &changes->trades, sizes, missed);
    for (int64_t place = 0; place < direct.order.count && outcome == CDS_OK; place++) {
        int32_t group = direct.order.groups[place].group;
        const timeline *lines[CDS_MOST_MARKETS];
        for (int32_t market = 0; market < changes->market_count; market++) {
            int built = direct_line(&direct, changes->markets[market], group, &in_market[market]);
            lines[market] = built == CDS_OK ? &in_market[market].line : NULL;
            if (built == CDS_NO_MEMORY) outcome = built;
        }
        int64_t end = direct.sorted.start[group + 1];
        for (int64_t at = direct.sorted.start[group]; at < end && outcome == CDS_OK; at += LANES) {
            change_rows(lines, changes, group, direct.sorted.row + at, lanes_left(at, end), sizes->large > 0);
            if (must_stop(task)) outcome = CDS_STOPPED;
        }
    }
    for (int32_t market = 0; market < changes->market_count; market++) free_timeline(&in_market[market].line);
    free_direct_rows(&direct);
    return outcome;
}

static int change(const cds_task *task, const cds_changes *changes) {
    group_sizes sizes;
    row_list missed = {0};
    int outcome = count_rows(changes->markets[0]->count, changes->trades.group, changes->trades.count, &sizes);
    if (outcome == CDS_OK && sizes.large) outcome = change_from_fits(task, changes, &sizes, &missed);
    if (outcome == CDS_OK && (missed.count || !sizes.large)) outcome = change_directly(task, changes, &sizes, &missed);
    free(missed.row);
    free(sizes.of_group);
    return outcome;
}
