/* A contract's life, cut into pieces on which the forward rate and the hazard rate are both flat.
 *
 * Everything that does not depend on the hazard rate is worked out here, once for a whole group. Every
 * scheme is a set of weights on the same pieces, so there is one pair of legs (legs.h). Weights apply to
 * survival times discount factor, which the legs carry from piece to piece.
 */
#ifndef CDS_TIMELINE_H
#define CDS_TIMELINE_H

#include "dates.h"
#include "rate_curve.h"
#include "schedule.h"

/* An amount paid on a default, as weights on the integrals of vector_math.h: on e1 for its value, and on e1
 * and e2 for its value times the years from the start of the credit segment to the default. */
typedef struct {
    double plain, timed[2];
} level_payment;

typedef struct {
    double from, years;             /* from is counted from the start of the credit segment */
    double decay;                   /* the fall in log discount factor over the piece */
    double coupon, coupon_timed;    /* paid on survival to the end of the piece */
    level_payment cover;            /* 1, paid when the default happens */
    level_payment accrued, accruing; /* the coupon owed at the start of the piece, and how much more at its end */
    level_payment step_cover, step_accrued; /* the same, where they are discounted from a fixed day */
} piece;

typedef struct segment_fit segment_fit;

/* Zero-initialise before the first use. Building again reuses the memory. */
typedef struct {
    piece *pieces;
    piece *lent;          /* the caller's own room for the pieces of a single build, or null */
    int32_t *first_piece; /* of each credit segment, and one past the last piece */
    int32_t capacity, segment_capacity;
    int32_t segments;     /* that the contract reaches */
    int daily, stepped, forward_start;
    double years;         /* to the maturity */
    double to_settlement; /* 1 over the discount factor of cash settlement */
    cds_dates dates;
    const segment_fit *fits; /* for each segment, if whoever built the timeline has fitted them since */
} timeline;

enum { USUAL_PIECES = 80 }; /* enough for ten years, and few enough for the stack */

/* How far the cutting has come, on the rate curve, the credit curve and the protection grid. */
typedef struct {
    timeline *line;
    int32_t count, day;
    rate_cursor rates;
    const int32_t *segment_end;
    int32_t segment, last_segment, segment_from;
    civil_date grid_origin;
    int32_t grid_steps, step_to;
    double step_log_discount; /* at which the current step's defaults are paid */
} cutter;

/* A timeline as it was before its last coupon period. A longer contract often begins with the same pieces. */
typedef struct {
    cutter at;
    int32_t period; /* the last; 0 if there is nothing to take up */
    int32_t kept;   /* how many pieces the latest timeline took over from the one before */
    schedule periods;
} bookmark;

/* Returns CDS_OK, CDS_NO_MEMORY, or CDS_NO_CURVE for a group that cannot be priced. segment_end is that of
 * cds_credit_curves, or null for one flat hazard rate. */
int build_timeline(const cds_groups *groups, int64_t group, int32_t segments, const int32_t *segment_end,
                   timeline *line);

/* The same for one flat hazard rate, taking up the timeline at its bookmark where that gives the same pieces. */
int extend_timeline(const cds_groups *groups, int64_t group, bookmark *mark, timeline *line);

/* The timeline of one of some bonds, in percent of par. Its coupons are the payments after settlement, and
 * dates.accrued_fraction is the accrued coupon. Returns CDS_OK, CDS_NO_MEMORY or CDS_BAD_ARGUMENT. */
int build_bond_timeline(const cds_bonds *bonds, int64_t row, int32_t segments, const int32_t *segment_end,
                        timeline *line);

void free_timeline(timeline *line);

#endif
