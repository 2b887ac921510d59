/* What the entry points share with the code for each instruction set. */
#ifndef CDS_BATCH_H
#define CDS_BATCH_H

#include <stddef.h>

#include "isda_cds.h"

/* Visual C++ and every CPU but x86-64 get plain C. MinGW misaligns vectors on the stack. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define CDS_X86_VECTORS 1
#endif

#ifdef __GNUC__
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define ALWAYS_INLINE static inline
#define PREFETCH(address) ((void)(address))
#endif

typedef struct {
    int (*quote)(const cds_task *, const cds_groups *, const cds_quotes *);
    int (*value)(const cds_task *, const cds_groups *, const cds_credit_curves *, const cds_valuations *);
    int (*bootstrap)(const cds_task *, const cds_groups *, const cds_pillars *, const cds_credit_curves *);
    int (*value_options)(const cds_task *, const cds_options *);
    void (*normal_quantiles)(int64_t, const double *, double *);
    int (*pool_shortfalls)(const cds_task *, const cds_pool *, const cds_caps *, double *);
    int (*member_effects)(const cds_task *, const cds_pool *, const cds_caps *, const cds_member_effects *);
    int (*level_weights)(const cds_groups *, const cds_level_weights *);
    int (*copy_within)(int64_t, const double *, double *, double, double);
} engine;

extern const engine scalar_engine, avx2_engine, avx512_engine;

/* The rows of group g are row[start[g]] up to row[start[g + 1]]. */
typedef struct {
    int64_t *start;
    int32_t *row;
} sorted_rows;

/* Sort the task's rows by group, keeping their order. With `wanted`, only those where it is non-zero. */
int sort_by_group(const cds_task *task, int64_t groups, const int32_t *group, const uint8_t *wanted,
                  sorted_rows *sorted);
void free_sorted_rows(sorted_rows *sorted);

int log_survival(const cds_credit_curves *curves, int32_t trade_date, int64_t count, const int32_t *name,
                 const int32_t *day, double *result);

static inline int must_stop(const cds_task *task) { return task->stop && *task->stop; }
static inline double column_at(cds_column column, int64_t row) { return column.values[row * column.stride]; }

#endif
