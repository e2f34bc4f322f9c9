/* A plan as bytes: a msgpack document whose last entry is a checksum of the bytes before it. */
#include <stdlib.h>
#include <string.h>

#include "base/digest.h"
#include "base/file.h"
#include "formats/plan/check.h"
#include "formats/plan/circuit_codec.h"

static const char format_name[] = "opaf-plan";

enum {
    PLAN_FIELDS = 10,
    PORT_FIELDS = 5
};

/* Version 2 gave ports optional fields. Each is written only where it says something. */
static size_t count_optional_fields(const plan_port *port)
{
    return (size_t)(port->columns.count > 0) + (port->type != PORT_REAL) +
           (port->classes.count > 0);
}

static void pack_optional_fields(buffer *out, const plan_port *port)
{
    if (port->columns.count > 0) {
        pack_bytes_field(out, "columns", port->columns.packed.next, port->columns.packed.left);
    }
    if (port->type != PORT_REAL) {
        pack_uint_field(out, "type", port->type);
    }
    if (port->classes.count > 0) {
        pack_bytes_field(out, "classes", port->classes.packed.next, port->classes.packed.left);
    }
}

static opaf_status unpack_optional_fields(document *d, const msgpack_object *map, plan_port *port,
                                          opaf_error *error)
{
    if (unpack_has(map, "columns")) {
        TRY(column_names_create(unpack_bytes(d, map, "columns"), &port->columns, error));
    }
    if (unpack_has(map, "type")) {
        port->type = (port_type)unpack_uint(d, map, "type", PORT_FLOAT32);
    }
    if (unpack_has(map, "classes")) {
        TRY(column_names_create(unpack_bytes(d, map, "classes"), &port->classes, error));
    }
    return OPAF_OK;
}

static bool have_optional_fields(const plan_port *ports, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (count_optional_fields(&ports[i]) > 0) {
            return true;
        }
    }
    return false;
}

/* So that an earlier release reads every plan that it can run. */
static unsigned lowest_version(const plan *p)
{
    bool is_extended = !p->circuit.is_legacy ||
                       have_optional_fields(p->inputs, p->circuit.input_count) ||
                       have_optional_fields(p->outputs, p->circuit.output_count);
    return is_extended ? 2 : 1;
}

static void pack_ports(buffer *out, const char *key, const plan_port *ports, size_t count)
{
    pack_array_field(out, key, count);
    for (const plan_port *port = ports; port < ports + count; port++) {
        pack_map(out, PORT_FIELDS + count_optional_fields(port));
        pack_text_field(out, "name", port->name);
        pack_uint_field(out, "bits", port->bits);
        pack_uint_field(out, "scale", port->scale);
        pack_array_field(out, "shape", port->shape.rank);
        for (size_t i = 0; i < port->shape.rank; i++) {
            pack_uint(out, port->shape.axes[i]);
        }
        pack_bytes_field(out, "ranges", port->range, port->range_count * sizeof *port->range);
        pack_optional_fields(out, port);
    }
}

static void pack_plan(const plan *p, buffer *out)
{
    pack_document(out, format_name, lowest_version(p),
                  PLAN_FIELDS + CIRCUIT_FIELDS + (p->circuit.is_legacy ? 0 : 1));
    pack_uint_field(out, "kind", p->kind);
    pack_text_field(out, "name", p->name);
    pack_text_field(out, "suite", p->suite);
    pack_uint_field(out, "precision", p->precision);
    pack_real_field(out, "max_error_ulp", p->max_error_ulp);
    pack_uint_field(out, "count", p->count);
    pack_uint_field(out, "tiles", p->tiles);
    pack_ports(out, "inputs", p->inputs, p->circuit.input_count);
    pack_ports(out, "outputs", p->outputs, p->circuit.output_count);
    if (!p->circuit.is_legacy) {
        pack_uint_field(out, "guarded", p->is_guarded);
    }
    circuit_pack(&p->circuit, out);
    pack_bytes_field(out, "digest", p->digest, sizeof p->digest);
}

static opaf_status measure(plan *p, opaf_error *error)
{
    circuit_cost_free(&p->cost);
    TRY(circuit_measure(&p->circuit, &p->cost, error));
    return plan_check_cost(p, error);
}

opaf_status plan_seal(plan *p, opaf_error *error)
{
    TRY(plan_check(p, error));
    TRY(circuit_check_tables(&p->circuit, error));
    buffer_free(&p->encoded);
    pack_plan(p, &p->encoded);
    if (p->encoded.failed) {
        return FAIL_MEMORY(error);
    }
    if (p->encoded.size > PLAN_MAX_BYTES) {
        return FAIL(error, OPAF_ERROR_LIMIT, "the plan takes %zu bytes, and the limit is %d",
                    p->encoded.size, PLAN_MAX_BYTES);
    }
    size_t covered = p->encoded.size - DIGEST_BYTES;
    TRY(digest_compute(p->encoded.data, covered, p->digest, error));
    memcpy(p->encoded.data + covered, p->digest, DIGEST_BYTES);
    return measure(p, error);
}

static opaf_status unpack_port(document *d, const msgpack_object *map, plan_port *port,
                               opaf_error *error)
{
    unpack_text(d, map, "name", port->name, sizeof port->name);
    port->bits = (unsigned)unpack_uint(d, map, "bits", 64);
    port->scale = (unsigned)unpack_uint(d, map, "scale", PLAN_MAX_SCALE);
    msgpack_object_array axes = unpack_array(d, map, "shape", SHAPE_MAX_RANK);
    port->shape.rank = axes.size;
    for (size_t i = 0; i < axes.size; i++) {
        port->shape.axes[i] = unpack_uint(d, &axes.ptr[i], NULL, CIRCUIT_MAX_COUNT);
    }
    cursor ranges = unpack_bytes(d, map, "ranges");
    port->range_count = ranges.left / sizeof *port->range;
    if (port->range_count > 0) {
        port->range = malloc(ranges.left);
        if (!port->range) {
            return FAIL_MEMORY(error);
        }
        memcpy(port->range, ranges.next, ranges.left);
    }
    return d->version >= 2 ? unpack_optional_fields(d, map, port, error) : OPAF_OK;
}

static opaf_status unpack_ports(document *d, const char *key, size_t count, plan_port **out,
                                opaf_error *error)
{
    msgpack_object_array ports = unpack_array(d, d->root, key, CIRCUIT_MAX_PORTS);
    if (ports.size != count) {
        return FAIL(error, OPAF_ERROR_DATA, "its %s are not those of its circuit", key);
    }
    *out = calloc(count + 1, sizeof **out);
    if (!*out) {
        return FAIL_MEMORY(error);
    }
    for (size_t i = 0; i < count; i++) {
        TRY(unpack_port(d, &ports.ptr[i], &(*out)[i], error));
    }
    return OPAF_OK;
}

static opaf_status unpack_plan(document *d, plan *p, opaf_error *error)
{
    p->kind = (plan_kind)unpack_uint(d, d->root, "kind", PLAN_MODEL);
    unpack_text(d, d->root, "name", p->name, sizeof p->name);
    unpack_text(d, d->root, "suite", p->suite, sizeof p->suite);
    p->precision = (unsigned)unpack_uint(d, d->root, "precision", PLAN_MAX_SCALE);
    p->max_error_ulp = unpack_real(d, d->root, "max_error_ulp");
    p->count = unpack_uint(d, d->root, "count", PLAN_MAX_COUNT);
    p->tiles = unpack_uint(d, d->root, "tiles", PLAN_MAX_COUNT);
    p->circuit.is_legacy = d->version < 2 || !unpack_has(d->root, "guarded");
    p->is_guarded = !p->circuit.is_legacy && unpack_uint(d, d->root, "guarded", 1);
    TRY(circuit_unpack(d, &p->circuit, error));
    TRY(unpack_ports(d, "inputs", p->circuit.input_count, &p->inputs, error));
    return unpack_ports(d, "outputs", p->circuit.output_count, &p->outputs, error);
}

static opaf_status check_digest(const uint8_t *bytes, size_t size, plan *p, opaf_error *error)
{
    size_t covered = size > DIGEST_BYTES ? size - DIGEST_BYTES : 0;
    TRY(digest_compute(bytes, covered, p->digest, error));
    if (covered == 0 || memcmp(p->digest, bytes + covered, DIGEST_BYTES) != 0) {
        return FAIL(error, OPAF_ERROR_DATA, "the plan is damaged: its checksum does not match");
    }
    return OPAF_OK;
}

static opaf_status decode(const uint8_t *bytes, size_t size, plan *p, opaf_error *error)
{
    document d;
    TRY(unpack_document(&d, bytes, size, format_name, PLAN_VERSION, error));
    opaf_status status = check_digest(bytes, size, p, error);
    status = status == OPAF_OK ? unpack_plan(&d, p, error) : status;
    TRY(unpack_finish(&d, error));
    TRY(status);
    TRY(plan_check(p, error));
    TRY(measure(p, error));
    buffer_append(&p->encoded, bytes, size);
    return p->encoded.failed ? FAIL_MEMORY(error) : OPAF_OK;
}

opaf_status plan_decode(const void *bytes, size_t size, plan *out, opaf_error *error)
{
    *out = (plan){0};
    opaf_status status = decode(bytes, size, out, error);
    if (status != OPAF_OK) {
        plan_free(out);
    }
    return status;
}

static opaf_status decode_file(const void *bytes, size_t size, void *out, opaf_error *error)
{
    return plan_decode(bytes, size, out, error);
}

opaf_status plan_load(const char *path, plan *out, opaf_error *error)
{
    *out = (plan){0};
    return file_load(path, PLAN_MAX_BYTES, decode_file, out, error);
}
