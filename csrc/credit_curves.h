/* Valuing contracts on credit curves, and bootstrapping the curves, with a name in each lane. */

/* How many leading segments two timelines have in common. */
static int32_t shared_segments(const timeline *a, const timeline *b) {
    if (a->dates.accrued_fraction != b->dates.accrued_fraction || a->to_settlement != b->to_settlement) return 0;
    int32_t segment = 0;
    for (; segment < a->segments; segment++) {
        int32_t first = a->first_piece[segment], end = a->first_piece[segment + 1];
        if (end != b->first_piece[segment + 1] ||
            memcmp(a->pieces + first, b->pieces + first, (size_t)(end - first) * sizeof(piece)))
            break;
    }
    return segment;
}

/* Every name's sums over the first segments of a timeline, which a longer one may take up. They are the same to
 * the last bit as the sums that a row would make for itself. */
typedef struct {
    timeline line;
    int32_t segments;
    double *protection, *annuity, *value; /* by name, with room for a whole number of vectors */
} head_start;

enum { NAMES_TO_A_ROW = 4 }; /* with more, summing for every name costs more than a group's rows save */

static void sum_for_all_names(const timeline *line, const cds_credit_curves *curves, head_start *head) {
    int32_t end = line->segments - 1;
    if (head->segments && (head->segments > end || head->segments > shared_segments(&head->line, line)))
        head->segments = 0;
    for (int64_t name = 0; name < curves->names && head->segments < end; name += LANES) {
        const double *hazard[LANES];
        for (int i = 0; i < LANES; i++)
            hazard[i] = curves->hazard + (name + i < curves->names ? name + i : name) * curves->segments;
        legs sum = legs_at_trade_date(line);
        if (head->segments) {
            sum.protection = v_load(head->protection + name);
            sum.annuity = v_load(head->annuity + name);
            sum.value = v_load(head->value + name);
        }
        for (int32_t segment = head->segments; segment < end; segment++)
            add_known_segment(&sum, line, segment, v_gather(hazard, segment));
        v_store(head->protection + name, sum.protection);
        v_store(head->annuity + name, sum.annuity);
        v_store(head->value + name, sum.value);
    }
    head->segments = end;
}

/* `head` may be null. */
ALWAYS_INLINE void value_rows(const timeline *line, const cds_credit_curves *curves, const head_start *head,
                              const cds_valuations *rows, const int32_t *row, int count) {
    int32_t name[LANES], segment = head ? head->segments : 0;
    const double *hazard[LANES];
    for (int i = 0; i < LANES; i++) {
        name[i] = rows->name[row[i < count ? i : 0]];
        hazard[i] = curves->hazard + (int64_t)name[i] * curves->segments;
    }
    legs sum = legs_at_trade_date(line);
    if (segment) {
        sum.protection = gather_rows((cds_column){head->protection, 1}, name, count);
        sum.annuity = gather_rows((cds_column){head->annuity, 1}, name, count);
        sum.value = gather_rows((cds_column){head->value, 1}, name, count);
    }
    for (; segment < line->segments; segment++) add_known_segment(&sum, line, segment, v_gather(hazard, segment));
    store_rows(rows->protection, row, count, sum.protection);
    store_rows(rows->annuity, row, count, sum.annuity);
}

typedef struct {
    sorted_rows sorted;
    group_order order;
    group_sizes sizes;
    timeline line;
    segment_fit *fits; /* null if no group is fitted */
    head_start head;
} valuer;

static int prepare_valuer(valuer *work, chebyshev *basis, const cds_task *task, const cds_groups *groups,
                          const cds_credit_curves *curves, const cds_valuations *rows) {
    int outcome = sort_by_group(task, groups->count, rows->group, NULL, &work->sorted);
    if (outcome == CDS_OK) outcome = order_groups(groups, &work->sorted, &work->order);
    if (outcome == CDS_OK) outcome = count_rows(groups->count, rows->group, rows->count, &work->sizes);
    if (outcome == CDS_OK && work->sizes.large) outcome = prepare_segment_fits(basis, curves->segments, &work->fits);
    if (outcome != CDS_OK || !work->fits || rows->count < 2 * curves->names) return outcome;
    size_t room = (size_t)curves->names + LANES;
    work->head.protection = malloc(3 * room * sizeof(double));
    if (!work->head.protection) return CDS_NO_MEMORY;
    work->head.annuity = work->head.protection + room;
    work->head.value = work->head.annuity + room;
    return CDS_OK;
}

/* Value the sorted rows from `at` up to `end`, which share a group and a grid. */
static int value_run(valuer *work, const chebyshev *basis, const cds_task *task, const cds_groups *groups,
                     int32_t group, const cds_credit_curves *curves, const cds_valuations *rows, int64_t at,
                     int64_t end) {
    const int32_t *row = work->sorted.row, *segment_end = ends_of(curves, grid_of(curves, rows->name[row[at]]));
    int built = build_timeline(groups, group, curves->segments, segment_end, &work->line);
    if (built == CDS_NO_MEMORY) return built;
    int is_fitted = built == CDS_OK && work->fits && work->sizes.of_group[group] == CDS_FIT_MIN_ROWS;
    int has_head = is_fitted && work->head.protection && (end - at) * NAMES_TO_A_ROW >= curves->names;
    if (is_fitted) fit_segments(basis, &work->line, work->fits);
    if (has_head) sum_for_all_names(&work->line, curves, &work->head);
    for (; built == CDS_OK && at < end && !must_stop(task); at += LANES)
        value_rows(&work->line, curves, has_head ? &work->head : NULL, rows, row + at, lanes_left(at, end));
    for (; built == CDS_NO_CURVE && at < end; at++) rows->protection[row[at]] = rows->annuity[row[at]] = NAN;
    if (has_head) {
        timeline spare = work->head.line;
        work->head.line = work->line;
        work->line = spare;
    }
    return must_stop(task) ? CDS_STOPPED : CDS_OK;
}

/* Where the rows from `at` on first leave their grid. */
static int64_t end_of_run(const cds_credit_curves *curves, const int32_t *name, const int32_t *row, int64_t at,
                          int64_t end) {
    if (!curves->grid) return end;
    int32_t grid = curves->grid[name[row[at]]];
    while (at < end && curves->grid[name[row[at]]] == grid) at++;
    return at;
}

static int value(const cds_task *task, const cds_groups *groups, const cds_credit_curves *curves,
                 const cds_valuations *rows) {
    valuer work = {0};
    chebyshev basis;
    int outcome = prepare_valuer(&work, &basis, task, groups, curves, rows);
    for (int64_t place = 0; place < work.order.count && outcome == CDS_OK; place++) {
        int32_t group = work.order.groups[place].group;
        int64_t at = work.sorted.start[group], end = work.sorted.start[group + 1];
        while (at < end && outcome == CDS_OK) {
            int64_t next = end_of_run(curves, rows->name, work.sorted.row, at, end);
            outcome = value_run(&work, &basis, task, groups, group, curves, rows, at, next);
            at = next;
        }
    }
    free(work.head.protection);
    free(work.fits);
    free(work.sizes.of_group);
    free(work.order.groups);
    free_timeline(&work.head.line);
    free_timeline(&work.line);
    free_sorted_rows(&work.sorted);
    return outcome;
}

/* One trade, with nothing to sort or count. */
static int value_one(const cds_groups *groups, const cds_credit_curves *curves, const cds_valuations *rows,
                     cds_dates *dates) {
    const int32_t row = 0;
    piece room[USUAL_PIECES];
    timeline line = {.pieces = room, .lent = room, .capacity = USUAL_PIECES};
    int built = build_timeline(groups, 0, curves->segments, ends_of(curves, grid_of(curves, 0)), &line);
    if (built == CDS_OK) value_rows(&line, curves, NULL, rows, &row, 1);
    *dates = line.dates;
    free_timeline(&line);
    return built == CDS_NO_MEMORY ? built : CDS_OK;
}

typedef struct {
    timeline line;
    int32_t column; /* in the table of quotes */
    int32_t shared; /* leading segments on which the next pillar's contract has the same pieces */
    double discounting; /* from the start of the last segment to about its middle */
} pillar_line;

typedef struct {
    const cds_pillars *quotes;
    const cds_credit_curves *curves;
    int32_t columns, count; /* of the table of quotes, and of the pillars that the current grid has */
    pillar_line *pillars;
    const int32_t *name; /* grid after grid; null if there is one */
    double *middle; /* of each segment, in years */
    double *tables; /* room for those of all the vectors in turn */
} bootstrapper;

/* The last pillar solved in each lane. Lanes differ where a name has gaps. */
typedef struct {
    vec years, hazard;
} solved_pillar;

/* A vector of names on their way through the pillars. */
typedef struct {
    int32_t name[LANES]; /* the first is repeated to fill them */
    int count;
    double *hazard, *base, *weight; /* segments by lanes */
    solved_pillar last;
    legs kept; /* the sums over the first kept_segments */
    int32_t kept_segments;
    hazard_problem problem;
    vec guess;
} name_lanes;

enum { VECTORS_IN_TURN = 8 };

/* Write each open segment's hazard rate in terms of the unknown one at the pillar. */
static void shape_segments(const bootstrapper *work, const timeline *line, int32_t first, name_lanes *names) {
    solved_pillar last = names->last;
    mask linear = v_less(v_set(0), work->quotes->linear ? last.years : v_set(0));
    for (int32_t segment = first; segment < line->segments; segment++) {
        vec past = v_sub(v_set(work->middle[segment]), last.years);
        mask open = v_less(v_set(0), past);
        vec weight = v_set(1);
        if (m_bits(linear)) weight = v_select(linear, v_div(past, v_sub(v_set(line->years), last.years)), weight);
        vec base = v_mul(v_sub(v_set(1), weight), last.hazard);
        v_store(names->weight + segment * LANES, v_select(open, weight, v_set(0)));
        v_store(names->base + segment * LANES, v_select(open, base, v_load(names->hazard + segment * LANES)));
    }
}

static void read_pillar(const bootstrapper *work, const int32_t *name, int count, int32_t pillar,
                        hazard_problem *problem) {
    const cds_pillars *quotes = work->quotes;
    const double *coupon_bp[LANES], *points[LANES];
    for (int i = 0; i < LANES; i++) {
        coupon_bp[i] = quotes->coupon_bp + (int64_t)name[i] * work->columns;
        points[i] = quotes->points ? quotes->points + (int64_t)name[i] * work->columns : NULL;
    }
    vec loss = v_sub(v_set(1), gather_rows(quotes->recovery, name, count));
    vec quoted_points = quotes->points ? v_gather(points, pillar) : v_set(0);
    unit_quote unit = per_unit_of_loss(v_gather(coupon_bp, pillar), quoted_points, loss);
    problem->running = unit.running;
    problem->upfront = unit.upfront;
}

/* The open stretch is a contract of its own, whose upfront is what the known stretches leave to be made up. */
static inline vec guess_next(const hazard_problem *problem, double discounting) {
    const legs *known = &problem->known;
    if (!problem->first_segment) return first_guess(problem->running, problem->upfront, problem->open_years);
    vec left = v_sub(v_mul_add(problem->running, known->annuity, problem->upfront), known->protection);
    /* Where next to nobody survives, what is left is rounding noise. */
    vec share = v_div(left, v_max(v_mul(known->value, v_set(discounting)), v_set(1e-9)));
    return first_guess(problem->running, v_max(share, v_set(-1)), problem->open_years);
}

static void start_names(const bootstrapper *work, int place, int64_t first, int count, name_lanes *names) {
    size_t length = (size_t)work->curves->segments * LANES;
    for (int i = 0; i < LANES; i++) {
        int64_t at = first + (i < count ? i : 0);
        names->name[i] = work->name ? work->name[at] : (int32_t)at;
    }
    names->count = count;
    names->hazard = work->tables + 3 * length * (size_t)place;
    names->problem.base = names->base = names->hazard + length;
    names->problem.weight = names->weight = names->base + length;
    names->last = (solved_pillar){v_set(0), v_set(0)};
    names->problem.cover = v_set(1);
    names->kept_segments = 0;
    memset(names->hazard, 0, length * sizeof(double));
}

/* Set up the problem of the next pillar, and guess its answer. */
static void pose_pillar(const bootstrapper *work, int32_t pillar, name_lanes *names) {
    const timeline *line = &work->pillars[pillar].line;
    hazard_problem *problem = &names->problem;
    problem->line = line;
    read_pillar(work, names->name, names->count, work->pillars[pillar].column, problem);

    /* Take up the sums that earlier pillars left, and keep as much as the next one can use. */
    problem->known = names->kept_segments ? names->kept : legs_at_trade_date(line);
    int32_t segment = names->kept_segments, shared = work->pillars[pillar].shared;
    if (names->kept_segments > shared) names->kept_segments = 0;
    while (segment < line->segments - 1 && !m_bits(v_less(names->last.years, v_set(work->middle[segment])))) {
        add_known_segment(&problem->known, line, segment, v_load(names->hazard + segment * LANES));
        if (++segment > shared) continue;
        names->kept = problem->known;
        names->kept_segments = segment;
    }
    problem->first_segment = segment;
    shape_segments(work, line, segment, names);

    problem->open_years = v_sub(v_set(line->years), names->last.years);
    problem->lowest = work->quotes->allow_negative ? v_div(v_set(-20), problem->open_years) : v_set(0);
    names->guess = guess_next(problem, work->pillars[pillar].discounting);
}

static void solve_pillar(const bootstrapper *work, int32_t pillar, name_lanes *names) {
    const hazard_problem *problem = &names->problem;
    hazard_solution found = solve_hazard(problem, names->guess);
    mask solved = v_is_number(found.hazard);
    for (int32_t segment = problem->first_segment; segment < problem->line->segments; segment++) {
        int32_t at = segment * LANES;
        vec hazard = v_mul_add(v_load(names->weight + at), found.hazard, v_load(names->base + at));
        v_store(names->hazard + at, v_select(solved, hazard, v_load(names->hazard + at)));
    }
    names->last.years = v_select(solved, v_set(problem->line->years), names->last.years);
    names->last.hazard = v_select(solved, found.hazard, names->last.hazard);

    double lanes[LANES];
    vec quoted = v_add(problem->running, problem->upfront);
    v_store(lanes, v_select(v_is_number(quoted), found.status, v_set(CDS_ROW_GAP)));
    uint8_t *status = work->quotes->status + work->pillars[pillar].column;
    for (int i = 0; i < names->count; i++) status[(int64_t)names->name[i] * work->columns] = (uint8_t)lanes[i];
}

static void store_curves(const bootstrapper *work, const name_lanes *names) {
    int32_t segments = work->curves->segments;
    double lanes[LANES], *hazard = work->curves->hazard;
    vec beyond = v_select(v_less(v_set(0), names->last.years), names->last.hazard, v_set(NAN));
    for (int32_t segment = 0; segment < segments; segment++) {
        mask inside = v_less(v_set(work->middle[segment]), names->last.years);
        v_store(lanes, v_select(inside, v_load(names->hazard + segment * LANES), beyond));
        for (int i = 0; i < names->count; i++) hazard[(int64_t)names->name[i] * segments + segment] = lanes[i];
    }
}

/* Each step waits for the one before, so several vectors take it in turn and the CPU overlaps them. */
static void bootstrap_names(const bootstrapper *work, int64_t first, int64_t last) {
    name_lanes names[VECTORS_IN_TURN];
    int vectors = 0;
    for (; vectors < VECTORS_IN_TURN && first < last; vectors++, first += LANES)
        start_names(work, vectors, first, lanes_left(first, last), &names[vectors]);
    for (int32_t pillar = 0; pillar < work->count; pillar++) {
        for (int i = 0; i < vectors; i++) pose_pillar(work, pillar, &names[i]);
        for (int i = 0; i < vectors; i++) solve_pillar(work, pillar, &names[i]);
    }
    for (int i = 0; i < vectors; i++) store_curves(work, &names[i]);
}

/* Build the timelines of one grid's pillars. */
static int prepare_grid(bootstrapper *work, const cds_groups *groups, int64_t grid) {
    int32_t segments = work->curves->segments, last_pillar = CDS_NO_DAY;
    const int32_t *segment_end = ends_of(work->curves, grid);
    int32_t curve = groups->curve[grid * work->columns];
    if (curve < 0 || curve >= groups->curve_count) return CDS_BAD_ARGUMENT;
    const cds_rate_curve *rates = groups->curves[curve];
    work->count = 0;
    if (!rates) return work->curves->grid ? CDS_OK : CDS_BAD_ARGUMENT;
    for (int32_t column = 0; column < work->columns; column++) {
        int64_t group = grid * work->columns + column;
        if (work->curves->grid && groups->maturity[group] == CDS_NO_DAY) continue;
        last_pillar = groups->maturity[group];
        pillar_line *at = &work->pillars[work->count++];
        int outcome = build_timeline(groups, group, segments, segment_end, &at->line);
        if (outcome != CDS_OK) return outcome == CDS_NO_CURVE ? CDS_BAD_ARGUMENT : outcome;
        if (!at->line.dates.periods) return CDS_BAD_ARGUMENT;
        double decay = 0;
        for (int32_t i = at->line.first_piece[at->line.segments - 1]; i < at->line.first_piece[at->line.segments]; i++)
            decay += at->line.pieces[i].decay;
        at->discounting = exp(-decay / 2);
        at->column = column;
        at->shared = 0;
        if (at == work->pillars) continue;
        if (at->line.segments <= at[-1].line.segments) return CDS_BAD_ARGUMENT;
        at[-1].shared = shared_segments(&at[-1].line, &at->line);
    }
    if (!work->count) return CDS_OK;
    double from = rates->days[0], trade_date = from;
    for (int32_t segment = 0; segment < segments; segment++) {
        double to = fmax(from + 1, segment + 1 < segments ? fmin(segment_end[segment], last_pillar) : last_pillar);
        work->middle[segment] = ((from + to) / 2 - trade_date) / 365;
        from = to;
    }
    return CDS_OK;
}

/* Where a task's edge falls among a grid's names. It is rounded up, so that any split gives the same vectors. */
static int64_t edge_within(int64_t edge, int64_t start, int64_t end) {
    int64_t rounded = edge <= start ? start : start + (edge - start + LANES - 1) / LANES * LANES;
    return rounded < end ? rounded : end;
}

/* The task's rows are places among the names in the order of their grids. */
static int bootstrap(const cds_task *task, const cds_groups *groups, const cds_pillars *quotes,
                     const cds_credit_curves *curves) {
    size_t segments = (size_t)curves->segments;
    bootstrapper work = {.quotes = quotes, .curves = curves, .columns = (int32_t)(groups->count / grid_count(curves))};
    work.pillars = calloc((size_t)work.columns, sizeof(pillar_line));
    work.middle = calloc(segments * (1 + 3 * LANES * VECTORS_IN_TURN), sizeof(double));
    int outcome = work.pillars && work.middle ? CDS_OK : CDS_NO_MEMORY;
    if (outcome == CDS_OK) work.tables = work.middle + segments;
    sorted_rows sorted = {0};
    const cds_task all_names = {.last = curves->names};
    if (outcome == CDS_OK && curves->grid) outcome = sort_by_group(&all_names, curves->grids, curves->grid, NULL, &sorted);
    work.name = sorted.row;
    chebyshev basis;
    segment_fit *fits = NULL;
    for (int64_t grid = 0; grid < grid_count(curves) && outcome == CDS_OK; grid++) {
        int64_t start = curves->grid ? sorted.start[grid] : 0, end = curves->grid ? sorted.start[grid + 1] : curves->names;
        int64_t first = edge_within(task->first, start, end), last = edge_within(task->last, start, end);
        if (first == last) continue;
        outcome = prepare_grid(&work, groups, grid);
        int is_fitted = end - start >= CDS_FIT_MIN_ROWS;
        if (outcome == CDS_OK && is_fitted && !fits)
            outcome = prepare_segment_fits(&basis, (int64_t)work.columns * curves->segments, &fits);
        for (int32_t pillar = 0; outcome == CDS_OK && is_fitted && fits && pillar < work.count; pillar++)
            fit_segments(&basis, &work.pillars[pillar].line, fits + pillar * segments);
        for (; first < last && outcome == CDS_OK; first += LANES * VECTORS_IN_TURN) {
            bootstrap_names(&work, first, last);
            if (must_stop(task)) outcome = CDS_STOPPED;
        }
    }
    for (int32_t pillar = 0; work.pillars && pillar < work.columns; pillar++) free_timeline(&work.pillars[pillar].line);
    free_sorted_rows(&sorted);
    free(fits);
    free(work.pillars);
    free(work.middle);
    return outcome;
}
