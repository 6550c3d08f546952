/* The FMI 2.0 co-simulation interface to the plant of plant.h. Instances share no data that changes. */

#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi2Functions.h"
#include "guid.h"
#include "plant.h"

enum mode { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8, FAILED = 16 };

/* An FMU state. Serialised, it is these bytes and then their checksum. */
struct state {
    char guid[40];
    uint64_t mode;
    double start_time;
    struct plant plant;
};

struct instance {
    char *name;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    struct state state;
};

#define SERIALISED_SIZE (sizeof(struct state) + sizeof(uint64_t))

static void log_message(fmi2CallbackLogger logger, fmi2ComponentEnvironment environment, const char *name,
                        fmi2Status status, const char *text) {
    /* The host reads the message as a format, in which % and # are special. */
    char escaped[1024];
    size_t length = 0;
    for (; *text && length < sizeof escaped - 2; text++) {
        if (*text == '%' || *text == '#') escaped[length++] = *text;
        escaped[length++] = *text;
    }
    escaped[length] = 0;
    if (logger) logger(environment, name, status, status == fmi2Error ? "logStatusError" : "logStatusWarning", escaped);
}

/* Report an error. The instance then takes no step until it is reset or given a saved state, so a host that
 * ignores the error cannot go on to results for inputs other than those it asked for. */
static fmi2Status fail(struct instance *self, const char *format, ...) {
    char text[512];
    va_list arguments;
    if (!self) return fmi2Error;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    log_message(self->logger, self->environment, self->name, fmi2Error, text);
    self->state.mode = FAILED;
    return fmi2Error;
}

static int allowed(struct instance *self, unsigned modes, const char *function) {
    if (!self) return 0;
    if (self->state.mode & modes) return 1;
    if (self->state.mode == FAILED) fail(self, "%s: after an error, reset the FMU or restore a saved state", function);
    else fail(self, "%s is not allowed at this stage of the simulation", function);
    return 0;
}

static fmi2Status change_mode(struct instance *self, enum mode from, enum mode to, const char *function) {
    if (!allowed(self, from, function)) return fmi2Error;
    self->state.mode = to;
    return fmi2OK;
}

static fmi2Status reset(struct instance *self) {
    if (!self) return fmi2Error;
    strcpy(self->state.guid, MODEL_GUID);
    self->state.mode = INSTANTIATED;
    self->state.start_time = 0;
    start_plant(&self->state.plant);
    return fmi2OK;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

/* Warnings and errors are always logged, and there are no other messages. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return c ? fmi2OK : fmi2Error;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging) {
    const char *problem;
    struct instance *self;
    if (!callbacks) return NULL;
    if (!name) name = "";
    if (type != fmi2CoSimulation) problem = "this FMU is for co-simulation only";
    else if (!guid || strcmp(guid, MODEL_GUID)) problem = "the GUID is not that of this binary";
    else if (!(self = calloc(1, sizeof *self + strlen(name) + 1))) problem = "out of memory";
    else {
        self->name = strcpy((char *)(self + 1), name);
        self->logger = callbacks->logger;
        self->environment = callbacks->componentEnvironment;
        reset(self);
        return self;
    }
    log_message(callbacks->logger, callbacks->componentEnvironment, name, fmi2Error, problem);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start_time,
                               fmi2Boolean has_stop_time, fmi2Real stop_time) {
    struct instance *self = c;
    if (!allowed(self, INSTANTIATED, __func__)) return fmi2Error;
    if (!(fabs(start_time) <= LONGEST_RUN)) return fail(self, "the start time, %g s, is out of range", start_time);
    self->state.start_time = start_time;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return change_mode(c, INSTANTIATED, INITIALISING, __func__); }

fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return change_mode(c, INITIALISING, STEPPING, __func__); }

fmi2Status fmi2Terminate(fmi2Component c) { return change_mode(c, STEPPING, TERMINATED, __func__); }

fmi2Status fmi2Reset(fmi2Component c) { return reset(c); }

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real now, fmi2Real duration, fmi2Boolean no_going_back) {
    struct instance *self = c;
    if (!allowed(self, STEPPING, __func__)) return fmi2Error;
    struct plant *plant = &self->state.plant;
    double start = self->state.start_time, end = now - start + duration;
    /* The host's clock has rounding errors. */
    double slack = 1e-6 * PLANT_STEP + 1e-14 * fabs(now);
    if (!(fabs(now - start - plant_time(plant)) <= 4 * slack + 1e-9 * plant_time(plant)))
        return fail(self, "the step starts at %.12g s, but the plant is at %.12g s", now, start + plant_time(plant));
    if (!(duration >= 0 && end <= LONGEST_RUN)) return fail(self, "the step, %g s, is out of range", duration);
    switch (advance_plant(plant, end, slack)) {
    case SOLVER_FAILED:
        return fail(self, "the solver failed at %.12g s: the equations could not be solved to their tolerance",
                    start + plant_time(plant));
    case LEFT_VALID_RANGE:
        log_message(self->logger, self->environment, self->name, fmi2Warning,
                    "the plant has left the model's valid range; see Simulation.ModelValid");
        return fmi2Warning;
    default:
        return fmi2OK;
    }
}

static const struct variable *find(struct instance *self, fmi2ValueReference reference, int is_boolean) {
    if (reference < VARIABLES && variables[reference].is_boolean == is_boolean) return &variables[reference];
    fail(self, "no %s variable has the value reference %u", is_boolean ? "Boolean" : "Real", reference);
    return NULL;
}

/* Exactly one of `reals` and `booleans` is given, here and in set_values. */
static fmi2Status get_values(struct instance *self, const fmi2ValueReference references[], size_t count,
                             fmi2Real reals[], fmi2Boolean booleans[]) {
    if (!self || (count && !(references && (reals || booleans)))) return fail(self, "an array is missing");
    for (size_t i = 0; i < count; i++) {
        const struct plant *p = &self->state.plant;
        const struct variable *v = find(self, references[i], !reals);
        if (!v) return fmi2Error;
        double value = v->is_output ? p->shown[STATES + v->index] : p->demand[v->index] / v->factor;
        if (reals) reals[i] = value;
        else booleans[i] = value != 0;
    }
    return fmi2OK;
}

static fmi2Status set_values(struct instance *self, const fmi2ValueReference references[], size_t count,
                             const fmi2Real reals[], const fmi2Boolean booleans[]) {
    if (!allowed(self, INSTANTIATED | INITIALISING | STEPPING, "setting a variable")) return fmi2Error;
    if (count && !(references && (reals || booleans))) return fail(self, "an array is missing");
    for (size_t i = 0; i < count; i++) {
        const struct variable *v = find(self, references[i], !reals);
        if (!v) return fmi2Error;
        double value = reals ? reals[i] : booleans[i] != 0;
        if (!v->is_input) return fail(self, "%s is read-only", v->name);
        if (!(isfinite(value) && value >= v->low && value <= v->high))
            return fail(self, "%s = %.12g is outside its range, %g to %g %s", v->name, value, v->low, v->high, v->unit);
        self->state.plant.demand[v->index] = value;
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Real values[]) {
    return get_values(c, references, count, values, NULL);
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t count, fmi2Boolean values[]) {
    return get_values(c, references, count, NULL, values);
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference references[], size_t count, const fmi2Real values[]) {
    return set_values(c, references, count, values, NULL);
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference references[], size_t count,
                          const fmi2Boolean values[]) {
    return set_values(c, references, count, NULL, values);
}

#define NO_VARIABLES(function, type)                                                                          \
    fmi2Status function(fmi2Component c, const fmi2ValueReference references[], size_t count, type values[]) { \
        return c && !count ? fmi2OK : fail(c, "%s: this FMU has no variable of that type", __func__);          \
    }
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetString, const fmi2String)

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    struct instance *self = c;
    if (!self || !saved) return fail(self, "%s: the state is missing", __func__);
    if (!*saved && !(*saved = malloc(sizeof self->state))) return fail(self, "out of memory");
    memcpy(*saved, &self->state, sizeof self->state);
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) {
    struct instance *self = c;
    if (!self || !saved || strcmp(saved, MODEL_GUID)) return fail(self, "that is not a saved state of this FMU");
    memcpy(&self->state, saved, sizeof self->state);
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

/* The 64-bit FNV-1a hash of a state's bytes. */
static uint64_t checksum(const void *state) {
    const unsigned char *bytes = state;
    uint64_t hash = 0xcbf29ce484222325u;
    for (size_t i = 0; i < sizeof(struct state); i++) hash = (hash ^ bytes[i]) * 0x100000001b3u;
    return hash;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    if (!size) return fail(c, "%s: the size is missing", __func__);
    *size = SERIALISED_SIZE;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size) {
    if (!saved || strcmp(saved, MODEL_GUID)) return fail(c, "that is not a saved state of this FMU");
    if (!bytes || size < SERIALISED_SIZE) return fail(c, "%s: the buffer is too small", __func__);
    uint64_t hash = checksum(saved);
    memcpy(bytes, saved, sizeof(struct state));
    memcpy(bytes + sizeof(struct state), &hash, sizeof hash);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved) {
    if (!saved || !bytes || size != SERIALISED_SIZE || memcmp(bytes, MODEL_GUID, sizeof MODEL_GUID))
        return fail(c, "these bytes are not a saved state of this FMU");
    uint64_t hash = checksum(bytes);
    if (memcmp(bytes + sizeof(struct state), &hash, sizeof hash)) return fail(c, "the saved state is damaged");
    /* The standard does not promise that *saved is initialised here, so it is never reused. */
    if (!(*saved = malloc(sizeof(struct state)))) return fail(c, "out of memory");
    memcpy(*saved, bytes, sizeof(struct state));
    return fmi2OK;
}

/* The standard requires these functions, although modelDescription.xml does not offer what they do. */
#define NOT_SUPPORTED(function, ...) \
    fmi2Status function(__VA_ARGS__) { return fail(c, "%s is not supported", __func__); }
NOT_SUPPORTED(fmi2CancelStep, fmi2Component c)
NOT_SUPPORTED(fmi2GetDirectionalDerivative, fmi2Component c, const fmi2ValueReference unknowns[], size_t unknown_count,
              const fmi2ValueReference knowns[], size_t known_count, const fmi2Real seed[], fmi2Real result[])
NOT_SUPPORTED(fmi2SetRealInputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
              const fmi2Integer orders[], const fmi2Real values[])
NOT_SUPPORTED(fmi2GetRealOutputDerivatives, fmi2Component c, const fmi2ValueReference references[], size_t count,
              const fmi2Integer orders[], fmi2Real values[])

/* fmi2Discard is the standard's answer when a status is not available. */
fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }

fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) { return fmi2Discard; }

fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) { return fmi2Discard; }

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    struct instance *self = c;
    if (!self || !value || kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = self->state.start_time + plant_time(&self->state.plant);
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!value || kind != fmi2Terminated) return fmi2Discard;
    *value = fmi2False;
    return fmi2OK;
}
