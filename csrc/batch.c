#include "batch.h"

#include <stdlib.h>
#include <string.h>

static inline int64_t next_wanted(const uint8_t *wanted, int64_t row, int64_t end) {
    static const uint8_t none[8] = {0};
    if (!wanted) return row;
    while (row + 8 <= end && !memcmp(wanted + row, none, 8)) row += 8;
    while (row < end && !wanted[row]) row++;
    return row;
}

int sort_by_group(const cds_task *task, int64_t groups, const int32_t *group, const uint8_t *wanted,
                  sorted_rows *sorted) {
    sorted->row = NULL;
    int64_t *start = sorted->start = calloc((size_t)groups + 3, sizeof(int64_t));
    if (!start) return CDS_NO_MEMORY;
    for (int64_t row = next_wanted(wanted, task->first, task->last); row < task->last;
         row = next_wanted(wanted, row + 1, task->last))
        start[(group ? group[row] : 0) + 2]++;
    for (int64_t g = 2; g < groups + 2; g++) start[g] += start[g - 1];
    sorted->row = malloc(((size_t)start[groups + 1] + 1) * sizeof(int32_t));
    if (!sorted->row) return CDS_NO_MEMORY;
    for (int64_t row = next_wanted(wanted, task->first, task->last); row < task->last;
         row = next_wanted(wanted, row + 1, task->last))
        sorted->row[start[(group ? group[row] : 0) + 1]++] = (int32_t)row;
    return CDS_OK;
}

void free_sorted_rows(sorted_rows *sorted) {
    free(sorted->start);
    free(sorted->row);
}
