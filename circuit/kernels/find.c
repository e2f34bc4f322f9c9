/* Picking this backend's kernel for a step, by its operation and its widths. */
#include "circuit/kernels/backends.h"
#include "circuit/kernels/kernels.h"

/* Each kind's kernel, and where it differs, the one for steps that touch more than 64 bits. For a
 * DPF key that means a tree, whose root has 128. */
static kernel *const kernels[STEP_KINDS][2] = {
    [OP_INPUT] = {KERNEL(input)},
    [OP_WEIGHTS] = {KERNEL(weights)},
    [OP_CONSTANT] = {KERNEL(constant)},
    [OP_CONSTANTS] = {KERNEL(constants)},
    [OP_RANDOM] = {KERNEL(random)},
    [OP_BATCH_RANDOM] = {KERNEL(random)},
    [OP_DELIVER] = {KERNEL(deliver)},
    [OP_SEND] = {KERNEL(receive)},
    [OP_OPEN_SUM] = {KERNEL(open)},
    [OP_OPEN_XOR] = {KERNEL(open)},
    [OP_ADD] = {KERNEL(add), KERNEL(wide_elementwise)},
    [OP_SUB] = {KERNEL(sub), KERNEL(wide_elementwise)},
    [OP_MUL] = {KERNEL(mul), KERNEL(wide_elementwise)},
    [OP_MUL_ADD] = {KERNEL(mul_add), KERNEL(wide_elementwise)},
    [OP_XOR] = {KERNEL(exclusive_or), KERNEL(wide_elementwise)},
    [OP_AND] = {KERNEL(conjunction), KERNEL(wide_elementwise)},
    [OP_LESS] = {KERNEL(less), KERNEL(wide_elementwise)},
    [OP_FIELD] = {KERNEL(field), KERNEL(wide_elementwise)},
    [OP_SHIFT_LEFT] = {KERNEL(shift_left), KERNEL(wide_elementwise)},
    [OP_GATHER] = {KERNEL(gather)},
    [OP_CONCAT] = {KERNEL(concat)},
    [OP_SUM] = {KERNEL(sum), KERNEL(wide_sum)},
    [OP_MATMUL] = {KERNEL(matmul), KERNEL(wide_matmul)},
    [OP_PICK] = {KERNEL(pick)},
    [OP_TO_PLANES] = {KERNEL(to_planes)},
    [OP_FROM_PLANES] = {KERNEL(from_planes)},
    [OP_DPF_WINDOW] = {KERNEL(vector_window), KERNEL(tree_window)},
    [OP_DPF_BELOW] = {KERNEL(vector_below), KERNEL(tree_below)},
    [OP_TABLE_SUM] = {KERNEL(table_sum)},
    [OP_SELECT] = {KERNEL(select)},
    [OP_ROTATE] = {KERNEL(rotate)},
    [OP_VIEW] = {KERNEL(view)},
    [OP_CONV] = {KERNEL(conv)},
    [OP_DIGEST] = {KERNEL(digest)},
    [OP_SHIFT_LEFT_BY] = {KERNEL(shift_left_by)},
    [OP_DIGIT_READ] = {KERNEL(digit_read)},
    [OP_DIGIT_JOIN] = {KERNEL(digit_join)},
    [OP_PAD] = {KERNEL(pad)},
    [STEP_PACK] = {KERNEL(pack)},
    [STEP_OUTPUT] = {KERNEL(output)},
};

kernel *KERNEL(find)(const step *s)
{
    bool wide = s->out.bits > 64;
    for (size_t i = 0; i < NODE_OPERANDS; i++) {
        wide |= s->in[i].bits > 64;
    }
    return kernels[s->kind][wide && kernels[s->kind][1]];
}
