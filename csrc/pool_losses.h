/* The loss of a pool under the one-factor Gaussian copula, with a node of the common factor z in each lane.
 *
 * Given z, members default independently, so the distribution of the loss on a grid of cells follows by adding
 * one member after another. Every instruction set takes the nodes in the same blocks.
 */

#define BLOCK_NODES 8
#define EACH_VECTOR(at) for (int at = 0; at < BLOCK_NODES; at += LANES)

typedef struct {
    double at[BLOCK_NODES];
} block;

/* Zeroed blocks that each lie on one cache line. It is `memory` that is freed. */
static block *new_blocks(size_t count, void **memory) {
    char *start = *memory = calloc(count + 1, sizeof(block));
    return start ? (block *)(void *)(start + (sizeof(block) - (uintptr_t)start % sizeof(block))) : NULL;
}

static inline double block_sum(const block *values) {
    const double *at = values->at;
    return ((at[0] + at[1]) + (at[2] + at[3])) + ((at[4] + at[5]) + (at[6] + at[7]));
}

/* ---- The common factor ---- */

/* A member's chance of default is Phi(x - slope z), where x depends on the member and the day alone. So Phi's
 * Taylor series about a few evenly spaced anchors serve all members and days, to 1e-12, with no exponential. */
#define ANCHOR_SPACING 0.25
#define SERIES_TERMS 9

/* The trapezoid rule from z = 6 down to -6. The step shrinks as the loss given z gets more certain. */
typedef struct {
    int32_t half, blocks; /* nodes on either side of 0 */
    double step, total_weight;
    double slope, to_anchors; /* a threshold times the second is its x, in spacings */
    int32_t reach;            /* anchors on either side of 0 */
    block *series;            /* for each anchor, SERIES_TERMS of them */
    int32_t *series_of;       /* for each anchor, the number of the block that its series are for, plus 1 */
    void *memory;
    int32_t number;           /* of the block in hand, whose nodes and weights follow */
    block z, weight;
} common_factor;

static int open_factor(common_factor *factor, const cds_pool *pool, double correlation) {
    double own = sqrt(1 - correlation), slope = sqrt(correlation) / own;
    double steepness = slope * sqrt(fmax(pool->members, 2)); /* one member's own step would err by 4e-7 */
    double step = steepness > 2.4 ? 1.2 / steepness : 0.5;
    int32_t half = correlation > 0 ? (int32_t)ceil(6 / step) : 0;
    *factor = (common_factor){.half = half, .step = step, .total_weight = 1, .slope = slope,
                              .to_anchors = 1 / (own * ANCHOR_SPACING)};
    factor->blocks = 2 * factor->half / BLOCK_NODES + 1;
    for (int32_t i = 1; i <= factor->half; i++) factor->total_weight += 2 * exp(-0.5 * (i * step) * (i * step));
    factor->reach = (int32_t)(CDS_MAX_THRESHOLD * factor->to_anchors) + 1;
    size_t anchors = 2 * (size_t)factor->reach + 1;
    factor->series = new_blocks(anchors * SERIES_TERMS, &factor->memory);
    factor->series_of = calloc(anchors, sizeof(int32_t));
    return factor->series && factor->series_of;
}

static void close_factor(common_factor *factor) {
    free(factor->memory);
    free(factor->series_of);
}

static void take_block(common_factor *factor, int32_t number) {
    factor->number = number;
    for (int i = 0; i < BLOCK_NODES; i++) {
        int32_t node = factor->half - number * BLOCK_NODES - i;
        double z = factor->z.at[i] = node * factor->step;
        factor->weight.at[i] = node < -factor->half ? 0 : exp(-0.5 * z * z) / factor->total_weight;
    }
}

/* Phi's derivatives are the density times Hermite's polynomials, which gives each term from the two before. */
static void expand_at_anchor(common_factor *factor, int32_t anchor) {
    block *series = factor->series + (size_t)anchor * SERIES_TERMS, x;
    for (int i = 0; i < BLOCK_NODES; i++) {
        double at = x.at[i] = (anchor - factor->reach) * ANCHOR_SPACING - factor->slope * factor->z.at[i];
        int certain = fabs(at) > 9;
        series[0].at[i] = certain ? at > 0 : erfc(-at * 0.7071067811865476) / 2;
        series[1].at[i] = certain ? 0 : ANCHOR_SPACING * NORMAL_PEAK * exp(-0.5 * at * at);
    }
    for (int n = 2; n < SERIES_TERMS; n++) {
        vec of_last = v_set(-ANCHOR_SPACING / n), of_other = v_set(ANCHOR_SPACING * (n - 2) / (n - 1));
        EACH_VECTOR(at) {
            vec last = v_mul(v_load(x.at + at), v_load(series[n - 1].at + at));
            v_store(series[n].at + at, v_mul(of_last, v_mul_add(of_other, v_load(series[n - 2].at + at), last)));
        }
    }
    factor->series_of[anchor] = factor->number + 1;
}

/* Where a threshold lies: its nearest anchor, and how many spacings from it. */
typedef struct {
    int32_t anchor;
    double offset;
} anchored;

static inline anchored anchor_of(const common_factor *factor, double threshold) {
    double place = threshold * factor->to_anchors + factor->reach;
    int32_t anchor = (int32_t)(place + 0.5);
    return (anchored){anchor, place - anchor};
}

static inline const block *series_at(common_factor *factor, int32_t anchor) {
    if (factor->series_of[anchor] != factor->number + 1) expand_at_anchor(factor, anchor);
    return factor->series + (size_t)anchor * SERIES_TERMS;
}

/* Each member's chance of default at the nodes in hand. */
static void find_chances(common_factor *factor, int32_t members, const double *threshold, block *chance) {
    const common_factor fixed = *factor; /* a copy, which the compiler knows that no store can change */
    for (int32_t i = 0; i < members; i++) {
        anchored place = anchor_of(&fixed, threshold[i]);
        const block *series = series_at(factor, place.anchor);
        vec offset = v_set(place.offset);
        EACH_VECTOR(at) {
            vec sum = v_load(series[SERIES_TERMS - 1].at + at);
            for (int n = SERIES_TERMS - 2; n >= 0; n--) sum = v_mul_add(sum, offset, v_load(series[n].at + at));
            v_store(chance[i].at + at, sum);
        }
    }
}

/* The members near each anchor, summed up: their amounts times each power of their offsets. The mean loss at
 * any node then takes one series for each anchor, not one for each member. */
typedef struct {
    int32_t first, last; /* anchors */
    double *moment;      /* SERIES_TERMS for each of those */
} clusters;

static int find_clusters(clusters *found, const common_factor *factor, const cds_pool *pool, int64_t day) {
    const double *threshold = pool->threshold + day * pool->members;
    double lowest = threshold[0], highest = threshold[0];
    for (int32_t i = 1; i < pool->members; i++) {
        lowest = threshold[i] < lowest ? threshold[i] : lowest;
        highest = threshold[i] > highest ? threshold[i] : highest;
    }
    found->first = anchor_of(factor, lowest).anchor;
    found->last = anchor_of(factor, highest).anchor;
    found->moment = calloc((size_t)(found->last - found->first + 1) * SERIES_TERMS, sizeof(double));
    for (int32_t i = 0; found->moment && i < pool->members; i++) {
        anchored place = anchor_of(factor, threshold[i]);
        double *moment = found->moment + (place.anchor - found->first) * SERIES_TERMS, term = pool->amount[i];
        for (int n = 0; n < SERIES_TERMS; n++, term *= place.offset) moment[n] += term;
    }
    return found->moment != NULL;
}

static block mean_loss(common_factor *factor, const clusters *members) {
    block mean = {{0}};
    for (int32_t anchor = members->first; anchor <= members->last; anchor++) {
        const double *moment = members->moment + (anchor - members->first) * SERIES_TERMS;
        if (moment[0] == 0) continue;
        const block *series = series_at(factor, anchor);
        EACH_VECTOR(at) {
            vec sum = v_set(0);
            for (int n = 0; n < SERIES_TERMS; n++) sum = v_mul_add(v_set(moment[n]), v_load(series[n].at + at), sum);
            v_store(mean.at + at, v_add(v_load(mean.at + at), sum));
        }
    }
    return mean;
}

/* ---- The recursion ---- */

/* Cells at the ends that hold less than this are dropped. That keeps the work on a large pool to the cells near
 * its mean, and leaves no subnormal numbers. */
#define NEGLIGIBLE 1e-16
#define MEMBERS_BETWEEN_TRIMS 8

/* A member's amount in cells. If that is no whole number, its defaults are split between three cells, with the
 * weights of quadratic interpolation. Those keep the mean and the variance of the loss; one is negative. */
typedef struct {
    int32_t whole;       /* the first of the three, if it is split */
    int32_t is_split;
    int32_t starts_four; /* it and the next three can be added in one pass */
    double share[3];
} stride;

static stride stride_of(double cells) {
    double nearest = floor(cells + 0.5), middle = fmax(nearest, 1), x = cells - middle;
    if (fabs(cells - nearest) <= 1e-9) return (stride){(int32_t)nearest, 0, 0, {1, 0, 0}};
    return (stride){(int32_t)middle - 1, 1, 0, {x * (x - 1) / 2, 1 - x * x, x * (x + 1) / 2}};
}

/* The first `size` cells of a distribution. All but those from `low` up to `high` are 0. */
typedef struct {
    block *cell;
    int32_t size, low, high;
} window;

static inline int is_empty(const window *cells) { return cells->low >= cells->high; }

static void clear_window(window *cells) {
    if (!is_empty(cells)) memset(cells->cell + cells->low, 0, (size_t)(cells->high - cells->low) * sizeof(block));
    cells->low = cells->high = 0;
}

/* No loss yet. Starting from the nodes' weights makes a sum over the lanes the integral over z. */
static void start_window(window *cells, const common_factor *factor) {
    clear_window(cells);
    cells->cell[0] = factor->weight;
    cells->high = 1;
}

static inline int is_negligible(const block *cell) {
    unsigned matters = 0;
    EACH_VECTOR(at) matters |= m_bits(v_less(v_set(NEGLIGIBLE), v_abs(v_load(cell->at + at))));
    return !matters;
}

static inline void trim(window *cells) {
    while (!is_empty(cells) && is_negligible(cells->cell + cells->high - 1)) cells->cell[--cells->high] = (block){{0}};
    while (!is_empty(cells) && is_negligible(cells->cell + cells->low)) cells->cell[cells->low++] = (block){{0}};
}

/* Going downwards, each cell reads only cells that still hold the distribution without the member. It reads up to
 * two below cell 0. */
ALWAYS_INLINE void add_member(window *cells, const block *chance, const stride *move) {
    int32_t high = cells->high + move->whole + 2 * move->is_split, landing = cells->low + move->whole;
    if (high > cells->size) high = cells->size;
    block *cell = cells->cell;
    vec lives[BLOCK_NODES / LANES], dies[3][BLOCK_NODES / LANES];
    EACH_VECTOR(at) {
        lives[at / LANES] = v_sub(v_set(1), v_load(chance->at + at));
        for (int n = 0; n < 3; n++) dies[n][at / LANES] = v_mul(v_set(move->share[n]), v_load(chance->at + at));
    }
    ptrdiff_t k = high - 1, whole = move->whole;
    if (move->is_split)
        for (; k >= landing; k--) EACH_VECTOR(at) {
            vec sum = v_mul(lives[at / LANES], v_load(cell[k].at + at));
            for (int n = 0; n < 3; n++) sum = v_mul_add(dies[n][at / LANES], v_load(cell[k - whole - n].at + at), sum);
            v_store(cell[k].at + at, sum);
        }
    for (; k >= landing; k--) EACH_VECTOR(at) {
        vec stays = v_mul(lives[at / LANES], v_load(cell[k].at + at));
        v_store(cell[k].at + at, v_mul_add(dies[0][at / LANES], v_load(cell[k - whole].at + at), stays));
    }
    for (ptrdiff_t low = cells->low; k >= low; k--)
        EACH_VECTOR(at) v_store(cell[k].at + at, v_mul(lives[at / LANES], v_load(cell[k].at + at)));
    cells->high = high;
}

static inline int are_four_alike(const stride *move) {
    int alike = 1;
    for (int i = 0; i < 4; i++) alike &= (move[i].whole == move[0].whole) & !move[i].is_split;
    return alike;
}

/* Four members with one whole amount, in one pass. It reads up to four amounts below cell 0. */
ALWAYS_INLINE void add_four_members(window *cells, const block *chance, int32_t whole) {
    int32_t high = cells->high + 4 * whole < cells->size ? cells->high + 4 * whole : cells->size;
    vec exactly[BLOCK_NODES / LANES][5]; /* the chance that so many of the four default */
    EACH_VECTOR(at) {
        vec *of = exactly[at / LANES];
        of[1] = v_load(chance[0].at + at);
        of[0] = v_sub(v_set(1), of[1]);
        for (int i = 1; i < 4; i++) {
            vec dies = v_load(chance[i].at + at), lives = v_sub(v_set(1), dies);
            of[i + 1] = v_mul(dies, of[i]);
            for (int n = i; n > 0; n--) of[n] = v_mul_add(dies, of[n - 1], v_mul(lives, of[n]));
            of[0] = v_mul(lives, of[0]);
        }
    }
    for (ptrdiff_t k = high - 1; k >= cells->low; k--) EACH_VECTOR(at) {
        block *cell = cells->cell + k;
        vec sum = v_mul(exactly[at / LANES][0], v_load(cell->at + at));
        for (ptrdiff_t n = 1; n <= 4; n++) sum = v_mul_add(exactly[at / LANES][n], v_load(cell[-n * whole].at + at), sum);
        v_store(cell->at + at, sum);
    }
    cells->high = high;
}

/* Add the members from `first` up to `last`. */
static void add_members(window *cells, const block *chance, const stride *move, int32_t first, int32_t last) {
    window own = *cells; /* a copy, which the compiler knows that no store to a cell can change */
    for (int32_t i = first, added; i < last && !is_empty(&own); i += added) {
        added = i + 4 <= last && move[i].starts_four ? 4 : 1;
        if (added == 4) add_four_members(&own, chance + i, move[i].whole);
        else add_member(&own, chance + i, move + i);
        if ((i + added) % MEMBERS_BETWEEN_TRIMS < added) trim(&own);
    }
    *cells = own;
}

/* What one correlation and one grid of cells need. */
typedef struct {
    common_factor factor;
    stride *move;
    int32_t size;         /* the cells below the cap */
    int32_t alike, apart; /* the first members, if they have one whole amount, and that amount in cells */
    double longest_move; /* as an amount */
    block *chance;
    window loss;
    void *memory;
} recursion;

static int open_recursion(recursion *work, const cds_pool *pool, const cds_caps *caps, int64_t row) {
    int32_t size = (int32_t)ceil(caps->cap[row] / caps->unit[row]);
    int opened = open_factor(&work->factor, pool, caps->correlation[row]);
    work->move = malloc((size_t)pool->members * sizeof(stride));
    size_t zeros = (size_t)size + 2; /* below the cells */
    work->chance = new_blocks((size_t)pool->members + zeros + (size_t)size, &work->memory);
    if (!opened || !work->move || !work->chance) return 0;
    work->size = size;
    work->loss = (window){work->chance + pool->members + zeros, size, 0, 0};
    work->longest_move = caps->unit[row];
    stride *move = work->move;
    for (int32_t i = 0; i < pool->members; i++) {
        move[i] = stride_of(fmin(pool->amount[i] / caps->unit[row], size));
        work->longest_move = fmax(work->longest_move, pool->amount[i] + 2 * move[i].is_split * caps->unit[row]);
    }
    int32_t alike = 0, apart = move[0].whole;
    while (apart > 1 && alike < pool->members && !move[alike].is_split && move[alike].whole == apart)
        move[alike++].whole = 1;
    work->alike = alike;
    work->apart = alike ? apart : 1;
    for (int32_t i = 0; i + 4 <= pool->members; i++)
        move[i].starts_four = are_four_alike(move + i) && 4 * move[i].whole <= size;
    return 1;
}

/* Members that are alike reach only cells that lie a fixed number apart. While they are added, those cells are
 * packed side by side, so a pool with a few odd members costs little more than one with none. */
static inline int32_t packed_size(const recursion *work) { return (work->size - 1) / work->apart + 1; }

static void unpack(window *cells, int32_t apart) {
    if (is_empty(cells)) return;
    for (int32_t k = cells->high - 1; k >= cells->low && k > 0; k--) {
        cells->cell[k * apart] = cells->cell[k];
        cells->cell[k] = (block){{0}};
    }
    cells->low *= apart;
    cells->high = (cells->high - 1) * apart + 1;
}

/* Add the members from `first` up to `last` to the loss, which holds those before them. */
static void add_to_loss(recursion *work, int32_t first, int32_t last) {
    if (first < work->alike) {
        work->loss.size = packed_size(work);
        add_members(&work->loss, work->chance, work->move, first, last < work->alike ? last : work->alike);
        if (last >= work->alike) unpack(&work->loss, work->apart);
        first = work->alike;
    }
    work->loss.size = work->size;
    add_members(&work->loss, work->chance, work->move, first, last);
}

static void close_recursion(recursion *work) {
    close_factor(&work->factor);
    free(work->move);
    free(work->memory);
}

/* ---- Shortfalls ---- */

#define ALL_BUT_IMPOSSIBLE 1e-10

/* Read the rows from `first` to `last`, whose caps ascend, off one distribution. */
static void add_shortfalls(const window *loss, const cds_caps *caps, int64_t first, int64_t last, double *result,
                           int32_t days) {
    double mass = 0, moment = 0, unit = caps->unit[first];
    int32_t k = loss->low;
    for (int64_t row = first; row <= last; row++) {
        for (; k < loss->high && k * unit < caps->cap[row]; k++) {
            double here = block_sum(loss->cell + k);
            mass += here;
            moment += here * k;
        }
        result[row * days] += caps->cap[row] * mass - unit * moment;
    }
}

/* Where the loss is all but sure to stay below the lowest cap, the shortfalls follow from its mean. Returns
 * whether that is so at the nodes in hand, by Chernoff's bound at the lowest of them. */
static int add_sure_shortfalls(recursion *work, const clusters *members, const cds_caps *caps, int64_t first,
                               int64_t last, double *result, int32_t days) {
    const block *weight = &work->factor.weight;
    block mean = mean_loss(&work->factor, members);
    double expected = mean.at[BLOCK_NODES - 1] / work->longest_move, needed = caps->cap[first] / work->longest_move;
    double mass = block_sum(weight);
    if (expected >= needed) return 0;
    if (expected > 0 && mass * exp(needed * (1 + log(expected / needed)) - expected) > ALL_BUT_IMPOSSIBLE) return 0;
    for (int i = 0; i < BLOCK_NODES; i++) mean.at[i] *= weight->at[i];
    for (int64_t row = first; row <= last; row++) result[row * days] += caps->cap[row] * mass - block_sum(&mean);
    return 1;
}

/* As z falls, the loss by a day is first surely below the caps, then has to be worked out, and at last is surely
 * above them, where there is no shortfall. */
typedef struct {
    enum { SURELY_BELOW, IN_DOUBT, SURELY_ABOVE } stage;
    clusters members;
} day_in_hand;

static int shortfalls_of_run(const cds_task *task, const cds_pool *pool, const cds_caps *caps, int64_t first,
                             int64_t last, double *result) {
    recursion work;
    day_in_hand *days = calloc((size_t)pool->days, sizeof(day_in_hand));
    int outcome = open_recursion(&work, pool, caps, last) && days ? CDS_OK : CDS_NO_MEMORY;
    for (int64_t day = task->first; !outcome && day < task->last; day++)
        if (!find_clusters(&days[day].members, &work.factor, pool, day)) outcome = CDS_NO_MEMORY;
    for (int32_t number = 0; !outcome && number < work.factor.blocks; number++) {
        take_block(&work.factor, number);
        for (int64_t day = task->first; !outcome && day < task->last; day++) {
            day_in_hand *today = days + day;
            if (today->stage == SURELY_BELOW &&
                !add_sure_shortfalls(&work, &today->members, caps, first, last, result + day, pool->days))
                today->stage = IN_DOUBT;
            if (today->stage != IN_DOUBT) continue;
            find_chances(&work.factor, pool->members, pool->threshold + day * pool->members, work.chance);
            start_window(&work.loss, &work.factor);
            add_to_loss(&work, 0, pool->members);
            add_shortfalls(&work.loss, caps, first, last, result + day, pool->days);
            if (is_empty(&work.loss) && work.factor.z.at[0] <= 0) today->stage = SURELY_ABOVE; /* weights fall too */
            if (must_stop(task)) outcome = CDS_STOPPED;
        }
    }
    for (int64_t day = task->first; days && day < task->last; day++) free(days[day].members.moment);
    free(days);
    close_recursion(&work);
    return outcome;
}

static int pool_shortfalls(const cds_task *task, const cds_pool *pool, const cds_caps *caps, double *result) {
    int outcome = CDS_OK;
    for (int64_t first = 0, last; !outcome && first < caps->count; first = last + 1) {
        for (last = first; last + 1 < caps->count; last++)
            if (caps->correlation[last + 1] != caps->correlation[last] || caps->unit[last + 1] != caps->unit[last] ||
                caps->cap[last + 1] < caps->cap[last])
                break;
        outcome = shortfalls_of_run(task, pool, caps, first, last, result);
    }
    return outcome;
}
