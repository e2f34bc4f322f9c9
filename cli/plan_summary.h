/* What `opaf plan` and `opaf compile` say about a plan. Costs are those of one run. */
#ifndef OPAF_CLI_PLAN_SUMMARY_H
#define OPAF_CLI_PLAN_SUMMARY_H

#include "offline/summary.h"

/* Prints lines of the form "  label   value", with the label in PLAN_SUMMARY_LABEL. */
void plan_summary_print(const plan *p);
#define PLAN_SUMMARY_LABEL "  %-10s"

/* The same for what making a run without a dealer costs. */
STATUS plan_summary_print_joint(const plan *p, network n, opaf_error *error);

/* Entries in a list of options. */
#define THIN_CLIENT_OPTION                                                          \
    {                                                                               \
        "thin-client", 0, NULL, "Keep nothing but seeds in party 2's store.", false \
    }
#define JOINT_OPTION                                                                        \
    {                                                                                       \
        "joint", 0, NULL, "Need no dealer, and show what making the material costs.", false \
    }

#endif
