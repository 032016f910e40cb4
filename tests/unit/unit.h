/* What every unit test shares. A test file defines add_tests(); main.c runs them. */
#ifndef TESTS_UNIT_UNIT_H
#define TESTS_UNIT_UNIT_H

#include <check.h>

void add_tests(TCase *tests);

#endif
