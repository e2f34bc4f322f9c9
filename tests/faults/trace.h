/* A record of all that a program does to a folder, from which tests/programs/power.py works out
 * what a power loss could leave.
 *
 * OPAF_TRACE names the record, and OPAF_TRACE_ROOT the folder. Several processes may share both. An
 * event is one line, "KIND INODE OFFSET SIZE LISTING", and then SIZE bytes that were written, and
 * LISTING bytes with a line "INODE d|f PATH" for all that the folder holds. */
#ifndef OPAF_TESTS_FAULTS_TRACE_H
#define OPAF_TESTS_FAULTS_TRACE_H

#include <stddef.h>
#include <sys/types.h>

/* After the call. An offset of -1 means that the bytes end at the file's own. */
void trace_event(const char *kind, int fd, off_t offset, size_t size);

#endif
