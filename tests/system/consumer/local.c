/* Prints the F2 of a sketch that is kept in this process. */
#include <countsketch.h>
#include <stdio.h>

int main(void)
{
    cs_params params = cs_params_default();
    cs_sketch *sketch = NULL;
    cs_estimate f2;
    cs_error error;
    int failed =
        cs_sketch_new(&params, &sketch, &error) || cs_sketch_add(sketch, "alice", 5, 3, &error) ||
        cs_sketch_add(sketch, "bob", 3, 4, &error) || cs_sketch_f2(sketch, 0.99, &f2, &error);
    puts(failed ? error.message : f2.digits);
    cs_sketch_free(sketch);
    return failed;
}
