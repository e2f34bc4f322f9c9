/* Damages a small store as the input says, then spends a run. That must fail or give exactly the
 * material that was dealt. Each five bytes of input are a file, an offset of three bytes, and the
 * bits to flip there; with no bits, the file is cut at that offset. */
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "dealer/generate/generate.h"
#include "protocols/function.h"
#include "store/admin/inspect.h"
#include "store/disk.h"
#include "tests/fuzz/fuzz.h"

enum {
    FILE_COUNT = 4,
    RUNS = 2,
    MATERIAL_BYTES = 4096
};

static const char *const names[FILE_COUNT] = {FILE_RECORDS, FILE_LEDGER, FILE_HISTORY, FILE_PLAN};

/* libFuzzer passes no context, so the deal is made once and kept here. */
static struct {
    char folder[PATH_MAX];
    char stores[2][PATH_MAX];
    buffer files[FILE_COUNT];
    uint8_t material[RUNS][MATERIAL_BYTES];
} dealt;

static void file_path(size_t file, char out[PATH_MAX])
{
    REQUIRE(snprintf(out, PATH_MAX, "%s/%s", dealt.stores[1], names[file]) < PATH_MAX);
}

/* Returns false, or sets the run's number and material. */
static bool spend_run(store *s, uint64_t *run, uint8_t material[MATERIAL_BYTES])
{
    opaf_error error;
    run_list offer = {0};
    reservation *r = NULL;
    if (store_lock(s, 1, &error) != OPAF_OK) {
        return false;
    }
    bool done = store_offer(s, &offer, &error) == OPAF_OK && offer.count > 0;
    if (done) {
        run_span first = offer.spans[0];
        first.count = 1;
        *run = first.first;
        done = store_reserve(s, &(run_list){&first, 1}, NULL, &r, &error) == OPAF_OK;
    }
    store_unlock(s);
    done = done && reservation_read(r, 0, 0, 1, material, &error) == OPAF_OK;
    reservation_release(r);
    run_list_free(&offer);
    return done;
}

static void remove_deal(void)
{
    REQUIRE(directory_remove(dealt.stores[0], NULL) == OPAF_OK);
    REQUIRE(directory_remove(dealt.stores[1], NULL) == OPAF_OK);
    (void)rmdir(dealt.folder);
}

static void deal(void)
{
    const char *parent = access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp";
    (void)snprintf(dealt.folder, PATH_MAX, "%s/opaf-fuzz-XXXXXX", parent);
    REQUIRE(mkdtemp(dealt.folder));
    REQUIRE(path_join(dealt.stores[0], dealt.folder, "/party1", NULL) == OPAF_OK);
    REQUIRE(path_join(dealt.stores[1], dealt.folder, "/party2", NULL) == OPAF_OK);
    REQUIRE(atexit(remove_deal) == 0);

    plan p;
    function_request request = {.kind = FUNCTION_RELU, .suite = "fast", .in = {4, 0}, .count = 8};
    REQUIRE(function_plan(&request, &p, NULL) == OPAF_OK);
    REQUIRE(p.cost.material_bytes[1] <= MATERIAL_BYTES);
    generate_options options = {.runs = RUNS, .threads = 1};
    REQUIRE(generate_stores(&p, dealt.folder, &options, NULL, NULL) == OPAF_OK);
    plan_free(&p);

    for (size_t i = 0; i < FILE_COUNT; i++) {
        char path[PATH_MAX];
        file_path(i, path);
        REQUIRE(file_read(path, (size_t)1 << 24, &dealt.files[i], NULL) == OPAF_OK);
    }
    store *s = NULL;
    REQUIRE(store_open(dealt.stores[1], &s, NULL) == OPAF_OK);
    for (uint64_t i = 0, run = 0; i < RUNS; i++) {
        REQUIRE(spend_run(s, &run, dealt.material[i]) && run == i);
    }
    store_close(s);
}

static void write_damaged(size_t file, cursor damage)
{
    buffer bytes = {0};
    buffer_append(&bytes, dealt.files[file].data, dealt.files[file].size);
    while (damage.left >= 5 && bytes.size > 0) {
        size_t target = cursor_uint(&damage, 1) % FILE_COUNT;
        size_t offset = cursor_uint(&damage, 3) % bytes.size;
        uint8_t bits = (uint8_t)cursor_uint(&damage, 1);
        if (target == file) {
            bytes.data[offset] ^= bits;
            bytes.size = bits ? bytes.size : offset;
        }
    }
    char path[PATH_MAX];
    file_path(file, path);
    REQUIRE(file_write(path, FILE_SECRET, bytes.data, bytes.size, NULL) == OPAF_OK);
    buffer_free(&bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!dealt.folder[0]) {
        deal();
    }
    for (size_t i = 0; i < FILE_COUNT; i++) {
        write_damaged(i, (cursor){.next = data, .left = size});
    }
    store *s = NULL;
    opaf_error error;
    if (store_open(dealt.stores[1], &s, &error) != OPAF_OK) {
        return 0;
    }
    store_verdict verdict;
    bool is_whole = store_verify(s, &verdict, &error) == OPAF_OK && verdict.fault.status == OPAF_OK;
    for (size_t i = 0; i < RUNS; i++) {
        uint64_t run = 0;
        uint8_t material[MATERIAL_BYTES] = {0};
        if (spend_run(s, &run, material)) {
            REQUIRE(run < RUNS && memcmp(material, dealt.material[run], sizeof material) == 0);
        } else {
            REQUIRE(!is_whole);
        }
    }
    store_close(s);
    return 0;
}
