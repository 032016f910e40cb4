/*
 * Reading a data directory without changing it: the one reader behind opening, checking and
 * salvage. It loads every intact block, and notes all damage on its way.
 */
#ifndef SERVER_STORE_SURVEY_H
#define SERVER_STORE_SURVEY_H

#include "server/store/contents.h"
#include "server/store/datafile.h"

typedef struct survey_file {
    datafile_name name;
    layout_role role;
    uint32_t version;
    layout_id id;
    uint64_t size;
    uint64_t sealed_size; /* known to have been synced */
    uint64_t intact_size; /* up to the end of the last intact block */
    uint64_t block_count; /* intact records or commits */
    bool has_next;
    layout_id next;
    bool damaged;
} survey_file;

typedef struct survey {
    disk *medium;
    contents table;
    survey_file *files; /* the snapshot, then its logs in order; none in a new directory */
    size_t file_count;
    uint64_t last_generation; /* the highest that any file has or names */
    uint64_t damage_count;
    cs_buf damage; /* a line for each of the first few */
} survey;

/* Damage is no failure here: only an unreadable file or a newer format is. Free `found` whatever
 * the outcome. */
cs_status survey_take(disk *medium, survey *found, cs_error *error);
void survey_free(survey *found);

/* CS_OK, or CS_CORRUPT with the first damage and what to do about it. */
cs_status survey_verdict(const survey *found, cs_error *error);

#endif
