/* A host with no Python: it loads an FMU's binary, steps one input, and misuses the interface.
 * Arguments: the binary, its GUID, an input's value reference, a value for it, and an output's value reference. */

#include <dlfcn.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

#define CALL(name) ((name##TYPE *)dlsym(library, #name))
#define EXPECT(condition) \
    if (!(condition)) { fprintf(stderr, "failed: %s\n", #condition); return 1; }

static void logger(void *environment, const char *name, fmi2Status status, const char *category, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
}

int main(int count, char **arguments) {
    void *library = dlopen(arguments[1], RTLD_NOW);
    fmi2CallbackFunctions callbacks = {logger, calloc, free, NULL, NULL};
    fmi2ValueReference input = atoi(arguments[3]), output = atoi(arguments[5]), unknown = -1;
    double value = atof(arguments[4]), not_a_number = NAN, result;
    fmi2FMUstate saved = NULL;
    EXPECT(library);
    EXPECT(!CALL(fmi2Instantiate)("a", fmi2CoSimulation, "{other}", NULL, &callbacks, 0, 0));
    EXPECT(!CALL(fmi2Instantiate)("a", fmi2ModelExchange, arguments[2], NULL, &callbacks, 0, 0));
    fmi2Component c = CALL(fmi2Instantiate)("a", fmi2CoSimulation, arguments[2], NULL, &callbacks, 0, 0);
    EXPECT(c);
    EXPECT(CALL(fmi2DoStep)(c, 0, 1, 1) == fmi2Error);
    EXPECT(CALL(fmi2DoStep)(NULL, 0, 1, 1) == fmi2Error);
    EXPECT(CALL(fmi2Reset)(c) == fmi2OK);
    EXPECT(CALL(fmi2SetupExperiment)(c, 0, 0, 0, 0, 0) == fmi2OK);
    EXPECT(CALL(fmi2EnterInitializationMode)(c) == fmi2OK);
    EXPECT(CALL(fmi2ExitInitializationMode)(c) == fmi2OK);
    EXPECT(CALL(fmi2GetFMUstate)(c, &saved) == fmi2OK);
    EXPECT(CALL(fmi2SetReal)(c, &input, 1, &not_a_number) == fmi2Error);
    EXPECT(CALL(fmi2GetReal)(c, &unknown, 1, &result) == fmi2Error);
    EXPECT(CALL(fmi2GetReal)(c, &output, 1, NULL) == fmi2Error);
    EXPECT(CALL(fmi2SetFMUstate)(c, NULL) == fmi2Error);
    EXPECT(CALL(fmi2SetFMUstate)(c, saved) == fmi2OK);
    EXPECT(CALL(fmi2SetReal)(c, &input, 1, &value) == fmi2OK);
    EXPECT(CALL(fmi2DoStep)(c, 0, 600, 1) == fmi2OK);
    EXPECT(CALL(fmi2GetReal)(c, &output, 1, &result) == fmi2OK);
    EXPECT(CALL(fmi2Terminate)(c) == fmi2OK);
    CALL(fmi2FreeFMUstate)(c, &saved);
    CALL(fmi2FreeInstance)(c);
    printf("%.17g\n", result);
    return 0;
}
