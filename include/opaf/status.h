/* How every OPAF function reports failure. */
#ifndef OPAF_STATUS_H
#define OPAF_STATUS_H

#if defined(__GNUC__)
#define OPAF_MUST_CHECK __attribute__((warn_unused_result))
#else
#define OPAF_MUST_CHECK
#endif

/* The numbers are stable. Later releases may add more. */
typedef enum opaf_status {
    OPAF_OK = 0,
    OPAF_ERROR_USAGE = 1,     /* The call or its arguments break the contract. */
    OPAF_ERROR_DATA = 2,      /* A file or an input is malformed, damaged or out of range. */
    OPAF_ERROR_IO = 3,        /* The operating system refused a read, a write or a socket. */
    OPAF_ERROR_PEER = 4,      /* The peer left, or is not the other half of this deal. */
    OPAF_ERROR_TIMEOUT = 5,   /* A wait outlasted its bound. */
    OPAF_ERROR_EXHAUSTED = 6, /* Too few unspent runs. */
    OPAF_ERROR_LIMIT = 7,     /* Past a stated limit, or not computable within its bound. */
    OPAF_ERROR_MEMORY = 8,    /* An allocation failed. */
    OPAF_ERROR_INTERNAL = 9,  /* A fault in OPAF or in a library that it uses. */
    OPAF_ERROR_FLAGGED = 10   /* A query left a range that is guarded inside the model. */
} opaf_status;

/* Filled by a call that fails, and left alone by one that succeeds. The message names the thing,
 * the cause and the way out. It holds no secret. */
typedef struct opaf_error {
    opaf_status status;
    char message[1020];
} opaf_error;

#endif
