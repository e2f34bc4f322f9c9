/* Parsing an ONNX file. protobuf-c recurses and allocates as the file tells it to, so the file is
 * measured first. */
#include "compiler/onnx/import.h"
#include "compiler/onnx/importer.h"

enum {
    WIRE_TYPE_BITS = 3
};

typedef struct {
    importer *im;
    size_t messages;
    size_t fields;
} measurement;

static void reject_format(importer *im)
{
    REJECT(im, "not an ONNX model, or a truncated or damaged one. Export or copy it again");
}

/* Moves past one field's value, and returns it if it has a length. */
static cursor skip_value(cursor *c, uint64_t wire_type)
{
    cursor value = {0};
    switch (wire_type) {
    case PROTOBUF_C_WIRE_TYPE_VARINT:
        for (uint64_t byte = 0x80; (byte & 0x80) != 0;) {
            byte = cursor_uint(c, 1);
        }
        break;
    case PROTOBUF_C_WIRE_TYPE_64BIT:
        (void)cursor_take(c, 8);
        break;
    case PROTOBUF_C_WIRE_TYPE_32BIT:
        (void)cursor_take(c, 4);
        break;
    case PROTOBUF_C_WIRE_TYPE_LENGTH_PREFIXED:
        value.left = cursor_varint(c);
        value.next = cursor_take(c, value.left);
        break;
    default:
        c->failed = true;
    }
    return value;
}

/* IMPORT_MAX_NESTING bounds the depth. */
static void scan(measurement *m, const ProtobufCMessageDescriptor *type, cursor c, unsigned depth)
{
    if (depth > IMPORT_MAX_NESTING) {
        EXCEED(m->im, "the file is nested more than %d levels deep, which is the limit",
               IMPORT_MAX_NESTING);
    }
    m->messages++;
    uint64_t seen = 0;
    while (c.left > 0 && !failed(m->im)) {
        uint64_t key = cursor_varint(&c);
        cursor value = skip_value(&c, key & ((1U << WIRE_TYPE_BITS) - 1));
        const ProtobufCFieldDescriptor *field =
            protobuf_c_message_descriptor_get_field(type, (unsigned)(key >> WIRE_TYPE_BITS));
        if (c.failed || key > UINT32_MAX || key >> WIRE_TYPE_BITS == 0) {
            reject_format(m->im);
        } else if (++m->fields > IMPORT_MAX_FIELDS || m->messages > IMPORT_MAX_MESSAGES) {
            EXCEED(m->im, "the file passes the limit of %d protobuf messages or %d fields",
                   IMPORT_MAX_MESSAGES, IMPORT_MAX_FIELDS);
        } else if (field != NULL && field->type == PROTOBUF_C_TYPE_MESSAGE) {
            /* No exporter writes a single message in parts, and merging them is quadratic. */
            uint64_t bit = UINT64_C(1) << (size_t)(field - type->fields) % 64;
            if (field->label != PROTOBUF_C_LABEL_REPEATED && (seen & bit) != 0) {
                reject_format(m->im);
            }
            seen |= bit;
            scan(m, field->descriptor, value, depth + 1);
        }
    }
}

static void *allocate(void *im, size_t size)
{
    return importer_allocate(im, size, 1);
}

/* The importer frees everything at its end. */
static void keep(void *im, void *memory)
{
    (void)im;
    (void)memory;
}

const Onnx__ModelProto *parse_model(importer *im, const uint8_t *bytes, size_t size)
{
    scan(&(measurement){.im = im}, &onnx__model_proto__descriptor,
         (cursor){.next = bytes, .left = size}, 1);
    if (failed(im)) {
        return NULL;
    }
    ProtobufCAllocator allocator = {allocate, keep, im};
    const Onnx__ModelProto *proto =
        size == 0 ? NULL : onnx__model_proto__unpack(&allocator, size, bytes);
    if (proto == NULL || proto->graph == NULL) {
        reject_format(im);
        return NULL;
    }
    return proto;
}
