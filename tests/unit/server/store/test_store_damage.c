/* Telling damage from a torn tail, and salvage. */
#include "server/base/memory.h"
#include "server/store/layout.h"
#include "tests/unit/server/store/helpers.h"

#include <stdio.h>

static const char *const sample_files[] = {"snapshot", "log.2", "log.3"};
static const char sample_table[] = "a=apple,ant,axe b=bee c=cat,cow d=dog";

/* A snapshot and two logs: the second snapshot fails for want of room, after its rotation. */
static disk *sample(uint64_t seed)
{
    disk *medium = sim_disk_new(seed);
    store *db = open_store(medium);
    commit(db, "a=apple b=bee c=cat");
    snapshot(db);
    commit(db, "a+ant");
    commit(db, "c+cow");
    store_job *job = store_begin_snapshot(db);
    commit(db, "d=dog");
    sim_disk_control(medium)->room_bytes = 0;
    ck_assert_int_eq(finish(job), CS_STORAGE);
    sim_disk_control(medium)->room_bytes = UINT32_MAX;
    commit(db, "a+axe");
    store_close(db);
    return medium;
}

static cs_blob *copy_of(disk *medium, const char *name)
{
    return must(cs_blob_new(cs_buf_span(sim_disk_get(medium, name))));
}

static size_t offset_of(disk *medium, const char *name, const char *text)
{
    const cs_buf *file = sim_disk_get(medium, name);
    const char *found = memmem(file->data, file->size, text, strlen(text));
    ck_assert_ptr_nonnull(found);
    return (size_t)(found - file->data);
}

static void patch(disk *medium, const char *name, size_t offset, const void *bytes, size_t size)
{
    cs_blob *file = copy_of(medium, name);
    memcpy(file->data + offset, bytes, size);
    sim_disk_set(medium, name, cs_blob_span(file));
    cs_blob_release(file);
}

static void flip(disk *medium, const char *name, size_t offset)
{
    char flipped = (char)(sim_disk_get(medium, name)->data[offset] ^ (1 << offset % 8));
    patch(medium, name, offset, &flipped, 1);
}

static void cut(disk *medium, const char *name, size_t size)
{
    sim_disk_set(medium, name, (cs_span){sim_disk_get(medium, name)->data, size});
}

static cs_status run(cs_status (*tool)(disk *, cs_buf *, cs_error *), disk *medium)
{
    cs_buf report = {0};
    cs_status status = tool(medium, &report, &last_error);
    cs_buf_free(&report);
    return status;
}

static void assert_refused(disk *medium, cs_status status, const char *part_of_message)
{
    uint64_t changes = sim_disk_control(medium)->changes;
    store *db;
    ck_assert_int_eq(run(store_check, medium), status);
    ck_assert_int_eq(store_open(medium, &db, &last_error), status);
    assert_contains(last_error.message, part_of_message);
    ck_assert_uint_eq(sim_disk_control(medium)->changes, changes);
}

static void assert_salvages_to(disk *medium, const char *table)
{
    ck_assert_int_eq(run(store_salvage, medium), CS_OK);
    sim_disk_lose_power(medium);
    ck_assert_str_eq(describe_disk(medium), table);
}

static bool holds(disk *medium, const char *name, const cs_blob *bytes)
{
    const cs_buf *file = sim_disk_get(medium, name);
    return file && cs_span_equal(cs_buf_span(file), cs_blob_span(bytes));
}

static size_t sample_size(const char *name)
{
    disk *medium = sample(0);
    size_t size = sim_disk_get(medium, name)->size;
    disk_close(medium);
    return size;
}

START_TEST(every_flipped_byte_is_detected_except_in_a_seal_where_it_is_harmless)
{
    const char *name = sample_files[_i];
    char message[64], kept[64];
    snprintf(message, sizeof message, "sim/%s is damaged at offset", name);
    snprintf(kept, sizeof kept, "%s.damaged-1", name);
    for (size_t offset = 0, size = sample_size(name); offset < size; offset++) {
        disk *medium = sample(offset);
        flip(medium, name, offset);
        cs_blob *damaged = copy_of(medium, name);
        if (offset >= LAYOUT_SEAL_OFFSET && offset < LAYOUT_BLOCKS_OFFSET) {
            ck_assert_str_eq(describe_disk(medium), sample_table);
        } else {
            assert_refused(medium, CS_CORRUPT, message);
            ck_assert_int_eq(run(store_salvage, medium), CS_OK);
            ck_assert_str_ne(describe_disk(medium), "");
            ck_assert(holds(medium, kept, damaged));
        }
        cs_blob_release(damaged);
        disk_close(medium);
    }
}
END_TEST

START_TEST(a_file_cut_short_anywhere_is_damage)
{
    const char *name = sample_files[_i];
    for (size_t size = 0, whole = sample_size(name); size < whole; size++) {
        disk *medium = sample(size);
        cut(medium, name, size);
        assert_refused(medium, CS_CORRUPT, name);
        disk_close(medium);
    }
}
END_TEST

START_TEST(a_missing_file_is_damage)
{
    static const char *const salvaged[] = {
        "a=,ant,axe c=,cow d=dog",
        "a=apple,,axe b=bee, c=cat, d=dog",
        "a=apple,ant, b=bee, c=cat,cow,",
    };
    disk *medium = sample(0);
    char message[64];
    snprintf(message, sizeof message, "sim/%s is missing", sample_files[_i]);
    medium->call->remove(medium, sample_files[_i]);
    assert_refused(medium, CS_CORRUPT, message);
    assert_salvages_to(medium, salvaged[_i]);
    disk_close(medium);
}
END_TEST

START_TEST(the_first_log_and_snapshot_are_missed_too)
{
    disk *medium = sim_disk_new(0);
    store *db = open_store(medium);
    commit(db, "a=1");
    store_close(db);
    medium->call->remove(medium, _i ? "log.1" : "snapshot");
    assert_refused(medium, CS_CORRUPT, "is missing");
    disk_close(medium);
}
END_TEST

START_TEST(a_log_of_another_directory_is_damage)
{
    disk *medium = sample(0), *other = sample(1);
    sim_disk_set(medium, "log.3", cs_buf_span(sim_disk_get(other, "log.3")));
    assert_refused(medium, CS_CORRUPT, "sim/log.3 is damaged at offset 0");
    disk_close(medium);
    disk_close(other);
}
END_TEST

START_TEST(damage_is_reported_with_its_place_and_what_to_do)
{
    disk *medium = sample(0);
    flip(medium, "log.3", offset_of(medium, "log.3", "axe"));
    assert_refused(medium, CS_CORRUPT, "sim/log.3 is damaged at offset 102");
    assert_contains(last_error.message, "sketchd --check");
    assert_contains(last_error.message, "sketchd --salvage");
    assert_contains(last_error.message, "backup");

    cs_buf report = {0};
    store_check(medium, &report, NULL);
    ck_assert_str_eq(report.data,
                     "sim/snapshot: ok, 3 intact records\n"
                     "sim/log.2: ok, 2 intact commits\n"
                     "sim/log.3: damaged, 1 intact commit\n"
                     "sim/log.3 is damaged at offset 102: a block fails its checksum\n");
    cs_buf_free(&report);
    disk_close(medium);
}
END_TEST

START_TEST(without_its_seal_a_later_commit_still_shows_damage)
{
    disk *medium = sample(0);
    flip(medium, "log.3", LAYOUT_SEAL_OFFSET);
    flip(medium, "log.3", offset_of(medium, "log.3", "dog"));
    assert_refused(medium, CS_CORRUPT, "sim/log.3 is damaged at offset 56");
    disk_close(medium);
}
END_TEST

START_TEST(a_newer_version_is_refused_by_name)
{
    disk *medium = sample(0);
    layout_header header;
    memcpy(&header, sim_disk_get(medium, sample_files[_i])->data, sizeof header);
    header.version = 7;
    header.checksum = XXH3_64bits(&header, offsetof(layout_header, checksum));
    patch(medium, sample_files[_i], 0, &header, sizeof header);
    assert_refused(medium, CS_UNSUPPORTED, "format version 7");
    ck_assert_int_eq(run(store_salvage, medium), CS_UNSUPPORTED);
    disk_close(medium);
}
END_TEST

/* The value is a copy of the log itself, so its blocks even have the right salt. */
START_TEST(blocks_inside_a_torn_value_are_not_commits)
{
    disk *medium = sample(0);
    cs_blob *log = copy_of(medium, "log.3");
    store *db = open_store(medium);
    store_put(db, cs_span_of("e"), log);
    commit(db, "");
    store_close(db);

    patch(medium, "log.3", 0, log->data, LAYOUT_BLOCKS_OFFSET);
    patch(medium, "log.3", log->size, &(layout_block){0}, sizeof(layout_block));
    ck_assert_int_eq(run(store_check, medium), CS_OK);
    ck_assert_str_eq(describe_disk(medium), sample_table);
    ck_assert(holds(medium, "log.3", log));
    cs_blob_release(log);
    disk_close(medium);
}
END_TEST

static const struct {
    const char *file, *near, *salvaged;
} salvages[] = {
    {"snapshot", "apple", "a=,ant,axe b=bee c=cat,cow d=dog"},
    {"snapshot", "bee", "a=apple,ant,axe c=cat,cow d=dog"},
    {"snapshot", "sketchd", "a=apple,ant,axe b=bee c=cat,cow d=dog"},
    {"log.2", "ant", "a=apple,,axe b=bee, c=cat,,cow d=dog"},
    {"log.2", "sketchd", "a=apple,,ant,axe b=bee, c=cat,,cow d=dog"},
    {"log.3", "axe", "a=apple,ant, b=bee, c=cat,cow, d=dog,"},
};

START_TEST(salvage_keeps_all_that_is_intact_wherever_it_is_interrupted)
{
    const char *name = salvages[_i].file;
    char kept[64];
    snprintf(kept, sizeof kept, "%s.damaged-1", name);
    bool interrupted = true;
    for (uint64_t round = 0; interrupted; round++) {
        disk *medium = sample(round);
        flip(medium, name, offset_of(medium, name, salvages[_i].near));
        cs_blob *damaged = copy_of(medium, name);
        sim_disk_fail(medium, round / 4, SIM_DISK_FOREVER);
        run(store_salvage, medium);
        interrupted = sim_disk_control(medium)->failures > 0;
        sim_disk_lose_power(medium);
        sim_disk_heal(medium);

        assert_salvages_to(medium, salvages[_i].salvaged);
        ck_assert(holds(medium, kept, damaged));
        cs_blob_release(damaged);
        disk_close(medium);
    }
}
END_TEST

START_TEST(a_second_salvage_keeps_the_first_damaged_file)
{
    disk *medium = sample(0);
    flip(medium, "snapshot", offset_of(medium, "snapshot", "bee"));
    cs_blob *first = copy_of(medium, "snapshot");
    ck_assert_int_eq(run(store_salvage, medium), CS_OK);
    flip(medium, "snapshot", offset_of(medium, "snapshot", "dog"));
    assert_salvages_to(medium, "a=apple,ant,axe c=cat,cow");
    ck_assert(holds(medium, "snapshot.damaged-1", first));
    ck_assert_ptr_nonnull(sim_disk_get(medium, "snapshot.damaged-2"));
    cs_blob_release(first);
    disk_close(medium);
}
END_TEST

START_TEST(salvage_leaves_a_sound_or_empty_directory_alone)
{
    disk *medium = _i ? sample(0) : sim_disk_new(0);
    uint64_t changes = sim_disk_control(medium)->changes;
    ck_assert_int_eq(run(store_salvage, medium), _i ? CS_OK : CS_NOT_FOUND);
    ck_assert_uint_eq(sim_disk_control(medium)->changes, changes);
    disk_close(medium);
}
END_TEST

void add_tests(TCase *tests)
{
    const int files = CS_COUNT_OF(sample_files);
    tcase_add_loop_test(tests, every_flipped_byte_is_detected_except_in_a_seal_where_it_is_harmless,
                        0, files);
    tcase_add_loop_test(tests, a_file_cut_short_anywhere_is_damage, 0, files);
    tcase_add_loop_test(tests, a_missing_file_is_damage, 0, files);
    tcase_add_loop_test(tests, the_first_log_and_snapshot_are_missed_too, 0, 2);
    tcase_add_test(tests, a_log_of_another_directory_is_damage);
    tcase_add_test(tests, damage_is_reported_with_its_place_and_what_to_do);
    tcase_add_test(tests, without_its_seal_a_later_commit_still_shows_damage);
    tcase_add_loop_test(tests, a_newer_version_is_refused_by_name, 0, files);
    tcase_add_test(tests, blocks_inside_a_torn_value_are_not_commits);
    tcase_add_loop_test(tests, salvage_keeps_all_that_is_intact_wherever_it_is_interrupted, 0,
                        CS_COUNT_OF(salvages));
    tcase_add_test(tests, a_second_salvage_keeps_the_first_damaged_file);
    tcase_add_loop_test(tests, salvage_leaves_a_sound_or_empty_directory_alone, 0, 2);
}
