#include "dealer/joint/maker.h"

#include <stdlib.h>
#include <string.h>

#include "circuit/layout.h"
#include "dealer/joint/station.h"

enum {
    SHEET_MAX_BYTES = 32 << 20,
    /* Several parts are translated anew for each sheet, which so many tiles pay for. */
    SHEET_TILES = 8,
    /* Unless rounds are dear, a wave is so many times smaller than it could be, to stay cached. */
    WAVE_DIVISOR = 6
};

struct maker {
    maker_setup setup;
    part_source source;
    station station;
    bool is_one_part; /* Or none. It then stays loaded. */
    size_t sheet_tiles, tile_bytes;
    arena sheet, common_keys;
};

static STATUS set_up(maker *m, opaf_error *error)
{
    const maker_setup *setup = &m->setup;
    m->station = (station){setup->self,    setup->link,       NULL,
                           setup->threads, setup->batch_seed, .executor = NULL};
    TRY(part_source_create(setup->circuit, &m->source, error));
    part_cursor at = {0};
    if (part_cursor_seek(&m->source, &at)) {
        TRY(station_load(&m->station, &m->source, &at, error));
    }
    m->is_one_part = !part_cursor_seek(&m->source, &at);
    const size_t *bytes = m->source.timeline.cost.material_bytes;
    size_t wanted = !m->station.executor ? SIZE_MAX
                    : m->is_one_part     ? executor_wave_limit(m->station.executor)
                                         : SHEET_TILES;
    m->sheet_tiles = smaller(wanted, divide_up(SHEET_MAX_BYTES, bytes[0] + bytes[1]));
    m->tile_bytes = bytes[setup->self - 1];
    return extension_create(setup->link, setup->k, setup->threads, &m->station.extension, error);
}

opaf_status maker_create(const maker_setup *setup, maker **out, opaf_error *error)
{
    maker *m = *out = calloc(1, sizeof *m);
    if (!m) {
        return FAIL_MEMORY(error);
    }
    m->setup = *setup;
    opaf_status status = set_up(m, error);
    if (status != OPAF_OK) {
        maker_free(m);
        *out = NULL;
    }
    return status;
}

void maker_free(maker *m)
{
    if (m) {
        extension_free(m->station.extension);
        station_free(&m->station);
        part_source_free(&m->source);
        arena_free(&m->sheet);
        arena_free(&m->common_keys);
        free(m);
    }
}

/* Party 1 draws the keys that both have, which need only be fresh. */
static STATUS start_sheet(maker *m, size_t tiles, opaf_error *error)
{
    size_t size = tiles * SEED_BYTES;
    TRY(arena_reserve(&m->sheet, tiles * m->tile_bytes, error));
    TRY(arena_reserve(&m->common_keys, 2 * size, error));
    uint8_t *common = m->common_keys.memory, *seeds = common + size;
    TRY(secret_random(common, 2 * size, error));
    bool draws = m->setup.self == PARTY_1;
    TRY(link_exchange(m->setup.link, (exchange){common, draws ? size : 0, common, draws ? 0 : size},
                      error));
    memset(m->sheet.memory, 0, tiles * m->tile_bytes);
    for (size_t i = 0; i < tiles; i++) {
        uint8_t *tile = (uint8_t *)m->sheet.memory + i * m->tile_bytes;
        memcpy(tile + MATERIAL_SEED, seeds + i * SEED_BYTES, SEED_BYTES);
        memcpy(tile + MATERIAL_COMMON_KEY, common + i * SEED_BYTES, SEED_BYTES);
    }
    return OPAF_OK;
}

/* Each sends the wave's size, or 0 to stop. Rounds have no header, so this is where two parties who
 * cut the work differently find out. */
static STATUS ask_to_go_on(const maker *m, size_t tiles, double done, bool *goes_on,
                           opaf_error *error)
{
    bool is_willing = !m->setup.goes_on || m->setup.goes_on(m->setup.context, done);
    uint32_t own = is_willing ? (uint32_t)tiles : 0, peers = 0;
    TRY(link_exchange(m->setup.link,
                      (exchange){(uint8_t *)&own, sizeof own, (uint8_t *)&peers, sizeof peers},
                      error));
    *goes_on = own && peers;
    if (peers != 0 && peers != tiles) {
        return FAIL(error, OPAF_ERROR_PEER,
                    "the peer is out of step. Run the same release of OPAF on both sides");
    }
    return OPAF_OK;
}

static STATUS run_part(maker *m, size_t tiles, double done, bool *goes_on, opaf_error *error)
{
    executor *e = m->station.executor;
    size_t divisor = m->setup.k == extension_k(NETWORK_WAN) ? 1 : WAVE_DIVISOR;
    size_t most = e ? divide_up(executor_wave_limit(e), divisor) : tiles;
    for (size_t first = 0, count = 0; *goes_on && first < tiles; first += count) {
        count = smaller(tiles - first, most);
        TRY(ask_to_go_on(m, count, done, goes_on, error));
        if (*goes_on && e) {
            uint8_t *material = (uint8_t *)m->sheet.memory + first * m->tile_bytes;
            TRY(station_run(&m->station, material, m->tile_bytes, count, error));
        }
    }
    return OPAF_OK;
}

opaf_status maker_make(maker *m, uint64_t most, const uint8_t **material, size_t *tiles,
                       opaf_error *error)
{
    size_t count = smaller(most, m->sheet_tiles);
    bool goes_on = true;
    TRY(start_sheet(m, count, error));
    if (m->is_one_part) {
        TRY(run_part(m, count, 0, &goes_on, error));
    }
    for (part_cursor at = {0}; !m->is_one_part && goes_on && part_cursor_seek(&m->source, &at);) {
        double done = (double)count * at.node / (double)m->setup.circuit->node_count;
        TRY(station_load(&m->station, &m->source, &at, error));
        TRY(run_part(m, count, done, &goes_on, error));
    }
    *material = m->sheet.memory;
    *tiles = goes_on ? count : 0;
    return OPAF_OK;
}
