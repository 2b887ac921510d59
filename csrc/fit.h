/* Large groups, from polynomials that the group's rows share.
 *
 * On one timeline the risky annuity and the hazard rate depend only on the intensity, spread / (1 - R). So they
 * are functions along an axis, whose position starts at 1 for a hazard rate of 0:
 *
 *   - from a spread, the position is 1 + intensity * scale;
 *   - from an upfront at one coupon, both per unit of loss, it is scale / (1 - upfront).
 *
 * An axis is cut into patches, two for each doubling, so the bits of the position name the patch. A patch is
 * fitted from direct solves when a row first lands on it, and checked against more of them. One that fails the
 * check holds NaN, which sends its rows another way. A patch depends on its axis alone, never on the rows.
 */

enum { TERMS = 16, CHECKS = 8, PATCHES = 16, MOST_COUPONS = 16 };
#define FIT_TOLERANCE 1e-13
#define OFF_AXIS 256.0 /* the position at which the last patch ends */

typedef struct {
    double annuity[TERMS], hazard_ratio[TERMS]; /* the hazard rate over the intensity */
} patch;

enum { SLOTS = PATCHES + 1 }; /* of an axis in the fitter's table; the last is for OFF_AXIS */

typedef struct {
    double scale;
    int32_t group, coupon; /* its place among the fitter's coupons, or -1 for the axis of spreads */
} axis;

/* A row needs a number and the first slot of its group, and one read gives both: a key is the number, cut to its
 * leading 32 bits, with the slot in the others. */
#define NUMBER_BITS 0xFFFFFFFF00000000u

static inline double cut_short(double number) { return from_bits(bits_of(number) & NUMBER_BITS); }

/* Adding a position's leading bits to a key gives the slot of its patch, so those of 1 are taken off beforehand. */
static inline double key_of(double number, int64_t first_slot) {
    uint32_t slot = (uint32_t)first_slot - (uint32_t)(bits_of(1) >> 51);
    return from_bits(bits_of(cut_short(number)) | slot);
}

/* Coupons per unit of loss. */
typedef struct {
    int count;
    double running[MOST_COUPONS];
} coupon_list;

typedef struct {
    const cds_groups *groups;
    coupon_list coupons;
    double *scale_keys, *duration_keys; /* of each group; the number is NaN for one that is not fitted */
    axis *axes;                         /* a group's axis of spreads, then one of upfronts for each coupon */
    int64_t axis_count;
    const patch **table; /* axes by slots */
    patch unfitted, failed; /* both all NaN */
    arena memory;
    const segment_fit **segment_fits;   /* of each fitted group; null for one that has none */
    flat_lines lines;
    int64_t line_group;
    int outcome;
    chebyshev basis, segment_basis;
} fitter;

/* With a basis, the timeline gets its segment's fit. */
static timeline *open_timeline(fitter *fits, int32_t group, const chebyshev *basis) {
    int outcome = next_flat_line(&fits->lines, fits->groups, group, basis);
    if (outcome == CDS_NO_MEMORY) fits->outcome = outcome;
    fits->line_group = outcome == CDS_OK ? group : -1;
    return outcome == CDS_OK ? &fits->lines.line : NULL;
}

typedef struct {
    vec intensity, annuity, hazard;
} solved_place;

/* Solve directly at some places on a patch, with NaN where that fails. A patch that is `known` gives the guess. */
static solved_place solve_on_patch(const fitter *fits, const timeline *line, const axis *along, int index, vec place,
                                   const patch *known) {
    double doubling = 1 << index / 2, middle = doubling * (index % 2 ? 1.75 : 1.25);
    vec position = v_mul_add(place, v_set(doubling / 4), v_set(middle)), scale = v_set(along->scale);
    int from_spread = along->coupon < 0;
    vec running = from_spread ? v_div(v_sub(position, v_set(1)), scale) : v_set(fits->coupons.running[along->coupon]);
    vec upfront = from_spread ? v_set(0) : v_sub(v_set(1), v_div(scale, position));
    vec guess = flat_guess(line, running, upfront);
    if (known) {
        vec intensity = v_add(running, v_div(upfront, read_polynomial(known->annuity, TERMS, place).value));
        guess = v_mul(intensity, read_polynomial(known->hazard_ratio, TERMS, place).value);
    }
    hazard_solution found = solve_flat_from(line, running, upfront, guess);
    mask solved = m_and(v_at_most(found.status, v_set(CDS_ROW_OK)), v_less(v_set(0), found.annuity));
    vec intensity = from_spread ? running : v_div(found.protection, found.annuity);
    return (solved_place){intensity, v_select(solved, found.annuity, v_set(NAN)), found.hazard};
}

static int passes_checks(const fitter *fits, const timeline *line, const axis *along, int index, const patch *fitted) {
    static const double between_and_beyond_nodes[CHECKS] = {-1, -0.9808, -0.7071, -0.1951, 0.3827, 0.8315, 0.9808, 1};
    for (int i = 0; i < CHECKS; i += LANES) {
        vec place = v_load(between_and_beyond_nodes + i);
        solved_place exact = solve_on_patch(fits, line, along, index, place, fitted);
        vec annuity = read_polynomial(fitted->annuity, TERMS, place).value;
        vec hazard = v_mul(read_polynomial(fitted->hazard_ratio, TERMS, place).value, exact.intensity);
        vec upfront_error = v_mul(v_abs(v_sub(annuity, exact.annuity)), v_add(v_set(1), exact.intensity));
        if (!all_lanes(v_at_most(upfront_error, v_set(FIT_TOLERANCE)))) return 0;
        /* Rows read their hazard rates on the axis of spreads alone. */
        vec hazard_error = v_abs(v_sub(hazard, exact.hazard)), allowed = v_mul(v_set(10 * FIT_TOLERANCE), exact.hazard);
        if (along->coupon < 0 && !all_lanes(v_at_most(hazard_error, allowed))) return 0;
    }
    return 1;
}

static const patch *fit_patch(fitter *fits, const axis *along, int index) {
    timeline *line = fits->line_group == along->group ? &fits->lines.line : open_timeline(fits, along->group, NULL);
    if (!line) return &fits->failed;
    line->fits = fits->segment_fits[along->group];
    double annuity[TERMS], hazard_ratio[TERMS];
    for (int i = 0; i < TERMS; i += LANES) {
        solved_place node = solve_on_patch(fits, line, along, index, v_load(fits->basis.node + i), NULL);
        v_store(annuity + i, node.annuity);
        v_store(hazard_ratio + i, v_div(node.hazard, node.intensity));
    }
    patch *fitted = take_from(&fits->memory, sizeof(patch));
    if (!fitted) {
        fits->outcome = CDS_NO_MEMORY;
        return &fits->failed;
    }
    interpolate(&fits->basis, TERMS, annuity, TERMS, fitted->annuity);
    interpolate(&fits->basis, TERMS, hazard_ratio, TERMS, fitted->hazard_ratio);
    line->fits = NULL; /* the checks sum the pieces themselves */
    return passes_checks(fits, line, along, index, fitted) ? fitted : &fits->failed;
}

/* 1 less the upfront at a hazard rate of 0, where the annuity is the duration. */
static inline vec upfront_scale(vec running, vec duration) { return v_mul_add(running, duration, v_set(1)); }

static void add_axis(fitter *fits, axis added, const patch *patches) {
    const patch **slots = fits->table + fits->axis_count * SLOTS;
    for (int i = 0; i < PATCHES; i++) slots[i] = patches;
    slots[PATCHES] = &fits->failed;
    fits->axes[fits->axis_count++] = added;
}

/* Nearly every book has rows on the first patch, so it is fitted at once, and narrowed if that fails. */
static void add_spread_axis(fitter *fits, int32_t group, double years) {
    /* The annuity falls like exp(-intensity * years). The first patch stays within the segment's fit. */
    axis of_spreads = {cut_short(fmax(years, 3.2) / 6), group, -1};
    const patch *first = fit_patch(fits, &of_spreads, 0);
    for (int attempt = 0; attempt < 2 && first == &fits->failed; attempt++) {
        of_spreads.scale *= 2;
        first = fit_patch(fits, &of_spreads, 0);
    }
    add_axis(fits, of_spreads, &fits->unfitted);
    fits->table[(fits->axis_count - 1) * SLOTS] = first;
}

static void add_group(fitter *fits, int32_t group, int32_t quoted_as) {
    const timeline *line = open_timeline(fits, group, &fits->segment_basis);
    /* A forward start has two hazard rates for one upfront; only the direct solve picks the lower. */
    if (!line || !line->dates.periods || (line->forward_start && quoted_as == CDS_POINTS)) return;
    segment_fit *kept = line->fits ? take_from(&fits->memory, sizeof(segment_fit)) : NULL;
    if (kept) *kept = *line->fits;
    else if (line->fits) fits->outcome = CDS_NO_MEMORY;
    fits->segment_fits[group] = kept;
    int64_t first_slot = fits->axis_count * SLOTS;
    add_spread_axis(fits, group, line->years);
    fits->scale_keys[group] = key_of(fits->axes[fits->axis_count - 1].scale, first_slot);
    if (quoted_as == CDS_SPREAD) return;

    legs riskless = legs_at_trade_date(line);
    add_known_segment(&riskless, line, 0, v_set(0));
    double duration = cut_short(first_lane(riskless.annuity));
    fits->duration_keys[group] = key_of(duration, first_slot);
    for (int i = 0; i < fits->coupons.count; i++) {
        vec scale = upfront_scale(v_set(fits->coupons.running[i]), v_set(duration));
        add_axis(fits, (axis){first_lane(scale), group, i}, &fits->unfitted);
    }
}

/* Give axes to the large groups. Whatever fits->outcome then says, free_fits must follow. */
static void start_fits(fitter *fits, const cds_task *task, const cds_groups *groups, const group_order *large,
                       int32_t quoted_as, const coupon_list *coupons) {
    *fits = (fitter){.groups = groups, .coupons = *coupons, .line_group = -1};
    size_t axes = (size_t)(large->count + 1) * (size_t)(coupons->count + 1);
    fits->scale_keys = malloc(2 * (size_t)groups->count * sizeof(double));
    fits->axes = malloc(axes * sizeof(axis));
    fits->table = malloc(axes * SLOTS * sizeof(patch *));
    fits->segment_fits = malloc((size_t)groups->count * sizeof(segment_fit *));
    if (!fits->scale_keys || !fits->axes || !fits->table || !fits->segment_fits) {
        fits->outcome = CDS_NO_MEMORY;
        return;
    }
    fits->duration_keys = fits->scale_keys + groups->count;
    prepare_chebyshev(&fits->basis, TERMS);
    prepare_chebyshev(&fits->segment_basis, MOST_NODES);
    for (int i = 0; i < TERMS; i++) fits->failed.annuity[i] = fits->failed.hazard_ratio[i] = NAN;
    fits->unfitted = fits->failed;
    /* The first axes are for all the groups that are not fitted. */
    for (int i = 0; i <= coupons->count; i++) add_axis(fits, (axis){0}, &fits->failed);
    for (int32_t group = 0; group < groups->count; group++)
        fits->scale_keys[group] = fits->duration_keys[group] = key_of(NAN, 0);
    for (int64_t i = 0; i < large->count && fits->outcome == CDS_OK; i++) {
        add_group(fits, large->groups[i].group, quoted_as);
        if (must_stop(task)) fits->outcome = CDS_STOPPED;
    }
}

static void free_fits(fitter *fits) {
    free_arena(&fits->memory);
    free(fits->scale_keys);
    free(fits->axes);
    free(fits->table);
    free(fits->segment_fits);
    free_timeline(&fits->lines.line);
}
