/* Converting quotes: large groups from their fits, in the rows' own order, and the rest solved directly. */

enum { FETCH_AHEAD = 48 }; /* rows */

/* The rows that are solved directly, group by group. */
typedef struct {
    sorted_rows sorted;
    group_order order;
    const group_sizes *sizes;
    chebyshev basis;
} direct_rows;

/* They are those in the list, or all the task's if no group is large. free_direct_rows must follow. */
static int start_direct_rows(direct_rows *direct, const cds_task *task, const cds_groups *groups,
                             const cds_trades *trades, const group_sizes *sizes, const row_list *missed) {
    direct->sizes = sizes;
    direct->order = (group_order){0};
    if (sizes->of_group) prepare_chebyshev(&direct->basis, MOST_NODES);
    int outcome = sort_by_group(task, groups->count, trades->group, sizes->large ? missed : NULL, &direct->sorted);
    return outcome == CDS_OK ? order_groups(groups, &direct->sorted, &direct->order) : outcome;
}

static int direct_line(const direct_rows *direct, const cds_groups *groups, int32_t group, flat_lines *lines) {
    /* What a large group's patches miss is far beyond a segment's fit. */
    int size = direct->sizes->of_group ? direct->sizes->of_group[group] : 0;
    int is_fitted = size > 0 && size < CDS_FIT_MIN_ROWS;
    return next_flat_line(lines, groups, group, is_fitted ? &direct->basis : NULL);
}

static void free_direct_rows(direct_rows *direct) {
    free(direct->order.groups);
    free_sorted_rows(&direct->sorted);
}

/* Returns whether every row has a solution. */
static int quote_rows(const timeline *line, const cds_quotes *quotes, const int32_t *row, int count) {
    conversion found = {v_set(NAN), v_set(NAN), v_set(NAN)};
    if (line) found = convert_directly(line, lanes_of_rows(&quotes->trades, row, count), quotes->quoted_as);
    store_rows(quotes->converted, row, count, found.converted);
    store_rows(quotes->hazard, row, count, found.hazard);
    store_rows(quotes->annuity, row, count, found.annuity);
    return all_lanes(v_is_number(found.converted));
}

/* The rows lie all over the columns, so each is asked for from memory some time before it is solved. */
typedef struct {
    int64_t place, at, end; /* the next group in the order, and what is left of the rows of the one before */
} fetcher;

ALWAYS_INLINE void fetch_rows(const direct_rows *direct, const cds_quotes *quotes, int count, fetcher *ahead) {
    for (int i = 0; i < count; i++) {
        if (ahead->at == ahead->end) {
            if (ahead->place == direct->order.count) return;
            int32_t group = direct->order.groups[ahead->place].group;
            *ahead = (fetcher){ahead->place + 1, direct->sorted.start[group], direct->sorted.start[group + 1]};
        }
        int32_t row = direct->sorted.row[ahead->at++];
        if (quotes->trades.quote.stride) PREFETCH(quotes->trades.quote.values + row);
        if (quotes->trades.coupon_bp.stride) PREFETCH(quotes->trades.coupon_bp.values + row);
        if (quotes->trades.recovery.stride) PREFETCH(quotes->trades.recovery.values + row);
        if (quotes->converted) PREFETCH(quotes->converted + row);
    }
}

static int quote_directly(const cds_task *task, const cds_groups *groups, const cds_quotes *quotes,
                          const group_sizes *sizes, const row_list *missed) {
    direct_rows direct;
    flat_lines lines;
    start_flat_lines(&lines);
    int all_solved = 1, outcome = start_direct_rows(&direct, task, groups, &quotes->trades, sizes, missed);
    fetcher ahead = {0};
    fetch_rows(&direct, quotes, FETCH_AHEAD, &ahead);
    for (int64_t place = 0; place < direct.order.count && outcome == CDS_OK; place++) {
        int32_t group = direct.order.groups[place].group;
        int64_t at = direct.sorted.start[group], end = direct.sorted.start[group + 1];
        int built = direct_line(&direct, groups, group, &lines);
        if (built == CDS_NO_MEMORY) outcome = built;
        const timeline *line = built == CDS_OK ? &lines.line : NULL;
        for (; at < end && outcome == CDS_OK; at += LANES) {
            fetch_rows(&direct, quotes, lanes_left(at, end), &ahead);
            all_solved &= quote_rows(line, quotes, direct.sorted.row + at, lanes_left(at, end));
            if (must_stop(task)) outcome = CDS_STOPPED;
        }
    }
    free_timeline(&lines.line);
    free_direct_rows(&direct);
    return outcome == CDS_OK && !all_solved ? CDS_SOME_ROWS_FAILED : outcome;
}

/* What the fits give for a block, with NaN where they give nothing. */
typedef struct {
    ALIGNED double annuity[BLOCK];
    double hazard[BLOCK], spare[BLOCK];
    double *converted; /* the column itself, or the spare array */
    upfront_block unit;
    row_patches patches;
} fitted_block;

/* These two return whether every converted quote is a finite number. */
static int spreads_from_fits(fitter *fits, trade_block trades, fitted_block *found) {
    const double *keys = fits->scale_keys;
    for (int i = 0; i < trades.count; i += LANES) {
        fetch_later_rows(trades, i);
        PREFETCH(found->converted + i);
        vec key = of_groups(keys, trades.group + i);
        vec intensity = unit_quote_of(lanes_of_block(trades, i), CDS_SPREAD).running;
        v_store(found->unit.intensity + i, intensity);
        set_positions(&found->patches, i, key, spread_position(key, intensity));
    }
    read_annuities(fits, &found->patches, trades.count, found->annuity);
    vec total = v_set(0);
    double *converted = found->converted;
    for (int i = 0; i < trades.count; i += LANES) {
        vec points = points_of_spreads(lanes_of_block(trades, i), v_load(found->annuity + i));
        v_store(converted + i, points);
        total = v_add(total, points);
    }
    return all_lanes(v_is_finite(total));
}

static int upfronts_from_fits(fitter *fits, trade_block trades, int wants_annuity, fitted_block *found) {
    double *intensity = found->unit.intensity, *converted = found->converted;
    find_intensities(fits, trades, &found->unit);
    if (wants_annuity) {
        ALIGNED double keys[BLOCK];
        find_keys(fits->scale_keys, trades.group, trades.count, keys);
        for (int i = 0; i < trades.count; i += LANES) {
            vec key = v_load(keys + i);
            set_positions(&found->patches, i, key, spread_position(key, v_max(v_set(0), v_load(intensity + i))));
        }
        read_annuities(fits, &found->patches, trades.count, found->annuity);
        /* An upfront's own axis may reach where the axis of spreads does not. */
        for (int i = 0; i < trades.count; i += LANES) {
            mask has_annuity = v_is_number(v_load(found->annuity + i));
            v_store(intensity + i, v_select(has_annuity, v_load(intensity + i), v_set(NAN)));
        }
    }
    vec total = v_set(0);
    for (int i = 0; i < trades.count; i += LANES) {
        vec of_rows = v_load(intensity + i);
        of_rows = v_select(v_less(v_set(0), of_rows), of_rows, v_set(NAN));
        vec spread_bp = spreads_of_intensities(lanes_of_block(trades, i), of_rows);
        v_store(converted + i, spread_bp);
        total = v_add(total, spread_bp);
    }
    return all_lanes(v_is_finite(total));
}

static void quote_block(fitter *fits, const cds_quotes *quotes, trade_block trades, int64_t first, row_list *missed) {
    fitted_block found;
    int count = trades.count;
    found.converted = quotes->converted && count == BLOCK ? quotes->converted + first : found.spare;
    int is_complete = quotes->quoted_as == CDS_SPREAD
                          ? spreads_from_fits(fits, trades, &found)
                          : upfronts_from_fits(fits, trades, quotes->annuity || quotes->hazard, &found);
    if (found.converted == found.spare) store_block(quotes->converted, first, count, found.spare);
    store_block(quotes->annuity, first, count, found.annuity);
    if (quotes->hazard) {
        read_patches(fits, &found.patches, count, HAZARD_RATIO, found.hazard);
        for (int i = 0; i < count; i++) quotes->hazard[first + i] = found.hazard[i] * found.unit.intensity[i];
    }
    if (!is_complete && note_missed(found.converted, first, count, missed) != CDS_OK) fits->outcome = CDS_NO_MEMORY;
}

static int quote_from_fits(const cds_task *task, const cds_groups *groups, const cds_quotes *quotes,
                           const group_sizes *sizes, row_list *missed) {
    fitter fits;
    trade_buffers buffers = {0};
    coupon_list coupons = {0};
    group_order large;
    if (order_large_groups(groups, sizes, &large) != CDS_OK) return CDS_NO_MEMORY;
    if (quotes->quoted_as == CDS_POINTS) coupons = list_coupons(&quotes->trades, sizes->large);
    start_fits(&fits, task, groups, &large, quotes->quoted_as, &coupons);
    for (int64_t row = task->first; row < task->last && fits.outcome == CDS_OK; row += BLOCK) {
        quote_block(&fits, quotes, load_block(&quotes->trades, row, task->last, &buffers), row, missed);
        if (must_stop(task)) fits.outcome = CDS_STOPPED;
    }
    free_fits(&fits);
    free(large.groups);
    return fits.outcome;
}

static int quote(const cds_task *task, const cds_groups *groups, const cds_quotes *quotes) {
    group_sizes sizes;
    row_list missed = {0};
    int outcome = count_rows(groups->count, quotes->trades.group, quotes->trades.count, &sizes);
    if (outcome == CDS_OK && sizes.large) outcome = quote_from_fits(task, groups, quotes, &sizes, &missed);
    if (outcome == CDS_OK && (missed.count || !sizes.large))
        outcome = quote_directly(task, groups, quotes, &sizes, &missed);
    free(missed.row);
    free(sizes.of_group);
    return outcome;
}

/* One trade, with nothing to sort or count. */
static int quote_one(const cds_groups *groups, const cds_quotes *quotes, cds_dates *dates) {
    const int32_t row = 0;
    piece room[USUAL_PIECES];
    timeline line = {.pieces = room, .lent = room, .capacity = USUAL_PIECES};
    int built = build_timeline(groups, 0, 1, NULL, &line);
    quote_rows(built == CDS_OK ? &line : NULL, quotes, &row, 1);
    *dates = line.dates;
    free_timeline(&line);
    return built == CDS_NO_MEMORY ? built : CDS_OK;
}
