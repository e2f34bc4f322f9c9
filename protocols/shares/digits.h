/* Comparing a public number with a dealer's secret, digit by digit. It stores a few bits for each
 * bit where a tree key stores 32 bytes, and takes one or two more rounds. Both have at most 64
 * bits. docs/comparison.md follows the same steps. */
#ifndef OPAF_PROTOCOLS_SHARES_DIGITS_H
#define OPAF_PROTOCOLS_SHARES_DIGITS_H

#include "protocols/shares/effort.h"

/* The quickest way to compare numbers of `bits`, from 2 on. */
typedef struct {
    unsigned digits;
    unsigned groups; /* With more than one, the groups are joined in a round of their own. */
    effort effort;
} digit_layout;
digit_layout digits_choose(venue v, unsigned bits);

/* Exclusive-or shares of one bit: number < secret, in as many low bits as the secret has. */
wire digits_less(builder *b, digit_layout l, wire number, wire secret);

enum {
    MATCH_CANDIDATES = 2
};

typedef struct {
    wire number;    /* Public, with the bits of the secret. */
    wire condition; /* Exclusive-or shares of one bit. */
} candidate;

/* Exclusive-or shares of one bit: whether the secret equals a candidate whose condition holds. The
 * candidates' numbers differ. */
wire digits_match(builder *b, const candidate candidates[MATCH_CANDIDATES], wire secret);
effort digits_match_effort(venue v, unsigned bits);

#endif
