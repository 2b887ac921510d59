/* Numbering the distinct values of a column. A book has few maturities, however long it is, so they are
 * checked and scheduled once each. */
#include <stdlib.h>
#include <string.h>

#include "batch.h"

typedef struct {
    uint64_t key; /* the row itself if it has up to 8 bytes, else a digest of it */
    int32_t code;
    int32_t rows_up_to; /* and including the first with this value, so that 0 is empty */
} slot;

static inline size_t home(uint64_t key, int bits) { return (size_t)(key * 0x9E3779B97F4A7C15u >> (64 - bits)); }

/* Eight bytes of a row, or what is left of it. */
ALWAYS_INLINE uint64_t word_at(const unsigned char *row, size_t at, size_t width) {
    uint64_t word = 0;
    if (at + 8 <= width) memcpy(&word, row + at, 8);
    else memcpy(&word, row + at, width < 4 ? width : 4);
    return word;
}

ALWAYS_INLINE uint64_t key_of(const unsigned char *row, size_t width) {
    uint64_t key = word_at(row, 0, width);
    for (size_t i = 8; i < width; i += 8) {
        /* NumPy's text has a letter of seven bits in each half of a word, so a short one needs only to be turned. */
        key = width <= 40 ? key << 7 | key >> 57 : (key ^ key >> 29) * 0xBF58476D1CE4E5B9u;
        key += word_at(row, i, width);
    }
    return key;
}

static slot *doubled(slot *old, int bits) {
    size_t size = (size_t)1 << bits;
    slot *table = calloc(2 * size, sizeof(slot));
    for (size_t i = 0; table && i < size; i++) {
        if (!old[i].rows_up_to) continue;
        size_t at = home(old[i].key, bits + 1);
        while (table[at].rows_up_to) at = (at + 1) & (2 * size - 1);
        table[at] = old[i];
    }
    free(old);
    return table;
}

/* Word by word, since a call of memcmp costs more than a short row. */
ALWAYS_INLINE int rows_are_equal(const unsigned char *a, const unsigned char *b, size_t width) {
    uint64_t differences = 0;
    for (size_t i = 0; i < width; i += 8) differences |= word_at(a, i, width) ^ word_at(b, i, width);
    return !differences;
}

ALWAYS_INLINE int holds(const slot *found, uint64_t key, const unsigned char *rows, const unsigned char *row,
                        size_t width) {
    if (found->key != key || !found->rows_up_to) return 0;
    return width <= 8 || rows_are_equal(row, rows + (size_t)(found->rows_up_to - 1) * width, width);
}

/* Nearly every row of a book is in its first slot. Returns a row from i on that may not be. */
ALWAYS_INLINE int64_t encode_known(int64_t i, int64_t count, size_t width, const unsigned char *rows,
                                   const slot *table, int bits, int32_t *codes) {
    enum { STRIDE = 8 };
    while (i + STRIDE <= count) {
        for (size_t at = 0; at < STRIDE * width; at += 64) FETCH_BEYOND(rows + (size_t)i * width, at + 2048);
        for (int j = 0; j < STRIDE; j++, i++) {
            const unsigned char *row = rows + (size_t)i * width;
            uint64_t key = key_of(row, width);
            const slot *found = &table[home(key, bits)];
            if (RARELY(!holds(found, key, rows, row, width))) return i;
            codes[i] = found->code;
        }
    }
    return i;
}

ALWAYS_INLINE int64_t encode(int64_t count, size_t width, const unsigned char *rows, int32_t *codes,
                             int64_t *first_row) {
    /* A sparse table: each collision is a branch that the CPU cannot predict. */
    int bits = count < 4096 ? 6 : 12;
    int32_t distinct = 0;
    slot *table = calloc((size_t)1 << bits, sizeof(slot));
    for (int64_t i = 0; table && i < count; i++) {
        i = encode_known(i, count, width, rows, table, bits, codes);
        if (i == count) break;
        const unsigned char *row = rows + (size_t)i * width;
        uint64_t key = key_of(row, width);
        size_t at = home(key, bits);
        while (table[at].rows_up_to && !holds(&table[at], key, rows, row, width))
            at = (at + 1) & (((size_t)1 << bits) - 1);
        if (!table[at].rows_up_to) {
            first_row[distinct] = i;
            table[at] = (slot){key, distinct++, (int32_t)i + 1};
        }
        codes[i] = table[at].code;
        if ((size_t)distinct > (size_t)1 << (bits - 1)) table = doubled(table, bits++);
    }
    if (!table) return -CDS_NO_MEMORY;
    free(table);
    return distinct;
}

int64_t cds_encode(int64_t count, int64_t width, const void *rows, int32_t *codes, int64_t *first_row) {
    if (count < 0 || count > INT32_MAX || width < 1 || (width > 4 && width % 4) || !rows || !codes || !first_row)
        return -CDS_BAD_ARGUMENT;
    /* Each call is compiled for its own width: truths, numbers, dates, and the words of sides and terms. */
    switch (width) {
    case 1: return encode(count, 1, rows, codes, first_row);
    case 4: return encode(count, 4, rows, codes, first_row);
    case 8: return encode(count, 8, rows, codes, first_row);
    case 12: return encode(count, 12, rows, codes, first_row);
    case 16: return encode(count, 16, rows, codes, first_row);
    case 32: return encode(count, 32, rows, codes, first_row);
    case 40: return encode(count, 40, rows, codes, first_row);
    default: return encode(count, (size_t)width, rows, codes, first_row);
    }
}
