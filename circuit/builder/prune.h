/* The builder's last pass, which removes dead code. */
#ifndef OPAF_CIRCUIT_BUILDER_PRUNE_H
#define OPAF_CIRCUIT_BUILDER_PRUNE_H

#include "circuit/circuit.h"

/* Drops the nodes and tables that no output needs, and renumbers the rest. Inputs stay. */
STATUS circuit_prune(circuit *c, opaf_error *error);

#endif
