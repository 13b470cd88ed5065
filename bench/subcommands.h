/* levee-bench's subcommands. Each returns whether all went well, and has complained if not. */
#ifndef BENCH_SUBCOMMANDS_H
#define BENCH_SUBCOMMANDS_H

#include "options.h"

bool subcommand_run(const struct options *options);
bool subcommand_keys(const struct options *options);
bool subcommand_suite(const struct options *options);
bool subcommand_demo(const struct options *options);
bool subcommand_theory(const struct options *options);
bool subcommand_metrics(const struct options *options);

#endif
