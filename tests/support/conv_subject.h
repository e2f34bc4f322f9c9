/* The subject that puts convolutions under the constant-time and distribution tests. */
#ifndef OPAF_TESTS_SUPPORT_CONV_SUBJECT_H
#define OPAF_TESTS_SUPPORT_CONV_SUBJECT_H

#include "tests/support/subjects.h"

subject conv_subject(void);

#endif
