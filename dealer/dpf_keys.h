/* The generators of keys for distributed point functions (DPF): the operations that only the
 * dealer has. */
#ifndef OPAF_DEALER_DPF_KEYS_H
#define OPAF_DEALER_DPF_KEYS_H

#include "circuit/executor/step.h"

kernel generate_one_hot, generate_bit_at, generate_dpf_tree;

#endif
