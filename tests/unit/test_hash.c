#include <gmp.h>
#include <levee/hash.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kit.h"

/* The definition over the integers, reduced once at the very end of each stage. */
static uint64_t big_integer_hash(const struct levee_hash_parameters *parameters,
                                 struct levee_bytes key, uint64_t *fingerprint)
{
    mpz_t x;
    mpz_t term;
    mpz_t sum;
    mpz_inits(x, term, sum, NULL);
    mpz_set_ui(x, key.size);
    for (size_t at = 0; at < key.size; at += 7) {
        mpz_import(term, key.size - at < 7 ? key.size - at : 7, -1, 1, 0, 0, key.data + at);
        mpz_mul_ui(x, x, parameters->point);
        mpz_add(x, x, term);
    }
    *fingerprint = mpz_fdiv_ui(x, 2305843009213693951UL);
    for (unsigned degree = 0; degree <= 3; degree++) {
        mpz_ui_pow_ui(term, *fingerprint, degree);
        mpz_addmul_ui(sum, term, parameters->cubic[degree]);
    }
    uint64_t hash = mpz_fdiv_ui(sum, 2305843009213693951UL);
    mpz_clears(x, term, sum, NULL);
    return hash;
}

static void expect_agreement(const struct levee_hash *hash, struct levee_bytes key)
{
    uint64_t fingerprint;
    uint64_t expected = big_integer_hash(&hash->parameters, key, &fingerprint);
    assert_int_equal(levee_hash_fingerprint(hash, key), fingerprint);
    assert_int_equal(levee_hash_key(hash, key), expected);
    assert_int_equal(levee_hash_key_reference(&hash->parameters, key), expected);
    struct levee_hash without_vectors = *hash;
    without_vectors.vectored = false;
    assert_int_equal(levee_hash_key(&without_vectors, key), expected);
}

static struct levee_hash drawn(uint64_t seed)
{
    struct kit_entropy source = {.seed = seed};
    struct levee_entropy entropy = kit_entropy(&source);
    struct levee_hash hash;
    assert_int_equal(levee_hash_draw(&hash, &entropy), LEVEE_OK);
    return hash;
}

static void agrees_with_big_integers_at_every_length(void **state)
{
    (void)state;
    uint64_t seed = 1;
    char key[5000];
    for (size_t size = 0; size < sizeof key; size += size < 1200 ? 1 : 37) {
        for (size_t i = 0; i < size; i++)
            key[i] = (char)random_next(&seed);
        struct levee_hash hash = drawn(size);
        expect_agreement(&hash, (struct levee_bytes){key, size});
    }
}

static void agrees_with_big_integers_at_extreme_values(void **state)
{
    (void)state;
    const uint64_t extremes[] = {0, 1, 2, LEVEE_PRIME - 2, LEVEE_PRIME - 1};
    char key[2000];
    memset(key, 0xff, sizeof key);
    for (size_t i = 0; i < COUNT_OF(extremes) * COUNT_OF(extremes); i++) {
        uint64_t c = extremes[i / COUNT_OF(extremes)];
        struct levee_hash_parameters parameters = {extremes[i % COUNT_OF(extremes)], {c, c, c, c}};
        struct levee_hash hash;
        levee_hash_init(&hash, &parameters);
        for (size_t size = 0; size < sizeof key; size += size < 240 ? 1 : 53)
            expect_agreement(&hash, (struct levee_bytes){key, size});
    }
}

static void tells_apart_lengths_and_trailing_zeros(void **state)
{
    (void)state;
    struct levee_hash hash = drawn(2);
    char key[300] = {0};
    uint64_t hashes[sizeof key];
    for (key[0] = 0; key[0] < 2; key[0]++) {
        for (size_t size = 0; size < sizeof key; size++) {
            hashes[size] = levee_hash_key(&hash, (struct levee_bytes){key, size});
            for (size_t shorter = 0; shorter < size; shorter++)
                assert_int_not_equal(hashes[size], hashes[shorter]);
        }
    }
}

static void reads_nothing_before_or_after_a_key(void **state)
{
    (void)state;
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *fenced = mmap(NULL, 3 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_int_equal(mprotect(fenced + page, page, PROT_READ | PROT_WRITE), 0);
    memset(fenced + page, 'k', page);
    struct levee_hash hash = drawn(3);
    for (size_t size = 0; size <= page; size++)
        assert_int_equal(
            levee_hash_key(&hash, (struct levee_bytes){fenced + page, size}),
            levee_hash_key(&hash, (struct levee_bytes){fenced + 2 * page - size, size}));
    assert_int_equal(levee_hash_key(&hash, (struct levee_bytes){NULL, 0}),
                     hash.parameters.cubic[0]);
    munmap(fenced, 3 * page);
}

static bool fill_with_ones(void *context, void *buffer, size_t size)
{
    (void)context;
    memset(buffer, 0xff, size);
    return true;
}

static void a_draw_fails_rather_than_use_bad_entropy(void **state)
{
    (void)state;
    struct levee_hash hash = drawn(4);
    struct levee_hash before = hash;
    struct kit_entropy source = {.fault.fail_until = SIZE_MAX};
    const struct levee_entropy broken[] = {kit_entropy(&source), {fill_with_ones, NULL}};
    for (size_t i = 0; i < COUNT_OF(broken); i++) {
        assert_int_equal(levee_hash_draw(&hash, &broken[i]), LEVEE_NO_ENTROPY);
        assert_memory_equal(&hash, &before, sizeof hash);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_big_integers_at_every_length),
        cmocka_unit_test(agrees_with_big_integers_at_extreme_values),
        cmocka_unit_test(tells_apart_lengths_and_trailing_zeros),
        cmocka_unit_test(reads_nothing_before_or_after_a_key),
        cmocka_unit_test(a_draw_fails_rather_than_use_bad_entropy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
