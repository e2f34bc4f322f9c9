/* Einsum, as matrix products from left to right. */
#include <string.h>

#include "compiler/onnx/call.h"

/* An axis goes by its letter. Those of an ellipsis are numbered from 1, from the last. */
typedef struct {
    char letters[SHAPE_MAX_RANK + 1];
} subscripts;

typedef struct {
    const tensor *t;
    subscripts s;
} operand;

static bool has(const subscripts *s, char letter)
{
    return strchr(s->letters, letter) != NULL;
}

static void append(importer *im, subscripts *s, char letter)
{
    size_t used = strlen(s->letters);
    if (used == SHAPE_MAX_RANK) {
        EXCEED(im, "a tensor passes the limit of %d axes", SHAPE_MAX_RANK);
    } else {
        s->letters[used] = letter;
    }
}

static bool is_letter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

/* One term, in which an ellipsis stands for `unnamed` axes. */
static subscripts read_term(importer *im, const char *text, size_t length, size_t unnamed)
{
    subscripts s = {{0}};
    for (size_t i = 0; i < length && !failed(im); i++) {
        if (strncmp(text + i, "...", 3) == 0) {
            for (i += 2; unnamed > 0 && !failed(im); unnamed--) {
                append(im, &s, (char)smaller(unnamed, SHAPE_MAX_RANK));
            }
        } else if (is_letter(text[i])) {
            append(im, &s, text[i]);
        } else {
            REJECT(im, "its equation cannot be read");
        }
    }
    return s;
}

/* With the axes `wanted`, in their order. Others are summed, repeated ones give their diagonal, and
 * missing ones have length 1. */
static const tensor *arrange(importer *im, operand x, subscripts wanted)
{
    size_t kept = strlen(wanted.letters);
    for (const char *letter = x.s.letters; *letter; letter++) {
        if (!has(&wanted, *letter)) {
            append(im, &wanted, *letter);
        }
    }
    shape s = {.rank = strlen(wanted.letters)};
    int64_t own[SHAPE_MAX_RANK] = {0}, strides[SHAPE_MAX_RANK] = {0};
    shape_strides(&x.t->shape, own);
    for (size_t i = 0; i < s.rank; i++) {
        s.axes[i] = 1;
        for (size_t k = 0, seen = 0; k < x.t->shape.rank; k++) {
            if (x.s.letters[k] != wanted.letters[i]) {
                continue;
            }
            if (seen++ > 0 && s.axes[i] != x.t->shape.axes[k]) {
                REJECT(im, "the axes of a diagonal differ in length");
            }
            s.axes[i] = x.t->shape.axes[k];
            strides[i] += own[k];
        }
    }
    const tensor *t = tensor_view(im, x.t, &s, 0, strides);
    t = kept < s.rank ? tensor_reduce(im, GRAPH_SUM, t, UINT64_MAX << kept) : t;
    s.rank = kept;
    return tensor_reshape(im, t, &s);
}

/* Those of x that y has or lacks, and that are `needed` later or not. */
static void add_class(importer *im, subscripts *to, const operand *x, const operand *y,
                      bool is_shared, const char *needed, bool is_needed)
{
    for (const char *letter = x->s.letters; *letter; letter++) {
        if (has(&y->s, *letter) == is_shared && (strchr(needed, *letter) != NULL) == is_needed &&
            !has(to, *letter)) {
            append(im, to, *letter);
        }
    }
}

static operand multiply(importer *im, operand x, operand y, const char *needed)
{
    subscripts left = {{0}};
    add_class(im, &left, &x, &y, true, needed, true);
    size_t batch = strlen(left.letters);
    subscripts right = left;
    add_class(im, &left, &x, &y, false, needed, true);
    size_t rows_end = strlen(left.letters);
    operand out = {.s = left};
    add_class(im, &left, &x, &y, true, needed, false);
    add_class(im, &right, &x, &y, true, needed, false);
    size_t inner_end = strlen(right.letters);
    add_class(im, &right, &y, &x, false, needed, true);
    add_class(im, &out.s, &y, &x, false, needed, true);

    const tensor *a = arrange(im, x, left), *b = arrange(im, y, right);
    if (failed(im)) {
        return (operand){&no_tensor, {{0}}};
    }
    shape of_a = a->shape, of_b = b->shape;
    of_a.rank = of_b.rank = batch;
    shape s = broadcast_shapes(im, &of_a, &of_b);
    append_axes(im, &s, &a->shape, batch, rows_end);
    append_axes(im, &s, &b->shape, inner_end, b->shape.rank);
    if (memcmp(a->shape.axes + rows_end, b->shape.axes + batch,
               (inner_end - batch) * sizeof(size_t)) != 0) {
        REJECT(im, "axes that it sums over differ in length");
    }
    append_axis(im, &of_a, (int64_t)axes_product(&a->shape, batch, rows_end));
    append_axis(im, &of_a, (int64_t)axes_product(&a->shape, rows_end, a->shape.rank));
    append_axis(im, &of_b, (int64_t)axes_product(&b->shape, batch, inner_end));
    append_axis(im, &of_b, (int64_t)axes_product(&b->shape, inner_end, b->shape.rank));
    a = tensor_reshape(im, a, &of_a);
    b = tensor_reshape(im, b, &of_b);
    /* With no axis of its own on either side, a matrix product would only cost more. */
    bool is_elementwise = rows_end == batch && inner_end == batch;
    out.t = tensor_reshape(
        im, is_elementwise ? tensor_binary(im, GRAPH_MUL, a, b) : tensor_matmul(im, a, b), &s);
    return out;
}

/* Without spaces. NULL on failure. */
static const char *read_equation(const call *c)
{
    const Onnx__AttributeProto *equation = find_attribute(c->proto, "equation");
    if (equation == NULL || c->proto->n_input > CALL_MIN_SLOTS) {
        REJECT(c->im, "it needs an equation, and at most %d operands", CALL_MIN_SLOTS);
        return NULL;
    }
    char *text = importer_allocate(c->im, equation->s.len + 1, 1);
    for (size_t i = 0, used = 0; text != NULL && i < equation->s.len; i++) {
        text[used] = (char)equation->s.data[i];
        used += text[used] != ' ';
        text[used] = '\0';
    }
    return text;
}

/* The unnamed axes, and then the letters that occur once, in their alphabet's order. */
static subscripts implicit_result(importer *im, const char *equation, size_t unnamed)
{
    subscripts s = read_term(im, "...", 3, unnamed);
    for (int letter = 'A'; letter <= 'z'; letter++) {
        const char *first = strchr(equation, letter);
        if (is_letter((char)letter) && first != NULL && first == strrchr(equation, letter)) {
            append(im, &s, (char)letter);
        }
    }
    return s;
}

static void run_einsum(const call *c)
{
    importer *im = c->im;
    const char *equation = all_present(c, 0) ? read_equation(c) : NULL, *next = equation;
    operand operands[CALL_MIN_SLOTS];
    size_t count = c->proto->n_input, most_unnamed = 0;
    for (size_t i = 0; next != NULL && i < count; i++) {
        next += i > 0 && *next == ',';
        size_t length = strcspn(next, ",-"), rank = c->in[i]->shape.rank;
        size_t named = strlen(read_term(im, next, length, 0).letters);
        size_t unnamed = rank > named ? rank - named : 0;
        operands[i] =
            (operand){tensor_in_graph(im, c->in[i]), read_term(im, next, length, unnamed)};
        if (strlen(operands[i].s.letters) != rank) {
            REJECT(im, "its equation does not fit the axes of its input %zu", i + 1);
        }
        most_unnamed = larger(most_unnamed, unnamed);
        next += length;
    }
    if (next == NULL || failed(im) || count == 0 ||
        (*next != '\0' && strncmp(next, "->", 2) != 0)) {
        REJECT(im, "its equation does not fit its inputs");
        return;
    }
    subscripts result = *next == '\0' ? implicit_result(im, equation, most_unnamed)
                                      : read_term(im, next + 2, strlen(next + 2), most_unnamed);
    operand product = operands[0];
    for (size_t i = 1; i < count && !failed(im); i++) {
        char needed[CALL_MIN_SLOTS * sizeof(subscripts)] = "";
        char *end = stpcpy(needed, result.letters);
        for (size_t later = i + 1; later < count; later++) {
            end = stpcpy(end, operands[later].s.letters);
        }
        product = multiply(im, product, operands[i], needed);
    }
    for (const char *letter = result.letters; *letter; letter++) {
        if (!has(&product.s, *letter) || strchr(letter + 1, *letter) != NULL) {
            REJECT(im, "its result names an axis twice, or one that no input has");
        }
    }
    c->out[0] = failed(im) ? &no_tensor : arrange(im, product, result);
}

const onnx_operator einsum_operators[] = {
    {"Einsum", run_einsum, .required = 1, .attributes = "equation"},
    {0},
};
