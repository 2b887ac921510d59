/* A segment's share of the legs as polynomials in its hazard rate, for timelines that many lanes will run over.
 *
 * They go through the sums of legs.h at Chebyshev nodes. Those sums are mixtures of exp(-hazard * time) over
 * times within the segment, so the error is below that of the steepest, which is known beforehand.
 * A fit depends on its timeline alone, never on the rows.
 */

enum {
    FEWEST_PIECES = 2, /* one piece costs no more than its polynomials */
    MOST_FITS = 512    /* beyond that, segments are too short to gain */
};
#define WIDEST_FIT 11.0 /* the highest hazard rate times the years that MOST_NODES hold to rounding */

/* The sums at each node, over a segment's pieces up to some point. */
typedef struct {
    double highest;
    int32_t end; /* the first piece that is not in them */
    vec cover[MOST_NODES / LANES], accrual[MOST_NODES / LANES], coupons[MOST_NODES / LANES];
    vec value[MOST_NODES / LANES];
    double decay;
} samples;

static double highest_hazard(double years) {
    double highest = 1;
    while (highest * years > WIDEST_FIT) highest /= 2;
    return highest;
}

/* Over hazard rates times years from 0 to w, Chebyshev coefficient n of the steepest is 2 exp(-w / 2) I_n(w / 2).
 * These are the widths up to which that is below 2e-16 for n = 7, 9, 11 and so on. One more term is kept for the
 * accrual, which has the hazard rate as a factor. */
static int terms_needed(double width) {
    static const double widest[] = {0.07, 0.28, 0.7, 1.4, 2.4, 3.8, 5.6, 7.7};
    int terms = 8;
    for (size_t i = 0; i < sizeof widest / sizeof *widest; i++) terms += width > widest[i] ? 2 : 0;
    return terms;
}

static inline vec node_hazards(const chebyshev *basis, double highest, int i) {
    return v_mul_add(v_load(basis->node + i * LANES), v_set(highest / 2), v_set(highest / 2));
}

static void start_samples(samples *taken, double highest, int32_t first_piece) {
    taken->highest = highest;
    taken->end = first_piece;
    taken->decay = 0;
    for (int i = 0; i < MOST_NODES / LANES; i++) {
        taken->cover[i] = taken->accrual[i] = taken->coupons[i] = v_set(0);
        taken->value[i] = v_set(1);
    }
}

/* The sums come out the same in however many stages they are taken. */
static void sample_up_to(const chebyshev *basis, const timeline *line, int32_t end, const samples *from, samples *to) {
    for (int i = 0; i < MOST_NODES / LANES; i++) {
        vec zero = v_set(0);
        piece_sums sum = {{from->cover[i], zero}, {from->accrual[i], zero}, {from->coupons[i], zero}, from->value[i]};
        sum = add_pieces(sum, line, from->end, end, node_hazards(basis, from->highest, i));
        to->cover[i] = sum.cover.plain;
        to->accrual[i] = sum.accrual.plain;
        to->coupons[i] = sum.coupons.plain;
        to->value[i] = sum.value;
    }
    double decay = from->decay;
    for (int32_t i = from->end; i < end; i++) decay += line->pieces[i].decay;
    to->decay = decay;
    to->highest = from->highest;
    to->end = end;
}

/* Sample the rest of a segment, and fit it. */
static void finish_fit(const chebyshev *basis, const timeline *line, int32_t segment, const samples *begun,
                       segment_fit *fit) {
    samples taken;
    sample_up_to(basis, line, line->first_piece[segment + 1], begun, &taken);
    ALIGNED double cover[MOST_NODES], annuity[MOST_NODES];
    for (int i = 0; i < MOST_NODES / LANES; i++) {
        vec hazard = node_hazards(basis, taken.highest, i);
        v_store(cover + i * LANES, taken.cover[i]);
        v_store(annuity + i * LANES, v_mul_add(hazard, taken.accrual[i], taken.coupons[i]));
    }
    fit->terms = terms_needed(taken.highest * segment_years(line, segment));
    fit->highest = taken.highest;
    fit->speed = 2 / taken.highest;
    fit->decay = taken.decay;
    interpolate(basis, MOST_NODES, cover, fit->terms, fit->cover);
    interpolate(basis, MOST_NODES, annuity, fit->terms, fit->annuity);
}

/* Make room for some fits, or leave *fits null if they are too many. */
static int prepare_segment_fits(chebyshev *basis, int64_t count, segment_fit **fits) {
    if (count > MOST_FITS) return CDS_OK;
    prepare_chebyshev(basis, MOST_NODES);
    *fits = malloc((size_t)count * sizeof(segment_fit));
    return *fits ? CDS_OK : CDS_NO_MEMORY;
}

static void fit_segments(const chebyshev *basis, timeline *line, segment_fit *fits) {
    for (int32_t segment = 0; segment < line->segments; segment++) {
        fits[segment].terms = 0;
        if (line->first_piece[segment + 1] - line->first_piece[segment] < FEWEST_PIECES) continue;
        samples none;
        start_samples(&none, highest_hazard(segment_years(line, segment)), line->first_piece[segment]);
        finish_fit(basis, line, segment, &none, &fits[segment]);
    }
    line->fits = fits;
}

/* Timelines for one flat hazard rate, one after another. Each takes up the pieces and the samples that it has
 * in common with the one before. Start it with start_flat_lines. */
typedef struct {
    timeline line;
    bookmark mark;
    samples shared;
    segment_fit fit;
} flat_lines;

static void start_flat_lines(flat_lines *lines) {
    lines->line = (timeline){0};
    lines->mark.period = lines->mark.kept = lines->mark.at.count = 0;
    lines->shared.highest = lines->shared.end = 0;
}

/* Build a group's timeline. With a basis, fit it too. */
static int next_flat_line(flat_lines *lines, const cds_groups *groups, int64_t group, const chebyshev *basis) {
    timeline *line = &lines->line;
    samples *shared = &lines->shared;
    int outcome = extend_timeline(groups, group, &lines->mark, line);
    if (outcome != CDS_OK) return outcome;
    if (shared->end > lines->mark.kept) shared->highest = 0;
    if (!basis || line->first_piece[1] < FEWEST_PIECES) return CDS_OK;
    double highest = highest_hazard(segment_years(line, 0));
    if (shared->highest != highest) start_samples(shared, highest, 0);
    sample_up_to(basis, line, lines->mark.at.count, shared, shared);
    finish_fit(basis, line, 0, shared, &lines->fit);
    line->fits = &lines->fit;
    return CDS_OK;
}
