/* `opaf operators`: what `opaf compile` accepts. */
#include <stdio.h>
#include <string.h>

#include "cli/commands.h"
#include "compiler/onnx/import.h"
#include "formats/json.h"

static json_t *describe_as_json(const operator_description *op)
{
    json_t *constants = json_array();
    for (unsigned i = 0; constants && op->constant_inputs >> i != 0; i++) {
        if ((op->constant_inputs >> i & 1) &&
            json_array_append_new(constants, json_integer(i + 1))) {
            json_decref(constants);
            constants = NULL;
        }
    }
    return json_pack("{ss ss ss ss? so}", "type", op->type, "domain", op->domain, "family",
                     op->family, "note", op->note, "constant_inputs", constants);
}

static STATUS print_json(opaf_error *error)
{
    json_t *list = json_array();
    operator_description op;
    for (size_t i = 0; operator_describe(i, &op); i++) {
        if (json_array_append_new(list, describe_as_json(&op)) != 0) {
            json_decref(list);
            return FAIL_MEMORY(error);
        }
    }
    return json_print(json_pack("{so}", "operators", list), error);
}

static opaf_status run(const arguments *args, opaf_error *error)
{
    if (option_count(args, "json") > 0) {
        return print_json(error);
    }
    const char *family = "";
    operator_description op;
    for (size_t i = 0; operator_describe(i, &op); i++) {
        if (strcmp(family, op.family) != 0) {
            family = op.family;
            (void)printf("%s%s\n", i > 0 ? "\n" : "", family);
        }
        (void)printf("  %s%s%s\n", op.type, op.note ? ": " : "", op.note ? op.note : "");
    }
    return command_flush(error);
}

static const command_option options[] = {
    {"json", 0, NULL, "Print the list as JSON.", false},
    {0},
};

const command operators_command = {
    .name = "operators",
    .summary = "List the ONNX operators that can be compiled.",
    .usage = "[--json]",
    .description =
        "Each is accepted in every opset from 7 on, within the limit that stands beside it.",
    .options = options,
    .run = run,
};
