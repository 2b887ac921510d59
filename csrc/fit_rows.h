/* Reading the fits of fit.h for a block of rows, each on its own group's patch. */

enum { BLOCK = 128 }; /* small enough for a block's polynomials to stay in the nearest cache */

/* The arrays are filled to a whole number of vectors, with a NaN intensity in the spare lanes. */
typedef struct {
    int count;
    const int32_t *group;
    double intensity[BLOCK], scale[BLOCK];
    double position[BLOCK]; /* 1 + intensity * scale */
    const double *powers[BLOCK];
} fit_block;

static inline int whole_vectors(int count) { return (count + LANES - 1) / LANES * LANES; }

ALWAYS_INLINE void locate(fitter *fits, fit_block *block) {
    const int32_t *group = block->group;
    group_fit *const *of_group = fits->of_group;
    for (int i = 0, end = whole_vectors(block->count); i < end; i++) {
        group_fit *fit = of_group[group[i]];
        double position = block->position[i] = 1 + block->intensity[i] * fit->scale;
        uint64_t bits;
        memcpy(&bits, &position, 8);
        uint64_t index = (bits >> 51) - 2 * 1023; /* out of range for NaN and for a negative intensity */
        const patch *found = index < PATCHES ? fit->patches[index] : &fits->failed;
        if (!found) found = fit->patches[index] = fit_patch(fits, group[i], (int)index);
        block->powers[i] = found->annuity;
        block->scale[i] = fit->scale;
    }
}

/* Where rows i onwards lie on their patches, from -1 to 1, and how fast that moves with the position. */
static inline vec place_on_patch(const fit_block *block, int i, vec *stretch) {
    vec position = v_load(block->position + i);
    /* 4 over the power of two below the position, by its exponent; a patch is half that power wide. */
    *stretch = v_mul(v_set(2), v_keep_bits(v_flip_bits(position), 0x7FF0000000000000u));
    return v_mul_add(v_sub(position, v_keep_bits(position, 0xFFF8000000000000u)), *stretch, v_set(-1));
}

/* A polynomial of the patches for every row; offset is 0 for the annuity and TERMS for the hazard ratio. */
ALWAYS_INLINE void read_fits(const fit_block *block, int offset, double *values) {
    double place[BLOCK], fourth[BLOCK];
    for (int i = 0; i < block->count; i += LANES) {
        vec stretch, t = place_on_patch(block, i, &stretch), square = v_mul(t, t);
        v_store(place + i, t);
        v_store(fourth + i, v_mul(square, square));
    }
    for (int i = 0; i < block->count; i += LANES) {
        vec t = v_load(place + i), cubic[4];
        v_fold_quads(block->powers + i, offset, TERMS / 4, fourth + i, cubic);
        v_store(values + i, v_mul_add(v_mul_add(v_mul_add(cubic[3], t, cubic[2]), t, cubic[1]), t, cubic[0]));
    }
}

typedef struct {
    vec powers[TERMS], place, speed; /* speed: of the place, in the intensity */
} patch_lanes;

/* One of Newton's steps towards (intensity - running) * annuity = upfront, on the first `terms` powers.
 * The result is positive for the rows that have not arrived, or have run off their patch. */
ALWAYS_INLINE vec step_on_patch(patch_lanes *at, int terms, double *intensity, vec running, vec upfront) {
    vec t = at->place, slope = at->powers[terms - 1], annuity = v_mul_add(slope, t, at->powers[terms - 2]);
    for (int j = terms - 3; j >= 0; j--) {
        slope = v_mul_add(slope, t, annuity);
        annuity = v_mul_add(annuity, t, at->powers[j]);
    }
    /* The step is on x - c - u / A, which is nearly a straight line. */
    vec x = v_load(intensity), gap = v_sub(v_mul(v_sub(x, running), annuity), upfront);
    vec rise = v_mul_add(v_mul(upfront, at->speed), slope, v_mul(annuity, annuity));
    vec step = v_select(v_less(v_set(0), rise), v_div(v_mul(gap, annuity), rise), v_set(NAN));
    /* A polynomial means nothing beyond its patch, so a row that has left waits for the next one. */
    mask on_patch = v_at_most(v_abs(t), v_set(1));
    step = v_select(on_patch, step, v_set(0));
    vec moved = v_mul(step, at->speed);
    at->place = v_sub(t, moved);
    v_store(intensity, v_sub(x, step));
    return v_select(on_patch, v_sub(v_abs(moved), v_set(2e-7)), v_abs(t));
}

/* Three steps for every row. The first two are far from the answer, so fewer terms do for them. */
static void step_on_patches(fitter *fits, fit_block *block, const double *running, const double *upfront,
                            double *left) {
    patch_lanes lanes[BLOCK / LANES];
    locate(fits, block);
    for (int i = 0; i < block->count; i += LANES) {
        patch_lanes *at = &lanes[i / LANES];
        for (int j = 0; j < TERMS; j += 4) v_fold_quads(block->powers + i, j, 1, block->position, at->powers + j);
        at->place = place_on_patch(block, i, &at->speed);
        at->speed = v_mul(at->speed, v_load(block->scale + i));
    }
    double *x = block->intensity;
    for (int i = 0; i < block->count; i += LANES)
        step_on_patch(&lanes[i / LANES], 8, x + i, v_load(running + i), v_load(upfront + i));
    for (int i = 0; i < block->count; i += LANES)
        step_on_patch(&lanes[i / LANES], 12, x + i, v_load(running + i), v_load(upfront + i));
    for (int i = 0; i < block->count; i += LANES)
        v_store(left + i, step_on_patch(&lanes[i / LANES], TERMS, x + i, v_load(running + i), v_load(upfront + i)));
}

/* Improve guesses of the intensity into solutions, or NaN. The few rows that need more than one patch or
 * more steps are packed together and go round again. */
static void invert_fits(fitter *fits, fit_block *block, const double *running, const double *upfront) {
    fit_block moving;
    int32_t group[BLOCK] = {0};
    int row[BLOCK], count = 0;
    double c[BLOCK], u[BLOCK], left[BLOCK];
    step_on_patches(fits, block, running, upfront, left);
    for (int i = 0; i < block->count; i++) {
        row[count] = i;
        count += left[i] > 0;
    }
    for (int attempt = 0; attempt < 6 && count; attempt++) {
        moving.count = count;
        moving.group = group;
        for (int i = 0; i < count; i++) {
            group[i] = block->group[row[i]];
            moving.intensity[i] = block->intensity[row[i]] > 0 ? block->intensity[row[i]] : 0;
            c[i] = running[row[i]];
            u[i] = upfront[row[i]];
        }
        for (int i = count; i % LANES; i++) moving.intensity[i] = c[i] = u[i] = NAN;
        step_on_patches(fits, &moving, c, u, left);
        count = 0;
        for (int i = 0; i < moving.count; i++) {
            block->intensity[row[i]] = moving.intensity[i];
            row[count] = row[i];
            count += left[i] > 0;
        }
    }
    for (int i = 0; i < count; i++) block->intensity[row[i]] = NAN;
}
