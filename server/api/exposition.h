/* Prometheus's text format: a family, then its samples, then the next family. */
#ifndef SERVER_API_EXPOSITION_H
#define SERVER_API_EXPOSITION_H

#include "common/base/bytes.h"

#define EXPOSITION_TYPE "text/plain; version=0.0.4; charset=utf-8"

typedef struct exposition {
    cs_buf *out;
    const char *family; /* the one being written */
} exposition;

/* `name` goes without its prefix sketchd_. One that ends in _total is a counter's, and any other a
 * gauge's. */
void expose_family(exposition *page, const char *name, const char *help);

/* A sample of the present family. `label_text` is empty, or made by labels_add. */
void expose_count(exposition *page, const char *label_text, uint64_t value);
void expose_real(exposition *page, const char *label_text, double value);

/* A family of one sample, without labels. */
void expose_single(exposition *page, const char *name, const char *help, uint64_t value);

typedef struct histogram {
    const uint64_t *edges_us;
    const uint64_t *counts; /* of what lies above the edge before, and up to this one */
    size_t bucket_count;
    uint64_t count; /* with what lies above every edge */
    uint64_t sum_us;
} histogram;

/* A whole family, in seconds. */
void expose_histogram(exposition *page, const char *name, const char *help, const histogram *times);

/* Zeroed, it holds none. There is room for three labels, however long their values. */
typedef struct labels {
    char text[3 * 640];
} labels;

/* The value may be any text, and is cut short after 300 bytes. Returns the text of all labels. */
const char *labels_add(labels *set, const char *name, const char *value);

/* The same for any bytes. Returns whether the label holds them just as they are. */
bool labels_add_bytes(labels *set, const char *name, cs_span value);

/* The text of a single label, within the enclosing block. */
#define LABEL(name, value) labels_add(&(labels){0}, (name), (value))

#endif
