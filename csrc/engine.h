/* The algorithm, written once. Each engine_*.c includes its vector type and then this. */
#include "vector_math.h"

#include "legs.h"
#include "solver.h"

#include "fit.h"
#include "quotes.h"

#include "credit_curves.h"
