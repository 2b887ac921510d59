/* Solving for the flat hazard rate at which a mix of the two legs has a given value. */

static void meet_rows(const timeline *line, const cds_targets *targets, const int32_t *row, int count) {
    vec protection = v_set(NAN), annuity = v_set(NAN);
    if (line && line->dates.periods) {
        hazard_problem problem = {
            .line = line,
            .known = legs_at_trade_date(line),
            .cover = gather_rows(targets->cover, row, count),
            .running = gather_rows(targets->running, row, count),
            .upfront = gather_rows(targets->upfront, row, count),
            .lowest = gather_rows(targets->lowest, row, count),
            .open_years = v_set(line->years),
        };
        hazard_solution found = solve_hazard(&problem, problem.lowest);
        mask solved = v_at_most(found.status, v_set(CDS_ROW_OK));
        protection = v_select(solved, found.protection, protection);
        annuity = v_select(solved, found.annuity, annuity);
    }
    store_rows(targets->protection, row, count, protection);
    store_rows(targets->annuity, row, count, annuity);
}

static int meet_targets(const cds_task *task, const cds_groups *groups, const cds_targets *targets) {
    sorted_rows sorted = {0};
    group_order order = {0};
    flat_lines lines;
    chebyshev basis;
    start_flat_lines(&lines);
    prepare_chebyshev(&basis, MOST_NODES);
    int outcome = sort_by_group(task, groups->count, targets->group, NULL, &sorted);
    if (outcome == CDS_OK) outcome = order_groups(groups, &sorted, &order);
    for (int64_t place = 0; place < order.count && outcome == CDS_OK; place++) {
        int32_t group = order.groups[place].group;
        int built = next_flat_line(&lines, groups, group, &basis);
        if (built == CDS_NO_MEMORY) outcome = built;
        int64_t end = sorted.start[group + 1];
        for (int64_t at = sorted.start[group]; at < end && outcome == CDS_OK; at += LANES) {
            meet_rows(built == CDS_OK ? &lines.line : NULL, targets, sorted.row + at, lanes_left(at, end));
            if (must_stop(task)) outcome = CDS_STOPPED;
        }
    }
    free_timeline(&lines.line);
    free(order.groups);
    free_sorted_rows(&sorted);
    return outcome;
}
