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

/* Two short cuts follow. Each gives the same codes as `encode`, or gives up. */
enum { UNSUITED = 0 };

/* A column of terms or sides has a few words, and NumPy's text is wide. So instead of taking a digest of each row,
 * we read eight bytes at a place where the words differ, which tell the one word that the row may be. */
enum { MOST_WORDS = 16, WORD_BITS = 10 };

typedef struct {
    int32_t count;
    const unsigned char *word[MOST_WORDS];
    size_t telling;                /* the place */
    uint8_t code[1 << WORD_BITS]; /* by the home of the bytes there */
} vocabulary;

static inline size_t home_of_word(const unsigned char *row, size_t telling) {
    return home(word_at(row + telling, 0, 8), WORD_BITS);
}

/* Returns whether some place gives each word a home of its own. */
static int find_telling_place(vocabulary *known, size_t width) {
    for (known->telling = 0; known->telling + 8 <= width; known->telling += 4) {
        int at_home = 0;
        for (int i = 0; i < known->count; i++) known->code[home_of_word(known->word[i], known->telling)] = (uint8_t)i;
        for (int i = 0; i < known->count; i++)
            at_home += known->code[home_of_word(known->word[i], known->telling)] == i;
        if (at_home == known->count) return 1;
    }
    return 0;
}

/* Compare so many pieces of eight bytes, of which the last may overlap the one before. */
ALWAYS_INLINE int pieces_are_equal(const unsigned char *a, const unsigned char *b, size_t width, size_t pieces) {
    uint64_t differences = word_at(a + width - 8, 0, 8) ^ word_at(b + width - 8, 0, 8);
    for (size_t i = 0; i + 1 < pieces; i++) differences |= word_at(a + 8 * i, 0, 8) ^ word_at(b + 8 * i, 0, 8);
    return !differences;
}

/* Returns the first row from i on that is a new word, or the count. */
ALWAYS_INLINE int64_t encode_known_words(int64_t i, int64_t count, size_t width, size_t pieces,
                                         const unsigned char *rows, const vocabulary *known, int32_t *codes) {
    size_t telling = known->telling;
    for (const unsigned char *row = rows + (size_t)i * width; i < count; i++, row += width) {
        FETCH_BEYOND(row, 2048);
        uint8_t code = known->code[home_of_word(row, telling)];
        if (RARELY(!pieces_are_equal(row, known->word[code], width, pieces))) break;
        codes[i] = code;
    }
    return i;
}

static int64_t encode_words(int64_t count, size_t width, const unsigned char *rows, int32_t *codes,
                            int64_t *first_row) {
    vocabulary known = {0};
    for (int64_t i = 0; i < count;) {
        if (known.count == MOST_WORDS) return UNSUITED;
        first_row[known.count] = i;
        known.word[known.count++] = rows + (size_t)i * width;
        if (!find_telling_place(&known, width)) return UNSUITED;
        /* Each call is compiled for its own length. */
        switch ((width + 7) / 8) {
        case 2: i = encode_known_words(i, count, width, 2, rows, &known, codes); break;
        case 3: i = encode_known_words(i, count, width, 3, rows, &known, codes); break;
        case 4: i = encode_known_words(i, count, width, 4, rows, &known, codes); break;
        case 5: i = encode_known_words(i, count, width, 5, rows, &known, codes); break;
        case 6: i = encode_known_words(i, count, width, 6, rows, &known, codes); break;
        default: i = encode_known_words(i, count, width, (width + 7) / 8, rows, &known, codes);
        }
    }
    return known.count;
}

/* Dates, counts and truths lie close together, so their distance from the first is a place in a table. */
enum { SPAN = 1 << 15, RUN = 8 }; /* 44 years either way; rows that are looked up together */

/* `seen` holds 1 more than each code. Returns whether the run's numbers all had one. */
ALWAYS_INLINE int encode_seen_run(const unsigned char *rows, size_t width, uint64_t lowest, const uint16_t *seen,
                                  int32_t *codes) {
    int32_t all_bits = 0;
    FETCH_BEYOND(rows, 2048);
    for (int i = 0; i < RUN; i++) {
        uint64_t place = word_at(rows + i * width, 0, width) - lowest;
        if (RARELY(place >= SPAN)) return 0;
        all_bits |= codes[i] = seen[place] - 1;
    }
    return all_bits >= 0;
}

ALWAYS_INLINE int64_t encode_close_numbers(int64_t count, size_t width, const unsigned char *rows, int32_t *codes,
                                           int64_t *first_row) {
    uint16_t *seen = count < SPAN ? NULL : calloc(SPAN, sizeof(uint16_t));
    if (!seen) return UNSUITED;
    uint64_t lowest = word_at(rows, 0, width) - SPAN / 2;
    int64_t distinct = 0, i = 0;
    for (; i < count; i++) {
        while (i + RUN < count && encode_seen_run(rows + (size_t)i * width, width, lowest, seen, codes + i)) i += RUN;
        uint64_t place = word_at(rows + (size_t)i * width, 0, width) - lowest;
        if (place >= SPAN) break;
        if (!seen[place]) {
            first_row[distinct] = i;
            seen[place] = (uint16_t)++distinct;
        }
        codes[i] = seen[place] - 1;
    }
    free(seen);
    return i == count ? distinct : UNSUITED;
}

static int64_t encode_by_short_cut(int64_t count, size_t width, const unsigned char *rows, int32_t *codes,
                                   int64_t *first_row) {
    switch (width) {
    case 1: return encode_close_numbers(count, 1, rows, codes, first_row);
    case 4: return encode_close_numbers(count, 4, rows, codes, first_row);
    case 8: return encode_close_numbers(count, 8, rows, codes, first_row);
    default: return width > 8 ? encode_words(count, width, rows, codes, first_row) : UNSUITED;
    }
}

int64_t cds_encode(int64_t count, int64_t width, const void *rows, int32_t *codes, int64_t *first_row) {
    if (count < 0 || count > INT32_MAX || width < 1 || (width > 4 && width % 4) || !rows || !codes || !first_row)
        return -CDS_BAD_ARGUMENT;
    int64_t distinct = encode_by_short_cut(count, (size_t)width, rows, codes, first_row);
    if (distinct != UNSUITED) return distinct;
    /* Each call is compiled for its own width: numbers and addresses, and dates as keys or as NumPy's text. */
    switch (width) {
    case 8: return encode(count, 8, rows, codes, first_row);
    case 16: return encode(count, 16, rows, codes, first_row);
    case 40: return encode(count, 40, rows, codes, first_row);
    default: return encode(count, (size_t)width, rows, codes, first_row);
    }
}
