/* Filling both parties' stores. */
#ifndef OPAF_DEALER_GENERATE_GENERATE_H
#define OPAF_DEALER_GENERATE_GENERATE_H

#include "formats/plan/plan.h"

typedef struct {
    double fraction; /* Of this call's work, from 0 to 1. */
    uint64_t bytes;  /* Written so far, to this process's stores together. */
    double seconds;
} generate_progress;

/* Zero is every field's default. */
typedef struct {
    uint64_t runs;      /* The unspent runs that the two stores shall have in common. */
    unsigned threads;   /* By default, one for each processor. */
    uint64_t max_bytes; /* Deals no more than keeps both stores' unspent runs within this. */
    bool fits_disk; /* Deals what the disk holds, where otherwise too little space is refused. */
    /* Called on the caller's thread, about twice a second or more. Returning false stops the deal,
     * which keeps the whole runs that it has made. */
    bool (*progress)(void *context, const generate_progress *progress);
    void *context;
} generate_options;

typedef enum {
    GENERATE_COMPLETE,
    GENERATE_STOPPED,    /* By `progress`. */
    GENERATE_BYTE_LIMIT, /* By `max_bytes`. */
    GENERATE_DISK_LIMIT, /* By `fits_disk`. */
    GENERATE_PEER        /* By any of those at the other party, without a dealer. */
} generate_end;

typedef struct {
    generate_end end;
    uint64_t runs_added;
    uint64_t runs_left; /* In common, afterwards. */
    uint64_t bytes[2];  /* What the added runs take in each party's store. */
    double seconds;
} generate_result;

/* Creates `out`/party1 and `out`/party2 for the sealed plan `p`, or tops them up. Parties
 * may be serving from them. After a failure or a crash the same
 * call resumes. `result` may be NULL. */
STATUS generate_stores(const plan *p, const char *out, const generate_options *options,
                       generate_result *result, opaf_error *error);

#endif
