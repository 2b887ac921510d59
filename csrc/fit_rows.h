/* Reading the fits of fit.h for a block of rows, each on its own group's patch. */

enum { BLOCK = 64 }; /* small enough for a block's polynomials to stay in the nearest cache */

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

/* Three of Newton's steps towards (intensity - running) * annuity = upfront, on each row's present patch.
 * `left` comes out positive for the rows that have not arrived, or have run off the patch. */
ALWAYS_INLINE void step_on_patches(fit_block *block, const double *running, const double *upfront, double *left) {
    vec powers[BLOCK / LANES][TERMS], place[BLOCK / LANES], speed[BLOCK / LANES];
    int vectors = whole_vectors(block->count) / LANES;
    for (int v = 0; v < vectors; v++) {
        for (int j = 0; j < TERMS; j += 4) v_fold_quads(block->powers + v * LANES, j, 1, block->position, powers[v] + j);
        place[v] = place_on_patch(block, v * LANES, speed + v);
        speed[v] = v_mul(speed[v], v_load(block->scale + v * LANES));
    }
    for (int round = 0; round < 3; round++) {
        for (int v = 0, i = 0; v < vectors; v++, i += LANES) {
            vec t = place[v], annuity = powers[v][TERMS - 1], slope = annuity;
            annuity = v_mul_add(annuity, t, powers[v][TERMS - 2]);
            for (int j = TERMS - 3; j >= 0; j--) {
                slope = v_mul_add(slope, t, annuity);
                annuity = v_mul_add(annuity, t, powers[v][j]);
            }
            /* The step is on x - c - u / A, which is nearly a straight line. */
            vec x = v_load(block->intensity + i), u = v_load(upfront + i);
            vec gap = v_sub(v_mul(v_sub(x, v_load(running + i)), annuity), u);
            vec rise = v_mul_add(v_mul(u, slope), speed[v], v_mul(annuity, annuity));
            vec step = v_div(v_mul(gap, annuity), rise);
            /* A polynomial means nothing beyond its patch, so a row that has left waits for the next one. */
            mask on_patch = v_at_most(v_abs(t), v_set(1));
            step = v_select(on_patch, v_select(v_less(v_set(0), rise), step, v_set(NAN)), v_set(0));
            place[v] = v_mul_sub(step, speed[v], t);
            v_store(block->intensity + i, v_sub(x, step));
            v_store(left + i, v_select(on_patch, v_sub(v_abs(v_mul(step, speed[v])), v_set(1e-7)), v_abs(t)));
        }
    }
}

/* Improve guesses of the intensity into solutions, or NaN. The few rows that need more than one patch or
 * more steps are packed together and go round again. */
static void invert_fits(fitter *fits, fit_block *block, const double *running, const double *upfront) {
    fit_block moving;
    int32_t group[BLOCK] = {0};
    int row[BLOCK], count = 0;
    double c[BLOCK], u[BLOCK], left[BLOCK];
    locate(fits, block);
    step_on_patches(block, running, upfront, left);
    for (int i = 0; i < block->count; i += LANES)
        for (unsigned lanes = m_bits(v_less(v_set(0), v_load(left + i))), at = (unsigned)i; lanes; lanes >>= 1, at++) {
            row[count] = (int)at;
            count += lanes & 1;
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
        locate(fits, &moving);
        step_on_patches(&moving, c, u, left);
        count = 0;
        for (int i = 0; i < moving.count; i++) {
            block->intensity[row[i]] = moving.intensity[i];
            row[count] = row[i];
            count += left[i] > 0;
        }
    }
    for (int i = 0; i < count; i++) block->intensity[row[i]] = NAN;
}
