/* A caller's way to cut this thread's waits and long work short. See opaf_set_interrupt. */
#ifndef OPAF_BASE_INTERRUPT_H
#define OPAF_BASE_INTERRUPT_H

#include "base/clock.h"
#include "base/status.h"

/* No wait sleeps longer at a time, while there is a check to ask. */
#define INTERRUPT_SECONDS 0.05

void interrupt_set(int (*check)(void *context), void *context);
bool interrupt_is_set(void);
/* Cheap enough for any loop that does a microsecond's work. Once true, it stays so. */
bool interrupt_is_due(void);

/* An interrupt passes every deadline. */
static inline bool deadline_has_passed(double deadline)
{
    return clock_seconds() >= deadline || interrupt_is_due();
}

#define INTERRUPTED "the call was interrupted"

static inline STATUS interrupt_check(opaf_error *error)
{
    return interrupt_is_due() ? FAIL(error, OPAF_ERROR_TIMEOUT, INTERRUPTED) : OPAF_OK;
}

#endif
