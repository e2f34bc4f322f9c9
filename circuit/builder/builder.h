/* Writing a circuit. Protocol code calls these in the order of its algorithm; rounds are found
 * afterwards, so independent openings share one without the code saying so.
 *
 * The first failure sticks: later calls return NO_WIRE, and builder_finish reports it. Identical
 * local nodes are merged, and nodes that no output needs are dropped. */
#ifndef OPAF_CIRCUIT_BUILDER_BUILDER_H
#define OPAF_CIRCUIT_BUILDER_BUILDER_H

#include "circuit/circuit.h"
#include "circuit/convolution.h"
#include "circuit/layout.h"
#include "circuit/view.h"

typedef struct builder builder;

/* Where a protocol trades rounds against bytes and work, it picks what is quickest here. */
typedef enum {
    NETWORK_LAN,
    NETWORK_LOOPBACK,
    NETWORK_WAN
} network;

STATUS builder_create(builder **out, opaf_error *error);
/* Frees the builder. On success its circuit moves to `out`. */
STATUS builder_finish(builder *b, circuit *out, opaf_error *error);
/* Frees the builder and its circuit. NULL is allowed. */
void builder_discard(builder *b);
/* Records a failure, unless there is one already. Returns NO_WIRE. */
PRINTF_LIKE(3, 4) wire builder_fail(builder *b, opaf_status status, const char *format, ...);
bool builder_failed(const builder *b);
/* A new builder plans for NETWORK_LAN. */
void builder_set_network(builder *b, network n);
network builder_network(const builder *b);
/* Whether the parties are to make the material without a dealer, which rules out tree keys. */
void builder_set_joint(builder *b, bool is_joint);
bool builder_is_joint(const builder *b);
/* Whether party 2 is to store nothing but its seeds: a thin client. */
void builder_set_thin(builder *b, bool is_thin);
bool builder_is_thin(const builder *b);
/* How many tiles share each round. A new builder plans for 1. */
void builder_set_tiles(builder *b, size_t tiles);
size_t builder_tiles(const builder *b);

/* Appends a node whose op, bits, count, operands and parameters are set, after checking it. */
wire builder_add(builder *b, node n);
/* Appends a node of another circuit, with its table. Its operands are this builder's already. */
wire builder_copy(builder *b, const circuit *source, node n);
/* Copies public words into the circuit, once for equal contents, and returns their index. */
uint64_t builder_table(builder *b, const uint64_t *words, size_t count);

/* Brackets the nodes of a building block or a correlation on `values` values, for the plan's
 * tallies and for profiles. Blocks nest. block_end returns `result`. */
void block_begin(builder *b, const char *name, size_t values);
void correlation_begin(builder *b, const char *name, size_t values);
wire block_end(builder *b, wire result);

/* NO_WIRE has 1 bit and 1 element, so code that runs on after a failure stays harmless. */
unsigned wire_bits(const builder *b, wire w);
size_t wire_count(const builder *b, wire w);
/* The party whose store holds less so far, or party 1 for a thin client. */
role builder_lighter_party(const builder *b);

/* Inputs and outputs. Ports are numbered in the order of the calls, and have at most 64 bits. */

/* With owners PARTIES, each party supplies its own vector: its share. */
wire wire_input(builder *b, role owners, unsigned bits, size_t count);
void wire_output(builder *b, wire value);
/* Party 1's weights from word `offset` on, laid out as node_words says. Per batch. */
wire wire_weights(builder *b, size_t offset, unsigned bits, size_t count);
/* One element, reduced to `bits`. */
wire wire_constant(builder *b, unsigned bits, uint128 value);
wire wire_constants(builder *b, unsigned bits, const uint64_t *values, size_t count);

/* Randomness and messages. */

/* Uniform and fresh in each run. `party` expands it from its seed; the dealer knows it too. */
wire wire_random(builder *b, role party, unsigned bits, size_t count);
/* Uniform, and the same throughout a batch. Party 1 and the dealer know it. Per batch. */
wire wire_batch_random(builder *b, unsigned bits, size_t count);
/* The dealer computes `value` and stores it for `parties`. A thin client gets it from party 1,
 * online. */
wire wire_deliver(builder *b, role parties, wire value);
/* `sender` sends its `value`; the result is known to its peer. A per-batch value is sent once a
 * batch and connection, in the first round. */
wire wire_send(builder *b, role sender, wire value);
/* Both send their vector, and both learn the sum, or the exclusive or. Public. */
wire wire_open_sum(builder *b, wire shares);
wire wire_open_xor(builder *b, wire shares);
/* `first` at party 1 and `second` at party 2, at no cost. Neither evaluates the other's side. They
 * have equal bits and counts. NO_WIRE on one side stands for zeros. */
wire wire_by_party(builder *b, wire first, wire second);

/* Local arithmetic. Operands are unsigned, and one of a single element is repeated. The result is
 * reduced to `bits`. */

wire wire_add(builder *b, unsigned bits, wire x, wire y);
wire wire_sub(builder *b, unsigned bits, wire x, wire y);
wire wire_mul(builder *b, unsigned bits, wire x, wire y);
/* x * y + z. */
wire wire_mul_add(builder *b, unsigned bits, wire x, wire y, wire z);
wire wire_xor(builder *b, unsigned bits, wire x, wire y);
wire wire_and(builder *b, unsigned bits, wire x, wire y);
/* One bit: x < y. */
wire wire_less(builder *b, wire x, wire y);
/* x >> shift. With shift 0 it narrows, or extends with zeros. */
wire wire_field(builder *b, unsigned bits, wire x, unsigned shift);
wire wire_shift_left(builder *b, unsigned bits, wire x, unsigned shift);
/* x << amount in at most 64 bits, for an amount of at most 6 bits. */
wire wire_shift_left_by(builder *b, unsigned bits, wire x, wire amount);

/* Comparison by digits. circuit/digits.h says what these compute, and how to form a span. */

wire wire_digit_read(builder *b, unsigned bits, wire number, wire tables, uint64_t span,
                     uint64_t widths, unsigned entries);
wire wire_digit_join(builder *b, unsigned bits, wire pairs, wire tables, uint64_t span,
                     unsigned digits);

/* Moving elements. */

/* x[indices[i]]. Evenly spaced indices take little room in the plan. */
wire wire_gather(builder *b, wire x, const uint32_t *indices, size_t count);
/* The same in two steps, for many vectors under one list of indices. */
uint64_t builder_pattern(builder *b, const uint32_t *indices, size_t count);
wire wire_gather_by(builder *b, wire x, uint64_t pattern, size_t count);
wire wire_slice(builder *b, wire x, size_t first, size_t count);
wire wire_view(builder *b, wire x, const view *v);
/* All of x, `times` times in a row. */
wire wire_repeat(builder *b, wire x, size_t times);
/* The parts have equal bits. */
wire wire_concat(builder *b, const wire *parts, size_t part_count);
/* Two matrices of `rows` rows and equal bits, side by side. */
wire wire_concat_rows(builder *b, wire x, wire y, size_t rows);
/* Sums each `group` consecutive elements. */
wire wire_sum(builder *b, wire x, size_t group);
/* Row-major products of (rows x inner) by (inner x columns) matrices. Each operand is one matrix,
 * or one for each product. All three have the bits of x. */
wire wire_matmul(builder *b, wire x, wire y, size_t rows, size_t inner, size_t columns);
/* In the ring of x. The weights may have fewer bits, and are read as signed numbers. */
wire wire_conv(builder *b, wire x, wire weights, const conv_shape *c);
/* 128 bits of a SHA-256 of the elements of x, and of an `earlier` digest unless that is NO_WIRE. */
wire wire_digest(builder *b, wire x, wire earlier);
/* A hash of each 128-bit key, of its position and of `tweak`. Unless they are NO_WIRE, the single
 * `delta` is first added, by exclusive or, to the keys whose bit in `flips` is set. */
wire wire_pad(builder *b, unsigned bits, wire keys, wire flips, wire delta, uint64_t tweak);
/* choices[index[i] * count + i], where `index` is public, has `count` elements of k bits, and
 * `choices` has 2^k * count. */
wire wire_pick(builder *b, wire choices, wire index);
/* The same for a secret index of at most SCAN_MAX_INDEX_BITS, and choices of at most 64 bits, by
 * reading them all. `choices` may also have just 2^k elements, which all values share. */
wire wire_select(builder *b, wire choices, wire index);
/* Element j * count + i is entries[(j + turn[i]) mod 2^k], under the same limits. */
wire wire_rotate(builder *b, wire entries, wire turn);

/* Bit-slicing. layout.h says how a plane holds one bit of each value. */

/* One plane for each bit of x, lowest first. At most 64 bits. */
wire wire_to_planes(builder *b, wire x);
/* The inverse: `count` values with a bit from each plane. */
wire wire_from_planes(builder *b, wire planes, size_t count);

/* Keys of a distributed point function (DPF): exclusive-or shares of a vector that is 1 at a single
 * point. See circuit/layout.h. */

/* One party's half. With only `own` set it is the share itself; otherwise `own` is a tree's root.
 */
typedef struct {
    wire own;
    wire corrections;
    wire flags;
} dpf_half;

/* For the dealer: the whole vector; the bit at a point of any vector of that form; and the
 * corrections that make two roots into a tree key. */
wire wire_one_hot(builder *b, wire point);
wire wire_bit_at(builder *b, wire vector, wire point);
wire wire_dpf_tree(builder *b, wire point, wire first_root, wire second_root);
/* Shares of the `rows` bits from the public `start` on, wrapping around, in 64-bit elements. The
 * domain has the bits of `start`. */
wire wire_dpf_window(builder *b, dpf_half key, wire start, size_t rows);
/* Shares of one bit: point < bound, for a public bound. */
wire wire_dpf_below(builder *b, dpf_half key, wire bound);
/* For each window, the sum of the table's rows where it has a 1, one column after another. */
wire wire_table_sum(builder *b, unsigned bits, wire windows, uint64_t table, size_t rows,
                    size_t columns);

#endif
