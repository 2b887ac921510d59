/* Large groups, from polynomials that the group's rows share.
 *
 * On one timeline the risky annuity and the hazard rate depend only on the intensity, spread / (1 - R).
 * Its axis is cut into patches, two for each doubling of 1 + intensity * scale, so the bits of that number
 * name the patch. A patch is fitted from direct solves when a row first lands on it, and checked against
 * more of them. One that fails the check holds NaN, which sends its rows to the direct solve.
 * A patch depends on the timeline alone, never on the rows.
 */

enum { TERMS = 16, CHECKS = 8, PATCHES = 16 };
#define FIT_TOLERANCE 1e-13

typedef struct {
    double annuity[TERMS], hazard_ratio[TERMS]; /* the hazard rate over the intensity */
} patch;

typedef struct {
    double scale;              /* NaN for a group that is not fitted */
    double duration;           /* for first guesses */
    patch *patches[PATCHES];
} group_fit;

typedef struct {
    const cds_groups *groups;
    group_fit **of_group;
    group_fit unfitted;
    patch failed;
    timeline line;
    int64_t line_group;
    int outcome;
    double point[TERMS + CHECKS]; /* Chebyshev nodes in [-1, 1], then the checks between and beyond them */
    double chebyshev[TERMS][TERMS]; /* polynomial j at node i */
} fitter;

static void prepare_fitter(fitter *fits) {
    static const double checks[CHECKS] = {-1, -0.9808, -0.7071, -0.1951, 0.3827, 0.8315, 0.9808, 1};
    memcpy(fits->point + TERMS, checks, sizeof checks);
    for (int i = 0; i < TERMS; i++) {
        fits->point[i] = cos(3.14159265358979323846 * (i + 0.5) / TERMS);
        for (int j = 0; j < TERMS; j++) fits->chebyshev[j][i] = cos(3.14159265358979323846 * (i + 0.5) * j / TERMS);
        fits->failed.annuity[i] = fits->failed.hazard_ratio[i] = NAN;
    }
    fits->unfitted.scale = fits->unfitted.duration = NAN;
    fits->line_group = -1;
}

/* The powers of the polynomial through values at the Chebyshev nodes. */
static void interpolate(const fitter *fits, const double *values, double *powers) {
    double before[TERMS] = {0}, current[TERMS] = {1};
    /* Fitting the differences from one value keeps rounding in proportion to them. */
    double offset = values[TERMS / 2];
    memset(powers, 0, TERMS * sizeof(double));
    for (int j = 0; j < TERMS; j++) {
        double coefficient = 0, next[TERMS];
        for (int i = 0; i < TERMS; i++) coefficient += (values[i] - offset) * fits->chebyshev[j][i];
        coefficient *= (j ? 2.0 : 1.0) / TERMS;
        for (int i = 0; i < TERMS; i++) {
            powers[i] += coefficient * current[i];
            next[i] = (i ? (j ? 2 : 1) * current[i - 1] : 0) - before[i];
        }
        memcpy(before, current, sizeof current);
        memcpy(current, next, sizeof next);
    }
    powers[0] += offset;
}

static double polynomial_at(const double *powers, double t) {
    double sum = 0;
    for (int i = TERMS; i-- > 0;) sum = sum * t + powers[i];
    return sum;
}

static patch *fit_patch(fitter *fits, int32_t group, int index) {
    if (fits->line_group != group) {
        int outcome = build_timeline(fits->groups, group, 1, NULL, &fits->line);
        if (outcome == CDS_NO_MEMORY) fits->outcome = outcome;
        fits->line_group = outcome == CDS_OK ? group : -1;
        if (outcome != CDS_OK) return &fits->failed;
    }
    double intensity[TERMS + CHECKS], annuity[TERMS + CHECKS], hazard[TERMS + CHECKS], ratio[TERMS];
    for (int i = 0; i < TERMS + CHECKS; i++) {
        double position = (1 << index / 2) * (1 + index % 2 * 0.5 + (fits->point[i] + 1) / 4);
        intensity[i] = (position - 1) / fits->of_group[group]->scale;
    }
    for (int i = 0; i < TERMS + CHECKS; i += LANES) {
        hazard_solution found = solve_flat(&fits->line, v_load(intensity + i), v_set(0));
        if (m_bits(v_less(v_set(CDS_ROW_OK), found.status))) return &fits->failed;
        v_store(annuity + i, found.annuity);
        v_store(hazard + i, found.hazard);
    }
    for (int i = 0; i < TERMS; i++) ratio[i] = hazard[i] / intensity[i];
    patch fitted;
    interpolate(fits, annuity, fitted.annuity);
    interpolate(fits, ratio, fitted.hazard_ratio);
    for (int i = TERMS; i < TERMS + CHECKS; i++) {
        double t = fits->point[i], x = intensity[i];
        if (!(fabs(polynomial_at(fitted.annuity, t) - annuity[i]) * (1 + x) <= FIT_TOLERANCE &&
              fabs(polynomial_at(fitted.hazard_ratio, t) * x - hazard[i]) <= 10 * FIT_TOLERANCE * hazard[i]))
            return &fits->failed;
    }
    patch *kept = malloc(sizeof fitted);
    if (kept) *kept = fitted;
    else fits->outcome = CDS_NO_MEMORY;
    return kept ? kept : &fits->failed;
}

/* Set up the groups that have enough rows. Returns how many, with fits->outcome set on failure. */
static int64_t choose_fits(fitter *fits, const cds_task *task, const cds_quotes *rows, const int64_t *sizes) {
    const cds_groups *groups = fits->groups;
    int64_t chosen = 0;
    for (int64_t group = 0; group < groups->count; group++) fits->of_group[group] = &fits->unfitted;
    for (int64_t group = 0; group < groups->count && fits->outcome == CDS_OK; group++) {
        if (sizes[group] < CDS_FIT_MIN_ROWS) continue;
        int outcome = must_stop(task) ? CDS_STOPPED : build_timeline(groups, group, 1, NULL, &fits->line);
        if (outcome != CDS_NO_CURVE) fits->outcome = outcome;
        /* A forward start has two hazard rates for one upfront; only the direct solve picks the lower. */
        if (outcome != CDS_OK || (fits->line.forward_start && rows->quoted_as == CDS_POINTS)) continue;
        if (!fits->line.dates.periods) continue;
        group_fit *fit = calloc(1, sizeof(group_fit));
        if (!fit) {
            fits->outcome = CDS_NO_MEMORY;
            break;
        }
        legs riskless = legs_at_trade_date(&fits->line);
        add_known_segment(&riskless, &fits->line, 0, v_set(0));
        double annuity[LANES];
        v_store(annuity, riskless.annuity);
        fit->duration = annuity[0];
        /* The annuity falls like exp(-intensity * years); a quarter's coupon shapes it even near maturity. */
        fit->scale = fmax(fits->line.years, 0.5) / 6;
        fits->of_group[group] = fit;
        chosen++;
    }
    return chosen;
}

static void free_fits(fitter *fits) {
    for (int64_t group = 0; group < fits->groups->count; group++) {
        group_fit *fit = fits->of_group[group];
        if (fit == &fits->unfitted) continue;
        for (int i = 0; i < PATCHES; i++)
            if (fit->patches[i] != &fits->failed) free(fit->patches[i]);
        free(fit);
    }
    free(fits->of_group);
    free_timeline(&fits->line);
}
