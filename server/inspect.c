/* --check and --salvage. */
#include "server/commands.h"

#include "server/store/store.h"

#include <stdio.h>

typedef cs_status inspection(disk *medium, cs_buf *report, cs_error *error);

static cs_status inspect(const options *settings, inspection *work, cs_error *error)
{
    disk *medium;
    cs_status status = disk_open(settings->data_dir, false, &medium, error);
    if (status != CS_OK)
        return status;
    cs_buf report = {0};
    status = work(medium, &report, error);
    if (report.size > 0)
        fwrite(report.data, 1, report.size, stdout);
    cs_buf_free(&report);
    disk_close(medium);
    return status;
}

cs_status command_check(const options *settings, cs_error *error)
{
    return inspect(settings, store_check, error);
}

cs_status command_salvage(const options *settings, cs_error *error)
{
    return inspect(settings, store_salvage, error);
}
