/* A contract's life, cut into pieces on which the forward rate and the hazard rate are both flat.
 *
 * Everything that does not depend on the hazard rate is worked out here, once for a whole group. Every
 * scheme is a set of weights on the same pieces, so there is one pair of legs (legs.h). Weights apply to
 * survival times discount factor, which the legs carry from piece to piece.
 */
#ifndef CDS_TIMELINE_H
#define CDS_TIMELINE_H

#include "isda_cds.h"

typedef struct {
    double years;
    double decay;        /* the fall in log discount factor over the piece */
    double cover;        /* 1 where a default is paid when it happens */
    double accrued;      /* the coupon owed on a default at the start of the piece */
    double accruing;     /* and how much more at its end */
    double coupon;       /* paid on survival to the end of the piece */
    double step_cover;   /* protection and accrual that are discounted from a fixed day instead */
    double step_accrued;
} piece;

/* Zero-initialise before the first use. Building again reuses the memory. */
typedef struct {
    piece *pieces;
    int32_t *first_piece; /* of each credit segment, and one past the last piece */
    int32_t capacity, segment_capacity;
    int32_t segments;     /* that the contract reaches */
    int daily, stepped, forward_start;
    double years;         /* to the maturity */
    cds_dates dates;
} timeline;

/* Returns CDS_OK, CDS_NO_MEMORY, or CDS_NO_CURVE for a group that cannot be priced. */
int build_timeline(const cds_groups *groups, int64_t group, int32_t segments, const int32_t *segment_end,
                   timeline *line);
void free_timeline(timeline *line);

#endif
