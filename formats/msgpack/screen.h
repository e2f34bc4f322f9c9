/* msgpack-c allocates for a declared count before it sees the elements, so five bytes can ask it
 * for 128 GiB. Bytes pass this screen, which allocates nothing, before they reach it. */
#ifndef OPAF_FORMATS_MSGPACK_SCREEN_H
#define OPAF_FORMATS_MSGPACK_SCREEN_H

#include <stddef.h>

/* NULL if the bytes are exactly one object within the limits of formats/msgpack/pack.h; else the
 * reason. */
const char *pack_screen(const void *bytes, size_t size);

#endif
