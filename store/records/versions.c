/* The versions that the records depend on: the LMDB library's, and their own. */
#include "store/records/records.h"

#include <string.h>

/* The previews of LMDB 1.0 call themselves 0.9.90. */
#define FIRST_UNKNOWN_LMDB MDB_VERINT(0, 9, 90)

_Static_assert(MDB_VERSION_FULL < FIRST_UNKNOWN_LMDB, "OPAF's stores need LMDB 0.9");

/* In msgpack: {"format": "opaf-records", "version": 1}. The last byte is the version. */
static const char MARKER[] = "\x82\xa6"
                             "format\xac"
                             "opaf-records\xa7"
                             "version\x01";

enum {
    MARKER_BYTES = sizeof MARKER - 1,
    MARKER_VERSION_AT = MARKER_BYTES - 1
};

opaf_status records_check_library(opaf_error *error)
{
    int major;
    int minor;
    int patch;
    (void)mdb_version(&major, &minor, &patch);
    if (MDB_VERINT(major, minor, patch) >= FIRST_UNKNOWN_LMDB) {
        return FAIL(
            error, OPAF_ERROR_LIMIT,
            "this program has loaded LMDB %d.%d.%d, whose page layout is not that of OPAF's "
            "stores. Install LMDB 0.9, and put its folder in LD_LIBRARY_PATH.",
            major, minor, patch);
    }
    return OPAF_OK;
}

MDB_val records_marker(void)
{
    return (MDB_val){MARKER_BYTES, (void *)MARKER};
}

opaf_status records_check_marker(MDB_val found, opaf_error *error)
{
    const uint8_t *bytes = found.mv_data;
    if (found.mv_size == MARKER_BYTES && memcmp(bytes, MARKER, MARKER_BYTES) == 0) {
        return OPAF_OK;
    }
    /* The marker has no checksum, so what one flipped bit explains counts as damage. A later
     * version may have more fields, which changes the first byte and the size. */
    if (found.mv_size >= MARKER_BYTES &&
        memcmp(bytes + 1, MARKER + 1, MARKER_VERSION_AT - 1) == 0) {
        unsigned version = bytes[MARKER_VERSION_AT];
        unsigned known = (unsigned)MARKER[MARKER_VERSION_AT];
        if (__builtin_popcount(version ^ known) > 1 && version <= INT8_MAX) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "this opaf-records has format version %u, and OPAF " OPAF_VERSION_STRING
                        " reads up to version %u. Use a newer OPAF.",
                        version, known);
        }
    }
    return FAIL(error, OPAF_ERROR_DATA, "the record that names its format is corrupt");
}
