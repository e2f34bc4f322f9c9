#include "circuit/view.h"

size_t view_count(const view *v, size_t available, size_t limit)
{
    if (v->rank < 1 || v->rank > VIEW_MAX_RANK || v->first >= available) {
        return 0;
    }
    uint64_t count = 1;
    int64_t lowest = (int64_t)v->first, highest = lowest;
    for (size_t i = 0; i < v->rank; i++) {
        view_axis a = v->axes[i];
        if (a.length < 1 || a.length > limit / count || a.stride > (int64_t)available ||
            a.stride < -(int64_t)available) {
            return 0;
        }
        count *= a.length;
        *(a.stride < 0 ? &lowest : &highest) += a.stride * (int64_t)(a.length - 1);
        if (lowest < 0 || highest >= (int64_t)available) {
            return 0;
        }
    }
    return count;
}

view view_simplify(const view *v)
{
    view out = {.first = v->first};
    for (const view_axis *a = v->axes; a < v->axes + v->rank; a++) {
        if (a->length == 1) {
            continue;
        }
        view_axis *last = out.rank > 0 ? &out.axes[out.rank - 1] : NULL;
        if (last && last->stride == a->stride * (int64_t)a->length) {
            *last = (view_axis){last->length * a->length, a->stride};
        } else {
            out.axes[out.rank++] = *a;
        }
    }
    if (out.rank == 0) {
        out.axes[out.rank++] = (view_axis){1, 1};
    }
    return out;
}
