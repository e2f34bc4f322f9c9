/* Private inference on the model in examples/digits, which is built into the program. */
#include <math.h>
#include <stdio.h>

#include "cli/demo/demo.h"
#include "compiler/lower/lower.h"
#include "compiler/onnx/import.h"

extern const unsigned char digits_model[], digits_images[], digits_labels[];
extern const size_t digits_model_size, digits_images_size, digits_labels_size;

#define TOLERANCE 1e-3

typedef struct {
    graph graph;
    model model;
    buffer encoded;
    array images;
    array labels;
    array answers;
    array plain;
} inference;

static STATUS unpack_array(const char *path, const void *bytes, size_t size, array *out,
                           opaf_error *error)
{
    TRY(file_write(path, FILE_SECRET, bytes, size, error));
    return array_load(path, ARRAY_REALS, out, error);
}

static STATUS compile(inference *d, const char *suite, opaf_error *error)
{
    static const double pixels[1][2] = {{0, 1}};
    TRY(import_onnx_bytes(digits_model, digits_model_size, &(import_options){0}, &d->graph, error));
    TRY(lower_graph(&d->graph,
                    &(lower_options){.suite = suite, .ranges = {{.range = pixels, .count = 1}}},
                    &d->model, error));
    TRY(model_encode(&d->model, &d->encoded, error));
    return file_write("model.opaf", FILE_SECRET, d->encoded.data, d->encoded.size, error);
}

static STATUS evaluate_plainly(inference *d, opaf_error *error)
{
    size_t pixels = shape_count(&d->graph.inputs[0].shape);
    size_t classes = shape_count(&d->graph.outputs[0].shape);
    TRY(array_create(ARRAY_REALS, &(shape){2, {d->labels.count, classes}}, &d->plain, error));
    for (size_t i = 0; i < d->labels.count; i++) {
        const double *image = d->images.reals + i * pixels;
        double *scores = d->plain.reals + i * classes;
        TRY(graph_evaluate(&d->graph, &image, &scores, error));
    }
    return OPAF_OK;
}

static json_t *prediction(const array *scores, size_t query)
{
    size_t classes = scores->shape.axes[1];
    const double *row = scores->reals + query * classes;
    size_t best = 0;
    for (size_t i = 1; i < classes; i++) {
        best = row[i] > row[best] ? i : best;
    }
    return json_pack("{si sf}", "digit", (int)best, "probability", row[best]);
}

static STATUS judge(const inference *d, json_t *result, opaf_error *error)
{
    double worst = d->answers.count == d->plain.count ? 0 : INFINITY;
    for (size_t i = 0; i < d->plain.count && i < d->answers.count; i++) {
        double gap = fabs(d->answers.reals[i] - d->plain.reals[i]);
        worst = isnan(gap) ? INFINITY : fmax(worst, gap);
    }
    if (worst > TOLERANCE) {
        return FAIL(error, OPAF_ERROR_INTERNAL,
                    "wrong result: the private output is %g off the plain model's", worst);
    }
    json_t *queries = json_array();
    int failed = json_object_set_new(result, "queries", queries);
    for (size_t i = 0; failed == 0 && i < d->labels.count; i++) {
        failed = json_array_append_new(
            queries, json_pack("{si so so}", "label", (int)d->labels.reals[i], "private",
                               prediction(&d->answers, i), "plain", prediction(&d->plain, i)));
    }
    failed |= json_object_set_new(result, "max_error", json_real(worst));
    return failed != 0 ? FAIL_MEMORY(error) : OPAF_OK;
}

static STATUS infer(inference *d, const char *suite, json_t **result, opaf_error *error)
{
    TRY(compile(d, suite, error));
    TRY(unpack_array("x.npy", digits_images, digits_images_size, &d->images, error));
    TRY(unpack_array("labels.npy", digits_labels, digits_labels_size, &d->labels, error));

    char count[24];
    (void)snprintf(count, sizeof count, "%zu", d->labels.count);
    const char *const *const words[] = {
        (const char *[]){"serve", "model.opaf", "--exit-after", count, NULL},
        (const char *[]){"query", "--input", "x.npy", "--output", "y.npy", NULL}};
    TRY(demo_parties(&d->model.plan, d->labels.count, words, result, error));

    TRY(array_load("y.npy", ARRAY_REALS, &d->answers, error));
    TRY(evaluate_plainly(d, error));
    return judge(d, *result, error);
}

STATUS demo_model(const char *suite, json_t **result, opaf_error *error)
{
    inference d = {0};
    opaf_status status = infer(&d, suite, result, error);
    graph_free(&d.graph);
    model_free(&d.model);
    buffer_free(&d.encoded);
    array_free(&d.images);
    array_free(&d.labels);
    array_free(&d.answers);
    array_free(&d.plain);
    return status;
}
