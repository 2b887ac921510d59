/* What the entry points share with the code for each instruction set. */
#ifndef CDS_BATCH_H
#define CDS_BATCH_H

#include <stddef.h>
#include <string.h>

#include "isda_cds.h"

/* MinGW's gcc gets plain C, because it misaligns vectors on the stack. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define CDS_HAS_AVX2
#define CDS_HAS_AVX512
#elif defined(_MSC_VER) && defined(_M_X64) && !defined(_M_ARM64EC)
#define CDS_HAS_AVX2
#elif defined(__aarch64__) || defined(_M_ARM64)
#define CDS_HAS_NEON
#endif

#define ALIGNED _Alignas(64) /* for arrays on the stack, so that no vector straddles two cache lines */

#if defined(__GNUC__) || defined(__clang__)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#ifdef _MSC_VER
#define ALWAYS_INLINE static __forceinline
#else
#define ALWAYS_INLINE static inline
#endif
#define PREFETCH(address) ((void)(address))
#define RARELY(condition) (condition)
#endif

typedef struct {
    int (*quote)(const cds_task *, const cds_groups *, const cds_quotes *);
    int (*quote_one)(const cds_groups *, const cds_quotes *, cds_dates *);
    int (*change)(const cds_task *, const cds_changes *);
    int (*value)(const cds_task *, const cds_groups *, const cds_credit_curves *, const cds_valuations *);
    int (*value_one)(const cds_groups *, const cds_credit_curves *, const cds_valuations *, cds_dates *);
    int (*bootstrap)(const cds_task *, const cds_groups *, const cds_pillars *, const cds_credit_curves *);
    int (*value_bonds)(const cds_task *, const cds_bonds *, const cds_credit_curves *, const int32_t *, double *);
    int (*bond_hazards)(const cds_task *, const cds_bonds *, cds_column, int32_t, double *);
    int (*value_options)(const cds_task *, const cds_options *);
    int (*pool_shortfalls)(const cds_task *, const cds_pool *, const cds_caps *, double *);
    int (*member_effects)(const cds_task *, const cds_pool *, const cds_caps *, const cds_member_effects *);
    int (*level_weights)(const cds_groups *, const cds_level_weights *);
    int (*copy_within)(int64_t, const double *, double *, double, double);
    int (*indices_are_below)(const int32_t *, int64_t, int64_t);
    void (*combine_codes)(int64_t, int32_t, const int32_t *const *, const int32_t *, int32_t *);
    int (*meet_targets)(const cds_task *, const cds_groups *, const cds_targets *);
} engine;

extern const engine scalar_engine, avx2_engine, avx512_engine, neon_engine;

/* Null if this build has none. */
const engine *engine_for(int32_t simd);

/* Counted over all the rows, not one task's, so that every task makes the same choices. */
typedef struct {
    uint8_t *of_group; /* up to CDS_FIT_MIN_ROWS; null in a call with fewer rows than that */
    int64_t large;     /* how many groups have that many */
} group_sizes;

int count_rows(int64_t groups, const int32_t *group, int64_t count, group_sizes *sizes);

/* Zero-initialise it, and free its rows. */
typedef struct {
    int64_t count, capacity;
    int32_t *row;
} row_list;

int make_room(row_list *rows, int64_t more);

/* The rows of group g are row[start[g]] up to row[start[g + 1]]. */
typedef struct {
    int32_t *start, *row;
} sorted_rows;

/* Sort the task's rows by group, keeping their order; or only those in a list, if there is one. */
int sort_by_group(const cds_task *task, int64_t groups, const int32_t *group, const row_list *only,
                  sorted_rows *sorted);
void free_sorted_rows(sorted_rows *sorted);

typedef struct {
    uint64_t family;
    int32_t maturity, group;
} ordered_group;

typedef struct {
    int64_t count;
    ordered_group *groups;
} group_order;

/* List the groups that have rows, or the large ones, so that each timeline is likely to continue the one before.
 * Only the speed depends on the order. */
int order_groups(const cds_groups *groups, const sorted_rows *sorted, group_order *order);
int order_large_groups(const cds_groups *groups, const group_sizes *sizes, group_order *order);

/* Small blocks of memory that start on a cache line and are freed together. Zero-initialise it. */
typedef struct {
    void **last_chunk;
    char *next;
    size_t left;
} arena;

void *take_from(arena *memory, size_t size);
void free_arena(arena *memory);

static inline int64_t grid_count(const cds_credit_curves *curves) { return curves->grid ? curves->grids : 1; }
static inline int64_t grid_of(const cds_credit_curves *curves, int32_t name) {
    return curves->grid ? curves->grid[name] : 0;
}
static inline const int32_t *ends_of(const cds_credit_curves *curves, int64_t grid) {
    return curves->segment_end + grid * curves->segments;
}

int log_survival(const cds_credit_curves *curves, const int32_t *trade_date, int64_t count, const int32_t *name,
                 const int32_t *day, double *result);

/* Ask for the memory some bytes on, which need not be ours. */
#define FETCH_BEYOND(address, bytes) PREFETCH((const void *)((uintptr_t)(address) + (bytes)))

static inline double from_bits(uint64_t bits) {
    double number;
    memcpy(&number, &bits, sizeof bits);
    return number;
}

static inline uint64_t bits_of(double number) {
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

static inline int must_stop(const cds_task *task) { return task->stop && *task->stop; }
static inline double column_at(cds_column column, int64_t row) { return column.values[row * column.stride]; }

#endif
