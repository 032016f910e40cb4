#include "client/cli/local.h"

#include "client/cli/files.h"
#include "common/replica/merge.h"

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
        const api_call request = {.version = API_NEWEST, .sketch = name, .action = "/export"};
        status = daemon_request(call, &request, &file, error);
    }
    sketch->subject.v2 = wants_v2(call);
    if (status == CS_OK &&
        (status = cs_file_load(file, &sketch->parts, &sketch->subject.now_ms, error)) != CS_OK)
        cs_error_set(error, status, "%s: %s", input_name(name), error->message);
    cs_buf_free(&contents);
    return status;
}

cs_status source_open(source *from, invocation *call, cs_error *error)
{
    *from = (source){.call = call};
    local_start(&from->file, call->operands[0]);
    if (names_file(call->operands[0]))
        return local_load(call, &from->file, error);
    cs_status status = check_name(call, error);
    return status == CS_OK ? daemon_client(call, error) : status;
}

cs_status source_ask(source *from, const char *action, answer_function *answer, cs_span parameters,
                     cs_span *reply, cs_error *error)
{
    const char *name = from->call->operands[0];
    if (!names_file(name))
        return daemon_request(
            from->call, &(api_call){.sketch = name, .action = action, .parameters = parameters},
            reply, error);
    from->reply.size = 0;
    cs_status status = answer(&from->file.subject, without_question_mark(parameters), SIZE_MAX,
                              &from->reply, error);
    *reply = cs_buf_span(&from->reply);
    return status;
}

cs_status source_show(source *from, const char *action, answer_function *answer, cs_span parameters,
                      printer *print, cs_error *error)
{
    cs_span reply;
    cs_status status =
        blame_call(from->call, source_ask(from, action, answer, parameters, &reply, error));
    return status == CS_OK ? print_reply(from->call, reply, print, error) : status;
}

void source_close(source *from)
{
    cs_buf_free(&from->reply);
    local_free(&from->file);
}

cs_status ask_sketch(invocation *call, const char *action, answer_function *answer,
                     cs_span parameters, printer *print, cs_error *error)
{
    source from;
    cs_status status = source_open(&from, call, error);
    if (status == CS_OK)
        status = source_show(&from, action, answer, parameters, print, error);
    source_close(&from);
    return status;
}
