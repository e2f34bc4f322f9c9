#include "dealer/joint/survey.h"

#include "base/digest.h"
#include "dealer/joint/ot/extension.h"
#include "dealer/joint/translate/part.h"
#include "dealer/joint/translate/transfer.h"

/* A TLS record has 22 bytes beside its 16,384. */
static const double RECORD_OVERHEAD = 1 + 22 / 16384.0;

static void add_part(joint_survey *s, const part *p, digest_stream *d)
{
    const circuit *c = &p->circuit;
    for (const node *n = c->nodes + 1; n < c->nodes + c->node_count; n++) {
        if (n->op == OP_DELIVER && supply_kind_of(c, n) == SUPPLY_KEYS) {
            s->transfers += p->slices * n->count;
        } else if (n->op == OP_SEND) {
            s->message_bytes += p->slices * (double)node_packed_bytes(n);
        }
        const uint32_t form[] = {n->op, n->bits, n->count, n->in[0], n->in[1], n->in[2], n->in[3]};
        digest_add(d, form, sizeof form);
        digest_add(d, n->parameter, sizeof n->parameter);
    }
    for (size_t i = 0; i < c->table_count; i++) {
        digest_add(d, c->tables[i].words, c->tables[i].count * sizeof(uint64_t));
    }
    s->parts += p->slices;
    s->fits_memory &= p->bytes <= PART_MAX_BYTES;
}

static STATUS add_parts(const part_source *source, joint_survey *out, digest_stream *d,
                        opaf_error *error)
{
    opaf_status status = OPAF_OK;
    for (part_cursor at = {0}; status == OPAF_OK && part_cursor_seek(source, &at);) {
        part p;
        status = part_create(source, &at, &p, error);
        if (status == OPAF_OK) {
            add_part(out, &p, d);
            at.first = p.slices > 1 ? SIZE_MAX : at.first;
        }
        part_free(&p);
    }
    return status;
}

opaf_status survey_circuit(const circuit *c, joint_survey *out, opaf_error *error)
{
    *out = (joint_survey){.fits_memory = true};
    part_source source;
    digest_stream d = digest_begin();
    opaf_status status = part_source_create(c, &source, error);
    if (status == OPAF_OK) {
        status = add_parts(&source, out, &d, error);
    }
    part_source_free(&source);
    opaf_status hashed = digest_end(&d, out->digest, status == OPAF_OK ? error : NULL);
    return status == OPAF_OK ? hashed : status;
}

double survey_bytes(const joint_survey *s, unsigned k)
{
    const uint64_t many = 1 << 20;
    double each = (double)extension_bytes(k, many) / (double)many;
    return (s->transfers * each + s->message_bytes + SEED_BYTES) * RECORD_OVERHEAD;
}
