#include "client/cli/local.h"

#include "client/cli/files.h"
#include "common/replica/file.h"

void local_start(local_sketch *sketch, const char *name)
{
    *sketch = (local_sketch){.writer.id = CS_STREAM_WRITER + 1};
    sketch->subject = (answer_subject){.name = cs_span_of(name), .parts = &sketch->parts};
    cs_parts_init(&sketch->parts, sketch->subject.name, &sketch->writer);
}

void local_free(local_sketch *sketch)
{
    cs_parts_free(&sketch->parts);
}

bool names_file(const char *operand)
{
    return strchr(operand, '/') || has_sketch_suffix(operand) || is_standard_stream(operand);
}

cs_status local_load(invocation *call, local_sketch *sketch, cs_error *error)
{
    const char *name = sketch->subject.name.data;
    cs_buf contents = {0};
    cs_span file;
    cs_status status;
    if (names_file(name)) {
        status = file_read(name, SIZE_MAX, &contents, error);
        file = cs_buf_span(&contents);
    } else {
        status =
            daemon_request(call, &(api_call){.sketch = name, .action = "/export"}, &file, error);
    }
    if (status == CS_OK &&
        (status = cs_file_load(file, &sketch->parts, &sketch->subject.now_ms, error)) != CS_OK)
        cs_error_set(error, status, "%s: %s", input_name(name), error->message);
    cs_buf_free(&contents);
    return status;
}

cs_status ask_sketch(invocation *call, const char *action, answer_function *answer,
                     cs_span parameters, printer *print, cs_error *error)
{
    const char *name = call->operands[0];
    if (!names_file(name))
        return daemon_show(call,
                           &(api_call){.sketch = name, .action = action, .parameters = parameters},
                           print, error);

    local_sketch sketch;
    cs_buf reply = {0};
    local_start(&sketch, name);
    cs_status status = local_load(call, &sketch, error);
    if (status == CS_OK)
        status = blame_call(call, answer(&sketch.subject, without_question_mark(parameters),
                                         SIZE_MAX, &reply, error));
    if (status == CS_OK)
        status = print_reply(call, cs_buf_span(&reply), print, error);
    cs_buf_free(&reply);
    local_free(&sketch);
    return status;
}
