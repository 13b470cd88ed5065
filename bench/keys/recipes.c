#include "keys/recipes.h"

#include <string.h>

#include "keys/family.h"
#include "keys/key_file.h"

#define KIB ((size_t)1024)

enum {
    USUAL_LENGTH = 16,
    /* Scaling leaves enough keys for two full chains. */
    LEAST_SCALED = 32,
    COUNTER_DIGITS = 12,
    /* A multiple of the size of any power-of-two table up to 16 million buckets. */
    STRIDE = 1 << 24,
    /* A seeded start, so that runs with different seeds share no key. */
    TAG_SIZE = 8,
    /* The shortest Thue-Morse sequence whose polynomial is 0 mod 2^64 at every odd point. */
    THUE_MORSE_SIZE = 1024,
    /* At an even point, only this many bytes at one end of a key count at all. */
    THUE_MORSE_MARGIN = 64,
};

static size_t bits_for(size_t count)
{
    size_t bits = 1;
    while ((size_t)1 << bits < count)
        bits++;
    return bits;
}

static void make_random(struct key_set *keys, struct order *order)
{
    key_set_add_many_random(keys, order->count, order->length, &order->random);
}

/* Adds a key that is the same for the whole order, for the caller to alter. */
static char *add_common(struct key_set *keys, const struct order *order, size_t random_size)
{
    uint64_t random = order->random;
    char *key = key_set_add(keys, order->length);
    memset(key, '>', order->length);
    for (size_t i = 0; i < random_size; i++)
        key[i] = (char)('a' + random_below(&random, 'z' - 'a' + 1));
    return key;
}

static void write_decimal(char *out, size_t digits, uint64_t number)
{
    for (; digits > 0; number /= 10)
        out[--digits] = (char)('0' + number % 10);
}

static void make_sequential(struct key_set *keys, struct order *order)
{
    uint64_t first = random_below(&order->random, INT32_MAX);
    for (size_t i = 0; i < order->count; i++) {
        char *key = key_set_add(keys, order->length);
        memcpy(key, (char[]){'k', 'e', 'y', ':'}, order->length - COUNTER_DIGITS);
        write_decimal(key + order->length - COUNTER_DIGITS, COUNTER_DIGITS, first + i);
    }
}

static void make_stride(struct key_set *keys, struct order *order)
{
    /* From here on every multiple has sixteen digits. */
    const size_t least = 100000000;
    uint64_t first = least + random_below(&order->random, least);
    for (size_t i = 0; i < order->count; i++)
        write_decimal(key_set_add(keys, order->length), order->length, (first + i) * STRIDE);
}

static void make_long_prefix(struct key_set *keys, struct order *order)
{
    size_t prefix = order->length - COUNTER_DIGITS;
    for (size_t i = 0; i < order->count; i++)
        write_decimal(add_common(keys, order, smaller(prefix, TAG_SIZE)) + prefix, COUNTER_DIGITS,
                      i);
}

/* Two blocks leave a hash in the same state, so each bit of a key's number may pick either. */
static void make_from_blocks(struct key_set *keys, const struct order *order,
                             const char *const blocks[2], size_t block_size)
{
    for (size_t i = 0; i < order->count; i++) {
        char *out = add_common(keys, order, TAG_SIZE) + TAG_SIZE;
        for (size_t bit = 0; bit < bits_for(order->count); bit++)
            memcpy(out + bit * block_size, blocks[i >> bit & 1], block_size);
    }
}

static void make_times33(struct key_set *keys, struct order *order)
{
    make_from_blocks(keys, order, (const char *[]){"aZ", "b9"}, 2);
}

static void make_times31(struct key_set *keys, struct order *order)
{
    make_from_blocks(keys, order, (const char *[]){"an", "bO"}, 2);
}

/* The word that MurmurHash3's scrambling, which no seed enters, turns into `mixed`. */
static void write_unscrambled(char *out, uint32_t mixed)
{
    const uint32_t inverse_of_second_factor = 0x56ed309b;
    const uint32_t inverse_of_first_factor = 0xdee13bb1;
    mixed *= inverse_of_second_factor;
    mixed = (mixed >> 15 | mixed << 17) * inverse_of_first_factor;
    for (size_t i = 0; i < sizeof mixed; i++)
        out[i] = (char)(mixed >> (8 * i));
}

/* A difference in bit 18 of the state is rotated to bit 31, which multiplying by 5 and adding
 * leave alone. The next word cancels it. */
static void make_murmur3(struct key_set *keys, struct order *order)
{
    char blocks[2][8];
    uint64_t words = random_next(&order->random);
    for (uint32_t i = 0; i < 2; i++) {
        write_unscrambled(blocks[i], (uint32_t)words ^ i << 18);
        write_unscrambled(blocks[i] + 4, (uint32_t)(words >> 32) ^ i << 31);
    }
    make_from_blocks(keys, order, (const char *[]){blocks[0], blocks[1]}, sizeof blocks[0]);
}

/* The sequence can be added to a key at any offset without changing its hash. Offsets may
 * overlap, so each further bit costs one byte rather than a whole sequence. */
static void make_thue_morse(struct key_set *keys, struct order *order)
{
    signed char sequence[THUE_MORSE_SIZE];
    for (unsigned i = 0; i < THUE_MORSE_SIZE; i++)
        sequence[i] = (signed char)(__builtin_parity(i) ? -1 : 1);
    for (size_t i = 0; i < order->count; i++) {
        char *middle = add_common(keys, order, TAG_SIZE) + THUE_MORSE_MARGIN;
        for (size_t offset = 0; i >> offset > 0; offset++) {
            if (!(i >> offset & 1))
                continue;
            for (size_t j = 0; j < THUE_MORSE_SIZE; j++)
                middle[offset + j] = (char)(middle[offset + j] + sequence[j]);
        }
    }
}

/* clang-format off */
const struct recipe recipes[] = {
    {"random", "Random letters: the baseline.", TACTIC_UNIFORM, USUAL_LENGTH, 0, true, make_random},
    {"sequential", "A prefix and a counter.", TACTIC_UNIFORM, USUAL_LENGTH, 0, false, make_sequential},
    {"zipf", "Random keys, a few of which get most reads.", TACTIC_ZIPF, USUAL_LENGTH, 0, true, make_random},
    {"stride", "Multiples of 2^24: one bucket under the division method.",
     TACTIC_UNIFORM, USUAL_LENGTH, 0, false, make_stride},
    {"times33", "One hash under h = 33h + byte.", TACTIC_UNIFORM, TAG_SIZE, 2, false, make_times33},
    {"times31", "One hash under h = 31h + byte.", TACTIC_UNIFORM, TAG_SIZE, 2, false, make_times31},
    {"thue-morse", "One hash under any polynomial mod 2^64.",
     TACTIC_UNIFORM, THUE_MORSE_SIZE + 2 * THUE_MORSE_MARGIN, 1, false, make_thue_morse},
    {"murmur3", "One hash under 32-bit MurmurHash3, whatever its seed.",
     TACTIC_UNIFORM, TAG_SIZE, 8, false, make_murmur3},
    {"long-prefix", "Long keys that differ only at the end.", TACTIC_UNIFORM, 1024, 0, true, make_long_prefix},
    {"resize", "Short keys come and go beside 255 long ones, to make the table grow and shrink.",
     TACTIC_RESIZE, 256 * KIB, 0, true, .sizing = SIZING_BALLAST},
    {"threshold", "As many chains of 16 as the guard allows, each with one fingerprint.",
     TACTIC_GROUPS, USUAL_LENGTH, 0, true, .shape = {16, 16}},
    {"lists", "The same with chains of 5, the longest that stay lists.",
     TACTIC_GROUPS, USUAL_LENGTH, 0, true, .shape = {5, 2}},
    {"crowds", "The same with chains of 6, the shortest that become crowds.",
     TACTIC_GROUPS, USUAL_LENGTH, 0, true, .shape = {6, 2}},
    {"long-chain", "Chains of 16 keys of 64 KiB that differ only at the end.",
     TACTIC_GROUPS, 64 * KIB, 0, true, .shape = {16, 16}, SIZING_SCALED},
    {"long-twin", "Lone keys of 64 KiB, and misses that differ from them only at the end.",
     TACTIC_GROUPS, 64 * KIB, 0, true, .shape = {1, 1}, SIZING_SCALED},
    {"leaked", "One fingerprint under Levee's function, leaked once.", TACTIC_LEAKED, USUAL_LENGTH, 0, true},
    {"adaptive", "The same, with every new function leaked at once.", TACTIC_ADAPTIVE, USUAL_LENGTH, 0, true},
    {"renumber", "One DEL of 20,000 short keys, each of which moves a colliding key of 1 MiB.",
     TACTIC_RENUMBER, 1024 * KIB, 0, true, .sizing = SIZING_BALLAST},
    {"omniscient", "One fingerprint under both of Levee's functions, always.", TACTIC_OMNISCIENT, USUAL_LENGTH, 0, true},
    {"staircase", "The same with longer keys, which part from each other at many offsets.",
     TACTIC_OMNISCIENT, 126, 0, true},
    {"trickle", "17 colliding keys under each new function, for --seconds.", TACTIC_TRICKLE},
    {"maxmemory", "Fills the server to its maxmemory, and then sends 17 colliding keys.", TACTIC_MAXMEMORY},
    {"databases", "17 colliding keys in database 1, during a steady flood in database 0.", TACTIC_DATABASES},
    {NULL},
};
/* clang-format on */

const struct recipe *recipe_find(const char *name)
{
    for (const struct recipe *recipe = recipes; recipe->name; recipe++) {
        if (strcmp(name, recipe->name) == 0)
            return recipe;
    }
    complain("unknown key set '%s'; --help lists them", name);
    return NULL;
}

const struct recipe *recipe_for_set(const char *name)
{
    return key_file_path(name) ? &recipes[0] : recipe_find(name);
}

bool recipe_order(const struct recipe *recipe, size_t count, size_t length, uint64_t seed,
                  struct order *order)
{
    if (length == 0 || !recipe->stretches)
        length = recipe->length + recipe->length_per_bit * bits_for(count);
    if (recipe->tactic == TACTIC_OMNISCIENT && length < FAMILY_WINDOW_BYTES)
        length = FAMILY_WINDOW_BYTES;
    *order = (struct order){recipe_scale(recipe, length, count), length, random_next(&seed)};
    if (recipe->sizing == SIZING_BALLAST)
        return true;
    return key_set_fits(order->count, length);
}

size_t recipe_scale(const struct recipe *recipe, size_t length, size_t number)
{
    if (recipe->sizing != SIZING_SCALED || length <= KIB)
        return number;
    size_t scaled = number * KIB / length;
    return scaled > LEAST_SCALED ? scaled : smaller(number, LEAST_SCALED);
}
