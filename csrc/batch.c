#include "batch.h"

#include <stdlib.h>

#include "dates.h"

int count_rows(int64_t groups, const int32_t *group, int64_t count, group_sizes *sizes) {
    *sizes = (group_sizes){0};
    if (count < CDS_FIT_MIN_ROWS) return CDS_OK;
    uint8_t *size = sizes->of_group = calloc((size_t)groups, 1);
    if (!size) return CDS_NO_MEMORY;
    int64_t large = 0;
    for (int64_t row = 0; row < count && large < groups; row++) {
        uint8_t *counted = &size[group ? group[row] : 0];
        /* Without a branch, which would be a guess while some groups are full and others are not. */
        uint8_t before = *counted;
        large += before == CDS_FIT_MIN_ROWS - 1;
        *counted = (uint8_t)(before + (before < CDS_FIT_MIN_ROWS));
    }
    sizes->large = large;
    return CDS_OK;
}

int make_room(row_list *rows, int64_t more) {
    if (rows->count + more <= rows->capacity) return CDS_OK;
    int64_t capacity = 2 * (rows->count + more);
    int32_t *larger = realloc(rows->row, (size_t)capacity * sizeof(int32_t));
    if (!larger) return CDS_NO_MEMORY;
    rows->row = larger;
    rows->capacity = capacity;
    return CDS_OK;
}

int sort_by_group(const cds_task *task, int64_t groups, const int32_t *group, const row_list *only,
                  sorted_rows *sorted) {
    int64_t count = only ? only->count : task->last - task->first, first = task->first;
    const int32_t *listed = only ? only->row : NULL;
    int32_t *start = sorted->start = calloc((size_t)groups + 2, sizeof(int32_t));
    int32_t *rows = sorted->row = malloc(((size_t)count + 1) * sizeof(int32_t));
    if (!start || !rows) return CDS_NO_MEMORY;
    for (int64_t i = 0; i < count; i++) start[(group ? group[listed ? listed[i] : first + i] : 0) + 2]++;
    for (int64_t g = 2; g < groups + 2; g++) start[g] += start[g - 1];
    for (int64_t i = 0; i < count; i++) {
        int32_t row = listed ? listed[i] : (int32_t)(first + i);
        rows[start[(group ? group[row] : 0) + 1]++] = row;
    }
    return CDS_OK;
}

void free_sorted_rows(sorted_rows *sorted) {
    free(sorted->start);
    free(sorted->row);
}

/* Groups with the same coupon dates up to their maturity get the same number, and others seldom do. */
static uint64_t family_of(const cds_groups *groups, int32_t group) {
    const cds_terms *terms = groups->terms + group * groups->terms_stride;
    if (!day_in_range(groups->maturity[group]) || terms->period_months < 1) return 0;
    civil_date end = civil_from_day(groups->maturity[group]);
    const int32_t parts[] = {groups->curve[group], groups->start[group], end.day, end.month % terms->period_months,
                             terms->period_months, terms->day_count, terms->business_day, terms->calendar,
                             terms->step_in_days, terms->settlement_days, terms->pay_accrued, terms->stub};
    uint64_t family = 0;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) family = family * 1000003 + (uint32_t)parts[i];
    return family;
}

static int comes_later(const void *left, const void *right) {
    const ordered_group *a = left, *b = right;
    if (a->family != b->family) return a->family > b->family ? 1 : -1;
    return (a->maturity > b->maturity) - (a->maturity < b->maturity);
}

static int start_order(int64_t most, group_order *order) {
    *order = (group_order){0, malloc(((size_t)most + 1) * sizeof(ordered_group))};
    return order->groups != NULL;
}

static void add_to_order(const cds_groups *groups, int32_t group, group_order *order) {
    order->groups[order->count++] = (ordered_group){family_of(groups, group), groups->maturity[group], group};
}

int order_groups(const cds_groups *groups, const sorted_rows *sorted, group_order *order) {
    if (!start_order(groups->count, order)) return CDS_NO_MEMORY;
    for (int32_t group = 0; group < groups->count; group++)
        if (sorted->start[group] < sorted->start[group + 1]) add_to_order(groups, group, order);
    qsort(order->groups, (size_t)order->count, sizeof(ordered_group), comes_later);
    return CDS_OK;
}

int order_large_groups(const cds_groups *groups, const group_sizes *sizes, group_order *order) {
    if (!start_order(sizes->large, order)) return CDS_NO_MEMORY;
    for (int32_t group = 0; group < groups->count; group++)
        if (sizes->of_group[group] == CDS_FIT_MIN_ROWS) add_to_order(groups, group, order);
    qsort(order->groups, (size_t)order->count, sizeof(ordered_group), comes_later);
    return CDS_OK;
}

enum { CACHE_LINE = 64, CHUNK = 16384 };

void *take_from(arena *memory, size_t size) {
    size = (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    if (size > memory->left) {
        void **chunk = malloc(CHUNK + CACHE_LINE + sizeof(void *));
        if (!chunk) return NULL;
        *chunk = memory->last_chunk;
        char *start = (char *)(chunk + 1);
        *memory = (arena){chunk, start + (CACHE_LINE - (uintptr_t)start % CACHE_LINE), CHUNK};
    }
    void *taken = memory->next;
    memory->next += size;
    memory->left -= size;
    return taken;
}

void free_arena(arena *memory) {
    while (memory->last_chunk) {
        void **chunk = memory->last_chunk;
        memory->last_chunk = *chunk;
        free(chunk);
    }
}
