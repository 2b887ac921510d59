/* Converting quotes: large groups from their fits, in the rows' own order, and the rest solved directly. */

/* Quotes in the solver's units. What is no spread, or has no loss, becomes NaN. */
ALWAYS_INLINE void per_unit_of_loss(int32_t quoted_as, vec quote, vec coupon_bp, vec loss, vec *running,
                                    vec *upfront) {
    vec bp = quoted_as == CDS_SPREAD ? quote : coupon_bp;
    mask usable = m_and(v_at_most(v_set(0), bp), v_less(v_set(0), loss));
    vec per_bp = v_select(usable, v_div(v_set(1e-4), loss), v_set(NAN));
    *running = v_mul(bp, per_bp);
    *upfront = quoted_as == CDS_SPREAD ? v_set(0) : v_mul(v_mul(quote, v_set(100)), per_bp);
}

static inline vec points_from(vec spread_bp, vec coupon_bp, vec annuity) {
    return v_mul(v_mul(v_sub(spread_bp, coupon_bp), v_set(0.01)), annuity);
}

/* The loss that a default pays for. A contract that fixes it is the usual one with that loss, quoted at a spread
 * that is wider in the same proportion. */
static inline vec loss_paid(vec loss, vec fixed_recovery) {
    return v_select(v_at_most(fixed_recovery, fixed_recovery), v_sub(v_set(1), fixed_recovery), loss);
}

static void solve_rows(const timeline *line, const cds_quotes *rows, const int32_t *row, int count) {
    double quote[LANES], coupon_bp[LANES], loss[LANES], fixed[LANES], status[LANES];
    double converted[LANES], hazard[LANES], annuity[LANES];
    for (int i = 0; i < LANES; i++) {
        int32_t at = row[i < count ? i : 0];
        quote[i] = column_at(rows->quote, at);
        coupon_bp[i] = column_at(rows->coupon_bp, at);
        loss[i] = 1 - column_at(rows->recovery, at);
        fixed[i] = rows->fixed_recovery.values ? column_at(rows->fixed_recovery, at) : NAN;
    }
    int from_spread = rows->quoted_as == CDS_SPREAD, expired = !line->dates.periods;
    vec running, upfront, paid = loss_paid(v_load(loss), v_load(fixed));
    per_unit_of_loss(rows->quoted_as, v_load(quote), v_load(coupon_bp), from_spread ? v_load(loss) : paid, &running,
                     &upfront);
    /* With nothing left of a contract, every spread gives an upfront of 0, and no upfront gives a spread. */
    vec nothing = v_mul(running, v_set(0));
    hazard_solution found = expired ? (hazard_solution){nothing, nothing, nothing, v_set(CDS_ROW_OK)}
                                    : solve_flat(line, running, upfront);
    vec paid_bp = v_mul(v_load(quote), v_div(paid, v_load(loss)));
    v_store(converted, from_spread ? v_add(points_from(paid_bp, v_load(coupon_bp), found.annuity), v_set(0))
                                   : v_div(v_mul(v_mul(v_load(loss), v_set(1e4)), found.protection), found.annuity));
    v_store(hazard, found.hazard);
    v_store(annuity, found.annuity);
    v_store(status, found.status);
    for (int i = 0; i < count; i++) {
        /* With no annuity left, no spread stands for the upfront. */
        if (status[i] == CDS_ROW_OK && !(annuity[i] > 0) && !(expired && from_spread)) status[i] = CDS_ROW_TOO_HIGH;
        if (status[i] == CDS_ROW_OK && !isfinite(converted[i])) status[i] = CDS_ROW_BAD;
        int solved = status[i] == CDS_ROW_OK;
        rows->status[row[i]] = (uint8_t)status[i];
        if (rows->converted) rows->converted[row[i]] = solved ? converted[i] : NAN;
        if (rows->hazard) rows->hazard[row[i]] = solved ? hazard[i] : NAN;
        if (rows->annuity) rows->annuity[row[i]] = solved ? annuity[i] : NAN;
    }
}

/* The next rows are fetched from memory while these are priced. */
ALWAYS_INLINE void fetch_row(const cds_quotes *rows, int64_t row) {
    PREFETCH(rows->quote.values + row * rows->quote.stride);
    PREFETCH(rows->coupon_bp.values + row * rows->coupon_bp.stride);
    PREFETCH(rows->recovery.values + row * rows->recovery.stride);
    if (rows->converted) PREFETCH(rows->converted + row);
    if (rows->group) PREFETCH(rows->group + row);
}

/* Solve the rows whose status is not CDS_ROW_OK. */
static int quote_directly(const cds_task *task, const cds_groups *groups, const cds_quotes *rows) {
    sorted_rows sorted;
    timeline line = {0};
    int outcome = sort_by_group(task, groups->count, rows->group, rows->status, &sorted);
    for (int64_t group = 0; group < groups->count && outcome == CDS_OK; group++) {
        int64_t at = sorted.start[group], end = sorted.start[group + 1];
        if (at == end) continue;
        int built = build_timeline(groups, group, 1, NULL, &line);
        if (built == CDS_NO_MEMORY) outcome = built;
        for (; built == CDS_OK && at < end && !must_stop(task); at += LANES) {
            for (int64_t ahead = at + 16; ahead < at + 16 + LANES && ahead < sorted.start[groups->count]; ahead++)
                fetch_row(rows, sorted.row[ahead]);
            solve_rows(&line, rows, sorted.row + at, end - at < LANES ? (int)(end - at) : LANES);
        }
        for (; built == CDS_NO_CURVE && at < end; at++) {
            if (rows->converted) rows->converted[sorted.row[at]] = NAN;
            if (rows->hazard) rows->hazard[sorted.row[at]] = NAN;
            if (rows->annuity) rows->annuity[sorted.row[at]] = NAN;
        }
        if (must_stop(task)) outcome = CDS_STOPPED;
    }
    free_timeline(&line);
    free_sorted_rows(&sorted);
    return outcome;
}

/* A block of a column, filled to a whole number of vectors. */
static inline const double *column_block(cds_column column, int64_t first, int count, double *buffer) {
    if (column.stride && count == BLOCK) return column.values + first;
    if (count == BLOCK) {
        for (int i = 0; i < BLOCK; i += LANES) v_store(buffer + i, v_set(column.values[0]));
    } else {
        for (int i = 0; i < BLOCK; i++) buffer[i] = i < count ? column_at(column, first + i) : NAN;
    }
    return buffer;
}

static inline void store_block(double *column, int64_t first, int count, const double *values) {
    if (column) memcpy(column + first, values, (size_t)count * sizeof(double));
}

/* Convert up to BLOCK rows from the fits. Returns whether they left any out. */
ALWAYS_INLINE int quote_block(fitter *fits, const cds_quotes *rows, int64_t first, int count, int32_t quoted_as) {
    double buffers[4][BLOCK], running[BLOCK], upfront[BLOCK], annuity[BLOCK], spare[BLOCK];
    const double *quote = column_block(rows->quote, first, count, buffers[0]);
    const double *coupon_bp = column_block(rows->coupon_bp, first, count, buffers[1]);
    const double *recovery = column_block(rows->recovery, first, count, buffers[2]);
    const double *fixed = rows->fixed_recovery.values;
    if (fixed) fixed = column_block(rows->fixed_recovery, first, count, buffers[3]);
    int32_t group[BLOCK];
    fit_block block;
    block.count = count;
    block.group = rows->group && count == BLOCK ? rows->group + first : group;
    if (block.group == group) {
        memset(group, 0, sizeof group);
        if (rows->group) memcpy(group, rows->group + first, (size_t)count * sizeof *group);
    }

    for (int i = 0; quoted_as == CDS_POINTS && i < whole_vectors(count); i++)
        annuity[i] = fits->of_group[block.group[i]]->duration;
    for (int i = 0; i < count; i += LANES) {
        vec c, u, loss = v_sub(v_set(1), v_load(recovery + i));
        if (first + 2 * BLOCK <= rows->count && i % 8 == 0) fetch_row(rows, first + BLOCK + i);
        if (fixed && quoted_as == CDS_POINTS) loss = loss_paid(loss, v_load(fixed + i));
        per_unit_of_loss(quoted_as, v_load(quote + i), v_load(coupon_bp + i), loss, &c, &u);
        if (quoted_as == CDS_POINTS) {
            v_store(running + i, c);
            v_store(upfront + i, u);
            /* Close to the whole loss the spread is barely determined, so that is left to the bracket. */
            c = v_select(v_less(u, v_set(0.995)), v_max(v_set(0), first_guess(c, u, v_load(annuity + i))), v_set(NAN));
        }
        v_store(block.intensity + i, c);
    }
    if (quoted_as == CDS_POINTS) invert_fits(fits, &block, running, upfront);
    if (quoted_as == CDS_SPREAD || rows->annuity || rows->hazard) {
        locate(fits, &block);
        read_fits(&block, 0, annuity);
    }

    unsigned missed = 0;
    double *result = rows->converted && count == BLOCK ? rows->converted + first : spare;
    for (int i = 0; i < count; i += LANES) {
        vec x = v_load(block.intensity + i), loss = v_sub(v_set(1), v_load(recovery + i));
        vec paid_bp = v_load(quote + i);
        if (fixed) paid_bp = v_mul(paid_bp, v_div(loss_paid(loss, v_load(fixed + i)), loss));
        vec converted = quoted_as == CDS_SPREAD
                            ? points_from(paid_bp, v_load(coupon_bp + i), v_load(annuity + i))
                            : v_select(v_less(v_set(0), x), v_mul(v_mul(x, v_set(1e4)), loss), v_set(NAN));
        v_store(result + i, converted);
        missed |= m_bits(m_not(v_less(v_abs(converted), v_set(INFINITY))));
    }
    memset(rows->status + first, CDS_ROW_OK, (size_t)count);
    for (int i = 0; missed && i < count; i++)
        if (!isfinite(result[i])) rows->status[first + i] = CDS_ROW_BAD;
    if (result == spare) store_block(rows->converted, first, count, spare);
    store_block(rows->annuity, first, count, annuity);
    if (rows->hazard) {
        read_fits(&block, TERMS, spare);
        for (int i = 0; i < count; i++) rows->hazard[first + i] = spare[i] * block.intensity[i];
    }
    return missed != 0;
}

/* Convert what the fits cover. `left` is cleared if that was every row. */
static int quote_from_fits(const cds_task *task, const cds_groups *groups, const cds_quotes *rows, int *left) {
    fitter fits = {.groups = groups, .of_group = malloc((size_t)groups->count * sizeof(group_fit *))};
    int64_t *sizes = calloc((size_t)groups->count, sizeof(int64_t));
    if (!fits.of_group || !sizes) {
        free(fits.of_group);
        free(sizes);
        return CDS_NO_MEMORY;
    }
    /* Count all the rows, not the task's alone, so that every task makes the same choice. */
    if (!rows->group) sizes[0] = rows->count;
    for (int64_t row = 0, small = groups->count; rows->group && row < rows->count && small; row++)
        small -= ++sizes[rows->group[row]] == CDS_FIT_MIN_ROWS;
    if (choose_fits(&fits, task, rows, sizes)) {
        prepare_fitter(&fits);
        *left = 0;
        for (int64_t row = task->first; row < task->last && fits.outcome == CDS_OK; row += BLOCK) {
            /* Whole blocks are compiled for their constant size and kind. */
            uint64_t count = (uint64_t)(task->last - row);
            if (count < BLOCK) *left |= quote_block(&fits, rows, row, (int)count, rows->quoted_as);
            else if (rows->quoted_as == CDS_SPREAD) *left |= quote_block(&fits, rows, row, BLOCK, CDS_SPREAD);
            else *left |= quote_block(&fits, rows, row, BLOCK, CDS_POINTS);
            if (must_stop(task)) fits.outcome = CDS_STOPPED;
        }
    }
    free(sizes);
    free_fits(&fits);
    return fits.outcome;
}

static int quote(const cds_task *task, const cds_groups *groups, const cds_quotes *rows) {
    int left = 1, outcome = CDS_OK;
    memset(rows->status + task->first, CDS_ROW_BAD, (size_t)(task->last - task->first));
    if (rows->count >= CDS_FIT_MIN_ROWS) outcome = quote_from_fits(task, groups, rows, &left);
    return outcome == CDS_OK && left ? quote_directly(task, groups, rows) : outcome;
}
