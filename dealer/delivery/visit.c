/* The pair's file is locked for each change, and never while the network is waited for. */
#include "dealer/delivery/visit.h"

#include "dealer/delivery/halves.h"
#include "dealer/delivery/stream.h"

/* Does what the party's message asks of the pair. */
static STATUS apply(visit *v, const delivery_message *m, delivery_message *offer,
                    pending_batch *claimed, opaf_error *error)
{
    pair p;
    opaf_status status = state_open_pair(v->state, v->deal, &p, error);
    if (status == OPAF_OK) {
        status = m->kind == DELIVERY_ASK ? halves_offer(&p, v->party, m, offer, error)
                 : m->kind == DELIVERY_TAKE
                     ? halves_claim(&p, v->party, offer->batch, m->claim, claimed, error)
                     : halves_acknowledge(&p, v->party, offer->batch, error);
    }
    pair_close(&p);
    return status;
}

static STATUS answer(visit *v, visit_step *step, pending_batch *batch, opaf_error *error)
{
    delivery_message ask, reply;
    TRY(delivery_receive(v->link, DELIVERY_ASK, DELIVERY_ASK, &ask, error));
    TRY(apply(v, &ask, &step->offer, batch, error));
    TRY(delivery_send(v->link, &step->offer, error));
    if (step->offer.runs == 0) {
        return OPAF_OK;
    }
    TRY(delivery_receive(v->link, DELIVERY_TAKE, DELIVERY_HAVE, &reply, error));
    TRY(apply(v, &reply, &step->offer, batch, error));
    if (reply.kind == DELIVERY_HAVE) {
        step->outcome = VISIT_KNOWN;
        return OPAF_OK;
    }
    if (batch->runs == 0) {
        step->outcome = VISIT_WITHDRAWN;
        return delivery_send(v->link, &(delivery_message){.kind = DELIVERY_WITHDRAWN}, error);
    }
    TRY(v->plan.tiles > 0 ? OPAF_OK : state_load_plan(v->state, ask.plan, &v->plan, error));
    TRY(stream_half(v->link, &v->plan, v->party, batch, v->threads, error));
    TRY(delivery_receive(v->link, DELIVERY_HAVE, DELIVERY_HAVE, &reply, error));
    step->outcome = VISIT_DELIVERED;
    return apply(v, &reply, &step->offer, batch, error);
}

opaf_status visit_answer(visit *v, visit_step *out, opaf_error *error)
{
    pending_batch batch = {0};
    *out = (visit_step){.outcome = VISIT_OVER};
    opaf_status status = answer(v, out, &batch, error);
    secret_wipe(&batch, sizeof batch);
    return status;
}

void visit_end(visit *v)
{
    plan_free(&v->plan);
}
