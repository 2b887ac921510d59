/* What each member does to a pool's shortfall, in a few passes over the pool rather than one for each member.
 *
 * Without member i, the shortfall joins the distribution of the members before it to the mean shortfall, from
 * each cell, over the members after it. Counted down from the cap, that mean follows the same recursion. Nothing
 * is divided by a chance of survival, so a member that is sure to default is as exact as any other.
 */

/* The distributions before each member are kept for one stretch of members at a time, and otherwise only at the
 * start of each stretch. A pool that needs no more cells than this is one stretch. */
#define KEPT_CELLS 16384

typedef struct {
    recursion pool;
    int32_t stretch;
    block *other_chance;
    window ahead;            /* cell j: the mean shortfall, in cells, from the jth cell below the top one */
    window *starts, *before; /* these two are not 0 outside their ends */
    void *memory;
} member_passes;

static int open_passes(member_passes *work, const cds_pool *pool, const cds_caps *caps, int64_t row) {
    *work = (member_passes){0};
    if (!open_recursion(&work->pool, pool, caps, row)) return 0;
    int32_t size = work->pool.size;
    work->stretch = (int32_t)fmin(pool->members, fmax(ceil(sqrt(pool->members)), KEPT_CELLS / size));
    size_t stretches = (size_t)((pool->members - 1) / work->stretch + 1), kept = stretches + (size_t)work->stretch;
    work->other_chance = new_blocks((size_t)pool->members + 2 + (kept + 1) * (size_t)size, &work->memory);
    work->starts = malloc(kept * sizeof(window));
    if (!work->other_chance || !work->starts) return 0;
    work->before = work->starts + stretches;
    work->ahead = (window){work->other_chance + pool->members + 2, size, 0, 0}; /* with two zeros below it */
    for (size_t i = 0; i < kept; i++) work->starts[i] = (window){work->ahead.cell + (i + 1) * (size_t)size, size, 0, 0};
    return 1;
}

static void close_passes(member_passes *work) {
    close_recursion(&work->pool);
    free(work->starts);
    free(work->memory);
}

static inline void copy_window(window *to, const window *from) {
    to->low = from->low;
    to->high = from->high;
    for (int32_t k = from->low; k < from->high; k++) to->cell[k] = from->cell[k];
}

/* The shortfall at each node, in cells: in `joined[0]` if the member between the two sides lives, and in the next
 * `moves` if it moves the loss by `whole` cells, one more, and so on. One loop keeps all the sums going at once. */
ALWAYS_INLINE void join(const window *before, const window *ahead, int32_t whole, int moves, block *joined) {
    ptrdiff_t top = ahead->size - 1, k = before->low, high = top - ahead->low + 1;
    ptrdiff_t high_if_moved = high - whole < before->high ? high - whole : before->high;
    vec sum[4][BLOCK_NODES / LANES];
    for (int n = 0; n < 4; n++) EACH_VECTOR(at) sum[n][at / LANES] = v_set(0);
    for (; k < high_if_moved; k++) EACH_VECTOR(at) {
        vec mass = v_load(before->cell[k].at + at);
        for (int n = 0; n <= moves; n++) {
            vec shortfall = v_load(ahead->cell[top - k - (n ? whole + n - 1 : 0)].at + at);
            sum[n][at / LANES] = v_mul_add(mass, shortfall, sum[n][at / LANES]);
        }
    }
    for (; k < high && k < before->high; k++) EACH_VECTOR(at) {
        vec shortfall = v_load(ahead->cell[top - k].at + at);
        sum[0][at / LANES] = v_mul_add(v_load(before->cell[k].at + at), shortfall, sum[0][at / LANES]);
    }
    for (int n = 0; n <= moves; n++) EACH_VECTOR(at) v_store(joined[n].at + at, sum[n][at / LANES]);
}

static inline void add_effects(const member_passes *work, const window *before, int32_t member, double unit,
                               double *change, double *defaulted) {
    const stride *move = work->pool.move + member;
    block joined[4], dead = {{0}}, gain;
    if (move->is_split) join(before, &work->ahead, move->whole, 3, joined);
    else join(before, &work->ahead, move->whole, 1, joined);
    for (int n = 0; n <= 2 * move->is_split; n++)
        for (int i = 0; i < BLOCK_NODES; i++) dead.at[i] += move->share[n] * joined[n + 1].at[i];
    const block *chance = work->pool.chance + member, *other = work->other_chance + member;
    for (int i = 0; i < BLOCK_NODES; i++) gain.at[i] = (other->at[i] - chance->at[i]) * (dead.at[i] - joined[0].at[i]);
    change[member] += unit * block_sum(&gain);
    defaulted[member] += unit * block_sum(&dead);
}

/* Keep the cells that the members that are alike can reach, which are counted from the last one. */
static void pack_ahead(window *ahead, int32_t size, int32_t apart) {
    for (int32_t j = 0; j < size; j++) ahead->cell[j] = ahead->cell[ahead->size - 1 - (size - 1 - j) * apart];
    *ahead = (window){ahead->cell, size, 0, size};
}

/* One day, at the nodes in hand. */
static void pass_over_members(member_passes *work, int32_t members, double cap, double unit, double *change,
                              double *defaulted) {
    window *loss = &work->pool.loss, *ahead = &work->ahead;
    const block *chance = work->pool.chance;
    const stride *move = work->pool.move;
    int32_t stretch = work->stretch, last_start = (members - 1) / stretch * stretch;
    start_window(loss, &work->pool.factor);
    for (int32_t start = 0; start <= last_start; start += stretch) {
        copy_window(work->starts + start / stretch, loss);
        if (start < last_start) add_to_loss(&work->pool, start, start + stretch);
    }

    ahead->low = 0;
    ahead->high = ahead->size = work->pool.size;
    for (int32_t j = 0; j < ahead->size; j++)
        EACH_VECTOR(at) v_store(ahead->cell[j].at + at, v_set(cap / unit - (ahead->size - 1 - j)));
    for (int32_t start = last_start; start >= 0 && !is_empty(ahead); start -= stretch) {
        int32_t end = start + stretch < members ? start + stretch : members;
        clear_window(loss);
        copy_window(loss, work->starts + start / stretch);
        for (int32_t i = start; i < end; i++) {
            copy_window(work->before + (i - start), loss);
            add_to_loss(&work->pool, i, i + 1);
        }
        for (int32_t i = end - 1; i >= start && !is_empty(ahead); i--) {
            if (i + 1 == work->pool.alike) pack_ahead(ahead, packed_size(&work->pool), work->pool.apart);
            add_effects(work, work->before + (i - start), i, unit, change, defaulted);
            add_members(ahead, chance, move, i, i + 1);
        }
    }
}

static int member_effects(const cds_task *task, const cds_pool *pool, const cds_caps *caps,
                          const cds_member_effects *effects) {
    int outcome = CDS_OK;
    int32_t members = pool->members;
    for (int64_t row = 0; !outcome && row < caps->count; row++) {
        member_passes work;
        common_factor *factor = &work.pool.factor;
        if (!open_passes(&work, pool, caps, row)) outcome = CDS_NO_MEMORY;
        for (int32_t number = 0; !outcome && number < factor->blocks; number++) {
            take_block(factor, number);
            for (int64_t day = task->first; !outcome && day < task->last; day++) {
                int64_t place = (row * pool->days + day) * members;
                find_chances(factor, members, pool->threshold + day * members, work.pool.chance);
                find_chances(factor, members, effects->other_threshold + day * members, work.other_chance);
                pass_over_members(&work, members, caps->cap[row], caps->unit[row], effects->change + place,
                                  effects->defaulted + place);
                if (must_stop(task)) outcome = CDS_STOPPED;
            }
        }
        close_passes(&work);
    }
    return outcome;
}
