#include "base/interrupt.h"

static _Thread_local struct {
    int (*check)(void *context);
    void *context;
    double asked_at;
    bool is_due;
} own;

void interrupt_set(int (*check)(void *context), void *context)
{
    own.check = check;
    own.context = context;
    own.asked_at = 0;
    own.is_due = false;
}

bool interrupt_is_set(void)
{
    return own.check != 0;
}

bool interrupt_is_due(void)
{
    if (own.check && !own.is_due && clock_seconds() >= own.asked_at + INTERRUPT_SECONDS) {
        own.is_due = own.check(own.context) != 0;
        own.asked_at = clock_seconds();
    }
    return own.is_due;
}
