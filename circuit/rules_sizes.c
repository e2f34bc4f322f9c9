/* The sizes that each operation accepts. Counts are at most 2^26, so products of two fit. */
#include <string.h>

#include "circuit/convolution.h"
#include "circuit/digits.h"
#include "circuit/layout.h"
#include "circuit/rules.h"
#include "circuit/view.h"

static bool has_size(const node *n, unsigned bits, uint64_t count)
{
    return n->bits == bits && n->count == count;
}

static const circuit_table *table_of(const circuit *c, const node *n)
{
    return n->parameter[0] < c->table_count ? &c->tables[n->parameter[0]] : NULL;
}

static bool is_count(uint64_t value)
{
    return value >= 1 && value <= CIRCUIT_MAX_COUNT;
}

static bool elementwise_fits(const circuit *c, const node *n)
{
    bool some_full = false;
    for (size_t i = 0; i < NODE_OPERANDS && n->in[i]; i++) {
        uint32_t count = c->nodes[n->in[i]].count;
        if (count != 1 && count != n->count) {
            return false;
        }
        some_full |= count == n->count;
    }
    return some_full;
}

static bool gather_fits(const circuit_table *table, const node *n, const node *x)
{
    if (!table || table->count % STRETCH_WORDS != 0 || n->bits != x->bits) {
        return false;
    }
    const gather_stretch *stretches = (const gather_stretch *)table->words;
    uint64_t total = 0;
    for (size_t i = 0; i < table->count / STRETCH_WORDS; i++) {
        gather_stretch s = stretches[i];
        bool short_step = s.step + x->count <= 2 * (uint64_t)x->count;
        if (!is_count(s.length) || !short_step || s.start >= x->count ||
            s.start + s.step * (s.length - 1) >= x->count) {
            return false;
        }
        total += s.length;
    }
    return total == n->count;
}

static bool concat_fits(const circuit *c, const node *n)
{
    uint64_t total = 0, rows = n->parameter[0] + 1;
    for (size_t i = 0; i < NODE_OPERANDS && n->in[i]; i++) {
        if (c->nodes[n->in[i]].bits != n->bits || !is_count(rows) ||
            c->nodes[n->in[i]].count % rows != 0) {
            return false;
        }
        total += c->nodes[n->in[i]].count;
    }
    return total == n->count;
}

static bool matmul_fits(const node *n, const node *x, const node *y)
{
    uint64_t rows = n->parameter[0], inner = n->parameter[1], columns = n->parameter[2];
    if (!is_count(rows) || !is_count(inner) || !is_count(columns) ||
        n->count % (rows * columns) != 0) {
        return false;
    }
    uint64_t products = n->count / (rows * columns);
    return n->bits == x->bits && (x->bits > 64) == (y->bits > 64) &&
           (x->count == rows * inner || x->count == products * rows * inner) &&
           (y->count == inner * columns || y->count == products * inner * columns);
}

static bool view_fits(const circuit_table *table, const node *n, const node *x)
{
    view v = {0};
    if (!table || table->count > view_words(VIEW_MAX_RANK)) {
        return false;
    }
    memcpy(&v, table->words, table->count * sizeof *table->words);
    return has_size(n, x->bits, view_count(&v, x->count, CIRCUIT_MAX_COUNT)) &&
           table->count == view_words(v.rank);
}

static bool conv_fits(const circuit_table *table, const node *n, const node *x, const node *w)
{
    conv_shape c;
    if (!table || table->count * sizeof *table->words != sizeof c) {
        return false;
    }
    memcpy(&c, table->words, sizeof c);
    conv_sizes sizes = conv_measure(&c, CIRCUIT_MAX_COUNT);
    return has_size(n, x->bits, sizes.output) && x->count == sizes.input &&
           w->count == sizes.weights && w->bits <= x->bits;
}

static bool planes_fit(const node *values, const node *planes)
{
    return values->bits <= 64 &&
           has_size(planes, plane_bits(values->count), values->bits * plane_words(values->count));
}

static bool is_vector(const node *n, const node *point)
{
    return point->bits <= VECTOR_MAX_DOMAIN &&
           has_size(n, vector_bits(point->bits), point->count * vector_words(point->bits));
}

/* Whether `n` has `extra_rows` rows of 128-bit elements more than the tree has levels. */
static bool is_tree(const node *n, const node *point, uint64_t extra_rows)
{
    return point->bits > LEAF_DOMAIN && point->bits <= 64 &&
           has_size(n, 128, (tree_depth(point->bits) + extra_rows) * point->count);
}

static bool key_fits(const circuit *c, const node *n)
{
    const node *position = &c->nodes[n->in[0]], *own = &c->nodes[n->in[1]];
    if (!n->in[2]) {
        return is_vector(own, position);
    }
    return has_size(own, 128, position->count) && is_tree(&c->nodes[n->in[2]], position, 1) &&
           has_size(&c->nodes[n->in[3]], tree_depth(position->bits), position->count);
}

static bool window_fits(const circuit *c, const node *n, const node *start)
{
    uint64_t rows = n->parameter[0];
    return key_fits(c, n) && rows <= WINDOW_MAX_ROWS && rows - 1 <= ring_mask(start->bits) &&
           has_size(n, 64, start->count * divide_up(rows, 64));
}

static bool table_sum_fits(const circuit_table *table, const node *n, const node *windows)
{
    uint64_t rows = n->parameter[1], columns = n->parameter[2];
    if (!table || rows < 1 || rows > WINDOW_MAX_ROWS || !is_count(columns) ||
        n->count % columns != 0 || table->count % (limb_words(rows) + 1) != 0 ||
        !has_size(windows, 64, n->count / columns * divide_up(rows, 64))) {
        return false;
    }
    size_t limbs = table->count / (limb_words(rows) + 1);
    for (size_t i = 0; i < limbs; i++) {
        if (limb_column(table->words[i]) >= columns || limb_shift(table->words[i]) >= n->bits) {
            return false;
        }
    }
    return limbs <= TABLE_MAX_LIMBS;
}

static bool scan_fits(const node *n, const node *index, const node *entries)
{
    return index->bits <= SCAN_MAX_INDEX_BITS && n->bits == entries->bits && n->bits <= 64;
}

/* Whether `read` bits of x and `written` bits of the result lie where the span says. */
static bool span_fits(const node *n, const node *x, const node *tables, uint64_t read,
                      uint64_t written)
{
    return n->bits <= 64 && x->bits <= 64 && tables->bits <= 64 && x->count == n->count &&
           tables->count == n->count && span_from(n->parameter[0]) + read <= x->bits &&
           span_to(n->parameter[0]) + written <= n->bits;
}

static bool digit_read_fits(const node *n, const node *x, const node *tables)
{
    uint64_t read = 0, digits = 0, table_bits = 0, entries = n->parameter[2];
    for (uint64_t widths = n->parameter[1]; widths; widths = widths_rest(widths), digits++) {
        if (widths_first(widths) < 1 || widths_first(widths) > DIGIT_MAX_BITS) {
            return false;
        }
        read += widths_first(widths);
        table_bits += 1U << widths_first(widths);
    }
    return (entries == 1 || entries == 2) && tables->bits == table_bits &&
           span_fits(n, x, tables, read, digits * entries);
}

static bool digit_join_fits(const node *n, const node *pairs, const node *tables)
{
    uint64_t digits = n->parameter[1];
    if (digits < 2 || digits > JOIN_MAX_DIGITS) {
        return false;
    }
    bool with_ties = tables->bits == join_table_bits(digits, true);
    return tables->bits == join_table_bits(digits, with_ties) &&
           span_fits(n, pairs, tables, 2 * digits, 1U + with_ties);
}

/* A pad hashes under the tile's key, so its operands cannot all be per-batch. */
static bool pad_fits(const circuit *c, const node *n, const node *key, const node *flip)
{
    return has_size(key, 128, n->count) && !key->is_per_batch &&
           (!n->in[1] || (has_size(flip, 1, n->count) && has_size(&c->nodes[n->in[2]], 128, 1)));
}

bool node_fits(const circuit *c, const node *n)
{
    const node *x = &c->nodes[n->in[0]], *y = &c->nodes[n->in[1]];
    const circuit_table *table = table_of(c, n);
    uint64_t parameter = n->parameter[0];
    switch ((operation)n->op) {
    case OP_RANDOM:
        return true;
    case OP_BATCH_RANDOM:
        return parameter == 0;
    case OP_INPUT:
        return n->bits <= 64;
    case OP_WEIGHTS:
        return parameter <= c->weight_words && node_words(n) <= c->weight_words - parameter;
    case OP_CONSTANT:
        return n->count == 1;
    case OP_CONSTANTS:
        return table && table->count == n->count && n->bits <= 64;
    case OP_DELIVER:
    case OP_SEND:
    case OP_OPEN_SUM:
    case OP_OPEN_XOR:
        return has_size(n, x->bits, x->count);
    case OP_BY_PARTY:
        return has_size(n, x->bits, x->count) && has_size(n, y->bits, y->count);
    case OP_ADD:
    case OP_SUB:
    case OP_MUL:
    case OP_MUL_ADD:
    case OP_XOR:
    case OP_AND:
    case OP_LESS:
        return elementwise_fits(c, n);
    case OP_FIELD:
        return n->count == x->count && parameter < x->bits;
    case OP_SHIFT_LEFT:
        return n->count == x->count && parameter < n->bits;
    case OP_GATHER:
        return gather_fits(table, n, x);
    case OP_CONCAT:
        return concat_fits(c, n);
    case OP_SUM:
        return is_count(parameter) && has_size(x, n->bits, n->count * parameter);
    case OP_MATMUL:
        return matmul_fits(n, x, y);
    case OP_PICK:
        return x->bits < 32 && n->count == x->count &&
               has_size(y, n->bits, (uint64_t)n->count << x->bits);
    case OP_TO_PLANES:
        return planes_fit(x, n);
    case OP_FROM_PLANES:
        return planes_fit(n, x);
    case OP_ONE_HOT:
        return is_vector(n, x);
    case OP_DPF_TREE:
        return is_tree(n, x, 2) && has_size(y, 128, x->count) &&
               has_size(&c->nodes[n->in[2]], 128, x->count);
    case OP_DPF_WINDOW:
        return window_fits(c, n, x);
    case OP_DPF_BELOW:
        return key_fits(c, n) && has_size(n, 1, x->count);
    case OP_TABLE_SUM:
        return table_sum_fits(table, n, x);
    case OP_SELECT:
        return scan_fits(n, x, y) && n->count == x->count &&
               (y->count == 1U << x->bits || y->count == (uint64_t)x->count << x->bits);
    case OP_ROTATE:
        return scan_fits(n, x, y) && y->count == 1U << x->bits &&
               n->count == (uint64_t)x->count << x->bits;
    case OP_VIEW:
        return view_fits(table, n, x);
    case OP_CONV:
        return conv_fits(table, n, x, y);
    case OP_DIGEST:
        return has_size(n, 128, 1) && (!n->in[1] || has_size(y, 128, 1));
    case OP_SHIFT_LEFT_BY:
        return elementwise_fits(c, n) && n->bits <= 64 && x->bits <= 64 && y->bits <= 6;
    case OP_DIGIT_READ:
        return digit_read_fits(n, x, y);
    case OP_DIGIT_JOIN:
        return digit_join_fits(n, x, y);
    case OP_BIT_AT:
        return is_vector(y, x) && has_size(n, 1, x->count);
    case OP_PAD:
        return pad_fits(c, n, x, y);
    case OP_NONE:
    case OP_COUNT:
        break;
    }
    return false;
}
