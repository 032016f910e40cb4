#include "common/replica/metadata.h"

#include "common/replica/header.h"

void cs_metadata_put(cs_buf *out, const cs_metadata *metadata)
{
    cs_buf_put_u64(out, metadata->marks.alive_us);
    cs_buf_put_u64(out, metadata->marks.reset_us);
    cs_buf_put_u64(out, metadata->marks.deleted_us);
    if (cs_metadata_exists(metadata))
        cs_shape_put(out, &metadata->shape);
}

cs_metadata cs_metadata_read(cs_reader *reader)
{
    cs_metadata metadata = {0};
    metadata.marks.alive_us = cs_read_time(reader);
    metadata.marks.reset_us = cs_read_time(reader);
    metadata.marks.deleted_us = cs_read_time(reader);
    if (metadata.marks.deleted_us > metadata.marks.reset_us)
        reader->failed = true;
    if (cs_metadata_exists(&metadata))
        metadata.shape = cs_shape_read(reader);
    return metadata;
}
