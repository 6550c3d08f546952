/* The plant in time: its actuators, dead times and step control. This repeats the simulator's PhysicalProcess
 * and Integrator operation for operation, so that both give the same numbers. */

#include <math.h>
#include <stdint.h>
#include <string.h>

/* A variable is results[STATES + index] if it is an output, and otherwise demand[index] / factor. */
struct variable {
    const char *name, *unit;
    int is_input, is_output, is_boolean, index;
    double factor, low, high;
};

/* A ring of past values, one for each step, within plant.past. */
struct history {
    uint64_t first, length;
};

struct actuator {
    struct history history;
    int input;
    double lag_factor, largest_move, low, high;
};

struct dead_time {
    struct history history;
    int source, target;
    double newer_weight;
};

#include "tables.h"

/* From equations.c: (state, model input, step length) -> (results, error norm). */
int rosenbrock_step(const double **arguments, double **results, long long *integers, double *reals, int memory);

/* Everything that decides what happens next. It holds no pointer, so a copy of it is a saved state.
 * Results are the states, the measurements, the model's validity, and signals that the FMU does not use. */
struct plant {
    uint64_t tick;           /* the number of whole steps taken */
    double shown_offset;     /* the present time, in seconds after that tick */
    double shown[RESULTS];   /* the results at the present time */
    double kept_offset;      /* the time from which the integration goes on, in seconds after that tick */
    double kept[RESULTS];    /* the results at that time */
    double demand[DEMANDS];  /* the inputs as the host has set them */
    double model_input[MODEL_INPUTS];
    double position[ACTUATORS + 1];
    double past[PAST_VALUES];
};

static double clamp(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}

static void fill_history(struct plant *p, struct history history, double value) {
    for (uint64_t i = 0; i < history.length; i++) p->past[history.first + i] = value;
}

static double *past_value(struct plant *p, struct history history, uint64_t steps_ago) {
    return &p->past[history.first + (p->tick + history.length - steps_ago) % history.length];
}

static void start_plant(struct plant *p) {
    memset(p, 0, sizeof *p);
    memcpy(p->kept, start_results, sizeof start_results);
    memcpy(p->shown, start_results, sizeof start_results);
    memcpy(p->demand, start_demand, sizeof start_demand);
    memcpy(p->model_input, start_model_input, sizeof start_model_input);
    for (int i = 0; i < ACTUATORS; i++) {
        p->position[i] = p->model_input[actuators[i].input];
        fill_history(p, actuators[i].history, p->position[i]);
    }
    for (int i = 0; i < DEAD_TIMES; i++) fill_history(p, dead_times[i].history, p->model_input[dead_times[i].source]);
}

/* Set the model's inputs for the step that begins now. */
static void begin_step(struct plant *p) {
    memcpy(p->model_input, p->demand, sizeof p->demand);
    for (int i = 0; i < ACTUATORS; i++) {
        const struct actuator *a = &actuators[i];
        *past_value(p, a->history, 0) = p->demand[a->input];
        double delayed = *past_value(p, a->history, a->history.length - 1), position = p->position[i];
        double lagged = delayed + a->lag_factor * (position - delayed);
        p->position[i] = clamp(lagged, position - a->largest_move, position + a->largest_move);
        p->model_input[a->input] = clamp(p->position[i], a->low, a->high);
    }
    for (int i = 0; i < DEAD_TIMES; i++) {
        const struct dead_time *d = &dead_times[i];
        *past_value(p, d->history, 0) = p->model_input[d->source];
        double newer = *past_value(p, d->history, d->history.length - 2);
        double older = *past_value(p, d->history, d->history.length - 1);
        p->model_input[d->target] = older + d->newer_weight * (newer - older);
    }
}

/* Within a step, a changed input splits the step and acts at once. Actuators and dead times wait for the next. */
static void continue_step(struct plant *p) {
    double delivered[DEMANDS];
    memcpy(delivered, p->demand, sizeof delivered);
    for (int i = 0; i < ACTUATORS; i++) delivered[actuators[i].input] = p->model_input[actuators[i].input];
    if (memcmp(delivered, p->model_input, sizeof delivered) == 0) return;
    memcpy(p->model_input, delivered, sizeof delivered);
    memcpy(p->kept, p->shown, sizeof p->kept);
    p->kept_offset = p->shown_offset;
}

/* Integrate from the kept results for `duration`, and show what comes out. Return 0 if the solver fails. */
static int integrate(struct plant *p, double duration) {
    double current[RESULTS], trial[RESULTS], reals[WORK_REALS], remaining = duration, h = duration, error_norm;
    long long integers[WORK_INTEGERS];
    memcpy(current, p->kept, sizeof current);
    for (int tries = 0; tries <= MAX_TRIES && h >= 1e-12 * duration; tries++) {
        const double *arguments[WORK_ARGUMENTS] = {current, p->model_input, &h};
        double *results[WORK_RESULTS] = {trial, &error_norm};
        if (h > remaining) h = remaining;
        if (rosenbrock_step(arguments, results, integers, reals, 0)) return 0;
        if (error_norm <= 1) {
            memcpy(current, trial, sizeof current);
            remaining -= h;
            if (remaining <= 0) {
                memcpy(p->shown, current, sizeof current);
                return 1;
            }
        }
        if (tries == 0) h = duration / 2;
        else if (isfinite(error_norm)) h *= clamp(0.8 / sqrt(fmax(error_norm, 1e-9)), 0.1, 4.0);
        else h *= 0.1;
    }
    return 0;
}

static double plant_time(const struct plant *p) {
    return (double)p->tick * PLANT_STEP + p->shown_offset;
}

static int is_valid(const struct plant *p) {
    return p->shown[STATES + MEASUREMENTS] != 0;
}

enum outcome { ADVANCED, LEFT_VALID_RANGE, SOLVER_FAILED };

/* Advance to `time`; within `slack` of a whole step, to that step. The results at a time between two steps are
 * shown but not kept, so that the host's choice of communication points does not change the path. */
static enum outcome advance_plant(struct plant *p, double time, double slack) {
    enum outcome outcome = ADVANCED;
    for (;;) {
        double offset = time - (double)p->tick * PLANT_STEP;
        int whole = offset >= PLANT_STEP - slack, was_valid = is_valid(p);
        if (!whole && (offset <= slack || offset <= p->shown_offset)) return outcome;
        if (p->shown_offset == 0) begin_step(p);
        else continue_step(p);
        if (!integrate(p, (whole ? PLANT_STEP : offset) - p->kept_offset)) return SOLVER_FAILED;
        if (was_valid && !is_valid(p)) outcome = LEFT_VALID_RANGE;
        if (!whole) {
            p->shown_offset = offset;
            return outcome;
        }
        memcpy(p->kept, p->shown, sizeof p->kept);
        p->kept_offset = p->shown_offset = 0;
        p->tick++;
    }
}
