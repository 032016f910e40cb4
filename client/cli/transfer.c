/* export and merge: sketch files to and from the daemon. */
#include "client/cli/files.h"
#include "client/cli/query.h"
#include "client/cli/terminal.h"
#include "client/replies.h"
#include "common/base/text.h"
#include "proto/answers/answers.h"

cs_status run_export(invocation *call, cs_error *error)
{
    static const api_version by_format[] = {API_NEWEST, API_V1, API_V2};
    uint64_t format = 0;
    if (option_u64(call, OPT_FILE_VERSION, 1, 2, &format, error) != CS_OK)
        return error->status;
    cs_span file;
    const api_call request = {
        .version = by_format[format], .sketch = call->operands[0], .action = "/export"};
    cs_status status = daemon_request(call, &request, &file, error);
    return status == CS_OK ? blame_call(call, file_write(call->operands[1], file, error)) : status;
}

enum {
    PIECE_SIZE = 8 << 20 /* which a daemon merges without keeping its other clients long */
};

static cs_merged read_merged(json_value answer)
{
    uint64_t merged = 0;
    uint64_t skipped = 0;
    uint64_t expired = 0;
    json_to_u64(json_get(answer, "merged"), &merged);
    json_to_u64(json_get(answer, "skipped"), &skipped);
    json_to_u64(json_get(answer, "expired"), &expired);
    return (cs_merged){.taken = merged, .held = skipped, .expired = expired};
}

static cs_status print_merged(json_value answer, cs_error *error)
{
    (void)error;
    cs_merged parts = read_merged(answer);
    printf("%zu part%s merged, %zu skipped", parts.taken, plural(parts.taken), parts.held);
    if (parts.expired > 0)
        printf(", %zu older than the window", parts.expired);
    putchar('\n');
    return CS_OK;
}

/* One file on its way to the daemon. */
typedef struct upload {
    invocation *call;
    cs_span parameters;
    cs_span reply;    /* the last */
    cs_merged merged; /* by all pieces so far */
} upload;

static cs_status post(upload *job, cs_span file, cs_error *error)
{
    const api_call request = {.version = API_V1, /* which takes either format */
                              .method = "POST",
                              .sketch = job->call->operands[0],
                              .action = "/merge",
                              .parameters = job->parameters,
                              .content_type = "application/octet-stream",
                              .body = file};
    return daemon_request(job->call, &request, &job->reply, error);
}

static cs_status post_piece(upload *job, const cs_file *piece, cs_error *error)
{
    cs_buf bytes = {0};
    json_value answer;
    cs_status status = cs_file_put_again(&bytes, piece, error);
    if (status == CS_OK)
        status = post(job, cs_buf_span(&bytes), error);
    cs_buf_free(&bytes);
    if (status == CS_OK)
        status = reply_parse(job->reply, &answer, error);
    if (status != CS_OK)
        return status;
    cs_merged parts = read_merged(answer);
    job->merged.taken += parts.taken;
    job->merged.held += parts.held;
    job->merged.expired += parts.expired;
    return CS_OK;
}

/* The parts from `first` on that fit in so many bytes, but at least one. */
static cs_file piece_of(const cs_file *file, size_t first, size_t size)
{
    cs_file piece = {file->shape, file->time_ms, file->encodings + first, 1};
    for (size_t sum = piece.encodings[0].bytes.size; first + piece.count < file->count;
         piece.count++) {
        sum += piece.encodings[piece.count].bytes.size;
        if (sum > size)
            break;
    }
    return piece;
}

/* A part that is merged twice counts once, so a failure between two pieces does no harm. */
static cs_status post_pieces(upload *job, const cs_file *file, cs_error *error)
{
    size_t size = PIECE_SIZE;
    for (size_t done = 0; done < file->count;) {
        cs_file piece = piece_of(file, done, size);
        cs_status status = post_piece(job, &piece, error);
        if (status == CS_OK)
            done += piece.count;
        else if (status == CS_TOO_LARGE && piece.count > 1)
            size /= 2;
        else if (done > 0)
            return cs_fail(error, status,
                           "%zu of %zu parts are in, and merging it again is safe: %s", done,
                           file->count, error->message);
        else
            return status;
    }
    return CS_OK;
}

/* A weighted merge would count twice, so it stays one request: of the sum, which is all it uses. */
static cs_status post_sum(upload *job, const cs_file *file, cs_error *error)
{
    cs_sketch *sum = NULL;
    cs_status status = cs_file_sum(file, &file->shape.params, &sum, error);
    cs_part_header header = file->encodings[0].header;
    header.updates = cs_file_updates(file);
    cs_blob *blob = status == CS_OK ? cs_encode(&header, sum, CS_FORMAT_2) : NULL;
    if (blob) {
        cs_encoded encoded = cs_encoded_of(blob, sum->bound);
        status = post_piece(job, &(cs_file){file->shape, file->time_ms, &encoded, 1}, error);
        job->merged.taken = file->count;
    } else if (status == CS_OK) {
        status = cs_fail_memory(error);
    }
    cs_blob_release(blob);
    cs_sketch_free(sum);
    return status;
}

/* For a file that one request cannot hold. `answer` gets what that request would have. */
static cs_status post_large(upload *job, cs_span bytes, cs_buf *answer, cs_error *error)
{
    cs_file file;
    cs_status status = cs_file_read(bytes, &file, error);
    if (status != CS_OK)
        return status;
    if (file.count < 2)
        status = CS_TOO_LARGE;
    else
        status = (has_option(job->call, OPT_WEIGHT) ? post_sum : post_pieces)(job, &file, error);
    if (status == CS_OK) {
        answer_merged(&job->merged, &file.shape, answer);
        job->reply = cs_buf_span(answer);
    }
    cs_file_free(&file);
    return answer->failed ? cs_fail_memory(error) : status;
}

static cs_status merge_file(invocation *call, const char *path, cs_span parameters, cs_error *error)
{
    cs_buf file = {0};
    cs_buf answer = {0};
    upload job = {call, .parameters = parameters};
    cs_status status = file_read(path, UINT32_MAX, &file, error);
    if (status != CS_OK) {
        cs_buf_free(&file);
        return status;
    }
    status = post(&job, cs_buf_span(&file), error);
    if (status == CS_TOO_LARGE)
        status = post_large(&job, cs_buf_span(&file), &answer, error);
    cs_buf_free(&file);
    if (status == CS_UNSUPPORTED)
        give_hint(call, "for a daemon of release 1.0, build or export with --file-version 1");
    if (status != CS_OK)
        cs_error_set(error, status, "%s: %s", input_name(path), error->message);
    else if (!has_option(call, OPT_JSON))
        printf("%s: ", CS_SHOW(cs_span_of(input_name(path))));
    if (status == CS_OK)
        status = print_reply(call, job.reply, print_merged, error);
    cs_buf_free(&answer);
    return status;
}

cs_status run_merge(invocation *call, cs_error *error)
{
    const char *weight = call->values[OPT_WEIGHT];
    if (weight && !cs_parse_i64(cs_span_of(weight), &(int64_t){0}))
        return fail_call(call, error, "--weight must be an integer, not '%s'",
                         CS_SHOW(cs_span_of(weight)));
    cs_buf parameters = {0};
    put_query_options(call, OPTION(OPT_WEIGHT), &parameters);
    cs_status status = parameters.failed ? cs_fail_memory(error) : check_name(call, error);
    for (size_t i = 1; status == CS_OK && i < call->operand_count; i++)
        status = input_check(call->operands[i], &(uint64_t){0}, error);
    if (status == CS_OK)
        status = daemon_client(call, error);
    for (size_t i = 1; status == CS_OK && i < call->operand_count; i++)
        status = merge_file(call, call->operands[i], cs_buf_span(&parameters), error);
    cs_buf_free(&parameters);
    return status;
}
