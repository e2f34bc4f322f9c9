/* The protocols that the constant-time and distribution tests cover. A new one joins both by
 * joining the list in subjects.c. */
#ifndef OPAF_TESTS_SUPPORT_SUBJECTS_H
#define OPAF_TESTS_SUPPORT_SUBJECTS_H

#include "formats/plan/model.h"

typedef struct {
    char name[64];
    model model; /* A function has no weights. */
    /* For a model: other weights under the same plan, which give the same outputs. */
    model twin;
} subject;

size_t subject_count(void);
/* A function's tile has `width` values. */
subject subject_create(size_t index, size_t width);
/* The same, planned to need no dealer. */
subject subject_create_joint(size_t index, size_t width);
void subject_free(subject *s);

#endif
