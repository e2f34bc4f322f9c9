/* No branch or address depends on a secret. The program restarts itself under Valgrind and marks
 * inputs, weights, seeds, material and messages as undefined, so that Memcheck reports any such
 * use. Only opened values become defined again. It covers the dealer and both parties,
 * and the parties where they do without a dealer. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <valgrind/memcheck.h>

#include "base/cpu.h"
#include "compiler/simulate.h"
#include "dealer/joint/ot/trees.h"
#include "dealer/joint/translate/part.h"
#include "dealer/kernels/sheaf.h"
#include "tests/support/backends.h"
#include "tests/support/links.h"
#include "tests/support/subjects.h"
#include "tests/support/test.h"

enum {
    WIDTH = 9,       /* Runs a kernel's vector loop and its tail. */
    SLOW_WIDTH = 71, /* Also fills more than one word of a plane. */
    MOST_PORTS = 2
};

static void secret_seeds(void *context, void *out, size_t size)
{
    test_random_bytes(context, out, size);
    (void)VALGRIND_MAKE_MEM_UNDEFINED(out, size);
}

static void secret_bytes(void *context, role receiver, size_t round, uint8_t *bytes, size_t size)
{
    (void)context, (void)receiver, (void)round;
    (void)VALGRIND_MAKE_MEM_UNDEFINED(bytes, size);
}

/* Returns party 2's first output, which Valgrind still holds secret. */
static uint64_t evaluate(const model *m)
{
    static uint64_t inputs[2][MOST_PORTS][SLOW_WIDTH], outputs[2][MOST_PORTS][SLOW_WIDTH];
    const circuit *c = &m->plan.circuit;
    test_random random = {1};
    simulation s = {.tiles = 1, .random = secret_seeds, .observe = secret_bytes};
    s.context = &random;
    s.weights = m->weights;
    (void)VALGRIND_MAKE_MEM_UNDEFINED(m->weights, c->weight_words * sizeof *m->weights);
    secret_seeds(&random, inputs, sizeof inputs);
    assert_true(c->input_count <= MOST_PORTS && c->output_count <= MOST_PORTS);
    for (size_t party = 0; party < 2; party++) {
        for (size_t port = 0; port < MOST_PORTS; port++) {
            s.inputs[party][port] = inputs[party][port];
            s.outputs[party][port] = outputs[party][port];
        }
    }
    opaf_error error;
    assert_ok(simulate(c, &s, &error), error);
    return outputs[1][0][0];
}

/* Valgrind's long double is too coarse to fit tables with, so the subjects are planned before the
 * restart and come back on standard input. */
static void save_subjects(FILE *file)
{
    for (size_t i = 0; i < 2 * subject_count(); i++) {
        size_t width = test_is_slow() ? SLOW_WIDTH : WIDTH;
        subject s = (i < subject_count() ? subject_create
                                         : subject_create_joint)(i % subject_count(), width);
        const buffer *encoded = &s.model.plan.encoded;
        size_t words = s.model.plan.circuit.weight_words;
        assert_int_equal(fwrite(s.name, sizeof s.name, 1, file), 1);
        assert_int_equal(fwrite(&encoded->size, sizeof encoded->size, 1, file), 1);
        assert_int_equal(fwrite(encoded->data, encoded->size, 1, file), 1);
        assert_true(words == 0 || fwrite(s.model.weights, sizeof(uint64_t), words, file) == words);
        subject_free(&s);
    }
}

static subject load_subject(FILE *file)
{
    subject s = {0};
    size_t size = 0;
    opaf_error error;
    assert_int_equal(fread(s.name, sizeof s.name, 1, file), 1);
    assert_int_equal(fread(&size, sizeof size, 1, file), 1);
    void *encoded = test_malloc(size);
    assert_int_equal(fread(encoded, size, 1, file), 1);
    assert_ok(plan_decode(encoded, size, &s.model.plan, &error), error);
    test_free(encoded);
    size_t words = s.model.plan.circuit.weight_words;
    s.model.weights = calloc(words + 1, sizeof(uint64_t));
    assert_int_equal(fread(s.model.weights, sizeof(uint64_t), words, file), words);
    return s;
}

static void check_subjects(void *context)
{
    (void)context;
    print_message("on the %s backend\n", backend_name(cpu_backend()));
    rewind(stdin);
    for (size_t i = 0; i < subject_count(); i++) {
        subject s = load_subject(stdin);
        unsigned before = VALGRIND_COUNT_ERRORS;
        uint64_t output = evaluate(&s.model), undefined = 0;
        if (VALGRIND_COUNT_ERRORS != before) {
            fail_msg("in %s, a branch or an address depends on a secret", s.name);
        }
        /* Had the marks been lost on the way, the silence above would mean nothing. */
        assert_int_equal(VALGRIND_GET_VBITS(&output, &undefined, sizeof output), 1);
        assert_int_not_equal(undefined, 0);
        subject_free(&s);
    }
}

static void no_protocol_branches_on_a_secret(void **state)
{
    (void)state;
    if (test_is_sanitized()) {
        skip();
    }
    for_each_backend(check_subjects, NULL);
}

/* The simulation's dealer stands in for the extension. */
static void make_part(const part *p, size_t material_bytes)
{
    test_random random = {1};
    simulation s = {
        .tiles = 1, .random = secret_seeds, .observe = secret_bytes, .context = &random};
    uint64_t *outputs = calloc(p->output_words[0] + p->output_words[1], sizeof *outputs);
    uint8_t *material = calloc(material_bytes, 1);
    s.outputs[0][p->ports[0]] = outputs;
    s.outputs[1][p->ports[1]] = outputs + p->output_words[0];
    opaf_error error;
    assert_ok(simulate(&p->circuit, &s, &error), error);
    part_place(p, PARTY_1, outputs, material);
    part_place(p, PARTY_2, outputs + p->output_words[0], material);
    uint64_t undefined = 0;
    assert_int_equal(VALGRIND_GET_VBITS(outputs, &undefined, sizeof undefined), 1);
    assert_int_not_equal(undefined, 0);
    free(outputs);
    free(material);
}

static void no_generator_branches_on_a_secret(void **state)
{
    (void)state;
    if (test_is_sanitized()) {
        skip();
    }
    rewind(stdin);
    for (size_t i = 0; i < 2 * subject_count(); i++) {
        subject s = load_subject(stdin);
        const size_t *bytes = s.model.plan.cost.material_bytes;
        part_source source = {0};
        opaf_error error;
        unsigned before = VALGRIND_COUNT_ERRORS;
        if (i >= subject_count() && (test_is_slow() || s.model.plan.inputs[0].bits < 64)) {
            assert_ok(part_source_create(&s.model.plan.circuit, &source, &error), error);
        }
        for (part_cursor at = {0}; source.circuit && part_cursor_seek(&source, &at);) {
            part p;
            assert_ok(part_create(&source, &at, &p, &error), error);
            make_part(&p, larger(bytes[0], bytes[1]));
            part_free(&p);
        }
        if (VALGRIND_COUNT_ERRORS != before) {
            fail_msg("making %s jointly, a branch or an address depends on a secret", s.name);
        }
        part_source_free(&source);
        subject_free(&s);
    }
}

enum {
    K = 4,
    LEAVES = SHEAF_COLUMNS / K << K
};

typedef struct {
    aes_block delta;
    tree_leaves seeds;
} planted;

static opaf_status plant(test_party *p, opaf_error *error)
{
    planted *own = (planted *)p->context + (p->self - 1);
    secret_seeds(&(test_random){p->self}, &own->delta, sizeof own->delta);
    return trees_plant(p->link, K, own->delta, &own->seeds, error);
}

/* Returns a word of a key. */
static uint64_t expand(sheaf_kernel *kernel_in_use, planted *own, bool is_sender)
{
    static aes leaves[LEAVES];
    static _Alignas(64) sheaf out;
    static sheaf_column corrections[SHEAF_COLUMNS / K];
    aes_block *seeds = is_sender ? own->seeds.punctured : own->seeds.whole;
    (void)VALGRIND_MAKE_MEM_UNDEFINED(seeds, LEAVES * sizeof *seeds);
    opaf_error error;
    for (size_t i = 0; i < LEAVES; i++) {
        assert_ok(aes_create(&leaves[i], aes_best_engine(cpu_backend()), &error), error);
        aes_set_key(&leaves[i], (const uint8_t *)&seeds[i]);
    }
    kernel_in_use(&(sheaf_task){leaves, K, is_sender ? &own->delta : NULL, 0, corrections}, &out);
    for (size_t i = 0; i < LEAVES; i++) {
        aes_destroy(&leaves[i]);
    }
    return out.keys[1][0];
}

/* The secret of the base transfers is their choices. Their scalars are left to libsodium. */
static void no_transfer_branches_on_a_secret(void **state)
{
    (void)state;
    if (test_is_sanitized()) {
        skip();
    }
    static planted parties[2];
    unsigned before = VALGRIND_COUNT_ERRORS;
    links_run(plant, parties);
    uint64_t undefined = 0;
    assert_int_equal(VALGRIND_GET_VBITS(&parties[0].seeds.punctured[1], &undefined, 8), 1);
    assert_int_not_equal(undefined, 0);
    uint64_t key = 0;
    for (size_t is_sender = 0; is_sender < 2; is_sender++) {
        key = expand(sheaf_kernel_for(BACKEND_PORTABLE), parties, is_sender) ^
              expand(sheaf_kernel_for(cpu_backend()), parties, is_sender);
    }
    assert_int_equal(VALGRIND_COUNT_ERRORS, before);

    print_message("one report from Valgrind is expected here\n");
    static volatile uint8_t table[2];
    table[0] = table[key & 1];
    assert_true(VALGRIND_COUNT_ERRORS > before);
}

static void leaky_controls_are_caught(void **state)
{
    (void)state;
    if (test_is_sanitized()) {
        skip();
    }
    static volatile uint8_t table[256];
    rewind(stdin);
    subject s = load_subject(stdin);
    uint64_t share = evaluate(&s.model);
    print_message("two reports from Valgrind are expected here\n");

    unsigned before = VALGRIND_COUNT_ERRORS;
    table[0] = table[share % LENGTH(table)];
    assert_true(VALGRIND_COUNT_ERRORS > before);

    before = VALGRIND_COUNT_ERRORS;
    if (share & 1) {
        table[0] = 0;
    }
    assert_true(VALGRIND_COUNT_ERRORS > before);
    subject_free(&s);
}

static int restart_under_valgrind(const char *program)
{
    FILE *file = tmpfile();
    if (file) {
        save_subjects(file);
    }
    if (file && fflush(file) == 0 && dup2(fileno(file), STDIN_FILENO) >= 0) {
        execlp("valgrind", "valgrind", "--quiet", "--leak-check=no", program, (char *)NULL);
    }
    perror("cannot restart under valgrind");
    return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    if (argc > 0 && !test_is_sanitized() && !RUNNING_ON_VALGRIND) {
        return restart_under_valgrind(argv[0]);
    }
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_protocol_branches_on_a_secret),
        cmocka_unit_test(no_generator_branches_on_a_secret),
        cmocka_unit_test(no_transfer_branches_on_a_secret),
        cmocka_unit_test(leaky_controls_are_caught),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
