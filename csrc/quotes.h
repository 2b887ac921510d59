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

static void solve_rows(const timeline *line, const cds_quotes *rows, const int32_t *row, int count) {
    double quote[LANES], coupon_bp[LANES], loss[LANES], status[LANES];
    double converted[LANES], hazard[LANES], annuity[LANES];
    for (int i = 0; i < LANES; i++) {
        int32_t at = row[i < count ? i : 0];
        quote[i] = column_at(rows->quote, at);
        coupon_bp[i] = column_at(rows->coupon_bp, at);
        loss[i] = 1 - column_at(rows->recovery, at);
    }
    vec running, upfront;
    per_unit_of_loss(rows->quoted_as, v_load(quote), v_load(coupon_bp), v_load(loss), &running, &upfront);
    hazard_solution found = solve_flat(line, running, upfront);
    v_store(converted, rows->quoted_as == CDS_SPREAD
                           ? points_from(v_load(quote), v_load(coupon_bp), found.annuity)
                           : v_div(v_mul(v_mul(v_load(loss), v_set(1e4)), found.protection), found.annuity));
    v_store(hazard, found.hazard);
    v_store(annuity, found.annuity);
    v_store(status, found.status);
    for (int i = 0; i < count; i++) {
        /* With no annuity left, no spread stands for the upfront. */
        if (status[i] == CDS_ROW_OK && !(annuity[i] > 0)) status[i] = CDS_ROW_TOO_HIGH;
        if (status[i] == CDS_ROW_OK && !isfinite(converted[i])) status[i] = CDS_ROW_BAD;
        int solved = status[i] == CDS_ROW_OK;
        rows->status[row[i]] = (uint8_t)status[i];
        if (rows->converted) rows->converted[row[i]] = solved ? converted[i] : NAN;
        if (rows->hazard) rows->hazard[row[i]] = solved ? hazard[i] : NAN;
        if (rows->annuity) rows->annuity[row[i]] = solved ? annuity[i] : NAN;
    }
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
        for (; built == CDS_OK && at < end && !must_stop(task); at += LANES)
            solve_rows(&line, rows, sorted.row + at, end - at < LANES ? (int)(end - at) : LANES);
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
    if (!column.stride) {
        for (int i = 0; i < BLOCK; i += LANES) v_store(buffer + i, v_set(column.values[0]));
    } else {
        for (int i = 0; i < BLOCK; i++) buffer[i] = i < count ? column.values[first + i] : NAN;
    }
    return buffer;
}

/* Convert up to BLOCK rows from the fits. Returns whether they left any out. */
static int quote_block(fitter *fits, const cds_quotes *rows, int64_t first, int count) {
    double buffers[3][BLOCK], running[BLOCK], upfront[BLOCK], result[BLOCK];
    const double *quote = column_block(rows->quote, first, count, buffers[0]);
    const double *coupon_bp = column_block(rows->coupon_bp, first, count, buffers[1]);
    const double *recovery = column_block(rows->recovery, first, count, buffers[2]);
    int from_spread = rows->quoted_as == CDS_SPREAD;
    fit_block block;
    block.count = count;
    for (int i = 0; i < count; i++) {
        block.group[i] = rows->group ? rows->group[first + i] : 0;
        block.scale[i] = fits->of_group[block.group[i]]->scale;
    }
    for (int i = count; i % LANES; i++) block.scale[i] = result[i] = NAN;
    for (int i = 0; i < count; i += LANES) {
        vec c, u, loss = v_sub(v_set(1), v_load(recovery + i));
        per_unit_of_loss(rows->quoted_as, v_load(quote + i), v_load(coupon_bp + i), loss, &c, &u);
        v_store((from_spread ? block.intensity : running) + i, c);
        if (!from_spread) v_store(upfront + i, u);
    }
    if (!from_spread) {
        for (int i = 0; i < count; i++) result[i] = fits->of_group[block.group[i]]->duration;
        for (int i = 0; i < count; i += LANES) {
            /* Close to the whole loss the spread is barely determined, so that is left to the bracket. */
            vec u = v_load(upfront + i), c = v_load(running + i), years = v_load(result + i);
            vec annuity = v_div(v_mul(years, v_mul_sub(u, v_set(0.5), v_set(1))),
                                v_mul_add(v_mul(c, years), v_set(0.5), v_set(1)));
            vec guess = v_max(v_set(0), v_add(c, v_div(u, annuity)));
            v_store(block.intensity + i, v_select(v_less(u, v_set(0.995)), guess, v_set(NAN)));
        }
        invert_fits(fits, &block, running, upfront);
    }
    if (from_spread || rows->annuity || rows->hazard) locate(fits, &block);

    int missed = 0;
    for (int i = 0; i < count; i += LANES) {
        vec x = v_load(block.intensity + i);
        v_store(result + i, from_spread
                                ? points_from(v_load(quote + i), v_load(coupon_bp + i), fitted_value(&block, i, 0, NULL))
                                : v_mul(v_mul(v_select(v_less(v_set(0), x), x, v_set(NAN)), v_set(1e4)),
                                        v_sub(v_set(1), v_load(recovery + i))));
        missed |= (int)m_bits(m_not(v_less(v_abs(v_load(result + i)), v_set(INFINITY))));
    }
    memset(rows->status + first, CDS_ROW_OK, (size_t)count);
    for (int i = 0; missed && i < count; i++)
        if (!isfinite(result[i])) rows->status[first + i] = CDS_ROW_BAD;
    size_t bytes = (size_t)count * sizeof(double);
    if (rows->converted) memcpy(rows->converted + first, result, bytes);
    if (rows->annuity) {
        for (int i = 0; i < count; i += LANES) v_store(result + i, fitted_value(&block, i, 0, NULL));
        memcpy(rows->annuity + first, result, bytes);
    }
    if (rows->hazard) {
        for (int i = 0; i < count; i += LANES)
            v_store(result + i, v_mul(v_load(block.intensity + i), fitted_value(&block, i, TERMS, NULL)));
        memcpy(rows->hazard + first, result, bytes);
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
    for (int64_t row = 0; rows->group && row < rows->count; row++) sizes[rows->group[row]]++;
    if (choose_fits(&fits, rows, sizes)) {
        prepare_fitter(&fits);
        *left = 0;
        for (int64_t row = task->first; row < task->last && fits.outcome == CDS_OK; row += BLOCK) {
            *left |= quote_block(&fits, rows, row, task->last - row < BLOCK ? (int)(task->last - row) : BLOCK);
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
