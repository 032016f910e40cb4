#include "common/image.h"

#include "common/packed.h"

static int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

int cs_label_compare(const cs_label *a, const cs_label *b)
{
    if (a->slot_ms != b->slot_ms)
        return compare(a->slot_ms, b->slot_ms);
    return a->id.high != b->id.high ? compare(a->id.high, b->id.high)
                                    : compare(a->id.low, b->id.low);
}

uint64_t cs_read_time(cs_reader *reader)
{
    uint64_t time = cs_read_u64(reader);
    if (time > INT64_MAX)
        reader->failed = true;
    return time;
}

void cs_label_put(cs_buf *out, const cs_label *label)
{
    cs_buf_put_u64(out, label->id.low);
    cs_buf_put_u64(out, label->id.high);
    cs_buf_put_u64(out, label->slot_ms);
    cs_buf_put_u64(out, label->writer);
    cs_buf_put_u64(out, label->born_us);
    cs_buf_put_u64(out, label->version);
    cs_buf_put_u64(out, label->updates);
    cs_buf_put_u8(out, label->run_count);
    for (size_t i = 0; i < label->run_count; i++) {
        cs_buf_put_u64(out, label->lineage[i].id);
        cs_buf_put_u64(out, label->lineage[i].version);
    }
}

cs_label cs_label_read(cs_reader *reader)
{
    cs_label label = {0};
    label.id.low = cs_read_u64(reader);
    label.id.high = cs_read_u64(reader);
    label.slot_ms = cs_read_time(reader);
    label.writer = cs_read_u64(reader);
    label.born_us = cs_read_time(reader);
    label.version = cs_read_u64(reader);
    label.updates = cs_read_u64(reader);
    uint8_t run_count = cs_read_u8(reader);
    if (run_count > CS_MAX_LINEAGE)
        reader->failed = true;
    for (; label.run_count < run_count && !reader->failed; label.run_count++) {
        label.lineage[label.run_count].id = cs_read_u64(reader);
        label.lineage[label.run_count].version = cs_read_u64(reader);
    }
    return label;
}

void cs_label_advance(cs_label *label, uint64_t version, uint64_t run)
{
    if (label->run_count == 0 || label->lineage[label->run_count - 1].id != run) {
        if (label->run_count == CS_MAX_LINEAGE)
            memmove(label->lineage, label->lineage + 1, --label->run_count * sizeof(cs_run));
        label->lineage[label->run_count++] = (cs_run){run, label->version};
    }
    label->version = version;
}

/* The run that made a version, or NULL if the lineage does not reach back that far. */
static const cs_run *maker_of(const cs_label *label, uint64_t version)
{
    for (size_t i = label->run_count; i-- > 0;)
        if (label->lineage[i].version < version)
            return &label->lineage[i];
    return NULL;
}

bool cs_labels_fork(const cs_label *a, const cs_label *b)
{
    uint64_t shared = CS_MIN(a->version, b->version);
    const cs_run *in_a = maker_of(a, shared);
    const cs_run *in_b = maker_of(b, shared);
    return in_a && in_b && in_a->id != in_b->id;
}

static bool split(cs_span bytes, cs_image *image)
{
    cs_reader reader = {.rest = bytes};
    *image = (cs_image){.bytes = bytes, .label = cs_label_read(&reader)};
    image->candidate_count = cs_read_u32(&reader);
    image->candidates = reader.rest;
    for (uint32_t i = 0; i < image->candidate_count && !reader.failed; i++) {
        size_t size = cs_read_string(&reader).size;
        if (size < 1 || size > CS_MAX_KEY_SIZE)
            reader.failed = true;
    }
    image->candidates.size -= reader.rest.size;
    image->counters = reader.rest;
    return !reader.failed;
}

cs_status cs_image_read(cs_span bytes, const cs_shape *shape, cs_image *image, cs_error *error)
{
    if (!split(bytes, image))
        return cs_fail(error, CS_CORRUPT, "a part's label or candidates are malformed");
    if (image->label.slot_ms != cs_shape_slot_at(shape, image->label.slot_ms))
        return cs_fail(error, CS_CORRUPT, "a part's slot is not one of its window's");
    if (!cs_packed_check(image->counters, cs_params_cells(&shape->params), &image->bound))
        return cs_fail(error, CS_CORRUPT, "a part's counters are malformed");
    return CS_OK;
}

cs_image cs_image_of(const cs_blob *blob)
{
    cs_image image;
    split(cs_blob_span(blob), &image);
    return image;
}

static cs_blob *seal(cs_buf *bytes)
{
    cs_blob *blob = bytes->failed ? NULL : cs_blob_new(cs_buf_span(bytes));
    cs_buf_free(bytes);
    return blob;
}

cs_blob *cs_image_pack(const cs_label *label, const cs_sketch *sketch)
{
    cs_buf out = {0};
    cs_label_put(&out, label);
    size_t count = sketch ? cs_sketch_candidate_count(sketch) : 0;
    cs_buf_put_u32(&out, (uint32_t)count);
    for (size_t i = 0; i < count; i++)
        cs_buf_put_string(&out, cs_sketch_candidate(sketch, i));
    if (sketch)
        cs_packed_put(&out, sketch->counters, cs_params_cells(&sketch->params));
    return seal(&out);
}

static cs_status put_shrunk(cs_buf *out, cs_span counters, const cs_params *from, cs_params to,
                            cs_error *error)
{
    to.top = 0;
    cs_sketch *shrunk;
    cs_status status = cs_sketch_new(&to, &shrunk, error);
    if (status != CS_OK)
        return status;
    if (cs_packed_add(shrunk, counters, from))
        cs_packed_put(out, shrunk->counters, cs_params_cells(&to));
    else
        status =
            cs_fail(error, CS_OVERFLOW, "shrinking to width %u would overflow a counter", to.width);
    cs_sketch_free(shrunk);
    return status;
}

cs_status cs_image_convert(const cs_image *image, const cs_label *label, const cs_params *from,
                           const cs_params *to, cs_blob **converted, cs_error *error)
{
    cs_buf out = {0};
    cs_label_put(&out, label);
    cs_buf_put_u32(&out, image->candidate_count);
    cs_buf_put(&out, image->candidates.data, image->candidates.size);

    cs_status status = CS_OK;
    if (from->width == to->width && from->depth == to->depth)
        cs_buf_put(&out, image->counters.data, image->counters.size);
    else
        status = put_shrunk(&out, image->counters, from, *to, error);
    if (status != CS_OK) {
        cs_buf_free(&out);
        return status;
    }
    *converted = seal(&out);
    return *converted ? CS_OK : cs_fail_memory(error);
}

void cs_image_nominate(const cs_image *image, cs_sketch *sketch)
{
    cs_reader reader = {.rest = image->candidates};
    for (uint32_t i = 0; i < image->candidate_count && sketch->candidates; i++)
        cs_sketch_nominate(sketch, cs_read_string(&reader));
}
