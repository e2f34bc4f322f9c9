#include "store/records/pages.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/ring.h"
#include "store/disk.h"

#define LMDB_MAGIC UINT32_C(0xBEEFC0DE)
#define NO_PAGE UINT64_MAX

enum {
    DATA_VERSION = 1,
    PAGE_BRANCH = 1,
    PAGE_LEAF = 2,
    PAGE_OVERFLOW = 4,
    PAGE_META = 8,
    PAGE_MAX_BYTES = 32768,
    NODE_HEADER_BYTES = 8,
    NODE_OVERFLOW = 1,
    INTEGER_KEYS = 8,
    MAX_DEPTH = 16,
    MAX_UNWRITTEN_PAGES = 1 << 18, /* A sound file can end short of pages freed unwritten. */
    META_ATTEMPTS = 100,
    /* Where the meta pages of another layout are looked for. */
    FOREIGN_HEADER_MAX_BYTES = 64,
    FOREIGN_PAGE_MIN_BYTES = 256,
    FOREIGN_PAGE_MAX_BYTES = 1 << 20
};

typedef struct {
    uint64_t number;
    uint16_t unused;
    uint16_t flags;
    union {
        uint16_t gap[2]; /* From the end of the nodes' offsets to the start of the nodes. */
        uint32_t pages;  /* Of an overflow page. */
    };
} page_header;

typedef struct {
    page_header header;
    meta_page meta;
} meta_image;

/* Keys of both trees compare as these. */
typedef struct {
    uint128 low;
    uint128 high; /* Excluded. */
} key_range;

typedef struct {
    uint128 key;
    uint64_t number; /* A child page in a branch; the size of the value in a leaf. */
    bool overflows;
    const uint8_t *value;
    size_t bytes; /* That the node takes in its page. */
} tree_node;

typedef struct {
    int fd;
    const snapshot *file;
    size_t page_bytes;
    bool is_thorough;
    size_t tree;
    uint8_t *claimed; /* A bit for each page. */
    uint8_t *levels;  /* A page for each level. */
    uint64_t free_pages;
    uint64_t entries;
    opaf_error *error;
} walk;

static bool is_meta(const meta_image *m, uint64_t number)
{
    uint32_t size = m->meta.trees[TREE_FREE].page_bytes;
    return m->header.number == number && m->header.flags == PAGE_META &&
           m->meta.magic == LMDB_MAGIC && m->meta.version == DATA_VERSION &&
           size >= PAGE_MIN_BYTES && size <= PAGE_MAX_BYTES && (size & (size - 1)) == 0 &&
           m->meta.trees[TREE_FREE].flags == INTEGER_KEYS && m->meta.trees[TREE_MAIN].flags == 0 &&
           m->meta.transaction < INT64_MAX;
}

/* A commit may be rewriting one, so read until they hold still. */
static bool read_metas(int fd, meta_image metas[2])
{
    meta_image earlier[2];
    memset(metas, 0, sizeof earlier);
    for (int attempt = 0; attempt < META_ATTEMPTS; attempt++) {
        memcpy(earlier, metas, sizeof earlier);
        if (!disk_read(fd, &metas[0], sizeof *metas, 0) ||
            !disk_read(fd, &metas[1], sizeof *metas, metas[0].meta.trees[TREE_FREE].page_bytes)) {
            return false;
        }
        if (memcmp((uint8_t *)earlier, (uint8_t *)metas, sizeof earlier) == 0) {
            break;
        }
    }
    return true;
}

/* The start of every LMDB's meta page, whatever its layout. */
typedef struct {
    uint32_t magic;
    uint32_t version;
} meta_stamp;

static bool read_stamp(int fd, uint64_t offset, meta_stamp *out)
{
    return disk_read(fd, out, sizeof *out, offset) && out->magic == LMDB_MAGIC;
}

/* The distance to a second meta page that has the same stamp at the same place, or 0. */
static size_t find_twin(int fd, size_t header_bytes, meta_stamp first)
{
    for (size_t size = FOREIGN_PAGE_MIN_BYTES; size <= FOREIGN_PAGE_MAX_BYTES; size *= 2) {
        meta_stamp second;
        if (read_stamp(fd, size + header_bytes, &second) && second.version == first.version) {
            return size;
        }
    }
    return 0;
}

/* Damage does not change both meta pages alike, so two that agree were written that way. */
static opaf_status check_layout(int fd, opaf_error *error)
{
    for (size_t header_bytes = 0; header_bytes <= FOREIGN_HEADER_MAX_BYTES; header_bytes += 4) {
        meta_stamp stamp;
        size_t size = read_stamp(fd, header_bytes, &stamp) ? find_twin(fd, header_bytes, stamp) : 0;
        if (size > 0 && (stamp.version != DATA_VERSION || header_bytes != PAGE_HEADER_BYTES ||
                         size < PAGE_MIN_BYTES || size > PAGE_MAX_BYTES)) {
            return FAIL(error, OPAF_ERROR_LIMIT,
                        "it has LMDB data version %" PRIu32 ", with pages of %zu bytes and headers "
                        "of %zu. OPAF reads data version %d, which LMDB 0.9 writes, with pages of "
                        "%d to %d bytes and headers of %d. Use an OPAF that reads it, or deal new "
                        "stores.",
                        stamp.version, size, header_bytes, DATA_VERSION, PAGE_MIN_BYTES,
                        PAGE_MAX_BYTES, PAGE_HEADER_BYTES);
        }
    }
    return OPAF_OK;
}

bool pages_are_cut_off(int fd)
{
    meta_image metas[2];
    struct stat about;
    if (!read_metas(fd, metas) || fstat(fd, &about) != 0 || !is_meta(&metas[0], 0)) {
        return false;
    }
    uint64_t pages = (uint64_t)about.st_size / metas[0].meta.trees[TREE_FREE].page_bytes;
    return pages <= metas[0].meta.last_page ||
           (is_meta(&metas[1], 1) && pages <= metas[1].meta.last_page);
}

opaf_status pages_check_meta(int fd, snapshot *out, opaf_error *error)
{
    meta_image metas[2];
    struct stat about;
    if (!read_metas(fd, metas) || fstat(fd, &about) != 0) {
        return FAIL_ERRNO(error, "cannot read it");
    }
    if (about.st_size == 0) {
        return FAIL(error, OPAF_ERROR_DATA, "it is empty");
    }
    size_t newest = metas[1].meta.transaction > metas[0].meta.transaction;
    const meta_page *older = &metas[!newest].meta;
    *out = (snapshot){.meta = metas[newest].meta, .file_bytes = (uint64_t)about.st_size};
    uint64_t page_bytes = out->meta.trees[TREE_FREE].page_bytes;
    if (!is_meta(&metas[0], 0) || !is_meta(&metas[1], 1) || out->meta.transaction % 2 != newest ||
        older->transaction + 1 != out->meta.transaction ||
        older->trees[TREE_FREE].page_bytes != page_bytes) {
        TRY(check_layout(fd, error));
        return FAIL(error, OPAF_ERROR_DATA, "its first two pages are corrupt or cut off");
    }
    if (out->meta.last_page < 2 ||
        out->meta.last_page > out->file_bytes / page_bytes + MAX_UNWRITTEN_PAGES) {
        return FAIL(error, OPAF_ERROR_DATA, "it is truncated, or its page count is corrupt");
    }
    return OPAF_OK;
}

static opaf_status corrupt(const walk *w, uint64_t number)
{
    return FAIL(w->error, OPAF_ERROR_DATA, "page %" PRIu64 " is corrupt", number);
}

static bool is_claimed(const walk *w, uint64_t page)
{
    return w->claimed[page / 8] >> (page % 8) & 1;
}

/* Every page has one use at most. `owner` is the page that points to these. */
static opaf_status claim(walk *w, uint64_t owner, uint64_t first, uint64_t count)
{
    uint64_t last = w->file->meta.last_page;
    if (first < 2 || first > last || count > last - first + 1) {
        return corrupt(w, owner);
    }
    for (uint64_t page = first; page < first + count; page++) {
        if (is_claimed(w, page)) {
            return corrupt(w, owner);
        }
        w->claimed[page / 8] |= (uint8_t)(1U << (page % 8));
    }
    return OPAF_OK;
}

static opaf_status claim_written(walk *w, uint64_t owner, uint64_t first, uint64_t count)
{
    TRY(claim(w, owner, first, count));
    if ((first + count) * w->page_bytes > w->file->file_bytes) {
        return FAIL(w->error, OPAF_ERROR_DATA, "it is truncated at %" PRIu64 " bytes",
                    w->file->file_bytes);
    }
    return OPAF_OK;
}

static opaf_status read_at(const walk *w, uint64_t number, size_t offset, void *bytes, size_t size)
{
    return disk_read(w->fd, bytes, size, number * w->page_bytes + offset)
               ? OPAF_OK
               : FAIL_ERRNO(w->error, "cannot read page %" PRIu64, number);
}

static uint64_t word_at(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

bool pages_is_record_header(const uint8_t header[PAGE_HEADER_BYTES], uint64_t number,
                            uint64_t pages)
{
    page_header h;
    memcpy(&h, header, sizeof h);
    return h.number == number && h.flags == PAGE_OVERFLOW && h.pages == pages;
}

/* A count, then that many page numbers in falling order. */
static opaf_status check_free_list(walk *w, uint64_t owner, const uint8_t *list, size_t size)
{
    if (size < 8 || size % 8 != 0 || word_at(list) >= size / 8) {
        return corrupt(w, owner);
    }
    uint64_t above = NO_PAGE;
    for (size_t i = 1; i <= word_at(list); i++) {
        uint64_t page = word_at(list + 8 * i);
        if (page >= above) {
            return corrupt(w, owner);
        }
        TRY(claim(w, owner, page, 1));
        above = page;
    }
    w->free_pages += word_at(list);
    return OPAF_OK;
}

static opaf_status check_overflow(walk *w, uint64_t owner, uint64_t first, size_t size)
{
    uint64_t pages = divide_up(PAGE_HEADER_BYTES + size, w->page_bytes);
    TRY(claim_written(w, owner, first, pages));
    if (w->tree == TREE_MAIN && !w->is_thorough) {
        return OPAF_OK;
    }
    page_header header;
    TRY(read_at(w, first, 0, &header, sizeof header));
    /* A list of free pages may have shrunk within the pages that it was given. */
    if (w->tree == TREE_FREE && header.pages > pages) {
        TRY(claim_written(w, first, first + pages, header.pages - pages));
        pages = header.pages;
    }
    if (!pages_is_record_header((const uint8_t *)&header, first, pages)) {
        return corrupt(w, first);
    }
    if (w->tree == TREE_MAIN) {
        return OPAF_OK;
    }
    uint8_t *list = malloc(size + 1);
    opaf_status status =
        list ? read_at(w, first, PAGE_HEADER_BYTES, list, size) : FAIL_MEMORY(w->error);
    if (status == OPAF_OK) {
        status = check_free_list(w, first, list, size);
    }
    free(list);
    return status;
}

static opaf_status check_value(walk *w, uint64_t owner, const tree_node *n)
{
    w->entries++;
    if (n->overflows) {
        return check_overflow(w, owner, word_at(n->value), n->number);
    }
    return w->tree == TREE_FREE ? check_free_list(w, owner, n->value, n->number) : OPAF_OK;
}

/* The first key of a branch means nothing, and may be absent. */
static bool parse_node(const walk *w, const uint8_t *page, size_t index, bool is_leaf,
                       tree_node *out)
{
    uint16_t offset;
    memcpy(&offset, page + PAGE_HEADER_BYTES + 2 * index, sizeof offset);
    if (offset >= w->page_bytes || offset % 2 != 0) {
        return false;
    }
    cursor c = {.next = page + offset, .left = w->page_bytes - offset};
    uint64_t number = cursor_uint(&c, is_leaf ? 4 : 6);
    uint64_t flags = is_leaf ? cursor_uint(&c, 2) : 0;
    size_t key_bytes = cursor_uint(&c, 2);
    const uint8_t *key = cursor_take(&c, key_bytes);
    size_t value_bytes = !is_leaf ? 0 : flags == NODE_OVERFLOW ? 8 : number;
    *out = (tree_node){.number = number,
                       .overflows = flags == NODE_OVERFLOW,
                       .value = cursor_take(&c, value_bytes),
                       .bytes = (NODE_HEADER_BYTES + key_bytes + value_bytes + 1) / 2 * 2};
    if (c.failed || flags > NODE_OVERFLOW) {
        return false;
    }
    if (key_bytes != (w->tree == TREE_MAIN ? RECORD_KEY_BYTES : 8)) {
        return key_bytes == 0 && index == 0 && !is_leaf;
    }
    out->key = w->tree == TREE_FREE ? word_at(key)
                                    : (uint128)__builtin_bswap64(word_at(key)) << 64 |
                                          __builtin_bswap64(word_at(key + 8));
    return true;
}

/* Whether the nodes fill the end of the page exactly, in the order of their keys. */
static bool is_well_packed(const walk *w, const uint8_t *page, size_t count, size_t start,
                           bool is_leaf, key_range keys)
{
    uint8_t used[PAGE_MAX_BYTES] = {0};
    size_t filled = 0;
    for (size_t i = 0; i < count; i++) {
        tree_node n;
        uint16_t offset;
        memcpy(&offset, page + PAGE_HEADER_BYTES + 2 * i, sizeof offset);
        if (!parse_node(w, page, i, is_leaf, &n) || offset < start ||
            memchr(used + offset, 1, n.bytes)) {
            return false;
        }
        memset(used + offset, 1, n.bytes);
        filled += n.bytes;
        if (is_leaf || i > 0) {
            if (n.key < keys.low || n.key >= keys.high) {
                return false;
            }
            keys.low = n.key + 1;
        }
    }
    return filled == w->page_bytes - start;
}

static opaf_status check_page(walk *w, uint64_t owner, uint64_t number, size_t height,
                              key_range keys)
{
    uint8_t *page = w->levels + (height - 1) * w->page_bytes;
    TRY(claim_written(w, owner, number, 1));
    TRY(read_at(w, number, 0, page, w->page_bytes));
    page_header h;
    memcpy(&h, page, sizeof h);
    bool is_leaf = height == 1;
    size_t fewest = is_leaf || w->tree == TREE_FREE ? 1 : 2;
    size_t count = h.gap[0] > PAGE_HEADER_BYTES ? (h.gap[0] - (size_t)PAGE_HEADER_BYTES) / 2 : 0;
    if (h.number != number || h.flags != (is_leaf ? PAGE_LEAF : PAGE_BRANCH) || count < fewest ||
        h.gap[0] % 2 != 0 || h.gap[0] > h.gap[1] || h.gap[1] > w->page_bytes ||
        !is_well_packed(w, page, count, h.gap[1], is_leaf, keys)) {
        return corrupt(w, number);
    }
    for (size_t i = 0; i < count; i++) {
        tree_node n;
        tree_node next = {.key = keys.high};
        if (!parse_node(w, page, i, is_leaf, &n) ||
            (i + 1 < count && !parse_node(w, page, i + 1, is_leaf, &next))) {
            return corrupt(w, number);
        }
        key_range below = {i == 0 ? keys.low : n.key, next.key};
        TRY(is_leaf ? check_value(w, number, &n)
                    : check_page(w, number, n.number, height - 1, below));
    }
    return OPAF_OK;
}

static opaf_status check_tree(walk *w, size_t tree, key_range keys)
{
    const tree_root *root = &w->file->meta.trees[tree];
    uint64_t meta = w->file->meta.transaction % 2;
    w->tree = tree;
    w->entries = 0;
    if ((root->root == NO_PAGE) != (root->depth == 0) || root->depth > MAX_DEPTH) {
        return corrupt(w, meta);
    }
    if (root->depth > 0) {
        TRY(check_page(w, meta, root->root, root->depth, keys));
    }
    return w->entries == root->entries ? OPAF_OK : corrupt(w, meta);
}

static opaf_status check_trees(walk *w)
{
    const meta_page *meta = &w->file->meta;
    TRY(check_tree(w, TREE_MAIN, (key_range){0, ~(uint128)0}));
    TRY(check_tree(w, TREE_FREE, (key_range){1, meta->transaction + 1}));
    /* A lost page within the file only wastes space. Past its end, the page count is wrong. */
    for (uint64_t page = w->is_thorough ? 2 : w->file->file_bytes / w->page_bytes;
         page <= meta->last_page; page++) {
        if (!is_claimed(w, page)) {
            return FAIL(w->error, OPAF_ERROR_DATA, "page %" PRIu64 " is neither in use nor free",
                        page);
        }
    }
    return OPAF_OK;
}

opaf_status pages_check_trees(int fd, const snapshot *s, bool is_thorough, uint64_t *free_bytes,
                              opaf_error *error)
{
    size_t page_bytes = s->meta.trees[TREE_FREE].page_bytes;
    walk w = {.fd = fd,
              .file = s,
              .page_bytes = page_bytes,
              .is_thorough = is_thorough,
              .claimed = calloc(s->meta.last_page / 8 + 1, 1),
              .levels = malloc(MAX_DEPTH * page_bytes),
              .error = error};
    opaf_status status = w.claimed && w.levels ? check_trees(&w) : FAIL_MEMORY(error);
    *free_bytes = w.free_pages * page_bytes;
    free(w.claimed);
    free(w.levels);
    return status;
}
